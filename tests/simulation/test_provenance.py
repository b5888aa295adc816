"""Simulated files say so themselves, wherever they are copied, and so do their rows."""

import h5py
import pytest

import sarscint


@pytest.mark.parametrize("format", ["rslc", "ceos", "sicd", "saocom", "biomass"])
def test_a_product_is_known_without_its_truth_file(tmp_path, format):
    made = sarscint.simulate(tmp_path, preset="nisar", format=format, lines=256)
    made.truth_file.unlink()
    (row,) = sarscint.measure(made.product, reflectors=made.survey, method="paper")
    assert row.provenance == "simulated"


def test_a_product_without_the_mark_is_not_called_simulated(tmp_path):
    made = sarscint.simulate(tmp_path, preset="nisar", lines=256)
    with h5py.File(made.product, "r+") as file:
        del file.attrs["source"]
    (row,) = sarscint.measure(made.product, reflectors=made.survey, method="paper")
    assert row.status == "measured" and row.provenance is None


@pytest.mark.parametrize("format", ["rinex", "sbf"])
def test_a_receiver_is_known_without_its_truth_file(tmp_path, format):
    made = sarscint.simulate(tmp_path, format=format, duration_s=60, satellites=1)
    made.truth_file.unlink()
    (row,) = sarscint.gnss(made.observations, orbits=made.orbits or (), window_s=60)
    assert row.provenance == "simulated"
