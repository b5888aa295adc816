import errno
import json
import signal
import subprocess
import sys
import time
import zipfile
from unittest import mock

import numpy as np
import pytest
from distributed import LocalCluster

import sarscint
from sarscint.api import demo
from sarscint.batch import journal
from sarscint.report.saving import figure_files

PIXEL = 64, 16


@pytest.fixture
def products(tmp_path):
    folder = tmp_path / "products"
    for seed in range(4):
        kind = "ceos" if seed == 1 else "rslc"
        sarscint.simulate(
            folder, name=f"p{seed}", format=kind, log10_ckl=32.5, seed=seed, lines=128, samples=32
        )
    (folder / "p9.h5").write_text("not a product")
    return folder


def counted(products, **options):
    """The results, and how many products had to be measured."""
    calls = []
    results = sarscint.measure(
        products, pixel=PIXEL, progress=lambda *at: calls.append(at), **options
    )
    return results, len(calls)


def test_folders_and_globs_expand_in_order(products):
    rows = sarscint.measure([products, products / "p[02].h5"], pixel=PIXEL)
    assert [row.product.rpartition("/")[2] for row in rows] == [
        "p0.h5",
        "p1",
        "p2.h5",
        "p3.h5",
        "p9.h5",
        "p0.h5",
        "p2.h5",
    ]
    assert [row.status for row in rows].count("failed") == 1


@pytest.mark.usefixtures("blank_figures")
def test_a_killed_run_resumes_to_the_results_of_a_clean_one(products, tmp_path):
    out = tmp_path / "out"
    command = [
        sys.executable,
        "-m",
        "sarscint",
        "measure",
        products,
        "--pixel",
        "64,16",
        "--out",
        out,
    ]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not any(out.glob(".sarscint-finished/*.zip")):
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    assert not (out / "results.json").exists()
    _, measured = counted(products, out=out)
    assert 1 < measured < 5
    clean = sarscint.measure(products, pixel=PIXEL)
    assert json.loads((out / "results.json").read_text()) == json.loads(clean.to_json())
    assert len(list(out.glob("figures/*.png"))) == len(list(out.glob("apertures/*.nc"))) == 4


@pytest.mark.usefixtures("blank_figures")
def test_changed_inputs_settings_and_damaged_entries_are_measured_again(products, tmp_path):
    two = [products / "p0.h5", products / "p1"]
    options = {"out": tmp_path / "out", "method": "paper"}
    before, _ = counted(two, **options)
    assert counted(two, **options)[1] == 0
    next(options["out"].glob(".sarscint-finished/*.zip")).write_bytes(b"PK")
    assert counted(two, **options)[1] == 1
    sarscint.simulate(products, name="p1", format="ceos", log10_ckl=33.5, lines=128, samples=32)
    after, measured = counted(two, **options)
    assert (measured, after[0], after[1] == before[1]) == (1, before[0], False)
    assert counted(two[:1], assumptions=sarscint.Assumptions(drift_m_s=50), **options)[1] == 1


@pytest.mark.usefixtures("blank_figures")
def test_a_full_disk_is_named_and_the_next_run_does_the_rest(products, tmp_path, monkeypatch):
    two, write = [products / "p0.h5", products / "p2.h5"], zipfile.ZipFile.writestr
    options = {"out": tmp_path / "out", "method": "paper"}

    def until_one_is_stored(entry, *arguments):
        if any(options["out"].glob(".sarscint-finished/*.zip")):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(entry, *arguments)

    with monkeypatch.context() as patch, pytest.raises(sarscint.UsageError, match="No space"):
        patch.setattr(zipfile.ZipFile, "writestr", until_one_is_stored)
        counted(two, **options)
    assert counted(two, **options)[1] == 1


def test_a_cluster_that_loses_a_worker_gives_the_same_results(products):
    paths = [f"{products}/{'./' * repeat}p{seed}.h5" for repeat in range(8) for seed in (0, 2, 3)]
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster:
        victim = cluster.workers[0].process.process

        def kill_one(done, total):
            if done == 1:
                cluster.sync(victim.kill)

        rows = sarscint.measure(
            paths, pixel=PIXEL, scheduler=cluster.scheduler_address, progress=kill_one
        )
        assert not victim.is_alive()
    assert rows.to_json() == sarscint.measure(paths, pixel=PIXEL).to_json()


@pytest.mark.usefixtures("blank_figures")
def test_the_demo_names_its_data_as_simulated(tmp_path):
    with mock.patch.object(demo, "draw_truth", wraps=demo.draw_truth) as watched:
        page = sarscint.demo(tmp_path, passes=3).read_text(encoding="utf-8")
    # Only the demo has this figure, so it is saved in full. Other tests save the other kinds.
    assert len(figure_files(demo.draw_truth(*watched.call_args.args), 50)[".png"]) > 10_000
    assert "comes from simulated data" in page
    assert "SAR, likelihood: reports turbulence in 0 of 1 quiet rows" in page
    assert "1 of 1 tile corrected" in page and "simulated screens only" in page
    assert (tmp_path / "summary" / "truth.pdf").is_file()


@pytest.mark.usefixtures("blank_figures")
def test_rows_of_other_code_are_measured_again(products, tmp_path, monkeypatch):
    options = {"out": tmp_path / "out", "method": "paper"}
    counted(products / "p0.h5", **options)
    monkeypatch.setattr(journal, "CODE_DIGEST", "another commit of the same version")
    assert counted(products / "p0.h5", **options)[1] == 1


def test_a_resumed_row_has_its_detail_however_the_numbers_are_typed(products, tmp_path):
    def run(height_km, **options):
        assumed = sarscint.Assumptions(screen_height_km=height_km)
        return counted(products / "p0.h5", out=tmp_path / "out", assumptions=assumed, **options)

    run(350, keep_detail=False)
    (resumed,), measured = run(350.0)
    (fresh,), _ = counted(products / "p0.h5")
    assert (measured, resumed) == (0, fresh)
    np.testing.assert_equal(vars(resumed.detail.aperture), vars(fresh.detail.aperture))
    np.testing.assert_equal(resumed.detail.refocused_chip, fresh.detail.refocused_chip)
