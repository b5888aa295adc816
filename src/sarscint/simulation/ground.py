"""Draw the complex reflectivity of several kinds of ground, with a mean power of about 1.

Arrays are [sample, line].
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.errors import UsageError

Ground = Literal["forest", "fields", "coast", "town", "ridges"]

# The brightness is constant over squares with this many pixels on each side.
_COARSE = 4
# These are the power of water, the share of a town's pixels that walls may cover, and the length of
# the longest wall.
_WATER_DB, _TOWN_SHARE, _WALL_PIXELS = -25.0, 2e-3, 12
# A shore has bays and islands of up to about this size.
_SHORE_M = 20e3


def speckle(rng: np.random.Generator, shape: tuple[int, int]) -> NDArray[np.complex64]:
    draws = rng.standard_normal((shape[0], 2 * shape[1]), np.float32)
    draws *= np.float32(0.5**0.5)
    return draws.view(np.complex64)


def _smooth(
    rng: np.random.Generator, shape: tuple[int, int], to_metres: NDArray[np.float64], scale_m: float
) -> NDArray[np.float64]:
    """A smooth random field of unit variance.

    ``to_metres`` converts a step in (sample, line) to coordinates in which the field is isotropic.
    """
    across, along = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    squared = sum((a * across + b * along) ** 2 for a, b in np.linalg.inv(to_metres).T)
    field = fft.irfft2(fft.rfft2(rng.standard_normal(shape)) / (1 + squared * scale_m**2), shape)
    return np.asarray((field - field.mean()) / field.std())


def _brightness_db(
    rng: np.random.Generator,
    kind: Ground,
    shape: tuple[int, int],
    steps_m: NDArray[np.float64],
    rods: NDArray[np.float64],
) -> NDArray[np.float64]:
    fine = _smooth(rng, shape, plain := np.diag(steps_m), 60)
    if kind == "fields":
        edges = [
            np.cumsum(rng.random(n) < step / 300) for n, step in zip(shape, steps_m, strict=True)
        ]
        return np.asarray(rng.normal(0, 3, [x[-1] + 1 for x in edges])[np.ix_(*edges)] + fine / 2)
    if kind == "coast":
        return np.asarray(np.where(_smooth(rng, shape, plain, _SHORE_M) > 0, fine, _WATER_DB))
    if kind == "ridges":
        return np.asarray(3 * _smooth(rng, shape, rods, 800) + fine)
    return np.asarray(fine if kind == "forest" else 3 * fine + 2 * _smooth(rng, shape, plain, 1e3))


def draw_ground(
    rng: np.random.Generator,
    kind: Ground,
    shape: tuple[int, int],
    steps_m: NDArray[np.float64],
    rods: NDArray[np.float64],
) -> NDArray[np.complex64]:
    """Draw the ground. ``steps_m`` holds the sizes on the ground of one sample and one line.

    ``rods`` converts a step in (sample, line) to effective metres, so that the ground's ridges run
    along the magnetic field.
    """
    if kind not in get_args(Ground):
        raise UsageError(f"the ground is {kind!r}; give {', '.join(get_args(Ground))}")
    cells = -(-shape[0] // _COARSE), -(-shape[1] // _COARSE)
    level_db = _brightness_db(rng, kind, cells, _COARSE * steps_m, _COARSE * rods)
    amplitude = (10 ** (level_db / 20)).astype(np.float32).repeat(_COARSE, 0).repeat(_COARSE, 1)
    ground = speckle(rng, shape)
    ground *= amplitude[: shape[0], : shape[1]]
    if kind == "town":
        # The scatterers of a wall are coherent, so the wall is bright in only one part of the
        # aperture.
        count = round(_TOWN_SHARE * ground.size / _WALL_PIXELS)
        sample, line = rng.integers(0, shape, (count, 2)).T
        place, length = np.arange(_WALL_PIXELS), rng.integers(1, _WALL_PIXELS + 1, (count, 1))
        turns = rng.random((count, 1)) + rng.normal(0.05, 0.2, (count, 1)) * place
        walls = (
            10 ** rng.uniform(0.5, 1.7, (count, 1)) * np.exp(2j * np.pi * turns) * (place < length)
        )
        ground[sample[:, None], (line[:, None] + place) % shape[1]] += walls
    return ground


def flood(
    rng: np.random.Generator,
    ground: NDArray[np.complex64],
    lines: int,
    steps_m: NDArray[np.float64],
    share: float,
) -> None:
    """Cover this share of the first ``lines`` with calm water, which gives no echo, in place."""
    cells = -(-ground.shape[0] // _COARSE), -(-ground.shape[1] // _COARSE)
    height = _smooth(rng, cells, np.diag(_COARSE * steps_m), _SHORE_M)
    is_water = height <= np.quantile(height[:, : -(-lines // _COARSE)], share)
    ground[is_water.repeat(_COARSE, 0).repeat(_COARSE, 1)[: len(ground), : ground.shape[1]]] = 0
