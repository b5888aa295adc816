"""The screen that best explains a tile's stripes, and every other that the data allow."""

import math
from dataclasses import dataclass

import numpy as np

from sarscint.fitting.likelihood import LIMIT_P, Array
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.search import find_stripes, ridge_about
from sarscint.sar.area.stripes import AXIAL_RATIOS, Layer, Ridge, Screens, Stripes, evidence

DETECTION = 40.0  # Deviance. The best of all directions and depths gains under 30 on noise.
_LEVELS = np.arange(-3.5, 3.6, 0.25)  # Tried about a log10 CkL.
_INDICES = 1.3, 4.5
_MOST_STEPS, _SETTLED = 12, 0.05
_OVERDISPERSION = 1.1  # Neighbouring bins share ripples, through the window's leakage.
_HEIGHT_TRIALS = 80  # From one to the next, the last null moves by under a third of its spacing.
_SAME_PEAK_KM = 8.0
_IMPOSSIBLE = 1e-7  # A density of the scan speed, for each m/s, that means a drift over 2.5 km/s.
_DRAWS = 6000
# Weak priors, which only keep a faint tile's fit from wandering.
_HEIGHT_SIGMA_KM, _RATIO_SIGMA, _INDEX_SIGMA = 250.0, 0.9, 0.6
# The drift's: mostly near the assumed one, and otherwise as fast as auroral convection.
_DRIFT_SIGMAS_M_S, _DRIFT_SHARES = np.array([80.0, 600.0]), np.array([0.7, 0.3])


@dataclass(frozen=True, kw_only=True, eq=False)
class StripeFit:
    """The likeliest ``stripes``, and the deviance by which they beat noise and the ground's own."""

    ridge: Ridge
    stripes: Stripes
    evidence: float
    covariance: Array


def drifts(screens: Screens, stripes: Array, layers: Array) -> tuple[Array, Array]:
    """The drift that each screen needs, and how much of a drift lies across its rods."""
    cos, sin = np.cos(stripes[0]), np.sin(stripes[0])
    east = cos * layers[2] + sin * layers[3]
    east = np.where(np.abs(east) < 1e-3, 1e-3, east)
    ray_m_s = layers[0] * (
        cos * screens.sweep.satellite_m_s[0] + sin * screens.sweep.satellite_m_s[1]
    )
    return (ray_m_s - stripes[1] * (1 - layers[0])) / east, east


def _drift_prior(screens: Screens, stripes: Array, layers: Array, blur_m_s: float) -> Array:
    """The density of the scan speed across the rods, which is known only to ``blur_m_s``."""
    drift, east = drifts(screens, stripes, layers)
    variance = np.multiply.outer(east**2, _DRIFT_SIGMAS_M_S**2) + blur_m_s**2
    miss = (east * (drift - screens.assumptions.drift_m_s))[..., None] ** 2
    return np.asarray(np.exp(-miss / variance / 2) / np.sqrt(variance) @ _DRIFT_SHARES + 1e-300)


def _with_best_level(ridge: Ridge, stripes: Stripes, depth: float = 1.0) -> tuple[float, Stripes]:
    power, signal = ridge.terms(stripes, depth)
    # Bins that no likely level would lift add nothing.
    used = signal > 1e-3 * signal.max(initial=0)
    gains = evidence(power[used], np.outer(10**_LEVELS, signal[used]))
    best = int(np.argmax(gains))
    return float(gains[best]), stripes._replace(log10_ckl=stripes.log10_ckl + _LEVELS[best])


def _best_height(ridge: Ridge, start: Stripes) -> Stripes:
    """The nulls give the likelihood many peaks in height, so all are tried, on the same bins."""
    screens, (own, g, lag_s) = ridge.screens, ridge.locate(start)
    power, gain = ridge.observe(lag_s)
    signal = gain * ridge.variance(start, own, g, lag_s)
    used = signal > 0.02 * min(signal.max(), 1)
    place = g[:, used], ridge.frequencies[0, used], lag_s[used], ridge.profile.sharpness
    response = signal[used] / screens.density(start, own, *place)
    heights_km, scored = np.linspace(*screens.heights_km, _HEIGHT_TRIALS), []
    for height_km, layers in zip(
        heights_km, screens.layers(heights_km, start.log_ratio).T, strict=True
    ):
        trial = response * screens.density(start, Layer(*layers), *place)
        shifts = math.log10(signal[used].sum() / trial.sum()) + np.array([-0.2, 0, 0.2])
        gains = evidence(power[used], np.outer(10**shifts, trial))
        one = start._replace(
            height_km=height_km, log10_ckl=start.log10_ckl + shifts[np.argmax(gains)]
        )
        prior = _drift_prior(screens, np.array(one), layers, 0.02 * abs(one.speed_m_s) + 5)
        scored.append((prior > _IMPOSSIBLE, gains.max() + 2 * math.log(prior), one))
    return max(scored)[2]


def _refine(ridge: Ridge, start: Stripes) -> tuple[Stripes, Array]:
    """By Fisher scoring. The depth changes the data too, so its curvature is numerical."""
    screens, assumed = ridge.screens, ridge.screens.assumptions
    layer, g, _ = ridge.locate(start)
    cell_m_s = (
        ridge.spectra.grid.cell_s
        * screens.sweep.doppler_rate_hz_s
        / screens.fresnel_frequency(layer)
    )
    steps = np.array([2e-4, 0.1 * cell_m_s, 0.5, 0.01, 0.01, 0.01])
    limits = np.array([0.02, 1.5 * cell_m_s, 20, 0.5, 0.4, 0.4])
    centre = np.array(
        [
            start.angle_rad,
            start.speed_m_s,
            assumed.screen_height_km,
            math.log(assumed.axial_ratio),
            LIMIT_P,
            start.log10_ckl,
        ]
    )
    stiffness = (
        np.array([0.1, 20 * cell_m_s, _HEIGHT_SIGMA_KM, _RATIO_SIGMA, _INDEX_SIGMA, 3.0]) ** -2.0
    )
    low = [-np.inf, -np.inf, screens.heights_km[0], math.log(AXIAL_RATIOS[0]), _INDICES[0], 25]
    high = [
        np.inf,
        np.inf,
        screens.heights_km[1] - 1,
        math.log(AXIAL_RATIOS[1]) - 0.02,
        _INDICES[1],
        38,
    ]

    def score(x: Array) -> float:
        return float(evidence(*ridge.terms(Stripes(*x.tolist()))) - stiffness @ (x - centre) ** 2)

    values = np.clip(start, low, high)
    best = score(values)
    for _ in range(_MOST_STEPS):
        place = ridge.locate(stripes := Stripes(*values.tolist()))
        power, gain = ridge.observe(place[2])
        signal = gain * ridge.variance(stripes, *place)
        moved = [Stripes(*x) for x in (values + np.diag(steps)).tolist()]
        places = [ridge.locate(x) for x in moved]
        slopes = (
            gain * [ridge.variance(x, *own) for x, own in zip(moved, places, strict=True)] - signal
        )
        slopes /= steps[:, None] * (1 + signal)
        gradient, information = slopes @ (power / (1 + signal) - 1), slopes @ slopes.T
        shift_s = steps[1] * place[1][0] / screens.sweep.doppler_rate_hz_s
        earlier, same, later = (
            evidence(x, y / gain * signal) / 2
            for x, y in (
                ridge.observe(place[2] - shift_s),
                (power, gain),
                ridge.observe(place[2] + shift_s),
            )
        )
        # How much of that shift each parameter makes, in the bins that count.
        counted = shift_s * signal / (1 + signal)
        shifts = (
            np.array([own[2] - place[2] for own in places])
            @ counted
            / (shift_s @ counted + 1e-300)
            / steps
        )
        gradient += shifts * (later - earlier) / 2
        information += np.outer(shifts, shifts) * max(2 * same - earlier - later, 0)
        information += np.diag(stiffness)
        # The doubt in each bin does not scatter, so the score varies less than this says.
        steady = 1 - (1 - ridge.doubt / (1 + ridge.doubt) / (1 + signal)) ** 2
        scatter = information - (slopes * steady) @ slopes.T
        change = np.linalg.solve(information, gradient - stiffness * (values - centre))
        change /= max(np.max(np.abs(change) / limits), 1)
        trials = (np.clip(values + share * change, low, high) for share in (1, 0.4, 0.15))
        new, values = next(((s, x) for x in trials if (s := score(x)) > best), (best, values))
        gained, best = new - best, new
        if gained < _SETTLED:
            break
    inverse = np.linalg.inv(information)
    return Stripes(*values.tolist()), _OVERDISPERSION * inverse @ scatter @ inverse


def fit_stripes(spectra: LagSpectra, screens: Screens) -> StripeFit:
    stripes = find_stripes(spectra, screens)
    ridge = ridge_about(spectra, screens, stripes)
    gain, stripes = _with_best_level(ridge, stripes)
    covariance = np.zeros((6, 6))
    if gain > DETECTION / 3:
        stripes, _ = _refine(ridge.humbled(stripes), stripes)
        ridge = ridge_about(spectra, screens, stripes)
        humble = ridge.humbled(stripes)
        stripes, covariance = _refine(humble, _best_height(humble, stripes))
        # Sharper now, the nulls may prefer a neighbouring peak.
        if (
            abs((other := _best_height(humble, stripes)).height_km - stripes.height_km)
            > _SAME_PEAK_KM
        ):
            stripes, covariance = _refine(ridge.humbled(other), other)
        gain = float(evidence(*ridge.terms(stripes)))
    shared = spectra.grid.redundancy
    return StripeFit(
        ridge=ridge, stripes=stripes, evidence=gain / shared, covariance=covariance * shared
    )


def evidence_at_depths(fit: StripeFit, depths: Array) -> Array:
    """For the fitted stripes, at any level, at these multiples of their lags."""
    return (
        1
        / fit.ridge.spectra.grid.redundancy
        * np.array(
            [_with_best_level(fit.ridge, fit.stripes, depth)[0] for depth in depths.tolist()]
        )
    )


def possible_screens(fit: StripeFit) -> tuple[dict[str, Array], Array]:
    """Draws of what the data allow, named as in a row, with their weights by the drift's prior."""
    screens, rng = fit.ridge.screens, np.random.default_rng(0)
    draws = rng.multivariate_normal(fit.stripes, fit.covariance, _DRAWS, method="eigh").T
    draws[2] = draws[2].clip(*screens.heights_km)
    layer = Layer(*(layers := screens.layers(draws[2], draws[3].clip(*np.log(AXIAL_RATIOS)))))
    rest = 1 - layer.share
    weight = _drift_prior(screens, draws, layers, 0.003 * abs(fit.stripes.speed_m_s) + 1)
    drift, _ = drifts(screens, draws, layers)
    cos, sin = np.cos(draws[0]), np.sin(draws[0])
    along = layer.share * (
        cos * screens.sweep.satellite_m_s[1] - sin * screens.sweep.satellite_m_s[0]
    )
    speed = np.hypot(
        draws[1] * rest * np.exp(layer.log_across / 2), along * np.exp(layer.log_along / 2)
    )
    named = {
        "p": draws[4],
        "log10_ckl": draws[5],
        "v_eff_m_s": speed,
        "screen_height_km": draws[2],
        "drift_m_s": drift,
        "axial_ratio": np.exp(draws[3]),
        "stripe_offset_deg": np.degrees(draws[0] - layer.angle_rad),
    }
    return named, weight / weight.sum()
