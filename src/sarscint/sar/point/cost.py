"""What the sky cost a point target, and the ground about it (docs/cost.md)."""

import math

import numpy as np

from sarscint.arrays import Array
from sarscint.fitting.likelihood import LIMIT_P
from sarscint.geometry.ray import Crossing
from sarscint.physics import focus
from sarscint.results.verdicts import Fields, Verdict
from sarscint.sar.aperture.extent import choose_extent
from sarscint.sar.aperture.field import ApertureField, aperture_field
from sarscint.sar.aperture.modes import PHASE_DEGREE
from sarscint.sar.aperture.range_shape import RangeImage
from sarscint.sar.aperture.records import Aperture, Estimate
from sarscint.sar.aperture.recovery import Focusing

# The shift comes from ripples that are longer than the aperture, which no fit sees. If the interval
# of p is wider than this, extending the spectrum to them can be wrong by a factor of three.
_WIDEST_P_INTERVAL = 2.0
# A defocus beyond this many times the fitted sky's RMS is taken for the processor's.
_DEFOCUS_SIGMAS = 4.0


def _window(focusing: Focusing, offsets: Array) -> Array:
    """Return the amplitude of the Doppler band at these offsets from its centre."""
    return np.asarray(np.maximum(focusing.envelope.shape(offsets), 0))


def _sky_cost(
    aperture: Aperture, focusing: Focusing, crossing: Crossing, log10_ckl: float, **slopes: float
) -> focus.Cost:
    scan = focus.Scan(
        ckl=10**log10_ckl,
        length_m=aperture.duration_s * crossing.scan_speed_m_s,
        path_factor=crossing.path_factor,
        fresnel_distance_m=crossing.fresnel_distance_m,
    )
    shape = focus.Shape(outer_scale_m=1e3 * aperture.assumptions.outer_scale_km, **slopes)
    window = _window(focusing, focus.PLACES * focusing.azimuth.width)
    return focus.Cost([scan], shape, aperture.wavelength_m, window)


def _peak_loss_db(field: ApertureField, focusing: Focusing) -> float:
    """Return how far the peak lies under that of the same energy in perfect focus."""
    window = _window(focusing, field.coordinate)
    power = np.average(np.abs(field.values) ** 2, weights=window) - 2 * field.clutter_variance
    return 10 * math.log10(max(power / focus.response_power(field.values, window).max(), 1))


def _defocus_rad(field: ApertureField) -> float:
    places = np.linspace(-1, 1, len(field.values))
    return abs(float(np.polyfit(places, np.unwrap(np.angle(field.values)), PHASE_DEGREE)[0]))


def _measured(found: Estimate, row: Fields, aperture: Aperture, focusing: Focusing) -> focus.Cost:
    slopes = {"p": row["p"]}
    if "break_m" in row:
        bend = row["p_small"] - row["p_large"]
        slopes = {"p": row["p_large"], "bend": bend, "break_m": row["break_m"]}
    crossing = found.speed.crossing if found.speed else aperture.crossing
    slopes["fitted_m"] = row["scale_high_m"]
    return _sky_cost(aperture, focusing, crossing, row["log10_ckl"], **slopes)


def _saturated(image: RangeImage) -> Fields:
    """The loss needs no fit, but it needs the whole of the streak."""
    extent = choose_extent(image.response)
    if extent.is_smeared and extent.sidelobe_cells >= image.response.chip_cells:
        return {}
    field = aperture_field(image.response, max(extent.cells, extent.sidelobe_cells))
    return {"peak_loss_db": _peak_loss_db(field, image.focusing)}


def with_cost(
    verdict: Verdict, found: Estimate, image: RangeImage, aperture: Aperture, cell_m: float
) -> Verdict:
    """Add the cost of a measured sky, or the limit on coherence that goes with a limit on CkL.

    ``cell_m`` is the length of a resolution cell along the track.
    """
    focusing, row = image.focusing, verdict.values
    if found.limit is not None:
        limit = _sky_cost(aperture, focusing, aperture.crossing, found.limit, p=LIMIT_P).coherence
        if found.status == "saturated":
            return verdict.adding(coherence_high=limit, **_saturated(image))
        return verdict.adding(coherence_low=limit)
    cost = _measured(found, row, aperture, focusing)
    # The target's own loss is known only if nothing but the screen disturbed its aperture.
    field = found.field
    if field and not found.has_faults and _defocus_rad(field) < _DEFOCUS_SIGMAS * cost.defocus_rad:
        loss_db = _peak_loss_db(field, focusing)
    else:
        loss_db = cost.peak_loss_db
    is_firm = row["p_high"] - row["p_low"] < _WIDEST_P_INTERVAL
    return verdict.adding(peak_loss_db=loss_db, **cost.fields(cell_m) if is_firm else {})
