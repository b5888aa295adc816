import numpy as np
import pytest
from scipy.optimize import minimize

from sarscint.fitting.likelihood import Spectrum, cramer_rao_bound, fit_power_law, upper_limit

CYCLES = np.arange(1.0, 120)


def response(p):
    return 1e-33 * (CYCLES / 10) ** -p[:, None]


def draw(rng, log10_ckl, p=2.6):
    mean = 10.0**log10_ckl * response(np.array([p]))[0] + 0.01
    return Spectrum(
        frequency=CYCLES,
        power=mean * rng.exponential(size=len(CYCLES)),
        count=np.ones(len(CYCLES)),
        response=response,
        floors=np.full((1, len(CYCLES)), 0.01),
    )


def test_the_maximum_is_that_of_a_general_optimiser():
    spectrum = draw(np.random.default_rng(1), 33)

    def cost(x):
        mean = 10 ** x[0] * response(x[1:2])[0] + 10 ** x[2]
        return np.sum(np.log(mean) + spectrum.power / mean)

    best = minimize(cost, [33, 2.5, -2], method="Nelder-Mead").x
    fit = fit_power_law(spectrum)
    assert (fit.log10_ckl, fit.p) == pytest.approx(best[:2], abs=0.03)


def test_errors_meet_the_bound_and_intervals_cover():
    rng = np.random.default_rng(2)
    fits = [fit_power_law(draw(rng, 33)) for _ in range(200)]
    bound_ckl, bound_p = cramer_rao_bound(draw(rng, 33), 33, 2.6)
    assert 0.85 < np.std([fit.log10_ckl for fit in fits]) / bound_ckl < 1.3
    assert 0.85 < np.std([fit.p for fit in fits]) / bound_p < 1.6
    for truth, name in [(33, "log10_ckl_interval"), (2.6, "p_interval")]:
        low, high = np.transpose([getattr(fit, name) for fit in fits])
        assert 0.91 <= np.mean((low <= truth) & (truth <= high)) <= 0.985


def test_upper_limit_holds_a_weak_signal_and_is_not_idle():
    rng = np.random.default_rng(3)
    limits = np.array([upper_limit(draw(rng, 29, 2.5)) for _ in range(100)])
    assert np.mean(limits > 29) >= 0.93
    assert np.median(limits) < 30.2


def test_a_prior_lies_between_free_and_fixed():
    spectrum = draw(np.random.default_rng(4), 31.5, 3.2)
    free, fixed = fit_power_law(spectrum), fit_power_law(spectrum, p=2.0)
    assert fixed.p_interval == (2.0, 2.0)
    assert 2.0 < fit_power_law(spectrum, p=2.0, p_sigma=0.2).p < free.p
