"""The released keywords of `simulate`, which its signature gathers in ``**options``."""

import tempfile
from pathlib import Path

import h5py
import pytest

import sarscint

SMALL = {"lines": 32, "samples": 8}
ARRAY = SMALL | {"reflectors": 2}
BRIEF = {"format": "rinex", "duration_s": 5, "rate_hz": 2, "satellites": 1}
# Each keyword's default, another value, and the rest of a call in which it has an effect.
OPTIONS = {
    "preset": ("palsar2-spotlight", "nisar", SMALL),
    "scr_db": (45.0, None, SMALL),
    "lines": (1024, 48, SMALL),
    "samples": (64, 12, SMALL),
    "reflectors": (1, 0, SMALL),
    "spacing_m": ((300.0, 150.0), (30.0, 15.0), ARRAY),
    "buildings": (0, 1, SMALL),
    "look_side": ("right", "left", SMALL),
    "ascending": (True, False, SMALL),
    "incidence_deg": (45.0, 35.0, SMALL),
    "weighting": ("none", "hamming", SMALL),
    "doppler_centroid_hz": (0.0, 100.0, SMALL),
    "antenna_edge_db": (0.0, 3.0, SMALL),
    "antenna_slope_db": (0.0, 3.0, SMALL),
    "reflector_slope_db": (0.0, 3.0, SMALL),
    "defocus_rad": (0.0, 1.0, SMALL),
    "second_scatterer": (None, (-10.0, 5.0), SMALL),
    "header_bandwidth_factor": (1.0, 0.8, SMALL),
    "spectrum_shift": (False, True, SMALL),
    "clutter_texture_db": (0.0, 3.0, SMALL),
    "duration_s": (600.0, 10.0, BRIEF),
    "rate_hz": (50, 10, BRIEF),
    "satellites": (4, 2, BRIEF),
    "noise_rad": (0.03, 0.3, BRIEF),
    "slips": (0, 1, BRIEF),
}


def written(**options):
    with tempfile.TemporaryDirectory() as folder:
        made = sarscint.simulate(folder, **options)
        return Path(made.product or made.observations).read_bytes()


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_keeps_its_default_and_its_effect(name):
    default, other, rest = OPTIONS[name]
    rest = {key: value for key, value in rest.items() if key != name}
    unset = written(**rest)
    assert written(**rest, **{name: default}) == unset != written(**rest, **{name: other})


def test_over_takes_a_product_and_pol_its_layer(tmp_path):
    quiet = sarscint.simulate(tmp_path, log10_ckl=None, **SMALL).product
    with h5py.File(quiet, "r+") as file:
        band = file["science/LSAR/RSLC/swaths/frequencyA"]
        band["VV"] = 2 * band["HH"][()]
    over = {"over": quiet, "at": (-7.95, -14.4, 0)}
    assert written(**over, pol="HH") == written(**over) != written(**over, pol="VV")
