"""Find a target in the image, and measure its bands and its impulse response."""

import math
from dataclasses import dataclass

from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.geometry.ray import Crossing, cross_screen
from sarscint.physics import spectra
from sarscint.results.verdicts import Fields
from sarscint.sar.image import band
from sarscint.sar.image.band import Band, Envelope
from sarscint.sar.image.chip import Chip, cut_chip
from sarscint.sar.image.geometry import View, pixel_to_point, view_point
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.product import Acquisition
from sarscint.sar.point.impulse import ImpulseResponse, impulse_response
from sarscint.sar.point.settings import Pixel, SarSettings
from sarscint.sar.point.survey import Reflector

Target = Reflector | Pixel

_UNKNOWN_HEIGHT_M = 500.0  # Most reflectors stand within this of the ellipsoid.
_BANDWIDTH_TOLERANCE = 0.05  # Share by which a weighted band's measured edges can differ anyway.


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
        """log10 T_SLF at CkL = 1."""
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

    def warnings(self) -> list[str]:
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
        """What its row says whatever the verdict."""
        header, view, impulse = self.acquisition, self.view, self.impulse
        line, sample = self.chip.first_line + impulse.line, self.chip.first_sample + impulse.sample
        line_spacing_m = view.ground_speed_m_s * header.line_interval_s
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
            "azimuth_width_px": impulse.width_px,
            "azimuth_width_m": impulse.width_px and impulse.width_px * line_spacing_m,
            "pslr_db": impulse.pslr_db,
            "islr_db": impulse.islr_db,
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


def locate_target(layer: Layer, view: View, target: Target, settings: SarSettings) -> PointTarget:
    """The peak within the search radius of where the target should be."""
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
        header_centroid_hz=layer.doppler_centroid_hz(view.line, view.sample) or 0.0,
    )
