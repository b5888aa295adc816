"""What the sky that was fitted to a tile does to the radar's image there (docs/cost.md)."""

import math

import numpy as np

from sarscint.physics.diffraction import fresnel_distance
from sarscint.physics.focus import PLACES, STEEPEST_P, Cost, Scan, Shape
from sarscint.results.verdicts import Fields, Verdict
from sarscint.sar.area.estimator import StripeFit
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.screens import ScreenFamily
from sarscint.sar.area.stripes import Stripes, thickness_km
from sarscint.sar.image.screen_view import axes

# Each slab is cut into this many screens, since the scan speed changes with height.
_SCREENS_A_SLAB = 4
# Near the end of weak scatter, a fit can read log10 CkL too high by this much.
_SATURATED_MARGIN = 0.4
# A doubt about the coherence is worth a warning if it is larger than this.
_NOTABLE_COHERENCE = 0.05
_MAY_COST_MORE = (
    f"the cost assumes that this steep spectrum flattens to p = {STEEPEST_P} beyond the scales "
    "that the tile measures well; if it does not, the coherence is lower and the shift larger"
)


def _scans(screens: ScreenFamily, stripes: Stripes, aperture_s: float) -> list[Scan]:
    """The thin screens that stand for the slabs."""
    shared, range_m, scans = stripes.shared, screens.sweep.slant_range_m, []
    places = (np.arange(_SCREENS_A_SLAB) + 0.5) / _SCREENS_A_SLAB - 0.5
    for middle_km, log_width, log10_ckl in stripes.slabs:
        heights_km = middle_km + thickness_km(log_width) * places
        at = screens.at(heights_km, shared.log_ratio)
        velocities_m_s = screens.velocity_m_s(at, screens.drift_m_s(shared, heights_km))
        for n, share in enumerate(at.share.tolist()):
            scan_m_s = (1 - share) * axes(at.angle_rad[n] + shared.offset_rad) @ velocities_m_s[n]
            speed_m_s = math.sqrt(scan_m_s**2 @ np.exp([at.log_across[n], at.log_along[n]]))
            scan = Scan(
                ckl=10**log10_ckl / _SCREENS_A_SLAB,
                length_m=speed_m_s * aperture_s,
                path_factor=math.exp(at.log_path[n]),
                fresnel_distance_m=fresnel_distance(share * range_m, (1 - share) * range_m),
            )
            scans.append(scan)
    return scans


def tile_cost(
    spectra: LagSpectra, screens: ScreenFamily, stripes: Stripes, fitted_m: float = math.inf
) -> Cost:
    """The cost of these stripes, whose spectrum is well known up to the scale ``fitted_m``."""
    shared, sweep = stripes.shared, screens.sweep
    shape = Shape(
        p=shared.p,
        outer_scale_m=1e3 * screens.assumptions.outer_scale_km,
        bend=shared.bend,
        break_m=math.exp(shared.log_break),
        fitted_m=fitted_m,
    )
    aperture_s = 1 / (spectra.grid.radar_cell_s * sweep.doppler_rate_hz_s)
    window = None
    if (seen := spectra.grid.doppler_window) is not None:
        window = np.interp(PLACES, np.linspace(-0.5, 0.5, len(seen)), seen)
    return Cost(_scans(screens, stripes, aperture_s), shape, sweep.wavelength_m, window)


def saturated_cost(fit: StripeFit, fitted_m: float) -> Fields:
    """An upper limit on the coherence.

    Stripes stop growing in strong scatter, so the true sky is at least as strong as the fitted one.
    """
    bins, weaker = fit.ridge.bins, fit.stripes.stronger(-_SATURATED_MARGIN)
    return {"coherence_high": tile_cost(bins.spectra, bins.screens, weaker, fitted_m).coherence}


def with_cost(verdict: Verdict, fit: StripeFit, fitted_m: float) -> Verdict:
    """Add the cost of a measured sky, with a warning if it hangs on scales that were not fitted."""
    spectra, screens = fit.ridge.bins.spectra, fit.ridge.bins.screens
    stripes = (fit.bent or fit).stripes
    cost = tile_cost(spectra, screens, stripes, fitted_m)
    cell_m = spectra.grid.radar_cell_s * math.hypot(*screens.sweep.ground_m_s)
    unbent = tile_cost(spectra, screens, stripes) if stripes.shared.p > STEEPEST_P else cost
    may_cost_more = cost.coherence - unbent.coherence > _NOTABLE_COHERENCE
    return verdict.warning_if(may_cost_more, _MAY_COST_MORE).adding(
        phase_rms_rad=cost.phase_rms_rad, islr_db=cost.islr_db, **cost.fields(cell_m)
    )
