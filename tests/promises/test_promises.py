"""What programs and stored results may rely on in every later release."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import pytest
import surface

import sarscint

HERE = Path(__file__).parent
# Each folder holds what one release stored, and is never written again.
RELEASES = [HERE / "format-1", HERE / "format-1" / "0.2.0"]
TABLES = [path for folder in RELEASES for path in sorted(folder.glob("*.csv"))]


def test_all_that_was_released_is_still_there():
    assert set(surface.listed("released.txt")) - set(surface.current()) == set()


def test_nothing_becomes_public_by_accident():
    listed = {*surface.listed("released.txt"), *surface.listed("added.txt")}
    assert set(surface.current()) ^ listed == set()


def test_every_module_imports_without_the_extras():
    code = """
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys(["pandas", "xarray", "sarkit", "lxml", "rasterio", "s3fs"]))
sys.modules["pyproj"] = None
import sarscint
for module in pkgutil.walk_packages(sarscint.__path__, "sarscint."):
    importlib.import_module(module.name)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("path", TABLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_results_of_format_1_open_whole(path):
    stored = json.loads(path.with_suffix(".json").read_text("utf-8"))
    opened = json.loads(sarscint.read_results(path.with_suffix(".json")).to_json())
    from_csv = json.loads(sarscint.read_results(path).to_json())
    assert opened["settings"] == stored["settings"]
    tables = [(opened, "results"), (opened, "scenes"), (from_csv, "results")]
    for document, table in tables:
        for old, new in zip(stored.get(table, []), document.get(table, []), strict=True):
            assert old == {field: new[field] for field in old}


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_a_plan_of_format_1_opens_whole(folder):
    path = folder / "plan.json"
    (stored,) = json.loads(path.read_text())["results"]
    assert stored.items() <= sarscint.read_results(path).to_dict().items()


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_a_comparison_of_format_1_opens_whole(folder):
    path = folder / "comparison.json"
    stored, opened = json.loads(path.read_text()), sarscint.read_results(path)
    records = opened.statistics, *opened.pairs
    for old, new in zip([stored["statistics"], *stored["pairs"]], records, strict=True):
        assert old.items() <= dataclasses.asdict(new).items()


def test_stored_tiles_open_as_tiles():
    tiles = sarscint.read_results(RELEASES[1] / "tiles.json")
    assert tiles.record_type is sarscint.TileResult
    assert "measured" in {tile.status for tile in tiles}
