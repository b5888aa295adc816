"""Allow for the noise and the interference that dilute a tile's stripes, and tell of them.

CkL is proportional to the square of the stripes' contrast. So if the ground has only a share s of
the power that was taken for ground, the true log10 CkL is higher by −2 log10 s.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sarscint.errors import Unmeasurable
from sarscint.results.verdicts import Verdict
from sarscint.sar.area.flattening import FlatTile
from sarscint.sar.area.interference import Removal
from sarscint.sar.area.noise import ASSUMED_SHARE, Noise, signal_over_noise
from sarscint.sar.image.disturbances import Interference

# The skirts of interference are too faint to be found. They hold up to this share of what was.
_SKIRT_SHARE = 0.2
# Under the noise, the error of a stated noise could be all of the ground. The ground is then
# assumed to have at least this share of the power that the stated noise leaves for it.
_LEAST_GROUND = 1 / 3
# If the stated noise is impossible, nothing supports that. This share stands for no ground at all.
_NO_GROUND = 0.02
# A tile is not measured if interference costs more than this share of its ground, or if more than
# this share of the ground's power is still compact after the last round.
_MOST_LOST, _MOST_LEFT = 0.6, 0.1
# If CkL may be this many decades lower, stripes that seem to be saturated may well be weak.
_DOUBTFUL_SATURATION = 0.5
# A doubt gets a warning if it may move log10 CkL by more than this.
_NOTABLE_SHIFT = 0.2


_UNKNOWN_NOISE = (
    "the product states no noise and no dark ground shows it, so the limit assumes that the "
    f"ground is at least {-10 * math.log10(ASSUMED_SHARE):.0f} dB over the noise"
)


@dataclass(frozen=True, kw_only=True)
class Dilution:
    """The true log10 CkL may be lower than the fitted one by ``below``, or higher by ``above``.

    ``snr_db`` is None if the noise is not known. If the noise ``is_assumed``, nothing bounds it.
    If the ground ``is_faint``, it lies within the error of the noise, so ``above`` is assumed.
    """

    below: float = 0.0
    above: float = 0.0
    snr_db: float | None = None
    is_assumed: bool = False
    is_faint: bool = False
    warnings: tuple[str, ...] = ()

    def _with_assumption(self, verdict: Verdict, above: float) -> Verdict:
        if not self.is_faint or self.snr_db is None:
            return verdict
        return verdict.adding(
            "the ground is fainter than the error of the noise, so the upper bound on CkL assumes "
            f"a signal over noise of at least {self.snr_db - 5 * above:.0f} dB"
        )

    def widened(self, detection: Verdict) -> Verdict:
        """The verdict of a detection, with a wider interval or a lower limit."""
        low = detection.values["log10_ckl_low"] - self.below
        if detection.status == "measured":
            high = detection.values["log10_ckl_high"] + self.above
            wider = detection.adding(log10_ckl_low=low, log10_ckl_high=high)
            return self._with_assumption(wider, self.above)
        if self.below > _DOUBTFUL_SATURATION:
            raise Unmeasurable(
                "there are stripes, but the ground is too near the noise to give their strength"
            )
        return detection.adding(log10_ckl_low=low).with_model_range([low])

    def upper_limit(self, reason: str, limits: list[float], ceiling: float) -> Verdict:
        """The verdict with no detection. The first of ``limits`` is that of the assumed screen.

        Above ``ceiling`` the stripes grow no further, so no higher limit means anything.
        """
        above = min(self.above, ceiling - limits[0]) if self.is_faint else self.above
        if limits[0] + max(above, 0) > ceiling + 1e-9:
            is_dark = limits[0] < ceiling or (self.snr_db or 0) < 0
            cause = (
                "its ground is too faint beside the noise or the interference"
                if is_dark
                else "it is too small, or the track runs along the field"
            )
            raise Unmeasurable(f"no screen could show in this tile: {cause}")
        reason = f"{reason}; {_UNKNOWN_NOISE}" if self.is_assumed else reason
        verdict = Verdict.from_limit("not_detected", reason, limits[0] + above)
        model_range = [min(one + above, ceiling) for one in limits]
        return self._with_assumption(verdict, above).with_model_range(model_range, may_warn=False)


def _of_noise(tile: FlatTile, noise: Noise) -> Dilution:
    usual, snr = signal_over_noise(tile.ground, tile.scale, noise)
    least, most = (1 + (1 - x / noise.power) / snr for x in (noise.high, noise.low))
    assumed = _LEAST_GROUND if noise.is_known else _NO_GROUND
    below, above = 2 * math.log10(most), -2 * math.log10(max(least, assumed))
    warnings = []
    if ratio := noise.stated_over_seen:
        warnings.append(
            f"the product states a noise {abs(10 * math.log10(ratio)):.1f} dB "
            f"{'over' if ratio > 1 else 'under'} the darkest ground, so the pixels were trusted"
        )
    if max(below, above) > _NOTABLE_SHIFT:
        warnings.append("the ground may be near the noise, which widens the bounds on CkL")
    return Dilution(
        below=below,
        above=above,
        snr_db=10 * math.log10(usual) if noise.is_known else None,
        is_assumed=noise.is_assumed,
        is_faint=noise.is_known and least < assumed,
        warnings=tuple(warnings),
    )


def told(removal: Removal) -> tuple[str, ...]:
    """The warnings about interference that was taken out, and about what may be left."""
    warnings = []
    if removal.interference_db is not None:
        warnings.append(
            f"radio interference of {removal.interference_db:+.0f} dB relative to the ground was "
            f"taken out, and {removal.lost_share:.1%} of the ground's power went with it"
        )
    if 2 * math.log10(1 + removal.uneven_ratio) > _NOTABLE_SHIFT:
        warnings.append(
            "the power changes from pulse to pulse, from the gain or from interference in most of "
            "the pulses; the upper bound on CkL allows for interference"
        )
    return tuple(warnings)


def is_cleaned(removal: Removal) -> bool:
    """Whether enough ground is left to be measured, and little enough interference."""
    return removal.lost_share <= _MOST_LOST and removal.left_ratio <= _MOST_LEFT


def diluted(tile: FlatTile, removal: Removal, stated: Interference) -> tuple[FlatTile, Dilution]:
    """The tile with the likeliest share of its ground that has stripes, and the doubt about that.

    If the product reports interference that it did not remove, as much as was not found may remain.
    """
    noise = Dilution() if tile.receiver is None else _of_noise(tile, tile.receiver)
    least, most = removal.contrast
    likeliest = math.sqrt(least * most)
    least /= 1 + _SKIRT_SHARE * removal.power_ratio + removal.left_ratio + removal.uneven_ratio
    if stated.level and stated.is_detected and not stated.is_mitigated:
        least /= 1 + max(stated.level - removal.power_ratio, 0)
    return replace(tile, ground=tile.ground * np.float32(likeliest)), replace(
        noise,
        below=noise.below + 2 * math.log10(most / likeliest),
        above=noise.above + 2 * math.log10(likeliest / least),
    )
