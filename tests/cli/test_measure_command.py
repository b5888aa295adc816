"""The commands, run as real processes."""

import csv
import json
import re
import subprocess
import sys

import pytest

from sarscint.api.simulate import simulate
from sarscint.cli.display import show_pairs
from sarscint.cli.main import main


def run(*args, cwd=None):
    command = [sys.executable, "-m", "sarscint", *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=300)


@pytest.fixture(scope="module")
def disturbed(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("São Luís"), log10_ckl=33.5, p=2.5, seed=1)


def test_a_table_is_printed_and_nothing_is_written(disturbed, tmp_path):
    done = run("measure", disturbed.product, "--at", "-7.95,-14.4,0", cwd=tmp_path)
    assert done.returncode == 0
    heading, row = done.stdout.splitlines()
    assert "measured" in row
    assert float(row[heading.index("log10 CkL") :].split()[0]) == pytest.approx(33.5, abs=0.3)
    assert not list(tmp_path.iterdir())


def test_bad_files_cost_one_row_each_and_the_rest_is_written(disturbed, tmp_path):
    (tmp_path / "cut.h5").write_bytes(disturbed.product.read_bytes()[:3000])
    products = ["cut.h5", str(disturbed.product), "./missing.h5"]
    options = ["--reflectors", disturbed.survey, "--json", "--out", "out", "--workers", 2]
    done = run("measure", *products, *options, cwd=tmp_path)
    assert done.returncode == 1
    assert "cut.h5" in done.stderr and "missing.h5" in done.stderr
    assert "Traceback" not in done.stderr
    rows = json.loads(done.stdout)["results"]
    assert [row["product"] for row in rows] == products
    assert [row["status"] for row in rows] == ["failed", "measured", "failed"]
    out = tmp_path / "out"
    assert (out / "results.json").read_text() == done.stdout
    with (out / "results.csv").open(encoding="utf-8") as file:
        assert float(list(csv.DictReader(file))[1]["p"]) == rows[1]["p"]
    assert (out / "figures/0002_scene_CR1.png").read_bytes().startswith(b"\x89PNG")
    assert (out / "apertures/0002_scene_CR1.nc").read_bytes().startswith(b"CDF")


def test_options_reach_the_measurement_and_are_recorded(disturbed, tmp_path):
    (tmp_path / "site.toml").write_text("screen_height_km = 400\ndrift_m_s = 50")
    options = ["--config", tmp_path / "site.toml", "--drift", "-20", "--p", "2.4", "--json"]
    document = json.loads(run("measure", disturbed.product, "--pixel", "512,32", *options).stdout)
    assumptions = document["settings"]["assumptions"]
    assert (assumptions["screen_height_km"], assumptions["drift_m_s"]) == (400, -20)
    assert document["results"][0]["p"] == 2.4


def test_a_target_outside_the_scene_is_an_answer(disturbed):
    done = run("measure", disturbed.product, "--at", "51,0", "--method", "paper")
    assert done.returncode == 0
    assert "skipped" in done.stdout and "outside the scene" in done.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "exactly one of"),
        (["--at", "1;2"], "LAT,LON"),
        (["--pixel", "1,nan"], "LINE,SAMPLE"),
        (["--at", "1,2", "--screen-height", "5"], "from 80 to 2000"),
        (["--at", "1,2", "--method", "best"], "likelihood"),
        (["--at", "1,2", "--config", "absent.toml"], "absent.toml"),
    ],
)
def test_a_wrong_call_exits_with_2(options, message):
    done = run("measure", "scene.h5", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_debug_shows_the_traceback():
    done = run("measure", "scene.h5", "--at", "north", "--debug")
    assert done.returncode == 2
    assert "Traceback" in done.stderr


def test_info_prints_facts_or_an_error(disturbed):
    (facts,) = json.loads(run("info", disturbed.product, "--json").stdout)["results"]
    assert (facts["lines"], facts["polarizations"], facts["measurable"]) == (1024, ["HH"], True)
    assert "NISAR RSLC" in run("info", disturbed.product).stdout
    done = run("info", disturbed.truth_file)
    assert (done.returncode, done.stdout) == (1, "")
    assert disturbed.truth_file.name in done.stderr


def test_help_lists_the_commands_without_loading_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "sarscint", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in ("measure", "gnss", "simulate", "info"))
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    "name", ["measure", "map", "gnss", "compare", "simulate", "plan", "info", "demo"]
)
def test_each_help_page_has_an_example_and_no_python_types(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    page = capsys.readouterr().out
    assert re.search(rf"Example:\s+sarscint {name} ", page)
    assert not re.search(r"<(list|str|path|int|float)", page)
    assert max(map(len, page.splitlines())) <= 80


def test_a_name_stays_text_everywhere(disturbed, tmp_path):
    name = "=北京$\\x$<img src=x>/../../up"
    (tmp_path / "s.csv").write_text(f"name,lat,lon,h\n{name},-7.95,-14.4,0", encoding="utf-8")
    done = run("measure", disturbed.product, "--reflectors", "s.csv", "--out", "o", cwd=tmp_path)
    answer, _, rest = done.stderr.partition("1 measured; ")
    assert (done.returncode, rest) == (0, "written to o\nThe report is o/report.html\n")
    assert answer.startswith("The ionosphere severely disturbed") and "arning" not in answer
    assert f",'{name}," in (tmp_path / "o" / "results.csv").read_text("utf-8")
    assert "<img src=x>" not in (tmp_path / "o" / "report.html").read_text("utf-8")
    (figure,) = tmp_path.rglob("0001*.png")
    assert figure == tmp_path / "o" / "figures" / "0001_scene_北京-x-img-src-x-up.png"


def test_long_lists_are_broken_between_their_items(capsys):
    signals = [f"G L{number}C" for number in range(30)]
    show_pairs([("file", "a b/" * 30), ("signals", signals)])
    path, *lines = capsys.readouterr().out.splitlines()
    assert path.endswith("a b/" * 30) and max(map(len, lines)) <= 80
    assert [x for line in lines for x in line[9:].rstrip(",").split(", ")] == signals
