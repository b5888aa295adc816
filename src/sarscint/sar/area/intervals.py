"""Turn the fit of a tile into the values of a row, with intervals.

The values depend on the fitted parameters in ways that are far from linear, and the drift has a
prior that is not Gaussian. So skies are drawn at random from the fit's errors, and are weighted.
"""

import math
from dataclasses import dataclass

import numpy as np

from sarscint.arrays import Array
from sarscint.geometry.screens import drift_prior, is_auroral
from sarscint.physics.layers import middle_and_thickness
from sarscint.sar.area.scoring import DRIFT_SIGMA_M_S, Refined
from sarscint.sar.area.screens import ScreenFamily
from sarscint.sar.area.stripes import OTHERS, Shared, Stripes, thickness_km
from sarscint.sar.image.screen_view import ScreenView

# This many random draws give the ends of an interval to 3 % of its width.
_DRAWS = 3000
# The model's errors change with height. Between slabs, they give this standard error in log10 CkL.
_LAYER_ERROR = 0.05
# In the auroral zone, the irregularities may be sheets. These are their elongations across the
# field, with the prior weight of each.
_SHEETS = {1.0: 0.6, 1.5: 0.1, 2.0: 0.1, 3.0: 0.1, 4.0: 0.1}
# The rods usually lie within this angle of the model field.
_FIELD_ERROR_RAD = math.radians(1.5)


@dataclass(frozen=True, eq=False)
class Draws:
    """Random ``values`` under the names of a row's fields, and their ``weights``."""

    values: dict[str, Array]
    weights: Array

    def ends(self, name: str) -> list[float]:
        """The median of a value, between the ends of its 95 % interval."""
        shares = [0.025, 0.5, 0.975]
        found = np.quantile(self.values[name], shares, weights=self.weights, method="inverted_cdf")
        return list(found.tolist())


def _narrowness(view: ScreenView) -> float:
    return math.sqrt(view.along_rods / view.across_rods)


def sheet_changes(screens: ScreenFamily, stripes: Stripes) -> tuple[Array, Array]:
    """The sheets that would make the same stripes as the fitted rods, and their probabilities.

    Each row holds the changes in log10 CkL, in the logarithm of v_eff, and in the logarithm of the
    axial ratio. The ridge's width and strength cannot tell sheets from rods, but sheets also turn
    the stripes away from the field.
    """
    shared, height_km = stripes.shared, stripes.height_km
    rods = screens.exact(height_km, math.exp(shared.log_ratio))
    if screens.assumptions.cross_axial_ratio > 1 or not is_auroral(rods.crossing.dip_rad):
        return np.zeros((1, 3)), np.ones(1)
    changes, weights = [], []
    for across, prior in _SHEETS.items():
        ratio = math.exp(shared.log_ratio)
        for _ in range(3):
            view = screens.exact(height_km, ratio, cross_axial_ratio=across)
            ratio = float(np.clip(ratio * _narrowness(view) / _narrowness(rods), across, 1e3))
        speed = math.log(view.across_rods / rods.across_rods) / 2
        level = (
            math.log(rods.crossing.path_factor / view.crossing.path_factor) - (shared.p - 1) * speed
        )
        changes.append([level / math.log(10), speed, math.log(ratio) - shared.log_ratio])
        turn = math.remainder(rods.angle_rad + shared.offset_rad - view.angle_rad, math.pi)
        # The error of the field's direction has long tails, so this is a Cauchy density.
        weights.append(prior / (1 + (turn / _FIELD_ERROR_RAD) ** 2))
    return np.array(changes), np.divide(weights, sum(weights))


def _strengths(fitted: Array, drawn: Array) -> Array:
    """The CkL of each slab in each draw, from their logarithms.

    Slabs that overlap can trade CkL with each other. That trade is linear, and keeps their sum.
    """
    ckl, change = 10**fitted, drawn - fitted
    common = (change @ ckl / ckl.sum())[:, None]
    own = ckl * np.maximum(1 + math.log(10) * (change - common), 1e-3)
    return np.asarray(10**common * own * ckl.sum() / own.sum(axis=1, keepdims=True))


def draw_skies(screens: ScreenFamily, fit: Refined) -> Draws:
    rng, count = np.random.default_rng(0), len(Shared._fields)
    drawn = rng.multivariate_normal(fit.stripes.vector(), fit.covariance, _DRAWS, method="eigh")
    shared, slabs = Shared(*drawn[:, :count].T), drawn[:, count:-OTHERS].reshape(_DRAWS, -1, 3)
    apart = rng.normal(0, _LAYER_ERROR, slabs.shape[:2])
    ckl = _strengths(
        fit.stripes.slabs[:, 2], slabs[..., 2] + apart - apart.mean(axis=1, keepdims=True)
    )
    # The error of a width is small only beside the width itself, so it is taken in kilometres.
    log_widths = fit.stripes.slabs[:, 1] + np.log(
        np.maximum(1 + slabs[..., 1] - fit.stripes.slabs[:, 1], 1e-3)
    )
    height_km, whole_km = middle_and_thickness(slabs[..., 0], thickness_km(log_widths), ckl)
    height_km = height_km.clip(*screens.heights_km)
    screen = screens.at(height_km, shared.log_ratio)
    drift_m_s, angle = screens.drift_m_s(shared, height_km), screen.angle_rad + shared.offset_rad
    x, y = screens.velocity_m_s(screen, drift_m_s).T * (1 - screen.share)
    across, along = np.cos(angle) * x + np.sin(angle) * y, np.cos(angle) * y - np.sin(angle) * x
    changes, probabilities = sheet_changes(screens, fit.stripes)
    level, speed, ratio = rng.choice(changes, _DRAWS, p=probabilities).T
    values = {
        "p": shared.p,
        "p_small": shared.p + shared.bend,
        "break_m": np.exp(shared.log_break),
        "log10_ckl": np.log10(ckl.sum(axis=1)) + level,
        "v_eff_m_s": np.hypot(across, along * screen.narrowness)
        * np.exp(screen.log_across / 2 + speed),
        "screen_height_km": height_km,
        "layer_thickness_km": whole_km,
        "drift_m_s": drift_m_s,
        "axial_ratio": np.exp(shared.log_ratio + ratio),
        "stripe_offset_deg": np.degrees(shared.offset_rad),
    }
    # The fit used a Gaussian prior on the drift. These weights replace it with the true prior.
    departure = np.asarray(shared.drift_m_s - screens.assumptions.drift_m_s)
    weights = drift_prior(departure) * np.exp(
        np.minimum((departure / DRIFT_SIGMA_M_S) ** 2 / 2, 50)
    )
    return Draws({name: np.asarray(x) for name, x in values.items()}, weights + 1e-300)
