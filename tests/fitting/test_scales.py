"""Two slopes, on spectra whose means are known exactly."""

import math

import numpy as np
import pytest

from sarscint.fitting.likelihood import Spectrum, fit_power_law
from sarscint.fitting.scales import fit_scales

CYCLES_A_KM = np.geomspace(0.1, 20, 80)


def response(p):
    shape = np.array([[math.gamma(x / 2) / math.gamma((x + 1) / 2)] for x in p])
    return shape * np.hypot(CYCLES_A_KM, 0.1) ** -p[:, None]


def scales(p_small, break_m, count):
    """The spectrum has CkL = 1 and p = 2.2 at 1 km, over a floor of 1e-4."""
    return scales_under(np.maximum(CYCLES_A_KM * break_m / 1000, 1) ** (2.2 - p_small), count)


def scales_under(bend, count):
    spectrum = Spectrum(
        frequency=CYCLES_A_KM,
        power=response(np.array([2.2]))[0] * bend + 1e-4,
        count=np.full(80, count),
        response=response,
        floors=np.ones((1, 80)),
    )
    fit = fit_power_law(spectrum)
    return fit, fit_scales(spectrum, fit, metres_a_cycle=1000, outer_scale_m=1e4)


def test_a_clear_bend_gives_both_slopes_and_the_strength_at_one_km():
    single, found = scales(3.8, 600, 10)
    fields = found.fields
    assert (fields["p_large"], fields["p_small"]) == pytest.approx((2.2, 3.8), abs=0.2)
    assert fields["break_low_m"] < 600 < fields["break_high_m"] < 3 * fields["break_low_m"]
    assert abs(found.fit.log10_ckl) < 0.05 < 0.1 < abs(single.log10_ckl)


def test_a_bend_that_is_only_suggested_widens_the_interval():
    single, found = scales(3.8, 900, 0.45)
    assert "break_m" not in found.fields and not found.warnings
    assert single.log10_ckl_interval[1] < 0 < found.fit.log10_ckl_interval[1]


@pytest.mark.parametrize("break_m", [400, 800])
def test_the_interval_allows_for_a_rounded_knee(break_m):
    """Round irregularities have a sharp hinge in two dimensions. A line sees its integral."""
    across = np.sinh(np.linspace(0, 9, 4000)) / 10
    radial = np.hypot(np.hypot(CYCLES_A_KM, 0.1)[:, None], across)
    straight, bent = (
        np.trapezoid(radial**-3.2 * np.maximum(radial * break_m / 1000, 1) ** -steeper, across)
        for steeper in (0, 1.6)
    )
    low, high = scales_under(bent / straight, 30)[1].fit.log10_ckl_interval
    assert low < 0 < high


def test_one_slope_has_scales_that_end_near_the_floor():
    single, found = scales(2.2, 600, 10)
    assert found.fit.log10_ckl_interval == single.log10_ckl_interval
    assert found.fields == pytest.approx({"scale_low_m": 70, "scale_high_m": 1e4}, rel=0.2)
