"""From one target in an open image to its row."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError, Unmeasurable
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.geometry.ray import Ray, cross_screen
from sarscint.geometry.timescales import utc_text
from sarscint.results.records import Method, SarDetail, SarResult
from sarscint.sar.aperture.estimator import Evidence
from sarscint.sar.image import band
from sarscint.sar.image.chip import WindowReader, cut_chip
from sarscint.sar.image.geometry import View, pixel_to_point, view_point
from sarscint.sar.image.product import Acquisition
from sarscint.sar.point import methods, paper
from sarscint.sar.point.impulse import ImpulseResponse, impulse_response
from sarscint.sar.point.settings import Pixel, SarSettings
from sarscint.sar.point.survey import Reflector

Target = Reflector | Pixel

_UNKNOWN_HEIGHT_M = 500.0
_SHORTEST_WAVELENGTH_M = 0.08
_SHORT_WAVE = "above S-band, the troposphere and the processor can outweigh the ionosphere"
_NO_HEIGHT = "no height was given, so the search in range was widened; check the offset"


@dataclass(frozen=True, kw_only=True, eq=False)
class Layer:
    """One polarisation of an image. ``blank`` is the row from which those of its targets start."""

    acquisition: Acquisition
    read: WindowReader
    doppler_centroid_hz: Callable[[float, float], float | None]
    blank: SarResult

    @classmethod
    def from_array(
        cls, pixels: NDArray[np.complexfloating], acquisition: Acquisition, method: Method
    ) -> "Layer":
        return cls(
            acquisition=acquisition,
            read=lambda lines, samples: pixels[lines, samples].astype(np.complex64),
            doppler_centroid_hz=lambda line, sample: acquisition.doppler_centroid_hz,
            blank=SarResult(product="array", method=method, status="failed"),
        )


@dataclass(frozen=True, eq=False)
class Reading:
    """A row, with what an estimate over several targets needs besides.

    ``aperture_shift_m`` is how far along the scan the aperture's centre lies from the ``ray``.
    """

    row: SarResult
    ray: Ray | None = None
    aperture_shift_m: float = 0.0
    evidence: Evidence | None = None


def target_name(target: Target) -> str:
    return f"pixel {target.line:g},{target.sample:g}" if isinstance(target, Pixel) else target.name


def view_target(acquisition: Acquisition, target: Target) -> View:
    if isinstance(target, Pixel):
        if not (0 <= target.line < acquisition.lines and 0 <= target.sample < acquisition.samples):
            raise Unmeasurable(
                f"outside the scene, which has {acquisition.lines} lines "
                f"and {acquisition.samples} samples"
            )
        return view_point(acquisition, pixel_to_point(acquisition, target.line, target.sample))
    if target.unusable_reason:
        raise Unmeasurable(target.unusable_reason)
    view = view_point(acquisition, geodetic_to_ecef(*target.geodetic))
    if view.look_side != acquisition.look_side or view.incidence_deg >= 90:
        raise Unmeasurable(
            f"outside the scene: the radar looks {acquisition.look_side} of its track"
        )
    return view


def _band_warnings(acquisition: Acquisition, azimuth: band.Band) -> list[str]:
    measured_hz, header_hz = (
        azimuth.width / acquisition.line_interval_s,
        acquisition.azimuth_bandwidth_hz,
    )
    if not azimuth.has_edges:
        return [f"the Doppler band shows no edges, so it is taken as {measured_hz:.0f} Hz wide"]
    if header_hz and abs(header_hz / measured_hz - 1) > 0.05:
        return [
            f"the Doppler band measures {measured_hz:.0f} Hz, and that is used; "
            f"the header says {header_hz:.0f} Hz"
        ]
    return []


def _sight(
    layer: Layer, view: View, target: Target, settings: SarSettings, is_natural: bool
) -> tuple[methods.Sighting, ImpulseResponse]:
    acquisition = layer.acquisition
    crossing = cross_screen(view.ray, settings.assumptions)
    range_radius_m = settings.search_radius_m
    if isinstance(target, Reflector) and target.height_m is None:
        range_radius_m += _UNKNOWN_HEIGHT_M * math.cos(math.radians(view.incidence_deg))
    chip = cut_chip(
        layer.read,
        (acquisition.lines, acquisition.samples),
        (view.line, view.sample),
        (
            settings.search_radius_m / (view.ground_speed_m_s * acquisition.line_interval_s),
            range_radius_m / acquisition.range_spacing_m,
        ),
    )
    azimuth, envelope = band.azimuth_band(chip)
    across = band.range_band(chip)
    impulse = impulse_response(chip, azimuth, across)
    seen = methods.Sighting(
        acquisition=acquisition,
        view=view,
        crossing=crossing,
        chip=chip,
        azimuth=azimuth,
        envelope=envelope,
        across=across,
        peak_line=impulse.line,
        assumptions=settings.assumptions,
        doppler_hint_hz=layer.doppler_centroid_hz(view.line, view.sample) or 0.0,
        is_natural=is_natural,
    )
    return seen, impulse


def _with_sighting(row: SarResult, seen: methods.Sighting, impulse: ImpulseResponse) -> SarResult:
    acquisition, view, crossing = seen.acquisition, seen.view, seen.crossing
    line, sample = seen.chip.first_line + impulse.line, seen.chip.first_sample + impulse.sample
    line_spacing_m = view.ground_speed_m_s * acquisition.line_interval_s
    return replace(
        row,
        warnings=(*row.warnings, *_band_warnings(acquisition, seen.azimuth)),
        ipp_lat_deg=crossing.latitude_deg,
        ipp_lon_deg=crossing.longitude_deg,
        geometric_factor=crossing.geometric_factor,
        v_eff_m_s=crossing.v_eff_m_s,
        line=line,
        sample=sample,
        line_offset_px=line - view.line,
        sample_offset_px=sample - view.sample,
        gamma=seen.gamma(crossing),
        r0=seen.r0,
        aperture_m=seen.aperture_m,
        incidence_deg=view.incidence_deg,
        slant_range_m=view.slant_range_m + (sample - view.sample) * acquisition.range_spacing_m,
        azimuth_bandwidth_hz=seen.azimuth.width / acquisition.line_interval_s,
        doppler_centroid_hz=seen.azimuth.centre / acquisition.line_interval_s,
        scr_db=impulse.scr_db,
        azimuth_width_px=impulse.width_px,
        azimuth_width_m=impulse.width_px and impulse.width_px * line_spacing_m,
        pslr_db=impulse.pslr_db,
        islr_db=impulse.islr_db,
    )


@np.errstate(invalid="raise", over="ignore", divide="ignore")
def measure_target(
    layer: Layer, target: Target, settings: SarSettings, *, is_natural: bool = False
) -> Reading:
    """Fill in the row as far as the data go; a skipped row keeps what was learnt before.

    A target that ``is_natural`` must also prove to be a point.
    """
    warnings = layer.acquisition.warnings
    warnings += (_SHORT_WAVE,) * (layer.acquisition.wavelength_m < _SHORTEST_WAVELENGTH_M)
    if isinstance(target, Reflector):
        warnings += target.warnings + (_NO_HEIGHT,) * (target.height_m is None)
    row = replace(
        layer.blank,
        reflector=target_name(target),
        target_kind="pixel" if isinstance(target, Pixel) else "surveyed",
        warnings=warnings,
    )
    try:
        view = view_target(layer.acquisition, target)
        latitude, longitude = view.latitude_deg, view.longitude_deg
        time_utc = utc_text(view.ray.time)
        row = replace(row, time_utc=time_utc, target_lat_deg=latitude, target_lon_deg=longitude)
        seen, impulse = _sight(layer, view, target, settings, is_natural)
        detail = SarDetail(
            chip=seen.chip.pixels,
            first_line=seen.chip.first_line,
            first_sample=seen.chip.first_sample,
            sidelobes=paper.fold_sidelobes(seen.chip, seen.azimuth),
        )
        row = replace(_with_sighting(row, seen, impulse), detail=detail)
        shift_m = -seen.doppler_hint_hz / view.doppler_rate_hz_s * seen.crossing.v_eff_m_s
        if settings.method == "paper":
            return Reading(methods.by_paper(row, detail, seen), view.ray, shift_m)
        row, evidence = methods.by_likelihood(
            row, detail, seen, p=settings.p, p_sigma=settings.p_sigma
        )
        return Reading(row, view.ray, shift_m, evidence)
    except Unmeasurable as error:
        return Reading(replace(row, status="skipped", reason=str(error)))
    except InputError as error:
        return Reading(replace(row, reason=str(error)))
    except (ArithmeticError, IndexError, ValueError) as error:
        # One degenerate chip must not cost the rest of a batch.
        return Reading(replace(row, reason=f"the pixels could not be analysed: {error!r}"))
