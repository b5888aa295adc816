"""Simulated files, from the command line and the API, as a reader sees them."""

import json
import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pymap3d
import pytest

import sarscint
from sarscint.api.simulate import simulate
from sarscint.cli.main import main
from sarscint.errors import InputError, UsageError
from sarscint.sar.image.geometry import view_point
from sarscint.sar.readers import open_product
from sarscint.simulation.scene import simulate_scene


def read(path):
    with closing(open_product(path)) as product:
        header = product.acquisition
        return header, product.read("HH", slice(0, header.lines), slice(0, header.samples))


def run(*words):
    with pytest.raises(SystemExit) as stopped:
        main([str(word) for word in words])
    return stopped.value.code


@pytest.mark.parametrize("format", ["rslc", "ceos", "sicd", "saocom", "biomass"])
def test_the_written_product_holds_the_scene_where_the_truth_says(tmp_path, format):
    scene = {"log10_ckl": 33.0, "p": 2.8, "seed": 3, "lines": 128}
    written = simulate(tmp_path / "été 1", format=format, **scene)
    header, pixels = read(written.product)
    truth = json.loads(written.truth_file.read_text())
    point = pymap3d.geodetic2ecef(truth["latitude_deg"], truth["longitude_deg"], truth["height_m"])
    view = view_point(header, np.array(point))
    assert (view.line, view.sample) == pytest.approx((truth["line"], truth["sample"]), abs=0.01)
    assert (truth["log10_ckl"], truth["p"]) == (33.0, 2.8)
    np.testing.assert_allclose(
        pixels, simulate_scene(**scene).pixels, atol=2e-3 * (format == "biomass")
    )


def test_only_an_earlier_simulation_is_replaced(tmp_path):
    (tmp_path / "scene.h5").write_text("precious")
    with pytest.raises(UsageError, match="was not simulated"):
        simulate(tmp_path, log10_ckl=None, lines=32)
    assert (tmp_path / "scene.h5").read_text() == "precious"
    simulate(tmp_path, name="mine", log10_ckl=None, lines=32)
    again = simulate(tmp_path, name="mine", log10_ckl=None, lines=48)
    assert read(again.product)[0].lines == 48
    with pytest.raises(UsageError, match="would replace"):
        simulate(tmp_path, over=again.product, name="mine", at=(0, 0, 0), log10_ckl=33.0)


def test_a_second_ceos_pass_leaves_nothing_of_the_first(tmp_path):
    simulate(tmp_path, format="ceos", log10_ckl=None, lines=32)
    again = simulate(tmp_path, format="ceos", preset="nisar", log10_ckl=None, lines=48)
    assert len(list(again.product.glob("IMG-*"))) == 1
    assert read(again.product)[0].lines == 48


def test_a_screen_over_the_real_chip_blurs_it_and_keeps_its_geometry(tmp_path, samples):
    (source,) = (samples / "rslc").glob("*RIO_BRANCO*.h5")
    survey = min((samples / "surveys").glob("*Rio_Branco*.csv"))
    at = tuple(np.loadtxt(survey, delimiter=",", skiprows=1, usecols=(1, 2, 3)))
    written = simulate(tmp_path, over=source, at=at, log10_ckl=35.5, seed=1)
    before, after = np.abs(read(source)[1]) ** 2, np.abs(read(written.product)[1]) ** 2
    view = view_point(read(written.product)[0], np.array(pymap3d.geodetic2ecef(*at)))
    assert (view.line, view.sample) == pytest.approx((50.11, 25.21), abs=0.02)
    assert (after**2).sum() / after.sum() ** 2 < 0.7 * (before**2).sum() / before.sum() ** 2
    with pytest.raises(InputError, match="outside the scene"):
        simulate(tmp_path, over=source, at=(-9.0, -68.0, 0.0), log10_ckl=33.0)


def test_the_command_passes_its_options_on_and_measure_takes_its_files(tmp_path, capsys):
    options = (
        "--preset nisar --log10-ckl 34 --at -7.9,-14.4,80 --time 2026-03-01T22:00+02:00 --scr 55 "
        "--look right --pass ascending --incidence 35 --second-scatterer -40,30 --drift 50"
    )
    assert run("simulate", "--out", tmp_path, *options.split()) == 0
    product, survey, truth_file = capsys.readouterr().out.splitlines()
    truth = json.loads(Path(truth_file).read_text())
    assert (truth["height_m"], truth["assumptions"]["drift_m_s"]) == (80, 50)
    assert re.match("2026-03-01T(20:00:00.0000|19:59:59.9999)", truth["time_utc"])
    assert run("measure", product, "--reflectors", survey, "--drift", 50, "--json") == 0
    (row,) = json.loads(capsys.readouterr().out)["results"]
    assert row["incidence_deg"] == pytest.approx(35, abs=0.01)
    assert row["log10_ckl"] == pytest.approx(34, abs=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--log10-ckl 33 --no-turbulence", "either"),
        ("--over x.h5 --lines 64", "over a whole product"),
        ("--over x.h5 --at 0,0 --defocus 1", "--defocus has no effect"),
        ("--pol VV", "--pol has no effect"),
        ("--time tuesday", "write it like"),
        ("--weighting kaiser", "weighting is"),
        ("--look up", "left or right"),
        ("--name ../up", "name is"),
    ],
)
def test_a_wrong_call_says_why_and_writes_nothing(tmp_path, capsys, options, message):
    assert run("simulate", "--out", tmp_path / "out", *options.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["rinex", "sbf"])
@pytest.mark.parametrize("rate_hz", [30, 80])
def test_a_rate_that_does_not_divide_a_second_into_milliseconds(tmp_path, kind, rate_hz):
    options = {"format": kind, "rate_hz": rate_hz, "duration_s": 60, "satellites": 1}
    made = sarscint.simulate(tmp_path, log10_ckl=34, **options)
    assert sarscint.info(made.observations).rate_hz == pytest.approx(rate_hz, rel=1e-3)
    (row,) = sarscint.gnss(made.observations, orbits=made.orbits, window_s=60)
    assert (row.status, row.slips, row.p) == ("measured", 0, pytest.approx(2.5, abs=0.5))
