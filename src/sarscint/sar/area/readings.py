"""Let a tile's stripes say whether its range frequencies have their own Doppler rates.

They do in every real image. Many simulators give the whole band one rate, and each kind of image
loses its fine stripes if it is read as the other kind. So a tile has two sets of lag spectra.
"""

from dataclasses import dataclass, replace

import numpy as np

from sarscint.sar.area import estimator
from sarscint.sar.area.dispersion import Dispersion, dispersed_spectra, dispersion_of
from sarscint.sar.area.estimator import StripeFit
from sarscint.sar.area.flattening import FlatTile
from sarscint.sar.area.lags import LagSpectra
from sarscint.sar.area.scoring import overcounting
from sarscint.sar.area.screens import ScreenFamily
from sarscint.sar.area.search import find_stripes
from sarscint.sar.image.screen_view import Sweep

# One set of spectra excludes the other if it leads by this deviance, which is odds of 150 to 1.
_DECISIVE = 10.0
# The two sets give the power of a strong ripple with this relative error between them.
_GAIN_ERROR = 0.05


@dataclass(frozen=True, eq=False)
class TileReadings:
    """The ``physical`` spectra of a tile, and the ``plain`` ones, which assume one Doppler rate.

    They are the same object if the ``effect`` is negligible.
    """

    physical: LagSpectra
    plain: LagSpectra
    effect: Dispersion

    @classmethod
    def of(
        cls,
        tile: FlatTile,
        plain: LagSpectra,
        sweep: Sweep,
        range_spacing_m: float,
        block: tuple[int, int],
    ) -> "TileReadings":
        effect, lags = dispersion_of(tile, sweep, range_spacing_m), plain.grid.lags
        if not effect.is_notable(lags):
            return cls(plain, plain, effect)
        return cls(dispersed_spectra(tile, range_spacing_m, block, lags, effect), plain, effect)

    def _other(self, fit: StripeFit) -> LagSpectra:
        return self.plain if fit.ridge.bins.spectra is self.physical else self.physical

    def _lead(self, fit: StripeFit) -> float:
        """The deviance by which the fit's own spectra show its stripes better than the others do.

        Strong bins of short lags get little weight, since the error of the gains hides the effect.
        """
        ridge, other, indices = fit.ridge, self._other(fit), fit.ridge.bins.indices
        noise = ridge.background(fit.stripes)
        signal, lost = ridge.signal(fit.stripes) / noise, 1 - self.effect.kept(indices[2])
        ratio = ridge.gain / (other.power_gain(*indices) + 1e-30)
        excess = (ridge.power - 1 - ratio * (other.power(*indices) - 1)) / noise
        weight = signal / (1 + signal) * lost / (lost + _GAIN_ERROR**2 * (1 + signal))
        return 2 * float(weight @ excess) / overcounting(ridge)

    def fits(self, screens: ScreenFamily) -> list[StripeFit]:
        """The fit to report, and then that of the plain spectra if the data allow both."""
        if self.physical is self.plain:
            return [estimator.fit_stripes(self.plain, screens)]
        searches = [(*find_stripes(one, screens), one) for one in (self.physical, self.plain)]
        _, found, spectra = max(searches, key=lambda one: one[0])
        start = estimator.rough_fit(spectra, screens, found)
        if start.is_promising and self._lead(start) < 0:
            start = estimator.rough_fit(self._other(start), screens, found)
        fit = estimator.finished(start)
        if not fit.straight or (lead := self._lead(fit)) > _DECISIVE:
            return [fit]
        other = estimator.refitted(fit, self._other(fit))
        if lead < -_DECISIVE:
            return [other]
        return [fit, other] if fit.ridge.bins.spectra is self.physical else [other, fit]


def conjugated(tile: FlatTile) -> FlatTile:
    """The tile that the complex conjugate of the pixels would have given."""
    return replace(
        tile,
        pixels=tile.pixels.conj(),
        range_power=np.roll(tile.range_power[::-1], 1),
        centre_cycles=-tile.centre_cycles,
    )
