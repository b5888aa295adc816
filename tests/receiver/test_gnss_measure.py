import json
import subprocess
import sys

import numpy as np
import pytest
from receiver_helpers import keep, measure, without_intensity

import sarscint
from sarscint.receiver.phase import geometry_free, repair_slips
from sarscint.receiver.spectrum import diffraction_gain, periodogram
from sarscint.simulation.receiver import simulate_receiver
from sarscint.simulation.receiver_files import navigation_text, rinex_text


def test_geometry_free_steps():
    steps = geometry_free(np.array([1.0, 0, 1]), np.array([0.0, 1, 1]), (1575.42e6, 1227.6e6))
    assert steps == pytest.approx([-9.712, 12.464, 2.752], abs=1e-3)


def test_the_periodogram_is_two_sided():
    _, density, _ = periodogram(np.random.default_rng(0).normal(0, 0.03, 30000), 0.02, 0.1)
    assert density.mean() == pytest.approx(0.03**2 / 50, rel=0.03)


def test_diffraction_gain_limits():
    assert diffraction_gain(np.array([0.0, 1e3]), 1575.42 / 1227.6) == pytest.approx(
        [1, 4.4], abs=0.1
    )


@pytest.mark.parametrize(
    ("log10_ckl", "p", "slips"), [(32.6, 2.1, 0), (33.0, 3.1, 4), (33.7, 2.6, 4)]
)
def test_known_screens_are_recovered(log10_ckl, p, slips):
    rows = measure(simulate_receiver(log10_ckl=log10_ckl, p=p, slips=slips, satellites=5))
    assert [(row.status, row.slips) for row in rows] == [("measured", slips)] * 5
    errors = [(row.log10_ckl - log10_ckl, row.p - p) for row in rows]
    assert np.all(np.sqrt(np.mean(np.square(errors), axis=0)) < [0.15, 0.2])


@pytest.mark.parametrize("drift_m_s", [60, 150])
def test_a_wrong_drift_spares_p_and_ckl(drift_m_s):
    true = sarscint.Assumptions(drift_m_s=drift_m_s)
    rows = measure(simulate_receiver(log10_ckl=33.4, p=2.6, satellites=3, assumptions=true))
    assert [row.p for row in rows] == pytest.approx([2.6] * 3, abs=0.25)
    assert all(row.log10_ckl_low - 0.1 < 33.4 < row.log10_ckl_high + 0.1 for row in rows)


def test_quiet_and_strong_skies_get_limits():
    for row in measure(simulate_receiver(log10_ckl=None, satellites=2)):
        assert row.status == "not_detected"
        assert 28 < row.log10_ckl_high < 32
    for row in measure(without_intensity(simulate_receiver(log10_ckl=35.8, satellites=2))):
        assert row.status == "saturated"
        assert 33 < row.log10_ckl_low < 35.8


@pytest.mark.parametrize("slips", [1, 6])
def test_repaired_slips_are_not_turbulence(slips):
    rows = measure(simulate_receiver(log10_ckl=None, slips=slips, satellites=6))
    assert {row.status for row in rows} == {"not_detected"}
    assert not any(row.warnings for row in rows)


def test_many_slips_get_a_warning():
    (row,) = measure(simulate_receiver(log10_ckl=None, slips=15, satellites=1))
    assert row.slips > 6 and "cycle slips were repaired" in " ".join(row.warnings)


def test_gaps_and_short_windows():
    found = simulate_receiver(log10_ckl=33.5, satellites=1)
    (whole,) = measure(found)
    (holed,) = measure(keep(found, lambda index: index[index % 5000 >= 100]))
    assert (holed.log10_ckl, holed.p) == pytest.approx((whole.log10_ckl, whole.p), abs=0.15)
    assert any("missing" in warning for warning in holed.warnings)
    short = measure(found, window_s=30)
    assert len(short) == 20
    assert sum((row.log10_ckl_low or 0) < 33.5 < row.log10_ckl_high for row in short) >= 16


def test_the_papers_recipe_has_its_drift_error_bar():
    (row,) = measure(simulate_receiver(log10_ckl=33.5, satellites=1), method="paper")
    assert row.log10_ckl_model_low < row.log10_ckl < row.log10_ckl_model_high
    assert row.log10_ckl_low is None
    assert 0.8 < row.p < 2.3  # Diffraction flattens the paper's band.


def test_consecutive_files_join_and_passes_place_the_window(tmp_path):
    time = np.datetime64("2015-03-01T02:00:10", "ns")
    found = simulate_receiver(log10_ckl=33.5, time=time, rate_hz=10, satellites=1)
    for name, part in {"b": slice(2900, None), "a": slice(2900)}.items():
        (tmp_path / name).write_text(rinex_text(keep(found, lambda index, part=part: index[part])))
    (tmp_path / "nav").write_text(navigation_text(found.ephemerides))
    sar = sarscint.SarResult(
        product="x", method="paper", status="skipped", time_utc="2015-03-01T02:00:10Z"
    )
    (tmp_path / "sar.json").write_text(sarscint.Results([sar]).to_json())
    (row,) = sarscint.gnss(
        [tmp_path / "b", tmp_path / "a"],
        orbits=tmp_path / "nav",
        passes=tmp_path / "sar.json",
        workers=2,
    )
    assert (row.time_utc, row.slips) == ("2015-03-01T02:00:10.000Z", 0)
    assert row.log10_ckl == pytest.approx(measure(found)[0].log10_ckl, abs=0.02)


def test_the_command_gives_the_same_from_rinex_and_sbf(tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "sarscint", *words]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    for kind in ("rinex", "sbf"):
        run(
            "simulate",
            "--format",
            kind,
            "--out",
            kind,
            "--duration",
            "120",
            "--satellites",
            "1",
            "--log10-ckl",
            "34",
        )
    (rinex,), (sbf,) = (
        json.loads(run("gnss", *files, "--window", "120", "--json"))["results"]
        for files in (
            ["rinex/receiver.obs", "--orbits", "rinex/receiver.nav"],
            ["sbf/receiver.sbf", "--out", "o"],
        )
    )
    assert rinex["log10_ckl"] == pytest.approx(sbf["log10_ckl"], abs=0.01)
    assert sbf["log10_ckl"] == pytest.approx(34, abs=0.4)
    assert rinex["s4"] is None and 0.04 < sbf["s4"] < 0.2
    assert len(list((tmp_path / "o" / "figures").glob("*G*.png"))) == 1
    assert json.loads(run("info", "sbf/receiver.sbf", "--json"))["results"][0]["rate_hz"] == 50


@pytest.mark.parametrize("signals", [None, "L1C,L2W"])
@pytest.mark.parametrize("window_s", [600, 30])
def test_the_real_quiet_sky_is_not_scintillation(samples, signals, window_s):
    folder = samples / "gnss"
    rows = sarscint.gnss(
        folder / "SEPT078M.21O",
        orbits=folder / "SEPT078M.21P",
        signals=signals,
        window_s=window_s,
        time="2021-03-19T12:07:12",
    )
    assert sum(row.status == "not_detected" for row in rows) >= 6
    assert {row.status for row in rows} == {"not_detected", "skipped"}


def test_bad_input_is_named(samples, tmp_path):
    folder = samples / "gnss"
    single = sarscint.gnss(
        folder / "16dBatt_no_interference_coldstart.obs.gz", position=(50, 10, 0)
    )
    assert all("only one frequency" in row.reason for row in single)
    slow = sarscint.gnss(folder / "07590920.05o", orbits=folder / "07590920.05n", method="paper")
    assert any("rate is too slow" in row.reason for row in slow)
    assert "no orbit" in sarscint.gnss(folder / "tlse001b.23o")[0].reason
    (row,) = sarscint.gnss(tmp_path / "absent.obs")
    assert row.status == "failed"


@pytest.mark.parametrize("size", [-5, -0.9, 0.85, 0.9, 0.95, 3])
@pytest.mark.parametrize("tilt", [-0.04, 0.04])
def test_a_wild_sample_leaves_no_step(size, tilt):
    phase = np.zeros(100)
    phase[40], phase[41:] = size, tilt
    repaired, _ = repair_slips(phase, np.arange(100), np.zeros(100, dtype=bool))
    assert abs(repaired[-1]) < 0.05


def test_a_phase_of_junk_is_not_saturation():
    found = simulate_receiver(log10_ckl=None, satellites=1, duration_s=60)
    (own,) = found.tracks.values()
    own["1C"].cycles[:] += np.random.default_rng(0).normal(0, 1e3, 3000)
    (row,) = measure(found, window_s=60)
    assert row.status == "skipped" and "any ionosphere" in row.reason
