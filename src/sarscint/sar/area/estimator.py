"""Find the profile of turbulence that best explains a tile's stripes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sarscint.geometry.screens import drift_prior
from sarscint.sar.area.blur import Singles
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.other_members import ON_TEXTURE
from sarscint.sar.area.profile import SLAB_DEVIANCE, RoughProfile
from sarscint.sar.area.ridge import Ridge
from sarscint.sar.area.scoring import (
    OVERDISPERSION,
    Refined,
    likeliest_bend,
    overcounting,
    rebalanced,
    refine,
    without_slabs,
)
from sarscint.sar.area.screens import ScreenFamily
from sarscint.sar.area.search import find_stripes
from sarscint.sar.area.selection import ridge_about
from sarscint.sar.area.stripes import Shared, Slab, Stripes, thickness_km
from sarscint.sar.image.screen_view import axes

# A detection needs this much deviance. Quiet tiles seldom reach half of it, and the rest is a
# margin for real ground, of which little has been tried (docs/map-accuracy.md).
DETECTION = 50.0
# The fit can triple the deviance of its start. Weaker starts are not fitted.
_PROMISING = DETECTION / 3
# These offsets in log10 CkL are tried when the strength is unknown.
_LEVELS = np.arange(-3.5, 3.6, 0.25)
# Between trial heights this far apart, the third null moves by a sixth of its spacing.
_HEIGHT_STEP_KM = 10.0
# Trial heights that would need a drift this far from the assumed one, in m/s, are left out.
_IMPOSSIBLE_M_S = 1800.0
# The trials are computed in groups of about this many values, which bounds the memory.
_VALUES_AT_ONCE = 60_000
# This many slabs can follow a layer with sloping sides, or two layers. More would take longer.
_MOST_SLABS = 4
# Two slopes are reported if they beat one by this much deviance.
_BEND_DEVIANCE = 8.0


@dataclass(frozen=True, kw_only=True, eq=False)
class StripeFit:
    """The most likely ``stripes`` with one slope.

    ``evidence`` is the deviance by which they beat the noise, the ground and the radar alone.
    ``straight`` holds their errors, if they are a detection. ``bent`` is the fit of two slopes, if
    the data show a bend.
    """

    ridge: Ridge
    stripes: Stripes
    evidence: float
    straight: Refined | None = None
    bent: Refined | None = None

    @property
    def is_promising(self) -> bool:
        return self.evidence >= _PROMISING


def _at_best_level(ridge: Ridge, stripes: Stripes) -> tuple[float, Stripes]:
    """Try many strengths. Return the least deviance, and the stripes at that strength."""
    signals = np.outer(10 ** _LEVELS.astype(np.float32), ridge.signal(stripes))
    deviances = ridge.deviance(ridge.background(stripes) + signals)
    return float(deviances.min()), stripes.stronger(_LEVELS[deviances.argmin()])


def _same_lags(screens: ScreenFamily, start: Stripes) -> list[Stripes]:
    """Stripes at other heights, each with the drift that gives it the lags of ``start``."""
    shared, own_km, (middles_km, log_widths, levels) = start.shared, start.height_km, start.slabs.T
    low, high = np.subtract(screens.heights_km, own_km) / _HEIGHT_STEP_KM
    heights_km = own_km + _HEIGHT_STEP_KM * np.arange(math.ceil(low), math.floor(high) + 1)
    own, others = screens.at(own_km, shared.log_ratio), screens.at(heights_km, shared.log_ratio)
    angle_rad = float(own.angle_rad) + shared.offset_rad
    speed_m_s = screens.velocity_m_s(own, screens.drift_m_s(shared, own_km)) @ axes(angle_rad)[0]
    changes = screens.drift_for(others, angle_rad, speed_m_s) - screens.drift_m_s(
        shared, heights_km
    )
    drifts_m_s, found = shared.drift_m_s + changes, []
    for index in np.flatnonzero(
        np.abs(drifts_m_s - screens.assumptions.drift_m_s) < _IMPOSSIBLE_M_S
    ):
        # A change of drift scales every distance below the satellite by the same factor.
        scale = (1 - others.share[index]) / (1 - own.share)
        moved = heights_km[index] + scale * (middles_km - own_km), scale * thickness_km(log_widths)
        slabs = np.array([Slab.of(*one) for one in zip(*moved, levels, strict=True)])
        offset_rad = angle_rad - others.angle_rad[index]
        found.append(
            start._replace(slabs=slabs).changed(offset_rad=offset_rad, drift_m_s=drifts_m_s[index])
        )
    return found


def _signals(ridge: Ridge, trials: list[Stripes]) -> Singles:
    """The power that each of several models with equally many slabs adds, as [trial, bin]."""
    shared = Shared(*np.transpose([one.shared for one in trials])[..., None])
    return np.asarray(
        ridge.response(shared, np.array([one.slabs for one in trials])).signal.sum(axis=1)
    )


def _at_best_height(ridge: Ridge, start: Stripes) -> Stripes:
    """The most probable of the stripes that have the same lags and the same overall strength.

    The Fresnel nulls give the likelihood many peaks in height, so every height is tried.
    """
    screens = ridge.bins.screens
    trials = [start, *_same_lags(screens, start)]
    step = max(_VALUES_AT_ONCE // (len(start.slabs) * len(ridge.power) + 1), 1)
    signals = np.vstack(
        [_signals(ridge, trials[n : n + step]) for n in range(0, len(trials), step)]
    )
    background = ridge.background(start)
    strengths = signals @ (1 / (background + signals[0])) + 1e-30
    levels = strengths[0] / strengths
    prior = drift_prior([one.shared.drift_m_s - screens.assumptions.drift_m_s for one in trials])
    deviances = ridge.deviance(background + levels[:, None] * signals) / overcounting(ridge)
    best = int(np.argmin(deviances - 2 * np.log(prior)))
    return trials[best].stronger(math.log10(levels[best]))


def _with_layers(ridge: Ridge, stripes: Stripes) -> Stripes:
    """The same stripes with a fresh profile, which has one slab for each separate layer."""
    rough = RoughProfile(ridge, stripes.shared, ridge.background(stripes))
    return stripes._replace(slabs=rough.layers())


def _texture_deviance(ridge: Ridge, stripes: Stripes, mean: Singles) -> float:
    """The deviance that the pattern of a screen on textured ground gains.

    That pattern is only rough, and what it leaves unexplained looks like a low layer.
    """
    without = mean - stripes.others[ON_TEXTURE] * ridge.others[ON_TEXTURE]
    gain = float(ridge.deviance(without) - ridge.deviance(mean))
    return max(gain, 0) / ridge.bins.spectra.grid.redundancy


def _with_more_slabs(ridge: Ridge, fit: Refined) -> Refined:
    """Add slabs for as long as the power that is left over needs them."""
    while len((stripes := fit.stripes).slabs) < _MOST_SLABS:
        mean = ridge.background(stripes) + ridge.signal(stripes)
        needed = SLAB_DEVIANCE + _texture_deviance(ridge, stripes, mean)
        gain, slab = RoughProfile(ridge, stripes.shared, mean).best_slab()
        # The gain grows when the other slabs are fitted again, so half of it is worth a trial.
        if gain < needed / 2:
            break
        other = refine(ridge, stripes._replace(slabs=np.vstack([stripes.slabs, slab])))
        if OVERDISPERSION * (fit.deviance - other.deviance) < needed:
            break
        fit = other
    return fit


def _bent(ridge: Ridge, straight: Refined) -> Refined | None:
    """The fit of two slopes, or None if one slope is enough."""
    gain, start = likeliest_bend(ridge, straight)
    if gain < _BEND_DEVIANCE / 2:
        return None
    bent = refine(ridge, start)
    return bent if straight.deviance - bent.deviance > _BEND_DEVIANCE else None


def _judged(ridge: Ridge, stripes: Stripes) -> StripeFit:
    deviance = float(ridge.deviance(ridge.background(stripes) + ridge.signal(stripes)))
    gain = (without_slabs(ridge)[0] - deviance) / ridge.bins.spectra.grid.redundancy
    return StripeFit(ridge=ridge, stripes=stripes, evidence=gain)


def rough_fit(spectra: LagSpectra, screens: ScreenFamily, found: Stripes) -> StripeFit:
    """Give a rough strength and profile to the stripes that the search has ``found``."""
    ridge = ridge_about(spectra, screens, found)
    found = found._replace(others=tuple(without_slabs(ridge)[1]))
    starts = [_at_best_level(ridge, one) for one in (found, _with_layers(ridge, found))]
    _, stripes = min(starts, key=lambda one: one[0])
    return _judged(ridge, stripes)


def finished(rough: StripeFit) -> StripeFit:
    """Complete a rough fit, if it is strong enough to become a detection."""
    if not rough.is_promising:
        return rough
    ridge, stripes = rough.ridge, rough.stripes
    spectra, screens = ridge.bins.spectra, ridge.bins.screens

    def refined(tolerant: Ridge, start: Stripes) -> Refined:
        # Doubtful stripes must make their case against the strongest ground and radar.
        start = rebalanced(tolerant, start) if rough.evidence >= DETECTION else start
        return refine(tolerant, _at_best_height(tolerant, start))

    stripes = refined(ridge.with_allowance(stripes), stripes).stripes
    # The direction and the width of the ridge are now known, so its bins are chosen again.
    ridge = ridge_about(spectra, screens, stripes)
    tolerant = ridge.with_allowance(stripes)
    best = _with_more_slabs(tolerant, refined(tolerant, stripes))
    if (fit := _judged(ridge, best.stripes)).evidence < DETECTION:
        return fit
    return replace(fit, straight=best, bent=_bent(tolerant, best))


def fit_stripes(spectra: LagSpectra, screens: ScreenFamily) -> StripeFit:
    """Search for stripes, and fit them."""
    return finished(rough_fit(spectra, screens, find_stripes(spectra, screens)[1]))


def refitted(fit: StripeFit, spectra: LagSpectra) -> StripeFit:
    """Adjust a detection to the same bins of other spectra of its tile. It keeps its evidence."""
    ridge = Ridge.of(replace(fit.ridge.bins, spectra=spectra), fit.stripes)
    tolerant = ridge.with_allowance(fit.stripes)
    best = refine(tolerant, fit.stripes)
    return replace(
        fit, ridge=ridge, stripes=best.stripes, straight=best, bent=_bent(tolerant, best)
    )
