import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import sarscint
from sarscint import GnssResult, Results, SarResult

NAME = "<img src=x onerror=document.title=1>"
PROBE = """<script>addEventListener("load", () => {
  const table = document.querySelector(".sortable");
  const heading = [...table.tHead.rows[0].cells].find(c => c.textContent == "difference");
  const column = i => [...table.tBodies[0].rows].map(row => row.cells[i].textContent);
  const click = () => (heading.firstChild.click(), column(heading.cellIndex).map(Number));
  const widths = [...document.images].map(image => image.naturalWidth);
  document.body.textContent = JSON.stringify({up: click(), down: click(), widths});
})</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    rng, sar, gnss = np.random.default_rng(0), [], []
    for day in range(1000):
        strength = rng.uniform(31, 35)
        for rows, kind, own in (
            (sar, SarResult, {"product": "a.h5", "reflector": NAME, "incidence_deg": 45.0}),
            (gnss, GnssResult, {"satellite": "G05", "window_s": 600.0}),
        ):
            rows.append(
                kind(
                    time_utc=f"{np.datetime64('2014-01-01') + np.timedelta64(day, 'D')}T01:00:00Z",
                    method="paper",
                    status="measured",
                    p=rng.normal(2.5, 0.3),
                    log10_ckl=rng.normal(strength, 0.3),
                    ipp_lat_deg=rng.normal(-8),
                    ipp_lon_deg=rng.normal(-14),
                    **own,
                )
            )
    out = tmp_path_factory.mktemp("report")
    sarscint.compare(Results(sar), Results(gnss), sites={"$\\x$": (-8, -14)}, out=out)
    return out


def test_page_is_small_self_contained_and_keeps_names_as_text(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert len(page) < 3e6
    assert NAME not in page and "&lt;img src=x" in page
    assert set(re.findall(r'(?:src|href)="(#|.{5})', page)) == {"data:", "#"}
    assert len(list(folder.glob("summary/*.png"))) == len(list(folder.glob("summary/*.pdf"))) == 6


def test_a_browser_shows_the_figures_and_sorts_a_thousand_pairs(folder, tmp_path):
    browser = shutil.which("chromium")
    if browser is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    page = tmp_path / "page.html"
    page.write_bytes((folder / "report.html").read_bytes() + PROBE.encode())
    quiet = "gpu quic background-networking component-update sync"
    flags = ["--headless", "--no-first-run", "--dump-dom"]
    flags += [f"--disable-{name}" for name in quiet.split()]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(re.search(r"<body>(.*)</body>", dom).group(1))
    pairs = json.loads((folder / "results.json").read_text())["pairs"]
    assert seen["up"] == seen["down"][::-1] == sorted(round(p["difference"], 2) for p in pairs)
    assert len(seen["widths"]) == 6 and min(seen["widths"]) > 500
