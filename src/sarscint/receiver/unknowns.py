"""What indices and slow phase cannot tell about the screen, as grids with prior weights.

One or two variances cannot fix the index p, the height, the elongation and the drift as well as
CkL. Each of those gets a prior, and CkL is averaged over them all.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.assumptions import Assumptions, allowed
from sarscint.fitting.likelihood import LIMIT_P, index_penalty
from sarscint.geometry import screens
from sarscint.geometry.ray import DRIFT_SPAN_M_S, HEIGHT_SPAN_KM
from sarscint.geometry.sky import PiercePoints, Rays, pierce_all
from sarscint.physics import diffraction, spectra
from sarscint.results.verdicts import Fields

# Nearly all reported indices lie in this range.
INDICES = np.linspace(1.7, 3.7, 5)
INDEX_PRIOR = np.exp(-index_penalty(INDICES) / 2)
INDEX_PRIOR /= INDEX_PRIOR.sum()
USUAL_INDEX = int(np.argmax(INDEX_PRIOR))
ASSUMED_P: Fields = {"p": LIMIT_P, "p_low": float(INDICES[0]), "p_high": float(INDICES[-1])}

# The drifts that are tried, from the assumed one. Their steps grow from 8 m/s in the middle.
DRIFT_OFFSETS_M_S = 60 * np.sinh(np.linspace(-4.3, 4.3, 65))
# These are the drifts over which a model range is taken.
NEAR_DRIFTS = np.abs(DRIFT_OFFSETS_M_S) <= 1.1 * DRIFT_SPAN_M_S
# Each variant changes one assumption: kilometres added to the height, a factor on the axial ratio,
# and its weight. The weights give the height a standard deviation of 60 km.
_VARIANTS = [
    (0.0, 1.0, 0.34),
    (-HEIGHT_SPAN_KM, 1.0, 0.18),
    (HEIGHT_SPAN_KM, 1.0, 0.18),
    (0.0, 1 / 3, 0.2),
    (0.0, 5 / 3, 0.1),
]
# In the auroral zone, particles make irregularities in the E layer too.
_E_LAYER_KM, _E_LAYER_WEIGHT = 110.0, 0.3
# A ray cannot keep pace with the plasma at every height of a layer, so no scan is slower than this.
_LEAST_SPEED_M_S = 10.0
# T′ of equation 2 at each index, for unit CkL, wavelength and G sec θ.
_LOG_UNIT_T_PRIME = np.log(
    [spectra.ckl_to_t_prime(1, p, wavelength_m=1, geometric_factor=1, sec_theta=1) for p in INDICES]
)
# This is ln S4² in weak scatter, for a T′ of 1 and a zλ of 1 m².
LOG_UNIT_STRENGTH = 2 * np.log([diffraction.weak_scatter_s4(1, p, 1, 1) for p in INDICES])


@functools.cache
def drift_weights() -> Array:
    """Return the prior weights of `DRIFT_OFFSETS_M_S`."""
    weights = screens.drift_prior(DRIFT_OFFSETS_M_S) * np.gradient(DRIFT_OFFSETS_M_S)
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True, kw_only=True, eq=False)
class SkyScreens:
    """The screens that some rays may have crossed. The first variant is the assumed screen.

    ``speed_m_s`` is v_eff, as [ray, variant, drift]. ``fresnel_distance_m`` and ``path_factor``,
    which is G sec θ, are [ray, variant]. ``fields`` holds what each ray's row says of the assumed
    screen.
    """

    drift_m_s: Array
    variant_prior: Array
    speed_m_s: Array
    fresnel_distance_m: Array
    path_factor: Array
    fields: list[Fields]

    @property
    def assumed_speed_m_s(self) -> Array:
        return np.array([max(own["v_eff_m_s"], 1e-3) for own in self.fields])

    def take(self, rays: NDArray[np.intp]) -> "SkyScreens":
        return replace(
            self,
            speed_m_s=self.speed_m_s[rays],
            fresnel_distance_m=self.fresnel_distance_m[rays],
            path_factor=self.path_factor[rays],
            fields=[self.fields[ray] for ray in rays],
        )

    def log_unit_t_prime(self, wavelength_m: Array) -> Array:
        """Return ln T′ at CkL = 1, as [ray, index, variant]."""
        log_path = np.log(self.path_factor * wavelength_m[:, None] ** 2)
        return np.asarray(log_path[:, None] + _LOG_UNIT_T_PRIME[:, None])

    def log_unit_strength(self, wavelength_m: Array) -> Array:
        """Return ln S4² in weak scatter at CkL = 1, as [ray, index, variant]."""
        log_area = np.log(self.fresnel_distance_m * wavelength_m[:, None])[:, None]
        of_index = LOG_UNIT_STRENGTH[:, None] + (INDICES[:, None] - 1) / 2 * log_area
        return np.asarray(self.log_unit_t_prime(wavelength_m) + of_index)


def _assumed_fields(
    rays: Rays, points: PiercePoints, terms: Array, assumptions: Assumptions
) -> list[Fields]:
    """Return `Crossing.fields` for each ray."""
    along, across, per_drift, geometric_factor, _ = terms
    hours_utc = (rays.time - rays.time.astype("datetime64[D]")) / np.timedelta64(1, "h")
    columns = {
        "ipp_lat_deg": points.latitude_deg,
        "ipp_lon_deg": points.longitude_deg,
        "geometric_factor": geometric_factor,
        "v_eff_m_s": np.hypot(along - per_drift * assumptions.drift_m_s, across),
        "local_time_h": (hours_utc + points.longitude_deg / 15) % 24,
        "magnetic_latitude_deg": np.degrees(np.arctan(np.tan(points.dip_rad) / 2)),
    }
    same = {
        "v_eff_source": "assumed",
        "screen_height_km": assumptions.screen_height_km,
        "drift_m_s": assumptions.drift_m_s,
    }
    return [same | row for row in by_row(columns)]


def by_row(columns: dict[str, Array]) -> list[Fields]:
    """Turn named columns into one dictionary for each row, with None in place of NaN."""
    listed = [[None if math.isnan(x) else x for x in one.tolist()] for one in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*listed, strict=True)]


def sky_screens(rays: Rays, assumptions: Assumptions) -> SkyScreens:
    """Return the variants of the assumed screen, for rays that are above the horizon."""
    height_km = assumptions.screen_height_km
    points = {height_km: pierce_all(rays, height_km)}
    is_auroral = screens.is_auroral(float(np.median(np.abs(points[height_km].dip_rad))))
    e_layer = _E_LAYER_KM - height_km, 1.0, _E_LAYER_WEIGHT
    variants = [*_VARIANTS, e_layer] if is_auroral else _VARIANTS
    terms, sec_theta = [], []
    for step_km, factor, _ in variants:
        own_km = allowed("screen_height_km", height_km + step_km)
        if own_km not in points:
            points[own_km] = pierce_all(rays, own_km)
        ratio = allowed("axial_ratio", assumptions.axial_ratio * factor)
        terms.append(points[own_km].scan_terms(replace(assumptions, axial_ratio=ratio)))
        sec_theta.append(1 / points[own_km].direction[:, 2])
    along, across, per_drift, geometric_factor, distance_m = np.transpose(terms, (1, 2, 0))
    drifts = assumptions.drift_m_s + DRIFT_OFFSETS_M_S
    squared = (along[..., None] - per_drift[..., None] * drifts) ** 2 + across[..., None] ** 2
    weights = np.array([weight for *_, weight in variants])
    return SkyScreens(
        drift_m_s=drifts,
        variant_prior=weights / weights.sum(),
        speed_m_s=np.sqrt(np.maximum(squared, _LEAST_SPEED_M_S**2)),
        fresnel_distance_m=distance_m,
        path_factor=geometric_factor * np.transpose(sec_theta),
        fields=_assumed_fields(rays, points[height_km], terms[0], assumptions),
    )


def usual_fresnel_distance_m(assumptions: Assumptions) -> float:
    """Return z for a ray at 45° of elevation, for the small corrections that are tabulated."""
    return 1.3e3 * assumptions.screen_height_km
