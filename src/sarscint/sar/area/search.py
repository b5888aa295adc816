"""Search a tile's lag spectra for the direction and the depth of stripes."""

import math

import numpy as np

from sarscint.arrays import Array
from sarscint.errors import Unmeasurable
from sarscint.fitting.likelihood import LIMIT_P
from sarscint.geometry.screens import FASTEST_DRIFT_M_S
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.screens import ScreenFamily, ScreenGeometry
from sarscint.sar.area.stripes import Shared, Slab, Stripes
from sarscint.sar.image.screen_view import axes

# Ripples are sampled up to this many Fresnel frequencies. The first nulls fix the height, and the
# later ones are faint.
_TOP_FRESNEL = 2.0
# The search for the strength starts here.
_USUAL_LOG10_CKL = 33.0
# These offsets from the assumed height span the F layer.
_LIKELY_STEPS_KM = np.array([-150, 0, 110])
# These limits bound the memory, and keep blocks small enough to resolve the pattern of the ground.
_MOST_LAGS, _MOST_BLOCK = 160, 64
# These extra lags allow for a drift other than the assumed one, and for interpolation.
_SPARE_LAGS = 8
# The rods may be this far from the model field, because of IGRF's error, storms and shear.
_ANGLE_REACH_RAD = math.radians(5)
# Directions need be no closer than this, because the fit converges from this far away.
_FINEST_ANGLE_RAD = 0.004
# These numbers of trials bound the time that the search takes.
_MOST_ANGLES, _MOST_SPEEDS, _HEIGHTS = 40, 500, 47
# A departure of 1 km in height is as likely as this departure in drift, in m/s. On an ordinary
# night either may be off by about 100.
_DRIFT_FOR_HEIGHT = 1.0
# One step in speed changes the lag by one cell for a ripple of this many Fresnel frequencies.
_SPEED_STEP_FRESNEL = 1.5
# The matched filter covers the first peak of the intensity spectrum. These are its frequencies, in
# Fresnel frequencies, and its shape for p = 2.5.
_RIDGE_SHARES = np.linspace(0.25, 1.6, 96, dtype=np.float32)
_TEMPLATE = _RIDGE_SHARES**2 / (1 + (_RIDGE_SHARES / 0.7) ** 4.5)
# With fewer stripes than this, the contrast of one tile is far from the mean of its screen.
_LEAST_STRIPES = 6


def assumed_stripes(
    screens: ScreenFamily, thickness_km: float, height_km: float | None = None
) -> Stripes:
    """The stripes of one slab under the assumptions, at the assumed height or at another."""
    assumed = screens.assumptions
    slab = Slab.of(height_km or assumed.screen_height_km, thickness_km, _USUAL_LOG10_CKL)
    shared = Shared(0.0, assumed.drift_m_s, 0.0, math.log(assumed.axial_ratio), LIMIT_P)
    return Stripes(shared, np.array([slab]))


def _assumed_screen(screens: ScreenFamily, height_km: Array | float) -> ScreenGeometry:
    return screens.at(height_km, math.log(screens.assumptions.axial_ratio))


def _fresnel_ripples(screens: ScreenFamily, height_km: float) -> Array:
    """The |ν|, |k| and |K lag| of ripples of the Fresnel frequency, across and along the rods."""
    screen = _assumed_screen(screens, height_km)
    image = screens.ripple_to_image(screens.velocity_m_s(screen, screens.assumptions.drift_m_s))
    return np.asarray(
        np.abs(image @ axes(float(screen.angle_rad)).T) * screens.fresnel_frequency(screen.share)
    )


def choose_sampling(
    screens: ScreenFamily, cell_s: float, range_spacing_m: float
) -> tuple[tuple[int, int], int]:
    """Choose a block of (cells, samples), and a number of lags, that suit all likely screens."""
    heights_km = screens.assumptions.screen_height_km + _LIKELY_STEPS_KM
    tops = []
    for height_km in heights_km.clip(*screens.heights_km).tolist():
        spread = min(
            _ANGLE_REACH_RAD + 2 * float(_assumed_screen(screens, height_km).narrowness), 1
        )
        tops.append(_TOP_FRESNEL * _fresnel_ripples(screens, height_km) @ [1, spread])
    along_hz, across_per_m, lag_hz = np.max(tops, axis=0)
    nyquist = 0.5 / np.array([along_hz * cell_s, across_per_m * range_spacing_m])
    cells, samples = nyquist.clip(1, _MOST_BLOCK).astype(int).tolist()
    lags = math.ceil(lag_hz / screens.sweep.doppler_rate_hz_s / cell_s)
    return (cells, samples), min(lags + _SPARE_LAGS, _MOST_LAGS)


def require_room(spectra: LagSpectra, screens: ScreenFamily) -> None:
    """Raise `Unmeasurable` if the tile would hold too few stripes of the Fresnel scale."""
    across = _fresnel_ripples(screens, screens.assumptions.screen_height_km)[:2, 0]
    if np.sum(across / spectra.grid.steps) < _LEAST_STRIPES:
        raise Unmeasurable(f"the tile is too small: it would hold under {_LEAST_STRIPES} stripes")


class _Search:
    """A grid search over the direction of the rods and the speed across them.

    Each speed is tried at the height that is most likely for it.
    """

    def __init__(self, spectra: LagSpectra, screens: ScreenFamily) -> None:
        self._spectra, self._screens, assumed = spectra, screens, screens.assumptions
        self._usual = _assumed_screen(screens, assumed.screen_height_km)
        self._heights_km = np.linspace(*screens.heights_km, _HEIGHTS)
        self._all = _assumed_screen(screens, self._heights_km)
        self._velocities = screens.velocity_m_s(self._all, assumed.drift_m_s)
        cell_hz = spectra.grid.cell_s * screens.sweep.doppler_rate_hz_s
        self._steps = np.array([*spectra.grid.steps, cell_hz])

    def angles_rad(self) -> list[float]:
        """The trial directions, spaced by half of a ridge's width or of the tile's resolution."""
        along = _fresnel_ripples(self._screens, self._screens.assumptions.screen_height_km)[:2, 1]
        resolution = 1 / np.max(along / self._steps[:2])
        step = max(resolution / 2, float(self._usual.narrowness) / 2, _FINEST_ANGLE_RAD)
        low = self._all.angle_rad.min() - _ANGLE_REACH_RAD
        high = self._all.angle_rad.max() + _ANGLE_REACH_RAD
        count = min(math.ceil((high - low) / step) + 1, _MOST_ANGLES)
        return list(np.linspace(low, high, count).tolist())

    def _speeds_m_s(self, direction: Array) -> Array:
        screens = self._screens
        drifts = screens.assumptions.drift_m_s + FASTEST_DRIFT_M_S * np.array([[-1], [1]])
        ends = screens.velocity_m_s(self._all, drifts) @ direction
        peak = _SPEED_STEP_FRESNEL * float(screens.fresnel_frequency(self._usual.share))
        step = max(self._steps[2] / peak, np.ptp(ends) / _MOST_SPEEDS)
        return np.asarray(ends.min() + step * np.arange(math.ceil(np.ptp(ends) / step) + 1))

    def _contrast(self, direction: Array, speeds_m_s: Array, g: Array) -> Array:
        """The output of a matched filter, in standard errors, for each trial speed.

        ``g`` is [speed, point], and gives the frequencies at which each trial's ridge is sampled.
        """
        spectra, shape = self._spectra, self._spectra.grid.weight.shape
        per_g = (
            self._screens.ripple_to_image(np.outer(speeds_m_s, direction)) @ direction / self._steps
        )
        rows, columns, _ = indices = np.rint(g * per_g.T[..., None]).astype(int)
        is_used = (2 * np.abs(rows) < shape[0]) & (2 * np.abs(columns) < shape[1])
        is_used &= (indices[2] != 0) & (np.abs(indices[2]) <= spectra.grid.lags)
        is_used[:, 1:] &= (np.diff(rows) != 0) | (np.diff(columns) != 0)
        (trial, point), used = np.nonzero(is_used), indices[:, is_used]
        noise = 1 + spectra.clutter_at(*used)
        weight = (
            _TEMPLATE[point] * (spectra.gain[used[0], used[1]] / spectra.gain[0, 0]) ** 2 / noise
        )
        total, variance = (
            np.bincount(trial, x, len(g))
            for x in (weight * (spectra.power(*used) / noise - 1), weight**2)
        )
        return np.asarray(total / np.sqrt(variance + 1e-9))

    def best_at(self, angle_rad: float) -> tuple[float, Stripes]:
        screens, direction = self._screens, axes(angle_rad)[0]
        speeds, own = self._speeds_m_s(direction), self._velocities @ direction
        # Each speed gets the height that departs least from the assumed screen.
        as_drift = _DRIFT_FOR_HEIGHT * (self._heights_km - screens.assumptions.screen_height_km)
        index = np.argmin(
            np.hypot((speeds[:, None] - own) * (1 - self._all.share), as_drift), axis=1
        )
        g = screens.fresnel_frequency(self._all.share[index, None]) * _RIDGE_SHARES
        at = int(np.argmax(contrast := self._contrast(direction, speeds, g)))
        screen = ScreenGeometry(*np.array(self._all)[:, index[at]])
        found = assumed_stripes(screens, 0, self._heights_km[index[at]])
        drift_m_s = float(screens.drift_for(screen, angle_rad, speeds[at]))
        return float(contrast.max()), found.changed(
            offset_rad=angle_rad - float(screen.angle_rad), drift_m_s=drift_m_s
        )


def find_stripes(spectra: LagSpectra, screens: ScreenFamily) -> tuple[float, Stripes]:
    """The greatest contrast of any trial stripes, in standard errors, and those stripes."""
    search = _Search(spectra, screens)
    return max(map(search.best_at, search.angles_rad()), key=lambda found: found[0])
