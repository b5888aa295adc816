"""Decide what made the amplitude along the aperture (docs/method.md, the amplitude step).

A screen turns part of each ripple of phase into amplitude. Scatterers beside the target raise the
phase and the amplitude alike but independently. A phase that wanders by itself leaves the
amplitude flat.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sarscint.arrays import Array
from sarscint.errors import Unmeasurable
from sarscint.fitting.scan_speed import ScanSpeed, weigh_screens
from sarscint.results.records import Evidence
from sarscint.sar.aperture.fresnel import FACTORS, FresnelScan
from sarscint.sar.aperture.layers import LayerWeights
from sarscint.sar.aperture.range_shape import RangeImage
from sarscint.sar.aperture.records import Aperture
from sarscint.sar.aperture.ripples import Ripples
from sarscint.sar.aperture.signal import Signal

# A screen must beat every explanation without diffraction by this deviance to show diffraction.
_SHOWN_DEVIANCE = 9.0
# A deep layer blurs the diffraction until scatterers look the same. So it is believed only if it
# shows diffraction, and otherwise the screen is taken to be thin.
_SHOWN_BY_LAYERS = _SHOWN_DEVIANCE
# The other sign of phase is adopted if it fits better by this deviance.
_OTHER_SIGN_DEVIANCE = 12.0
# The way in which the sidelobes lie in range counts for a screen by at most this deviance.
_MOST_RANGE_DEVIANCE = 12.0
# If α at one cycle is this large, it exceeds 0.6 rad in every trusted mode. So slow a scan mixes
# phase and amplitude as scatterers do.
_SLOW_SCAN_FRESNEL = 0.1
# A true screen with so slow a scan trails scatterers by up to this deviance.
_SLOW_SCAN_DEVIANCE = 5.0
# A phase that wins by a smaller margin is too weak for its amplitude to prove anything.
_MARGINAL_DEVIANCE = 25.0


class OtherSign(Exception):
    """The amplitude follows from the phase only if the phase has the opposite sign."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Diffraction:
    """The ``scan`` of Fresnel scales, and the screen that it favours.

    ``outside_deviance`` is what speaks for a screen and against scatterers, besides the amplitude.
    """

    scan: FresnelScan
    speed: ScanSpeed
    outside_deviance: float = 0.0

    @classmethod
    def from_scan(cls, scan: FresnelScan, aperture: Aperture) -> "Diffraction":
        ray, assumed, is_wanted = aperture.ray, aperture.assumptions, aperture.measures_speed

        def under(deviance: Array) -> "Diffraction":
            speed = weigh_screens(ray, assumed, FACTORS, deviance, is_wanted=is_wanted)
            return cls(scan=scan, speed=speed)

        # If the best single speed shows no diffraction, the average over all speeds cannot.
        if _believes_layers(scan, scan.deviance.min()):
            layered = under(scan.deviance)
            if _believes_layers(scan, layered.speed.deviance):
                return layered
        return under(scan.thin_deviance)

    @cached_property
    def layers(self) -> LayerWeights:
        return self.scan.layers_at(self.speed.factor)

    @property
    def is_shown(self) -> bool:
        """Whether the amplitude clearly follows from the phase."""
        return bool(self.scan.undiffracted.min() - self.speed.deviance > _SHOWN_DEVIANCE)

    @property
    def evidence(self) -> Evidence:
        return "diffraction" if self.is_shown else "phase"

    @property
    def favours_scatterers(self) -> bool:
        return bool(self.speed.deviance > self.outside_deviance)


def _believes_layers(scan: FresnelScan, deviance: float) -> bool:
    """Return whether a screen of any shape, with this deviance, shows diffraction."""
    return bool(scan.undiffracted.min() - deviance > _SHOWN_BY_LAYERS)


def _prefers_other_sign(scan: FresnelScan) -> bool:
    return bool(scan.opposite < min(scan.by_shape.min(), 0) - _OTHER_SIGN_DEVIANCE)


def _range_deviance(image: RangeImage) -> float:
    """Return what the sidelobes' walk in range (equation R5) says for a screen.

    It never counts against one. A short streak fits some slant on the ground better by chance.
    """
    return float(np.clip(image.dispersion(), 0, _MOST_RANGE_DEVIANCE))


def _slow_scan_allowance(ripples: Ripples) -> float:
    return _SLOW_SCAN_DEVIANCE * min(ripples.model.fresnel / _SLOW_SCAN_FRESNEL, 1)


def is_too_faint_to_tell(margin: float) -> bool:
    """Return whether a phase that wins by this margin may be a screen's despite its amplitude."""
    return bool(margin < _MARGINAL_DEVIANCE)


def require_no_bright_neighbour(signal: Signal) -> None:
    """Raise `Unmeasurable` beside a bright neighbour, whose harmonics can pass for a screen."""
    if cells := signal.bright_neighbour_cells:
        raise Unmeasurable(f"another bright scatterer lies about {cells[0]:.0f} cells away")


def weigh(ripples: Ripples, aperture: Aperture, image: RangeImage) -> Diffraction:
    """Weigh a screen against the other causes of the amplitude, by equation D1."""
    if _prefers_other_sign(scan := ripples.scan()):
        raise OtherSign
    found = Diffraction.from_scan(scan, aperture)
    # The sidelobes in range take time to examine, and they matter only if the screen trails.
    if not found.favours_scatterers:
        return found
    outside = _range_deviance(image) + _slow_scan_allowance(ripples)
    return Diffraction(scan=scan, speed=found.speed, outside_deviance=outside)
