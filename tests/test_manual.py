"""Every example in the README and the manual runs as it is written, and gives what it says."""

import json
import re
import runpy
import shlex
from pathlib import Path

import pytest
from loopback import serving

import sarscint
from sarscint.api.config import read_config
from sarscint.cli.main import main
from sarscint.results.columns import column_types

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}
# Printed by a page's examples, as patterns.
EXPECTED = {
    "README": [r"CR1 measured 2\.\d+ 33\.[3-6]", r"Pairs kept +1"],
    "usage": [r"CR1 +measured +2\.\d\d \[.*\] +33\.[3-6]"],
    "campaign": [r"Pairs kept +2"],
    "targets": [r"CR4 +measured.*\n.*\(all together\) +measured.*33\.[4-9]", r"found 5 +measured"],
    "planning": [r"Weakest detectable log10 CkL +31\.5", r'"mission": "SAO1A"'],
    "formats": [r"a\.h5 +CR1 +measured(.*\n\S+ +CR1 +measured){4}"],
    "map": [r"scene\.h5 +768,128 +measured.*32\.[4-8]"],
    "correct": [r"scene\.h5 +1536,192 +measured.* yes", r"CR1 +(measured|not_detected)"],
    "cost": [r"dec\.h5 +CR1 +measured"],
    "gnss": [r"G\d\d +measured"],
    "gnss-indices": [r"G\d\d +measured.*34\.\d"],
    "simulation": [r"disturbed/scene\.h5"],
    "python": [r"measured 33\.[3-6]"],
}


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)


def give_the_readme_its_files():
    sar, gnss = sarscint.simulate("."), sarscint.simulate(".", format="rinex", satellites=1)
    sar.product.rename("product.h5")
    sar.survey.rename("survey.csv")
    gnss.observations.rename("station.rnx")
    gnss.orbits.rename("brdc.rnx")


@pytest.mark.parametrize("page", EXPECTED)
def test_examples(page, tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    # The tests of the report, of maps and of corrections save these pages' figures in full.
    if page in ("campaign", "map", "correct"):
        request.getfixturevalue("blank_figures")
    if page == "README":
        give_the_readme_its_files()
    names = {}
    with serving(tmp_path) as site:
        for language, text in blocks(page):
            if language == "python":
                exec(text, names)
            elif language == "toml":
                Path("site.toml").write_text(text)
                assert read_config("site.toml") != sarscint.Assumptions()
            for line in re.findall(r"^sarscint (.*)", text, re.MULTILINE):
                with pytest.raises(SystemExit, match="0"):
                    main(shlex.split(line.replace("https://data.example.org", site.url)))
    printed = capsys.readouterr().out
    assert [pattern for pattern in EXPECTED[page] if not re.search(pattern, printed)] == []
    if page == "python":
        assert names["from_array"].log10_ckl == pytest.approx(names["row"].log10_ckl, abs=0.01)
    if page == "formats":
        assert site.requests and names["results"][0].status == "measured"
    if page == "targets":
        assert (
            len(json.loads(Path("array-results/pierce_points.geojson").read_text())["features"])
            == 4
        )


def test_no_page_has_examples_that_are_not_run():
    for page in PAGES.keys() - EXPECTED.keys() - {"archive"}:  # That one needs the live archive.
        assert not any(
            kind == "python" or re.search("(?m)^sarscint", x) for kind, x in blocks(page)
        )


def test_the_reference_is_current():
    built = runpy.run_path(str(ROOT / "docs" / "reference.py"))["page"]()
    assert built == PAGES["reference"].read_text("utf-8")


def test_links_lead_somewhere():
    for path in PAGES.values():
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]+)#?([^)]*)\)", path.read_text("utf-8")
        ):
            assert (path.parent / target).is_file()
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", (path.parent / target).read_text("utf-8"))
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    "kind",
    [sarscint.SarResult, sarscint.GnssResult, sarscint.SceneResult, sarscint.CorrectionResult],
)
def test_every_result_field_is_described(kind):
    text = PAGES["results"].read_text("utf-8")
    assert [name for name in column_types(kind) if f"`{name}`" not in text] == []


def test_tables_hold_nothing_but_whole_rows():
    for path in PAGES.values():
        for table in re.findall(r"(?m)^ *\|.*\n(?:.+\n)*", path.read_text("utf-8")):
            assert len({len(re.findall(r"(?<!\\)\|", row)) for row in table.splitlines()}) == 1, (
                table
            )


def test_each_numbered_equation_stands_in_the_code_and_in_the_method():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "src").rglob("*.py"))
    in_code = set(re.findall(r"[Ee]quation ([A-Z]\d)", source))
    pages = "".join(path.read_text("utf-8") for path in PAGES.values())
    assert in_code == set(re.findall(r"\(([A-Z]\d)\)$", pages, re.MULTILINE)) != set()
