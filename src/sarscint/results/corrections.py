"""The row of a corrected tile, and the picture of the screens that were taken out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sarscint.results.records import TileResult


@dataclass(frozen=True, kw_only=True)
class CorrectionResult(TileResult):
    """One tile of a product that was given to `correct`. Its other fields describe the input.

    The check's figures come from columns that the fit did not use, with their standard errors.
    """

    is_corrected: bool = False
    correction_reason: str | None = None
    corrected_product: str | None = None
    screens: int | None = None
    stripes_removed: float | None = None
    stripes_removed_error: float | None = None
    sharpness_gain_db: float | None = None
    sharpness_gain_error_db: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ScreenPicture:
    """The ripples of slant TEC in each screen, and their pierce points, as [screen, line, sample].

    ``line`` and ``sample`` are the pixels that look through each point in mid-aperture. The ripples
    hold only the scales between the two ``scales_m``, and are NaN over tiles that were left alone.
    """

    line: NDArray[np.float64]
    sample: NDArray[np.float64]
    height_km: NDArray[np.float64]
    tec_tecu: NDArray[np.float32]
    latitude_deg: NDArray[np.float32]
    longitude_deg: NDArray[np.float32]
    scales_m: tuple[float, float]

    @property
    def lacking(self) -> str:
        """The scales that the picture lacks, in words."""
        shortest_m, longest_m = self.scales_m
        return (
            f"Across the rods, scales above about {longest_m / 1e3:.1f} km are weakened or "
            f"missing, and so are those below about {shortest_m:.0f} m. The mean TEC and its "
            "gradient are missing."
        )
