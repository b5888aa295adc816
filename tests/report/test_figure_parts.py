import numpy as np
import pytest

import sarscint
from sarscint.report.coasts import coastlines
from sarscint.report.sar_figure import mean_response_db


def test_ascension_island_is_the_only_land_near_it():
    (shore,) = (x for x in coastlines(-15, -14, -8.5, -7.5) if np.ptp(x[0]) < 1)
    assert shore.mean(axis=1) == pytest.approx([-14.36, -7.94], abs=0.05)


@pytest.mark.parametrize("log10_ckl", [33, 35])
def test_the_drawn_curve_follows_the_sidelobes_at_any_strength(tmp_path, log10_ckl):
    made = sarscint.simulate(tmp_path, log10_ckl=log10_ckl, scr_db=60, weighting="hamming")
    lobes = sarscint.measure(made.product, reflectors=made.survey)[0].detail.sidelobes
    near = (lobes.cell > 4) & (lobes.cell < 25)
    excess_db = (lobes.power_db - mean_response_db(lobes.cell, lobes.power_db, lobes.model_db))[
        near
    ]
    assert abs(10 * np.log10(np.mean(10 ** (excess_db / 10)))) < 3
