"""Follow one target's signal along the aperture (docs/method.md, the point step)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sarscint.arrays import Array, Complex
from sarscint.sar.aperture import modes
from sarscint.sar.aperture.back_propagation import return_to_screen
from sarscint.sar.aperture.extent import LEAST_CELLS, Extent
from sarscint.sar.aperture.field import PASS_SHARE, ApertureField, aperture_field
from sarscint.sar.aperture.model import ModeModel
from sarscint.sar.aperture.neighbours import Neighbourhood, find_neighbours
from sarscint.sar.aperture.range_shape import RangeImage
from sarscint.sar.aperture.records import Aperture, Estimate
from sarscint.sar.aperture.ripples import Ripples, amplitude_floor

# A polynomial of this degree holds most of an antenna's or a reflector's pattern.
_ANTENNA_DEGREE = 2
# A ripple is blurred if its α differs by more than this across the range band.
_MOST_BLUR_RAD = 0.5
# Ripples up to this many cycles are kept even if they are blurred, as fewer could not be fitted.
_LEAST_TOP_CYCLES = 12.0
# No mode is trusted to have less than this share of the clutter's mean power.
_DARKEST_CLUTTER = 0.25
# A neighbour with more than this share of the target's amplitude adds harmonics to its tone, so
# it is better left outside the cells that are kept.
_BRIGHT_NEIGHBOUR = 0.3
# The cells that are kept end this far before such a neighbour, which keeps its main lobe out.
_CLEARANCE_CELLS = 4.0

_LOST = (
    "the echoes drop out {:.0%} of the way along the aperture, as they do after lost pulses, "
    "so only its longest whole stretch was used"
)
_NEIGHBOUR = "a second scatterer about {:.0f} cells along track was taken out"


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    """The two-way signal of one target along the part of the aperture that could be used.

    Attributes
    ----------
    on_ground
        χ + jφ as it was received, without position, focus and the antenna's pattern.
    model
        The model of this part of the aperture, under the assumed screen.
    lost_at
        Where pulses were lost, as a share of the whole aperture; None if none were.
    """

    image: RangeImage
    field: ApertureField
    on_ground: Complex
    model: ModeModel
    lost_at: float | None

    @property
    def share(self) -> float:
        """The share of the aperture that is used."""
        return self.field.extent / self.image.focusing.azimuth.width

    @property
    def _spread(self) -> float:
        """Half the range bandwidth, over the carrier frequency."""
        return self.image.focusing.sampling_share * self.image.focusing.across.width / 2

    @property
    def _is_envelope_own(self) -> bool:
        return not self.image.focusing.envelope.from_clutter

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        cycles = modes.cycles_up_to(self.field.top_cycles / PASS_SHARE)
        floor = self.field.mode_floor(self.on_ground) * self._clutter_profile(cycles)
        floors = amplitude_floor(cycles, floor, self._is_envelope_own)
        return find_neighbours(self.on_ground, floors, self.model.fresnel, self._spread)

    @cached_property
    def s4(self) -> float:
        return self.field.s4(self.neighbourhood.logarithm)

    @cached_property
    def at_screen(self) -> tuple[Complex, float]:
        """χ + jφ as near to the screen as it can be brought, and the α that was removed."""
        return return_to_screen(self.field, self.neighbourhood.logarithm, self.model.fresnel)

    @cached_property
    def ripples(self) -> Ripples:
        logarithm, removed = self.at_screen
        top_cycles = min(self.field.top_cycles, self._unblurred_cycles(removed))
        return Ripples(
            modes=modes.decompose(logarithm, top_cycles, self.neighbourhood.freedom),
            model=replace(self.model, least_phase_share=0.5),
            floor=self.field.mode_floor(self.on_ground),
            profile=self._clutter_profile(modes.cycles_up_to(top_cycles)),
            removed=removed,
            is_envelope_own=self._is_envelope_own,
        )

    def _clutter_profile(self, cycles: Array) -> Array:
        """Return the relative clutter in modes, each of which holds a cell on both sides."""
        response, cells = self.image.response, cycles / self.share
        cell, profile = np.fft.fftshift([response.cell, response.clutter_profile], axes=1)
        sides = np.interp([cells, -cells], cell, profile)
        return np.asarray(np.maximum(sides.mean(axis=0), _DARKEST_CLUTTER))

    def _unblurred_cycles(self, removed: float) -> float:
        """Return the fastest ripple that diffraction turns alike at all the range frequencies."""
        blur_rad = (removed or self.model.fresnel) * self._spread
        return max(math.sqrt(_MOST_BLUR_RAD / blur_rad), _LEAST_TOP_CYCLES)

    @property
    def bright_neighbour_cells(self) -> list[float]:
        """The distances of the neighbours that are too bright to be subtracted cleanly."""
        found = self.neighbourhood.neighbours
        return [x.cycles / self.share for x in found if x.amplitude > _BRIGHT_NEIGHBOUR]

    def cells_before_bright_neighbour(self) -> float:
        """Return how many cells to keep on each side so as to leave the bright neighbours out."""
        before = (cells - _CLEARANCE_CELLS for cells in self.bright_neighbour_cells)
        return min((math.floor(x) for x in before if x >= LEAST_CELLS), default=math.inf)

    @property
    def warnings(self) -> list[str]:
        # The aperture's time runs against its coordinate.
        notes = [] if self.lost_at is None else [_LOST.format(1 - self.lost_at)]
        clearest = self.neighbourhood.neighbours[:1]
        return [*notes, *(_NEIGHBOUR.format(one.cycles / self.share) for one in clearest)]

    def described(self, found: Estimate) -> Estimate:
        """Return the estimate with the signal that it was made from."""
        phase_variance = float(np.var(self.on_ground.imag)) - self.field.clutter_variance
        return replace(
            found,
            field=self.field,
            logarithm=self.on_ground,
            s4=self.s4,
            phase_rms_rad=math.sqrt(max(phase_variance, 0)),
        )


def follow_signal(image: RangeImage, aperture: Aperture, extent: Extent) -> Signal:
    """Return the signal in the cells that are kept.

    A smeared response gives its whole streak instead, which is good only for finding a neighbour.
    """
    if extent.is_smeared:
        field, lost_at = aperture_field(image.response, extent.sidelobe_cells), None
    else:
        field, lost_at = aperture_field(image.response, extent.cells).without_dropouts()
    return Signal(
        image=image,
        field=field,
        on_ground=field.logarithm(_ANTENNA_DEGREE),
        model=aperture.model().over_share(field.extent / image.focusing.azimuth.width),
        lost_at=lost_at,
    )
