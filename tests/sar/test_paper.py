import numpy as np
import pytest

from sarscint.api.measure_chip import measure_chip
from sarscint.physics import spectra
from sarscint.sar.image.band import Band
from sarscint.sar.image.chip import Chip
from sarscint.sar.point.paper import fit_sidelobes, fold_sidelobes
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.scene import simulate_scene


def by_paper(**scene_options):
    scene = simulate_scene(**scene_options)
    return scene, measure_chip(scene.pixels, scene.acquisition, method="paper")


def test_equation_6_is_recovered_from_its_own_curve():
    lag = np.arange(-200, 201)
    r = 1 + 0.8 * np.abs(lag)
    # Lopsided halves, whose mean is the curve.
    power = 10**0.389 * (16 + r**2) ** (-2.79 / 2) * (1 + 0.5 * np.sign(lag))
    power[200] = 1
    pixels = np.sqrt(7 * power)[:, None].astype(np.complex64)
    chip = Chip(pixels=pixels, first_line=0, first_sample=0, line=200, sample=0, clutter_power=1e-9)
    sidelobes = fold_sidelobes(chip, Band(centre=0, width=0.8, has_edges=True))
    assert sidelobes.cell[sidelobes.fitted].min() == pytest.approx(4.2)
    assert -35 <= sidelobes.power_db[sidelobes.fitted].min() < -34.5
    fit = fit_sidelobes(sidelobes, r0=4)
    assert (fit.t_slf_db, fit.p) == pytest.approx((3.89, 2.79), abs=1e-4)


def test_ckl_comes_from_equation_7_as_printed():
    scene, row = by_paper(log10_ckl=33.5, scr_db=60)
    unprinted = spectra.t_slf_to_ckl(
        10 ** (row.t_slf_db / 10),
        row.p,
        aperture_m=row.aperture_m,
        gamma=row.gamma,
        wavelength_m=scene.acquisition.wavelength_m,
        geometric_factor=row.geometric_factor,
        sec_theta=scene.truth.screen.crossing.sec_theta,
    )
    assert row.log10_ckl == pytest.approx(np.log10(unprinted / row.gamma))
    assert not any("following" in warning for warning in row.warnings)


def test_a_fit_to_the_radars_own_sidelobes_is_flagged():
    _, row = by_paper(log10_ckl=None, scr_db=60)
    assert any("own sidelobes" in warning for warning in row.warnings)


def test_a_clean_weighted_response_has_too_few_points():
    _, row = by_paper(log10_ckl=None, scr_db=60, imaging=Imaging(weighting="hamming"))
    assert (row.status, row.log10_ckl) == ("not_detected", None)


def test_clutter_peaks_beyond_the_sidelobes_are_not_fitted():
    _, row = by_paper(log10_ckl=33.5, p=2.5)
    lobes = row.detail.sidelobes
    end = np.flatnonzero(lobes.fitted)[-1]
    assert np.all(lobes.power_db[end + 1 : end + 4] < -35) and np.any(
        lobes.power_db[end:][4:] > -35
    )
    assert row.p == pytest.approx(2.5, abs=0.5)
