import gzip
import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import LocalCluster
from loopback import serving

import sarscint
from sarscint.batch.journal import Journal

WINDOW = {"window_s": 30}


def simulate_minute(folder, number, log10_ckl=34):
    when = np.datetime64("2014-11-15T01:10") + np.timedelta64(number, "m")
    options = {"duration_s": 60, "rate_hz": 10, "satellites": 1, "seed": number, "time": when}
    return sarscint.simulate(
        folder, format="rinex", name=f"m{number}", log10_ckl=log10_ckl, **options
    )


@pytest.fixture
def folder(tmp_path):
    """Four files of one receiver, apart in time, with their orbits and other files among them."""
    for number in (0, 10, 20, 30):
        simulate_minute(tmp_path / "receiver" / ("later" if number > 10 else ""), number)
    return tmp_path / "receiver"


def counted(files, **options):
    calls = []
    results = sarscint.gnss(files, progress=lambda *at: calls.append(at), **WINDOW, **options)
    return results, len(calls)


def test_folders_globs_and_urls_give_the_same_rows(folder):
    rows = list(sarscint.gnss(folder, **WINDOW))
    assert [row.status for row in rows] == ["measured"] * 8
    assert list(sarscint.gnss(folder / "**" / "*.obs", orbits=folder, **WINDOW)) == rows
    (folder / "m0.obs.gz").write_bytes(gzip.compress((folder / "m0.obs").read_bytes()))
    with serving(folder) as site:
        files = [f"{site.url}/{name}?key=secret" for name in ("m0.obs.gz", "m10.obs")]
        orbits = [f"{site.url}/{name}?key=secret" for name in ("m0.nav", "m10.nav")]
        remote = sarscint.gnss(files, orbits=orbits, **WINDOW)
        assert sarscint.info(files[0]).rate_hz == 10
    assert list(remote) == rows[:4] and "secret" not in remote.to_json()


def test_a_folders_damaged_file_has_a_row_and_so_has_a_folder_with_none(folder, tmp_path):
    (folder / "m0.obs").write_text("not observations")
    assert sarscint.gnss(folder, **WINDOW).summary() == "1 failed, 6 measured"
    (tmp_path / "notes").mkdir()
    shutil.copy(folder / "m0.truth.json", tmp_path / "notes")
    assert "no GNSS observations" in sarscint.gnss(tmp_path / "notes")[0].reason


@pytest.mark.usefixtures("blank_figures")
def test_a_killed_run_resumes_to_the_results_of_a_clean_one(folder, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "sarscint", "gnss", folder, "--window", "30", "--out", out]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not any(out.glob(".sarscint-finished/*.zip")):
            time.sleep(0.01)
        process.kill()
    assert not (out / "results.json").exists()
    resumed, measured = counted(folder, out=out)
    clean = sarscint.gnss(folder, **WINDOW)
    assert 0 < measured < 4
    assert json.loads((out / "results.json").read_text()) == json.loads(clean.to_json())
    assert len(list(out.glob("figures/*.png"))) == 8
    np.testing.assert_equal(vars(resumed[0].detail), vars(clean[0].detail))

    simulate_minute(folder, 10, log10_ckl=None)
    changed, measured = counted(folder, out=out)
    assert (measured, changed.summary()) == (1, "6 measured, 2 not_detected")


def test_workers_and_a_cluster_give_the_same_results(folder):
    alone = sarscint.gnss(folder, **WINDOW).to_json()
    assert sarscint.gnss(folder, workers=2, **WINDOW).to_json() == alone
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        shared = sarscint.gnss(folder, scheduler=cluster.scheduler_address, **WINDOW)
        assert cluster.scheduler.n_tasks >= 4
    assert shared.to_json() == alone


@pytest.mark.usefixtures("blank_figures")
def test_a_long_run_draws_its_night_and_few_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("sarscint.batch.receivers._MOST_FIGURES", 2)
    made = sarscint.simulate(tmp_path, format="rinex", log10_ckl=34, satellites=1, rate_hz=5)
    out = tmp_path / "out"
    rows = sarscint.gnss(made.observations, orbits=made.orbits, window_s=60, out=out)
    strongest = max(range(10), key=lambda number: rows[number].log10_ckl or 0)
    drawn = {int(path.name[:4]) - 1 for path in out.glob("figures/*.png")}
    assert len(drawn) == 2 and strongest in drawn
    assert (out / "summary" / "night-1.png").is_file()
    assert [path.suffix for path in out.glob(".sarscint-finished/*")] == [".zip"]


def test_the_files_of_rows_wait_on_the_disk(folder, tmp_path, monkeypatch):
    kinds, store = set(), Journal.store

    def watched(self, index, rows, files, stamp):
        kinds.update(type(data) for own in files for data in own.values())
        store(self, index, rows, files, stamp)

    monkeypatch.setattr(Journal, "store", watched)
    sarscint.gnss(folder / "m0.obs", orbits=folder, out=tmp_path / "out", window_s=60)
    assert kinds == {type(tmp_path)}
