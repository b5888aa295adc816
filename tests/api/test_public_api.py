import inspect
import pickle
import pydoc

import pytest

import sarscint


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
