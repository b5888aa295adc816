"""Measure a target in pixels that are already an array."""

import numpy as np
from numpy.typing import ArrayLike

from sarscint.api.arguments import with_checked_types
from sarscint.api.config import choose_assumptions
from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError
from sarscint.results.records import Method, SarResult, ScanSpeedSource
from sarscint.results.verdicts import log_faults
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.product import Acquisition
from sarscint.sar.point.locating import Target
from sarscint.sar.point.settings import Pixel, SarSettings
from sarscint.sar.point.target import measure_target


@with_checked_types
def measure_chip(
    pixels: ArrayLike,
    acquisition: Acquisition,
    *,
    target: Target | None = None,
    method: Method = "likelihood",
    scan_speed: ScanSpeedSource = "measured",
    assumptions: Assumptions | None = None,
    p: float | None = None,
    p_sigma: float | None = None,
    search_radius_m: float = SarSettings.search_radius_m,
) -> SarResult:
    """Measure complex [line, sample] pixels of known geometry, by default at the brightest.

    Echoes must have the phase exp(−j4πR/λ). The other keywords are those of `measure`.
    """
    settings = SarSettings(
        method=method,
        scan_speed=scan_speed,
        assumptions=choose_assumptions(assumptions, None),
        p=p,
        p_sigma=p_sigma,
        search_radius_m=search_radius_m,
    )
    if not isinstance(acquisition, Acquisition) or not isinstance(target, Target | None):
        raise UsageError("give an Acquisition, and as the target a Reflector, a Pixel or none")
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
    row = measure_target(Layer.from_array(image, acquisition), target, settings).row
    log_faults([row])
    return row
