"""The likelihoods of a screen: that of its stripes (equation C4), and that of its blur (C5)."""

import numpy as np
from scipy import fft

from sarscint.arrays import Image, Map, power_of
from sarscint.sar.correction.gain import SlowGain
from sarscint.sar.correction.retrieval import ScreenModel
from sarscint.sar.correction.screen import filtered
from sarscint.sar.correction.texture import LAGS, MAPPED_LAG

# The model of the stripes errs in proportion to their square, since texture changes their gain. So
# each cell is given a further variance of this many times the fourth power of their RMS.
_MODEL_ERROR = 3.0
# A slow mode also moves the stripes of the fast ones, which makes it stiffer than it is alone. This
# factor changes only how quickly the search converges.
_STIFFNESS = 0.01
# Powers are kept above this share of their usual value, so that their logarithms stay finite.
_LEAST_SHARE = 0.02
# The blur counts for this share of its formal weight. Its model is linear, although the blur is
# not small, and real texture is not the same from every side.
_TRUST_IN_BLUR = 0.3
# The blur is used fully up to the first number of cycles across the aperture, and not at all from
# the second. Faster ripples are seen better in their stripes.
_BLUR_CYCLES = 4, 8


class StripeTerm:
    """The stripes that were left after the screen with the modes ``removed`` was taken out.

    ``excess`` is their relative power in each cell, and ``count`` is the cell's number of pixels.
    ``ground`` is the flattened power of the focused image in each cell.
    """

    def __init__(
        self, model: ScreenModel, removed: Image, excess: Map, count: Map, ground: Map
    ) -> None:
        self._model, self._ground = model, ground
        variance = float(np.sum(count * excess**2) / count.sum())
        self._weight = np.asarray(count / (1 + count * _MODEL_ERROR * variance**2), np.float32)
        self._gain = SlowGain(model, excess, self._weight)
        self._ratio = np.maximum(1 + excess, _LEAST_SHARE)
        self._undone = 1 / (power_of(self._fields(removed)[2]) + np.float32(model.noise_share))
        self._cover = np.maximum(model.smeared(ground), 0) + _LEAST_SHARE * ground.max()
        rows, columns = model.grid.shape
        # The sums into cells smooth the stripes, and so do the blocks before them.
        binning = np.sinc(fft.rfftfreq(columns)) ** 3 * np.sinc(fft.fftfreq(rows))[:, None] ** 2
        self._binning = binning.astype(np.float32)
        self._unsmear = model.smear.conj()
        self._back = [one.conj() for one in model.propagators]

    def _fields(self, modes: Image) -> tuple[Image, Image, Image]:
        return self._model.propagators.fields(self._model.values(modes * self._ground.size))

    def information(self) -> tuple[Map, Map]:
        model, angle = self._model, np.minimum(np.abs(self._model.angle), 1)
        total = model.total(self._weight)
        gain = total * (4 * model.seen * self._binning) ** 2
        variance = np.average((self._ratio / self._undone - 1) ** 2, weights=self._weight)
        stiffness = _STIFFNESS * float(variance) * total * angle
        return gain * np.sin(model.angle) ** 2 + stiffness, gain * angle**2

    def cost(self, modes: Image) -> tuple[float, Image]:
        """Each cell's power has a gamma distribution. The gradient runs the model backwards."""
        model, ground, cover = self._model, self._ground, self._cover
        under, on_ground, multiplier = self._fields(modes)
        spectrum = fft.rfft2((power_of(multiplier) + np.float32(model.noise_share)) * self._undone)
        binned, bright = (
            np.maximum(model.values(spectrum * one), _LEAST_SHARE)
            for one in (self._binning, self._unsmear)
        )
        # What the stripes add to the focused image was taken for ground, and flattened away.
        lost = model.smeared(np.asarray(ground - ground / bright, np.float32))
        flattened = np.maximum(cover - lost, _LEAST_SHARE * cover)
        left = self._ratio * cover / (binned * flattened)
        pull = np.asarray(self._weight * (1 - left), np.float32)
        saved, gain = self._gain.fitted(pull)
        pull -= self._weight * left * gain
        on_bright = model.values(fft.rfft2(pull / flattened) * self._unsmear) * ground / bright**2
        spectrum = fft.rfft2(pull / binned) * self._binning - fft.rfft2(on_bright) * model.smear
        multiplier *= 4 * self._undone * model.values(spectrum)
        slope = filtered(filtered(multiplier, self._back[1]) * on_ground.conj(), self._back[0])
        value = np.sum(self._weight * (left - 1 - np.log(left)), dtype=float)
        return float(value) - saved, fft.rfft2(slope.imag * under.real - slope.real * under.imag)


class BlurTerm:
    """The blur of the texture that was left after the modes ``removed`` were taken out.

    The arguments are the sums of the same names in `WhiteColumns.look`, in the grid's cells. The
    sharpness falls with the variance of the phase's slope over each pixel's aperture.
    """

    def __init__(
        self,
        model: ScreenModel,
        removed: Image,
        *,
        slope: Map,
        contrast: Map,
        flat: Map,
        by_lag: Map,
    ) -> None:
        self._model, self._removed = model, removed
        curvatures = np.maximum.accumulate(np.maximum(by_lag[0], 0))
        mapped = curvatures[near := LAGS.index(MAPPED_LAG)] + 1e-9
        trust = _TRUST_IN_BLUR * float(curvatures[: near + 1].sum() / by_lag[1, : near + 1].sum())
        cycles = np.abs(model.cycles)
        two_way = 2 * np.cos(model.angle) * np.interp(cycles, _BLUR_CYCLES, [1, 0])
        steepness = np.interp(cycles, [0, *LAGS], np.sqrt(np.append(0, curvatures) / mapped))
        self._derivative = (1j * np.sign(model.cycles) * steepness * two_way).astype(np.complex64)
        cover = np.maximum(model.smeared(flat), 0) + _LEAST_SHARE * flat.max()
        self._rough = flat * np.maximum(model.smeared(contrast), 0) / cover
        self._rough *= np.float32(trust * mapped / (self._rough.sum() + 1e-9))
        self._rough_seen = np.maximum(model.smeared(self._rough), 0)
        self._push = fft.rfft2(slope) * (trust * two_way).astype(np.float32)

    def information(self) -> tuple[Map, Map]:
        model = self._model
        curvature = model.total(self._rough_seen) * power_of(self._derivative) * model.seen
        return curvature, curvature

    def cost(self, modes: Image) -> tuple[float, Image]:
        model, change = self._model, modes - self._removed
        slopes = change * self._derivative * self._rough.size
        whole = fft.rfft2(self._rough * model.values(slopes * model.smear.conj())) * model.smear
        bent = fft.rfft2(self._rough_seen * model.values(slopes)) - whole
        bent *= self._derivative.conj()
        return float(np.vdot(change, bent - 2 * self._push).real), bent - self._push
