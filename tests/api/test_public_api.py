import dataclasses
import inspect
import pickle
import pydoc

import pytest

import sarscint
from sarscint.api.simulate import Options
from sarscint.simulation.imaging import Imaging


def test_every_public_name_resolves():
    assert all(getattr(sarscint, name) for name in sarscint.__all__)
    assert "out" in inspect.signature(sarscint.simulate).parameters
    assert not hasattr(sarscint, "mesure")


@pytest.mark.parametrize("name", [name for name in sarscint.__all__[1:] if name.islower()])
def test_public_functions_are_real_ones(name):
    function = getattr(sarscint, name)
    assert inspect.isfunction(function)
    assert pickle.loads(pickle.dumps(function)) is function
    assert function.__doc__.splitlines()[0] in pydoc.plain(pydoc.render_doc(function))


def test_simulate_then_measure(tmp_path):
    made = sarscint.simulate(tmp_path, log10_ckl=33.5, seed=2)
    reflectors = [
        sarscint.Reflector(name="near", latitude_deg=-7.95, longitude_deg=-14.4, height_m=0),
        sarscint.Reflector(name="far", latitude_deg=40, longitude_deg=0, height_m=0),
    ]
    steps = []
    results = sarscint.measure(
        made.product, reflectors=reflectors, progress=lambda *step: steps.append(step)
    )
    assert results.summary() == "1 measured, 1 skipped"
    assert results[0].log10_ckl == pytest.approx(33.5, abs=0.3)
    assert results.settings["reflectors"][1]["name"] == "far"
    assert steps == [(1, 1)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": (1, 2), "pixel": (1, 2)}, "exactly one"),
        ({"at": (-147.5, 65.1)}, "latitude first"),
        ({"at": (1, 2, 1e5)}, "height"),
        ({"at": "12"}, "give the numbers"),
        ({"pixel": 3}, "give the numbers"),
        ({"find": 2.5}, "whole number"),
        ({"at": (1, 2), "p": "steep"}, "p is"),
        ({"at": (1, 2), "assumptions": {"drift_m_s": 50}}, "Assumptions"),
        ({"reflectors": 3}, "Reflector"),
        ({"reflectors": []}, "Reflector"),
        ({"reflectors": "absent.csv"}, "absent.csv"),
        ({"at": (1, 2), "workers": 0}, "workers"),
        ({"at": (1, 2), "config": "a.toml", "assumptions": sarscint.Assumptions()}, "not both"),
        ({"at": (1, 2), "out": __file__}, "cannot write"),
    ],
)
def test_a_wrong_call_raises(options, message):
    with pytest.raises(sarscint.UsageError, match=message):
        sarscint.measure("scene.h5", **options)


def test_info_tells_products_from_gnss_files(samples):
    product = sarscint.info(samples / "rslc" / "calib_RSLC_ALPSRP025826990_RIO_BRANCO_CR.h5")
    assert (product.kind, product.measurable) == ("SAR", True)
    assert product.latitude_deg == pytest.approx(-9.71, abs=0.02)
    assert product.incidence_deg == pytest.approx(23.2, abs=0.1)
    assert sarscint.info(samples / "gnss" / "SEPT078M.21O").kind == "GNSS"


def test_info_says_why_an_airborne_scene_cannot_be_measured(samples):
    facts = sarscint.info(samples / "rslc" / "SanAnd_129.h5")
    assert facts.measurable is False
    assert "screen" in facts.reason


def test_a_count_may_be_a_whole_float(tmp_path):
    made = sarscint.simulate(tmp_path, log10_ckl=None, lines=256.0, seed=1.0)
    assert sarscint.measure(made.product, find=2.0, workers=1.0).summary() == "1 not_detected"


@pytest.mark.parametrize(
    "fault",
    [
        {"epoch": "noon"},
        {"epoch": None},
        {"time_s": 3},
        {"time_s": [1, 0]},
        {"position_m": "here"},
        {"position_m": [[7e6, 0, 0]]},
        {"velocity_m_s": [[0, 7.5, 0]] * 2},
    ],
)
def test_a_bad_orbit_is_a_wrong_call(fault):
    sound = {"epoch": "2020-01-01", "time_s": [0, 1], "velocity_m_s": [[0, 7500, 0]] * 2}
    sound["position_m"] = [[7e6, 0, 0], [7e6, 7500, 0]]
    sarscint.Orbit(**sound)
    with pytest.raises(sarscint.UsageError, match="orbit"):
        sarscint.Orbit(**sound | fault)


def test_the_docstring_of_simulate_names_every_option():
    assert Options.__optional_keys__ >= {one.name for one in dataclasses.fields(Imaging)}
    assert [
        name for name in Options.__optional_keys__ if name not in sarscint.simulate.__doc__
    ] == []
