"""Find a target in the image, and measure its bands and its impulse response."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.geometry.ray import Crossing, cross_screen
from sarscint.physics import spectra
from sarscint.results.verdicts import Fields
from sarscint.sar.aperture.recovery import centre_line
from sarscint.sar.image import band
from sarscint.sar.image.band import Band, Envelope
from sarscint.sar.image.chip import Chip, cut_chip
from sarscint.sar.image.geometry import View, pixel_to_point, points_to_pixels, view_point
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.product import Acquisition
from sarscint.sar.point.impulse import ImpulseResponse, impulse_response
from sarscint.sar.point.settings import Pixel, SarSettings
from sarscint.sar.point.survey import Reflector
from sarscint.sar.point.unknown_heights import rival_for_peak

Target = Reflector | Pixel

# A peak outside the search radius must be 10 dB brighter than any inside it to be chosen.
_OUTSIDE_WEIGHT = 0.1
# Two searches whose edges are this far apart can still end on the same main lobe.
_PEAK_PIXELS = 8
# Two distances that differ by less than this are equal but for rounding.
_TIE_M = 0.01
# Most reflectors stand within this height of the ellipsoid.
_UNKNOWN_HEIGHT_M = 500.0
# The measured width of a weighted band can differ from a correct header's by this share.
_BANDWIDTH_TOLERANCE = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class PointTarget:
    """A target that has been found, with everything that either method needs."""

    acquisition: Acquisition
    view: View
    crossing: Crossing
    assumptions: Assumptions
    chip: Chip
    azimuth: Band
    envelope: Envelope
    across: Band
    impulse: ImpulseResponse
    header_centroid_hz: float
    search_radius_m: float

    @property
    def bandwidth_hz(self) -> float:
        return self.azimuth.width / self.acquisition.line_interval_s

    @property
    def aperture_m(self) -> float:
        return self.view.aperture_m(self.bandwidth_hz)

    @property
    def r0(self) -> float:
        outer_scale_m = self.assumptions.outer_scale_km * 1e3
        return spectra.outer_scale_cells(self.aperture_m, self.gamma(self.crossing), outer_scale_m)

    def gamma(self, crossing: Crossing) -> float:
        return self.view.speed_m_s / crossing.scan_speed_m_s

    def unit_t_slf(self, p: float, crossing: Crossing, *, as_printed: bool) -> float:
        """Return log10 T_SLF at CkL = 1."""
        return math.log10(
            spectra.ckl_to_t_slf(
                1.0,
                p,
                aperture_m=self.aperture_m,
                gamma=self.gamma(crossing),
                as_printed=as_printed,
                wavelength_m=self.acquisition.wavelength_m,
                geometric_factor=crossing.geometric_factor,
                sec_theta=crossing.sec_theta,
            )
        )

    def place_warnings(self) -> list[str]:
        """Warn if the middle of the response lies beyond the search radius."""
        chip, pixel_m = self.chip, np.array(self.view.pixel_size_m(self.acquisition))
        line, sample = chip.first_line + centre_line(chip), chip.first_sample + chip.sample
        away_m = math.hypot(*(pixel_m * [line - self.view.line, sample - self.view.sample]))
        if away_m <= self.search_radius_m + 2 * pixel_m.max():
            return []
        return [
            f"what was measured lies {away_m:.0f} m from the given place on the ground, "
            "beyond the search radius; check the position and its height"
        ]

    def band_warnings(self) -> list[str]:
        measured_hz, header_hz = self.bandwidth_hz, self.acquisition.azimuth_bandwidth_hz
        if not self.azimuth.has_edges:
            return [f"the Doppler band shows no edges, so it is taken as {measured_hz:.0f} Hz wide"]
        if header_hz and abs(header_hz / measured_hz - 1) > _BANDWIDTH_TOLERANCE:
            return [
                f"the Doppler band measures {measured_hz:.0f} Hz, and that is used; "
                f"the header says {header_hz:.0f} Hz"
            ]
        return []

    def fields(self) -> Fields:
        """Return the fields of its row that do not depend on the verdict."""
        header, view, impulse = self.acquisition, self.view, self.impulse
        line, sample = self.chip.first_line + impulse.line, self.chip.first_sample + impulse.sample
        line_spacing_m, _ = view.pixel_size_m(header)
        return self.crossing.fields() | {
            "line": line,
            "sample": sample,
            "line_offset_px": line - view.line,
            "sample_offset_px": sample - view.sample,
            "gamma": self.gamma(self.crossing),
            "r0": self.r0,
            "aperture_m": self.aperture_m,
            "incidence_deg": view.incidence_deg,
            "slant_range_m": view.slant_range_m + (sample - view.sample) * header.range_spacing_m,
            "azimuth_bandwidth_hz": self.bandwidth_hz,
            "doppler_centroid_hz": self.azimuth.centre / header.line_interval_s,
            "scr_db": impulse.scr_db,
            "azimuth_width_px": impulse.along.width_px,
            "azimuth_width_m": impulse.along.width_px and impulse.along.width_px * line_spacing_m,
            "pslr_db": impulse.along.pslr_db,
            "islr_db": impulse.along.islr_db,
            "range_width_px": (width_px := impulse.across.width_px),
            "range_width_m": width_px and width_px * header.range_spacing_m,
            "range_pslr_db": impulse.across.pslr_db,
            "range_islr_db": impulse.across.islr_db,
            "azimuth_offset_m": (line - view.line) * line_spacing_m,
            "range_offset_m": (sample - view.sample) * header.range_spacing_m,
        }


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


@dataclass(frozen=True, eq=False)
class Others:
    """The other targets' ``names``, and their predicted (line, sample).

    The first ``earlier`` of them come before this target in the list, and so win a tie for a peak.
    ``lacks_height`` marks those whose place in range is only a guess.
    """

    names: Sequence[str]
    pixels: NDArray[np.float64]
    earlier: int
    lacks_height: NDArray[np.bool_]


def has_height(target: Target) -> bool:
    return isinstance(target, Pixel) or target.height_m is not None


def places_of(acquisition: Acquisition, targets: Sequence[Target]) -> NDArray[np.float64]:
    """Return each target's predicted (line, sample), or NaN for one that is not in view."""
    places = np.array(
        [(x.line, x.sample) if isinstance(x, Pixel) else (np.nan, np.nan) for x in targets]
    )
    sited = {
        n: x for n, x in enumerate(targets) if isinstance(x, Reflector) and not x.unusable_reason
    }
    points_m = np.reshape([geodetic_to_ecef(*x.geodetic) for x in sited.values()], (-1, 3))
    places[list(sited)] = points_to_pixels(acquisition, points_m)
    return places


def is_swapped(acquisition: Acquisition, target: Target) -> bool:
    """Return whether it lies in the scene only with its latitude and longitude exchanged."""
    if isinstance(target, Pixel) or abs(target.longitude_deg) > 90:
        return False
    other = replace(target, latitude_deg=target.longitude_deg, longitude_deg=target.latitude_deg)
    places = places_of(acquisition, [target, other])
    is_inside = np.all((places >= 0) & (places < [acquisition.lines, acquisition.samples]), axis=1)
    return bool(is_inside[1] and not is_inside[0])


def _confused_with(name: str) -> Unmeasurable:
    return Unmeasurable(
        f"with no height, its peak cannot be told from that of {name}; "
        "give the heights above the ellipsoid"
    )


def _cut(layer: Layer, view: View, target: Target, radius_m: float, others: Others) -> Chip:
    """Cut a chip about the brightest peak that is not nearer to another target.

    An error in height moves a target in range. The search therefore reaches beyond the radius in
    range, but accepts a peak there only if it is much brighter than any within the radius.
    """
    header, pixel_m = layer.acquisition, np.array(view.pixel_size_m(layer.acquisition))
    is_placed = has_height(target)
    slant_m = radius_m + (
        0 if is_placed else _UNKNOWN_HEIGHT_M * math.cos(math.radians(view.incidence_deg))
    )
    radius_px = radius_m / pixel_m[0], slant_m / header.range_spacing_m
    own = np.array([view.line, view.sample])
    apart = np.abs(others.pixels - own)
    close = np.flatnonzero(np.all(apart <= 2 * np.array(radius_px) + _PEAK_PIXELS, axis=1))
    if not is_placed and (rivals := close[apart[close, 0] <= radius_px[0]]).size:
        raise _confused_with(others.names[rivals[0]])

    def distance_m(place: NDArray[np.float64], line: Any, sample: Any) -> Any:
        return np.hypot((line - place[0]) * pixel_m[0], (sample - place[1]) * pixel_m[1])

    def prefer(lines: NDArray[np.intp], samples: NDArray[np.intp]) -> NDArray[np.float64]:
        from_own_m = distance_m(own, lines, samples)
        is_inside = from_own_m <= radius_m + pixel_m.max()
        weight = np.where(is_inside | (not is_placed), 1.0, _OUTSIDE_WEIGHT)
        for place in others.pixels[close]:
            weight[distance_m(place, lines, samples) < from_own_m - pixel_m.max()] = 0
        return weight

    chip = cut_chip(
        layer.read, (header.lines, header.samples), (view.line, view.sample), radius_px, prefer
    )
    peak = chip.first_line + chip.line, chip.first_sample + chip.sample
    # A smear may lead the search far along track, to a peak at any other target's place.
    is_beside = distance_m(others.pixels.T, *peak) <= radius_m
    for number in np.union1d(close, np.flatnonzero(is_beside)).tolist():
        nearer_m = distance_m(own, *peak) - distance_m(others.pixels[number], *peak)
        if nearer_m > (-_TIE_M if number < others.earlier else _TIE_M):
            raise Unmeasurable(
                f"the peak there is that of {others.names[number]}, which is at least as near"
            )
    if not is_placed:
        guessed_px = np.where(others.lacks_height[:, None], others.pixels, np.nan)
        rival = rival_for_peak(layer, chip, guessed_px, radius_px, view.incidence_deg)
        if rival is not None:
            raise _confused_with(others.names[rival])
    return chip


def locate_target(
    layer: Layer, view: View, target: Target, settings: SarSettings, others: Others | None
) -> PointTarget:
    """Find the peak near where the target should be, and measure its bands and its response."""
    acquisition = layer.acquisition
    crossing = cross_screen(view.ray, settings.assumptions)
    if flaw := layer.flaw(view.line, view.sample):
        raise Unmeasurable(flaw)
    others = others or Others([], np.empty((0, 2)), 0, np.empty(0, bool))
    chip = _cut(layer, view, target, settings.search_radius_m, others)
    azimuth, envelope = band.azimuth_band(chip)
    across = band.range_band(chip)
    return PointTarget(
        acquisition=acquisition,
        view=view,
        crossing=crossing,
        assumptions=settings.assumptions,
        chip=chip,
        azimuth=azimuth,
        envelope=envelope,
        across=across,
        impulse=impulse_response(chip, azimuth, across),
        search_radius_m=settings.search_radius_m,
        header_centroid_hz=layer.doppler_centroid_hz(view.line, view.sample) or 0.0,
    )
