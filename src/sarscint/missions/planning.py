"""What a trihedral could measure on one pass (docs/method.md, planning)."""

import math
from dataclasses import dataclass

from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError
from sarscint.geometry.ray import Crossing
from sarscint.physics import reflector
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.results.facts import Plan
from sarscint.sar.aperture.forecast import BRIGHTEST_DB, Forecast
from sarscint.sar.aperture.model import ModeModel
from sarscint.sar.aperture.recovery import USABLE_LINES_SHARE
from sarscint.sar.image.chip import HALF_LINES
from sarscint.sar.image.geometry import View
from sarscint.sar.image.product import Acquisition

# The cross section from geometrical optics holds only if an edge is this many wavelengths long.
_LEAST_WAVELENGTHS = 4
# If a header gives no bandwidth, the sampling rate is taken to be this many times the bandwidth.
_TYPICAL_OVERSAMPLING = 1.2


def _bandwidth_hz(stated_hz: float | None, sampled_hz: float) -> float:
    return min(stated_hz or sampled_hz / _TYPICAL_OVERSAMPLING, sampled_hz)


@dataclass(frozen=True, eq=False)
class PlannedPass:
    header: Acquisition
    view: View
    assumptions: Assumptions
    crossing: Crossing

    @property
    def azimuth_bandwidth_hz(self) -> float:
        return _bandwidth_hz(self.header.azimuth_bandwidth_hz, 1 / self.header.line_interval_s)

    @property
    def range_bandwidth_hz(self) -> float:
        sampled_hz = SPEED_OF_LIGHT_M_S / (2 * self.header.range_spacing_m)
        return _bandwidth_hz(self.header.range_bandwidth_hz, sampled_hz)

    @property
    def gamma(self) -> float:
        return self.view.speed_m_s / self.crossing.scan_speed_m_s

    def cell_area_m2(self) -> float:
        """Equation P1: (V_ground / B_Doppler) × speed of light / (2 B_range sin(incidence))."""
        slant_m = SPEED_OF_LIGHT_M_S / (2 * self.range_bandwidth_hz)
        ground_range_m = slant_m / math.sin(math.radians(self.view.incidence_deg))
        return self.view.ground_speed_m_s / self.azimuth_bandwidth_hz * ground_range_m

    def signal_to_clutter(self, size_m: float, shape: str, clutter_db: float) -> float:
        """Equation P2: σ / (σ⁰ × cell area), as a ratio of powers."""
        rcs_m2 = reflector.trihedral_rcs(size_m, self.header.wavelength_m, shape)
        return reflector.signal_to_clutter(rcs_m2, 10 ** (clutter_db / 10), self.cell_area_m2())

    def forecast(self, scr: float, p: float) -> Forecast:
        aperture = ModeModel.from_crossing(
            self.crossing,
            screen_m=self.view.aperture_m(self.azimuth_bandwidth_hz) / self.gamma,
            wavelength_m=self.header.wavelength_m,
            outer_scale_m=self.assumptions.outer_scale_km * 1e3,
        )
        cells_a_line = self.azimuth_bandwidth_hz * self.header.line_interval_s
        chip_cells = USABLE_LINES_SHARE * HALF_LINES * cells_a_line
        return Forecast(aperture=aperture, scr=scr, chip_cells=chip_cells, p=p)

    def weakest_in_tile(self, p: float) -> float | None:
        from sarscint.sar.area.forecast import weakest_in_tile

        if self.header.mode == "spotlight":
            return None
        resolution = 1 / self.azimuth_bandwidth_hz, self.cell_area_m2(), self.range_bandwidth_hz
        return weakest_in_tile(self.header, self.view, self.assumptions, *resolution, p)

    def size_needed_m(self, log10_ckl: float, shape: str, clutter_db: float, p: float) -> float:
        """Return the edge that detects this strength, rounded up to a centimetre.

        The cross section grows as the fourth power of the edge.
        """
        brightest = self.forecast(10 ** (BRIGHTEST_DB / 10), p)
        if (needed := brightest.scr_needed(log10_ckl)) is None:
            raise UsageError(
                f"no reflector detects log10 CkL {log10_ckl:g} on this pass: a radar's own "
                f"ripples hide anything under {brightest.weakest():.1f}"
            )
        size_m = math.pow(needed / self.signal_to_clutter(1.0, shape, clutter_db), 0.25)
        return math.ceil(100 * size_m) / 100

    def plan(
        self, size_m: float, shape: str, clutter_db: float, log10_ckl: float, p: float
    ) -> Plan:
        """Return the range that this reflector can measure, and its errors at one strength."""
        wavelength_m = self.header.wavelength_m
        forecast = self.forecast(self.signal_to_clutter(size_m, shape, clutter_db), p)
        weakest, saturation = forecast.weakest(), forecast.saturation()
        is_measurable = weakest is not None and weakest <= log10_ckl <= (saturation or 0)
        errors = forecast.errors(log10_ckl) if is_measurable else (None, None)
        notes = []
        if size_m < _LEAST_WAVELENGTHS * wavelength_m:
            notes.append(
                "the edge is under four wavelengths, where the cross section is only a guide"
            )
        if weakest is None:
            notes.append(
                "the reflector is too faint against this clutter to measure any turbulence"
            )
        elif not is_measurable:
            notes.append(f"log10 CkL {log10_ckl:g} is outside the range that can be measured")
        return Plan(
            mission=self.header.mission,
            shape=shape,
            size_m=size_m,
            rcs_dbsm=10 * math.log10(reflector.trihedral_rcs(size_m, wavelength_m, shape)),
            clutter_db=clutter_db,
            scr_db=10 * math.log10(forecast.scr),
            log10_ckl_weakest=weakest,
            log10_ckl_saturation=saturation,
            log10_ckl=log10_ckl,
            p=p,
            log10_ckl_sigma=errors[0],
            p_sigma=errors[1],
            wavelength_m=wavelength_m,
            incidence_deg=self.view.incidence_deg,
            aperture_m=self.view.aperture_m(self.azimuth_bandwidth_hz),
            gamma=self.gamma,
            geometric_factor=self.crossing.geometric_factor,
            v_eff_m_s=self.crossing.v_eff_m_s,
            ipp_lat_deg=self.crossing.latitude_deg,
            ipp_lon_deg=self.crossing.longitude_deg,
            log10_ckl_weakest_tile=self.weakest_in_tile(p),
            warnings=tuple(notes),
        )
