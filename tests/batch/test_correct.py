"""`correct` as a user meets it: files in, files out, and runs that are stopped or shared."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from conventions import cf_faults
from corrected_pairs import coherence, pixels_of
from distributed import LocalCluster
from loopback import serving
from scipy.io import netcdf_file

import sarscint
from sarscint.batch import copying, correction, recoveries
from sarscint.cli.main import main
from sarscint.missions.presets import PRESETS
from sarscint.simulation.area_scene import Sky, simulate_area
from sarscint.simulation.writers.rslc import write_rslc

SWATHS = "science/LSAR/RSLC/swaths"
LINES, SAMPLES, TILE_KM = 6144, 256, 9.0


def simulated(log10_ckl, preset="nisar-squinted", **options):
    options = {"ground": "fields", "lines": LINES, "samples": SAMPLES} | options
    sky = Sky(log10_ckl=log10_ckl, assumptions=sarscint.Assumptions())
    return simulate_area(preset=PRESETS[preset], sky=sky, **options)


@pytest.fixture(scope="module")
def frame(tmp_path_factory):
    """Three tiles, of which the last is quiet. HV has other ground, and band B half the samples."""
    made, quiet = simulated(34.0), simulated(None)
    other, calm = simulated(34.0, ground="forest"), simulated(None, ground="forest")
    pixels = {"HH": made.pixels, "HV": other.pixels}
    made.pixels[4096:], other.pixels[4096:] = quiet.pixels[4096:], calm.pixels[4096:]
    path = write_rslc(tmp_path_factory.mktemp("frame") / "<i>.h5", made.acquisition, pixels)
    with h5py.File(path, "r+") as file:
        file.copy(f"{SWATHS}/frequencyA", f"{SWATHS}/frequencyB")
        band = file[f"{SWATHS}/frequencyB"]
        for name in ("HH", "HV", "slantRange"):
            values = band[name][..., ::2]
            del band[name]
            band[name] = values
        band["slantRangeSpacing"][()] *= 2
    return SimpleNamespace(path=path, quiet=quiet, calm=calm, content=path.read_bytes())


@pytest.fixture(scope="module")
def done(frame, tmp_path_factory):
    out, calls = tmp_path_factory.mktemp("done"), []
    rows = sarscint.correct(frame.path, out, tile_km=TILE_KM, progress=lambda *x: calls.append(x))
    return SimpleNamespace(rows=rows, out=out, calls=calls, copy=Path(rows[0].corrected_product))


@pytest.fixture
def no_report(monkeypatch):
    """The report takes longer to draw than these small scenes take to correct."""
    monkeypatch.setattr(correction, "write_corrections", lambda *_: None)


def first_tiles(twin):
    return replace(twin, pixels=twin.pixels[:3800])


def test_every_layer_is_mended_and_quiet_ground_keeps_its_bits(frame, done):
    assert [row.is_corrected for row in done.rows] == [True, True, False]
    assert "no screen was found" in done.rows[2].correction_reason
    assert frame.path.read_bytes() == frame.content
    halved = replace(frame.quiet, pixels=frame.quiet.pixels[:, ::2])
    for name, twin in {"HH": frame.quiet, "HV": frame.calm, "B:HH": halved}.items():
        before, after = (pixels_of(one, name) for one in (frame.path, done.copy))
        assert before[4096:].tobytes() == after[4096:].tobytes()
        lost, left = (1 - coherence(x[:3800], first_tiles(twin), 2) for x in (before, after))
        assert left < 0.4 * lost, name
    assert done.calls[-1] == (9, 9) and done.calls == sorted(done.calls)


def test_no_seam_shows_between_tiles(frame, done):
    product = pixels_of(done.copy) * frame.quiet.pixels.conj()
    lines = np.sign(product).reshape(-1, 16, 4, SAMPLES // 4).mean(axis=(1, 3))
    steps = np.abs(np.angle(np.sum(lines[1:] * lines[:-1].conj(), axis=1)))
    assert steps[2048 // 16 - 1] < np.quantile(steps[:240], 0.98)


def test_the_copy_warns_and_holds_no_more_stripes(done):
    rows = sarscint.map_turbulence(done.copy, tile_km=TILE_KM)
    assert all("already corrected" in row.warnings[0] for row in rows)
    assert (rows[0].log10_ckl or rows[0].log10_ckl_high) < done.rows[0].log10_ckl - 0.8


def test_the_folder_holds_rows_screens_and_a_report(done):
    for name in ("results.json", "results.csv"):
        assert list(sarscint.read_results(done.out / name)) == list(done.rows)
    assert len(done.rows.filter(is_corrected=True)) == 2
    assert done.rows.to_dataframe()["is_corrected"].tolist() == [True, True, False]
    assert done.rows[0].detail is not None
    (screens,), (grid,) = ((done.out / name).iterdir() for name in ("screens", "grids"))
    assert cf_faults(screens) == cf_faults(grid) == []
    with netcdf_file(screens, mmap=False) as file:
        assert 0.01 < np.std(file.variables["tec_tecu"][:]) < 0.3
        assert file.variables["line"][-1] == pytest.approx(4096, abs=40)
        assert b"are weakened or missing" in file.comment
        assert file.shortest_scale_m < 300 < 1000 < file.longest_scale_m
    page = (done.out / "report.html").read_text("utf-8")
    assert "2 of 3 tiles corrected" in page and "simulated screens only" in page
    assert "<i>" not in page
    assert {"before-and-after-1.png", "screen-1.png"} <= {
        x.name for x in done.out.glob("summary/*")
    }


def test_a_stopped_run_leaves_no_copy_and_resumes(frame, done, tmp_path, no_report, monkeypatch):
    calls, remove = [], copying.remove

    def stopping(*arguments):
        calls.append(None)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return remove(*arguments)

    monkeypatch.setattr(copying, "remove", stopping)
    with pytest.raises(KeyboardInterrupt):
        sarscint.correct(frame.path, tmp_path, tile_km=TILE_KM)
    assert not (tmp_path / "corrected" / done.copy.name).exists()
    monkeypatch.setattr(recoveries, "study_tile", None)
    monkeypatch.setattr(recoveries, "recover", None)
    for _ in range(2):
        rows = sarscint.correct(frame.path, tmp_path, tile_km=TILE_KM)
        # Two tiles of four layers make eight pieces, and only the stopped one is made twice.
        assert len(calls) == 9
    assert np.array_equal(pixels_of(rows[0].corrected_product, "HV"), pixels_of(done.copy, "HV"))


def test_a_piece_that_cannot_be_read_fails_the_rows(frame, done, tmp_path, no_report, monkeypatch):
    def failing(*_):
        raise sarscint.InputError("the server has gone")

    shutil.copytree(done.out / ".sarscint-finished", tmp_path / ".sarscint-finished")
    monkeypatch.setattr(copying, "remove", failing)
    rows = sarscint.correct(frame.path, tmp_path, tile_km=TILE_KM)
    assert rows.any_failed and rows[0].reason == "the server has gone"
    assert not any(row.is_corrected or row.corrected_product for row in rows)


def test_workers_a_url_and_a_cluster_give_the_same(frame, done, tmp_path, no_report):
    def is_the_same(rows):
        return np.allclose(pixels_of(rows[0].corrected_product), pixels_of(done.copy), atol=1e-3)

    shutil.copy(frame.path, tmp_path / "frame.h5")
    with serving(tmp_path) as site:
        assert is_the_same(
            sarscint.correct(f"{site.url}/frame.h5", tmp_path / "a", tile_km=TILE_KM, workers=2)
        )
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        shared = {"tile_km": TILE_KM, "scheduler": cluster.scheduler_address}
        assert is_the_same(sarscint.correct(frame.path, tmp_path / "b", **shared))
        mapped = sarscint.map_turbulence(frame.path, **shared)
    assert [x.log10_ckl_high for x in mapped] == pytest.approx(
        [x.log10_ckl_high for x in done.rows]
    )


def test_only_the_tile_about_a_place_is_changed(frame, done, tmp_path, no_report):
    place = done.rows[0].target_lat_deg, done.rows[0].target_lon_deg
    (row,) = sarscint.correct(frame.path, tmp_path, tile_km=TILE_KM, at=place)
    change = np.abs(pixels_of(row.corrected_product) - pixels_of(frame.path)).mean(axis=1)
    assert not change[2050:].any() and change[2040] < 0.02 * change[1000]


def test_an_earlier_copy_does_not_pass_for_a_new_one(frame, done, tmp_path, no_report):
    shutil.copytree(done.copy.parent, tmp_path / "corrected")
    place = done.rows[2].target_lat_deg, done.rows[2].target_lon_deg
    (row,) = sarscint.correct(frame.path, tmp_path, tile_km=TILE_KM, at=place)
    assert row.corrected_product is None and "from an earlier run" in row.warnings[-1]


def test_a_product_that_cannot_be_copied_fails(frame, tmp_path, no_report):
    with h5py.File(shutil.copy(frame.path, tmp_path / "linked.h5"), "r+") as file:
        del file[name := f"{SWATHS}/frequencyA/HV"]
        file[name] = h5py.ExternalLink(frame.path, name)
    rows = sarscint.correct(tmp_path / "linked.h5", tmp_path / "out", tile_km=30)
    assert [(row.status, row.is_corrected) for row in rows] == [("failed", False)]


def test_a_lack_of_disk_space_is_said_at_the_start(frame, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=20e6))
    monkeypatch.setattr(recoveries, "study_tile", None)
    with pytest.raises(sarscint.UsageError, match=r"need 0\.\d+ GB .* only 0\.02 GB free"):
        sarscint.correct(frame.path, tmp_path)


@pytest.mark.parametrize(
    ("options", "words"), [({"pol": "HH,HV"}, "same screen"), ({"screens": 9}, "screens")]
)
def test_a_wrong_call_is_refused(frame, tmp_path, options, words):
    with pytest.raises(sarscint.UsageError, match=words):
        sarscint.correct(frame.path, tmp_path, **options)


def test_the_command_corrects_ceos_and_gives_every_input_a_row(tmp_path, no_report, capsys):
    options = {
        "preset": "alos1",
        "format": "ceos",
        "ground": "fields",
        "lines": 4096,
        "samples": 256,
    }
    products = [
        sarscint.simulate(tmp_path / name, log10_ckl=level, at=(10, -60), **options).product
        for name, level in (("a", 34.0), ("b", None), ("c", 33.8))
    ]
    (broken := tmp_path / "broken.h5").write_text("not a product")
    with pytest.raises(SystemExit, match="1"):
        main(
            ["correct", *map(str, products), str(broken), "--out", str(tmp_path / "out"), "--json"]
        )
    printed = capsys.readouterr()
    rows = json.loads(printed.out)["results"]
    assert [row["is_corrected"] for row in rows] == [True, False, True, False]
    assert rows[1]["corrected_product"] is None and rows[3]["status"] == "failed"
    assert rows[0]["corrected_product"] != rows[2]["corrected_product"]
    assert "no tile was corrected, so no copy was written" in " ".join(printed.err.split())
    assert sarscint.info(rows[0]["corrected_product"]).format == sarscint.info(products[0]).format
    quiet = simulated(None, "alos1", lines=4096)
    quiet = replace(quiet, pixels=pixels_of(products[1]))
    lost, left = (
        1 - coherence(pixels_of(x), quiet, 2) for x in (products[0], rows[0]["corrected_product"])
    )
    assert left < 0.5 * lost
