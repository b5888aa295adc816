import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from sarscint.physics import anisotropy, diffraction, spectra

PATH = {"wavelength_m": 0.2384, "geometric_factor": 1.2, "sec_theta": 1.3}
INDICES = st.floats(1.2, 4.8)
STRENGTHS = st.floats(28, 37).map(lambda x: 10**x)


def test_check_values_of_equations_2_and_4():
    assert spectra.ckl_to_t_prime(1e33, 2.5, **PATH) == pytest.approx(6.129e-7, rel=2e-4)
    at_l1 = PATH | {"wavelength_m": 299792458 / 1575.42e6}
    t_gps = spectra.ckl_to_t_gps(1e33, 2.5, v_eff_m_s=100, **at_l1)
    assert 10 * math.log10(t_gps) == pytest.approx(-46.06, abs=0.005)


@pytest.mark.parametrize(("as_printed", "expected"), [(True, 32.275), (False, 32.793)])
def test_check_values_of_equation_7(as_printed, expected):
    ckl = spectra.t_slf_to_ckl(
        10**0.389,
        2.79,
        as_printed=as_printed,
        wavelength_m=0.2384,
        aperture_m=129.5e3,
        gamma=3.3,
        geometric_factor=1.10,
        sec_theta=1.70,
    )
    assert math.log10(ckl) == pytest.approx(expected, abs=0.001)


def test_equation_8():
    aperture_m = spectra.aperture_length(1e6, 0.24, 1.0)
    assert aperture_m == pytest.approx(120e3)
    assert spectra.outer_scale_cells(aperture_m, 3.0, 10e3) == pytest.approx(4.0)


@given(STRENGTHS, INDICES)
def test_each_inverse_undoes_its_equation(ckl, p):
    for forward, back, keywords in [
        (spectra.ckl_to_csl, spectra.csl_to_ckl, {}),
        (spectra.ckl_to_t_prime, spectra.t_prime_to_ckl, PATH),
        (spectra.ckl_to_t_gps, spectra.t_gps_to_ckl, PATH | {"v_eff_m_s": 80.0}),
        (spectra.ckl_to_t_slf, spectra.t_slf_to_ckl, PATH | {"aperture_m": 9e4, "gamma": 3.0}),
    ]:
        assert back(forward(ckl, p, **keywords), p, **keywords) == pytest.approx(ckl)


@given(STRENGTHS, INDICES, st.floats(1e-4, 0.1))
def test_one_screen_has_the_same_power_in_space_time_and_cells(ckl, p, kappa):
    spatial = spectra.spatial_psd(kappa, spectra.ckl_to_t_prime(ckl, p, **PATH), p, 1e4)
    t_gps = spectra.ckl_to_t_gps(ckl, p, v_eff_m_s=70.0, **PATH)
    temporal = spectra.temporal_psd(kappa * 70 / (2 * math.pi), t_gps, p, 70 / 1e4)
    assert temporal * 70 / (2 * math.pi) / spatial == pytest.approx(1)
    kappa_c = 2 * math.pi * 3 / 9e4
    t_slf = spectra.ckl_to_t_slf(ckl, p, aperture_m=9e4, gamma=3.0, **PATH)
    cells = spectra.sidelobe_power(kappa / kappa_c, t_slf, p, 3.0)
    assert cells / (4 * kappa_c * spatial) == pytest.approx(1)


@pytest.mark.parametrize("p", [2.0, 2.5, 3.0, 3.8])
def test_s4_equals_its_integral(p):
    def integrand(kappa):
        return kappa**-p * math.sin(diffraction.fresnel_phase(kappa, 2e5, 0.24)) ** 2

    edges = np.linspace(0, 0.4, 200)
    near = sum(quad(integrand, a, b)[0] for a, b in zip(edges[:-1], edges[1:], strict=True))
    expected = math.sqrt(8e-6 * (near + 0.4 ** (1 - p) / (2 * (p - 1))))
    assert diffraction.weak_scatter_s4(1e-6, p, 2e5, 0.24) == pytest.approx(expected, rel=1e-3)


def test_anisotropy_matches_published_implementations(samples):
    cases = json.loads((samples / "anisotropy_reference.json").read_text())
    assert len(cases) == 8
    for case in cases:
        dip, delta, theta, phi = np.radians(
            [case[f"{name}_deg"] for name in ("dip", "delta", "theta", "phi")]
        )
        metric = anisotropy.irregularity_metric(case["a"], case["b"], dip, delta)
        ray = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
        assert anisotropy.geometric_factor(metric, ray) == pytest.approx(case["G"])
        v_eff = anisotropy.effective_velocity(metric, ray, np.array(case["v_ned"]))
        assert v_eff == pytest.approx(case["v_eff"])
