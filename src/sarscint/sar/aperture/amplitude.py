"""Whether a screen or scatterers made the amplitude (docs/method.md, step 7)."""

import numpy as np

from sarscint.fitting import rivals
from sarscint.fitting.scan_speed import ScanSpeed, weigh_screens
from sarscint.sar.aperture.range_shape import RangeImage
from sarscint.sar.aperture.records import Aperture
from sarscint.sar.aperture.ripples import Ripples

_CLEAR_DEVIANCE = 12.0  # By which a screen must beat scatterers once one of them has been found.
_SLOW_SCAN_FRESNEL = 0.1  # α at one cycle, from which it passes 0.6 rad in every trusted mode...
_SLOW_SCAN_DEVIANCE = 5.0  # ...and a true screen trails scatterers by up to this.
_OTHER_SIGN_DEVIANCE = 12.0  # By which the other sign of phase must fit better to be adopted.


class OtherSign(Exception):
    """The amplitude follows from the phase only if that has the opposite sign."""


def _scan_speed(ripples: Ripples, aperture: Aperture) -> ScanSpeed:
    """The screen that the diffraction shows. Its deviance is negative if it beats scatterers."""
    scan = ripples.scan()
    if scan.opposite < min(scan.deviance.min(), 0) - _OTHER_SIGN_DEVIANCE:
        raise OtherSign
    factors, is_wanted = scan.factors, aperture.measures_speed
    return weigh_screens(
        aperture.ray, aperture.assumptions, factors, scan.deviance, is_wanted=is_wanted
    )


def screen_or_scatterers(
    ripples: Ripples, aperture: Aperture, image: RangeImage
) -> tuple[Ripples, ScanSpeed, float, rivals.Disturbance | None]:
    """The ripples, their screen, by how much it beats scatterers, and any one that was taken out.

    The evidence is the amplitude's (equation D1), and how the sidelobes lie in range (R5).
    """
    speed = _scan_speed(ripples, aperture)
    if speed.deviance < -_CLEAR_DEVIANCE:
        return ripples, speed, -speed.deviance, None
    in_range = float(np.clip(image.dispersion(), -_CLEAR_DEVIANCE, _CLEAR_DEVIANCE))
    if neighbour := ripples.neighbour():
        cleaned = ripples.without_neighbour(neighbour)
        if (other := _scan_speed(cleaned, aperture)).deviance < min(in_range, 0) - _CLEAR_DEVIANCE:
            return cleaned, other, -other.deviance, neighbour
    # A scan known to be slow mixes phase and amplitude as scatterers do, so only range can tell.
    allowance = _SLOW_SCAN_DEVIANCE * min(ripples.model.fresnel / _SLOW_SCAN_FRESNEL, 1)
    return ripples, speed, in_range - speed.deviance + allowance, None
