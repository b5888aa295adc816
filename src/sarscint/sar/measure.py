"""From a product and its targets to one result row each."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from sarscint.errors import InputError, Unmeasurable, UsageError
from sarscint.geometry.ray import cross_screen
from sarscint.geometry.timescales import utc_text
from sarscint.results.records import SarDetail, SarResult
from sarscint.sar import band, methods, paper
from sarscint.sar.chip import WindowReader, cut_chip
from sarscint.sar.geometry import View, pixel_to_point, view_point
from sarscint.sar.impulse import impulse_response
from sarscint.sar.product import Acquisition, Product
from sarscint.sar.readers import open_product
from sarscint.sar.settings import Pixel, SarSettings
from sarscint.sar.survey import Reflector, Survey

Target = Reflector | Pixel

_UNKNOWN_HEIGHT_M = 500.0


def _name(target: Target) -> str:
    return f"pixel {target.line:g},{target.sample:g}" if isinstance(target, Pixel) else target.name


def _view(acquisition: Acquisition, target: Target) -> View:
    if isinstance(target, Pixel):
        if not (0 <= target.line < acquisition.lines and 0 <= target.sample < acquisition.samples):
            raise Unmeasurable(
                f"outside the scene, which has {acquisition.lines} lines "
                f"and {acquisition.samples} samples"
            )
        return view_point(acquisition, pixel_to_point(acquisition, target.line, target.sample))
    if target.unusable_reason:
        raise Unmeasurable(target.unusable_reason)
    point = pymap3d.geodetic2ecef(target.latitude_deg, target.longitude_deg, target.height_m or 0.0)
    view = view_point(acquisition, np.array(point, dtype=float))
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


def _measure_target(
    row: SarResult,
    read: WindowReader,
    acquisition: Acquisition,
    target: Target,
    settings: SarSettings,
) -> SarResult:
    """Fill in the row as far as the data go; a skipped row keeps what was learnt before."""
    row = replace(row, reflector=_name(target), warnings=acquisition.warnings)
    try:
        view = _view(acquisition, target)
        row = replace(row, time_utc=utc_text(view.ray.time))
        crossing = cross_screen(view.ray, settings.assumptions)
        line_spacing_m = view.ground_speed_m_s * acquisition.line_interval_s
        range_radius_m = settings.search_radius_m
        if isinstance(target, Reflector) and target.height_m is None:
            range_radius_m += _UNKNOWN_HEIGHT_M * math.cos(math.radians(view.incidence_deg))
            note = "no height was given, so the search in range was widened; check the offset"
            row = replace(row, warnings=(*row.warnings, note))
        chip = cut_chip(
            read,
            (acquisition.lines, acquisition.samples),
            (view.line, view.sample),
            (
                settings.search_radius_m / line_spacing_m,
                range_radius_m / acquisition.range_spacing_m,
            ),
        )
        azimuth, envelope = band.azimuth_band(chip)
        across = band.range_band(chip)
        impulse = impulse_response(chip, azimuth, across)
        bandwidth_hz = azimuth.width / acquisition.line_interval_s
        line, sample = chip.first_line + impulse.line, chip.first_sample + impulse.sample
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
        )
        detail = SarDetail(
            chip=chip.pixels,
            first_line=chip.first_line,
            first_sample=chip.first_sample,
            sidelobes=paper.fold_sidelobes(chip, azimuth),
        )
        row = replace(
            row,
            warnings=(*row.warnings, *_band_warnings(acquisition, azimuth)),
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
            azimuth_bandwidth_hz=bandwidth_hz,
            doppler_centroid_hz=azimuth.centre / acquisition.line_interval_s,
            scr_db=impulse.scr_db,
            azimuth_width_px=impulse.width_px,
            azimuth_width_m=impulse.width_px and impulse.width_px * line_spacing_m,
            pslr_db=impulse.pslr_db,
            islr_db=impulse.islr_db,
            detail=detail,
        )
        if settings.method == "paper":
            return methods.by_paper(row, detail, seen)
        return methods.by_likelihood(row, detail, seen, p=settings.p, p_sigma=settings.p_sigma)
    except Unmeasurable as error:
        return replace(row, status="skipped", reason=str(error))
    except InputError as error:
        return replace(row, status="failed", reason=str(error))
    except (ArithmeticError, IndexError, ValueError) as error:
        # One degenerate chip must not cost the rest of a batch.
        return replace(row, status="failed", reason=f"the pixels could not be analysed: {error!r}")


def _polarization(product: Product, wanted: str | None, path: str | Path) -> str:
    choices = [wanted.upper()] if wanted else ["HH", "VV"]
    for choice in choices:
        if choice in product.polarizations:
            return choice
    raise InputError(
        f"{path} has no {' or '.join(choices)} layer; "
        f"choose from {', '.join(product.polarizations)} with --pol"
    )


def measure_product(
    path: str | Path, targets: Survey | Sequence[Target], settings: SarSettings
) -> list[SarResult]:
    """One row for each target, whatever becomes of it; one ``failed`` row for a bad product."""
    row = SarResult(product=str(path), method=settings.method, status="failed")
    try:
        with closing(open_product(path)) as product:
            polarization = _polarization(product, settings.polarization, path)
            acquisition = product.acquisition
            if isinstance(targets, Survey):
                targets = targets.at(acquisition.orbit.utc(acquisition.first_line_time_s))
            row = replace(row, polarization=polarization)
            read = partial(product.read, polarization)
            return [_measure_target(row, read, acquisition, one, settings) for one in targets]
    except InputError as error:
        return [replace(row, reason=str(error))]


def measure_chip(
    pixels: ArrayLike,
    acquisition: Acquisition,
    *,
    target: Target | None = None,
    settings: SarSettings | None = None,
) -> SarResult:
    """Measure complex [line, sample] pixels of known geometry, by default at the brightest."""
    settings = settings or SarSettings()
    image = np.asarray(pixels)
    if not np.iscomplexobj(image):
        raise UsageError("the chip has no phase; give the complex pixels")
    if image.shape != (acquisition.lines, acquisition.samples):
        raise UsageError(
            f"the chip has shape {image.shape}, but its geometry says "
            f"{acquisition.lines} lines by {acquisition.samples} samples"
        )
    if target is None:
        line, sample = np.unravel_index(np.argmax(np.nan_to_num(np.abs(image))), image.shape)
        target = Pixel(line=float(line), sample=float(sample))
    row = SarResult(product="array", method=settings.method, status="failed")
    return _measure_target(
        row, lambda *window: image[window].astype(np.complex64), acquisition, target, settings
    )
