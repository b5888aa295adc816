"""A dual-frequency GPS receiver under a known screen, with diffraction, noise and slips."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from sarscint.assumptions import Assumptions
from sarscint.errors import require_range, whole_number
from sarscint.geometry.earth import Vector, geodetic_to_ecef, look_angles
from sarscint.geometry.ray import Ray, cross_screen
from sarscint.geometry.timescales import SECOND, utc_to_gps
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.broadcast import Ephemeris
from sarscint.receiver.observations import Observations, Track
from sarscint.receiver.orbits import Orbits
from sarscint.simulation.layering import Layering, ThinScreen
from sarscint.simulation.screen import LEAST_SPEED_M_S, propagate, random_screen
from sarscint.simulation.traits import Traits

_CARRIERS_HZ = np.array([1575.42e6, 1227.6e6])
# Receivers do not track satellites below this elevation.
_LOWEST_DEG = 5.0
_SLIP_CYCLES = -2, -1, -0.5, 0.5, 1, 3
# A slow scan needs a longer screen to hold the outer scale. It gets at most this many samples.
_MOST_OUTER_STEPS = 1 << 19
# Diffraction needs a finer screen than a slow receiver samples.
_LEAST_GRID_HZ = 25


def _constellation(toe_ns: int) -> list[Ephemeris]:
    """Thirty satellites in the six planes of GPS, each advancing with time as a real one would."""
    turns = toe_ns / SECOND / 43082.0
    return [
        Ephemeris(
            satellite=f"G{number + 1:02}",
            toe_ns=toe_ns,
            sqrt_a=5153.6,
            e=0.005,
            i0=math.radians(55),
            omega0=math.remainder(number % 6 * math.pi / 3, math.tau),
            m0=math.remainder(math.tau * (turns + number // 6 / 5 + number % 6 / 30), math.tau),
        )
        for number in range(30)
    ]


@dataclass(frozen=True, kw_only=True)
class _Recipe:
    """What every ray of one record shares."""

    log10_ckl: float | None
    p: float
    second_slope: tuple[float, float] | None
    screens: list[ThinScreen]
    outer_scale_m: float
    rate_hz: int
    count: int
    interval_s: int | None
    traits: Traits


def _fields(rng: np.random.Generator, ray: Ray, recipe: _Recipe) -> tuple[np.ndarray, np.ndarray]:
    """The unwrapped phase (rad) and intensity on each carrier, of shape (2, count)."""
    count, rate_hz, traits = recipe.count, recipe.rate_hz, recipe.traits
    if recipe.log10_ckl is None:
        return np.zeros((2, count)), np.ones((2, count))
    step = math.ceil(_LEAST_GRID_HZ / rate_hz)
    crossings = [cross_screen(ray, one.assumptions) for one in recipe.screens]
    spacings_m = [max(one.v_eff_m_s, LEAST_SPEED_M_S) / (rate_hz * step) for one in crossings]
    wavelengths = SPEED_OF_LIGHT_M_S / _CARRIERS_HZ[:, None]
    outer_steps = min(round(2 * recipe.outer_scale_m / min(spacings_m)), _MOST_OUTER_STEPS)
    length = scipy.fft.next_fast_len(max(3 * count * step, outer_steps))
    screens = [
        random_screen(
            rng,
            length,
            spacing_m,
            t_prime=crossing.t_prime(one.share * 10**recipe.log10_ckl, recipe.p, wavelengths[0, 0]),
            p=recipe.p,
            outer_scale_m=recipe.outer_scale_m,
            second_slope=recipe.second_slope,
        )
        for one, crossing, spacing_m in zip(recipe.screens, crossings, spacings_m, strict=True)
    ]
    if traits.bubble is not None:
        envelope = traits.bubble_envelope(np.arange(count * step) / (rate_hz * step))
        for screen in screens:
            seen = screen[: count * step]
            seen[:] = (seen - np.average(seen, weights=envelope + 1e-9)) * envelope
            screen[count * step :] = 0
    field = propagate(
        screens,
        spacings_m,
        fresnel_distances_m=[one.fresnel_distance_m for one in crossings],
        wavelength_m=wavelengths,
        phase_scale=wavelengths / wavelengths[0],
    )[:, : count * step].astype(complex)
    return np.unwrap(np.angle(field))[:, ::step], np.abs(field[:, ::step]) ** 2


def _highest(count: int, ground_m: Vector, time_ns: int) -> list[Ephemeris]:
    # GPS broadcasts this time in steps of 16 s.
    toe_ns = time_ns // (16 * SECOND) * 16 * SECOND
    elevations = {x: look_angles(ground_m, x.position(time_ns))[1] for x in _constellation(toe_ns)}
    ranked = sorted(elevations, key=lambda one: -elevations[one])
    return [one for one in ranked[:count] if elevations[one] > _LOWEST_DEG]


def _range_cycles(
    one: Ephemeris, ground_m: Vector, centre_ns: int, elapsed_ns: np.ndarray
) -> Vector:
    """The distance to the satellite on each carrier, through a polynomial, for speed."""
    nodes = np.linspace(elapsed_ns[0], elapsed_ns[-1], 9)
    ranges = [np.linalg.norm(one.position(centre_ns + round(node)) - ground_m) for node in nodes]
    range_m = np.polynomial.Chebyshev.fit(nodes, ranges, 6)(elapsed_ns)
    return np.outer(_CARRIERS_HZ / SPEED_OF_LIGHT_M_S, range_m)


def _with_slips(rng: np.random.Generator, cycles: Vector, gaps: np.ndarray, count: int) -> Vector:
    """The first slips lie in the gaps."""
    cycles = cycles.copy()
    for start in np.append(gaps, rng.integers(1, cycles.shape[1], count))[:count]:
        cycles[rng.choice(2), start:] += rng.choice(_SLIP_CYCLES)
    return cycles


def _tracks(
    recipe: _Recipe, time_ns: np.ndarray, cycles: Vector, intensities: Vector, gaps: np.ndarray
) -> dict[str, Track]:
    traits, is_kept = recipe.traits, np.ones(recipe.count, dtype=bool)
    if recipe.interval_s:
        is_kept = time_ns % (recipe.interval_s * SECOND) == 0
    for start in gaps:
        is_kept[start : start + round((traits.gaps or (0, 0))[1] * recipe.rate_hz)] = False
    return {
        signal: Track(
            frequency_hz=float(_CARRIERS_HZ[number]),
            time_ns=time_ns,
            cycles=cycles[number],
            slip=np.full(recipe.count, traits.held_flag and number == 0),
            intensity=intensities[number],
        ).take(np.flatnonzero(is_kept))
        for number, signal in enumerate(("1C", "2L" if traits.aided_l2_hz is None else "2W"))
    }


def simulate_receiver(
    *,
    log10_ckl: float | None,
    p: float = 2.5,
    at: tuple[float, float, float] = (-7.92, -14.33, 100.0),
    time: np.datetime64 | None = None,
    duration_s: float = 600.0,
    rate_hz: int = 50,
    interval_s: int | None = None,
    satellites: int = 4,
    noise_rad: float = 0.03,
    slips: int = 0,
    seed: int = 0,
    assumptions: Assumptions | None = None,
    tick_ns: int = 100,
    second_slope: tuple[float, float] | None = None,
    layering: Layering | None = None,
    **trait_options: Any,
) -> Observations:
    """Observations centred on the UTC ``time``, of the highest ``satellites``.

    Each ray has its own screens, scanned at the speed of the middle instant. ``noise_rad`` is the
    noise in one sample of the geometry-free phase; each satellite has ``slips`` unflagged slips.
    Epochs fall on multiples of ``tick_ns``, the finest time that the file can hold. With
    ``interval_s``, only one epoch in that many seconds is kept, as in a public station's files. The
    other keywords are the fields of `Traits`.
    """
    for name, value, low, high in [
        ("log10_ckl", 33 if log10_ckl is None else log10_ckl, 25, 38),
        ("p", p, 1.1, 4.9),
        ("duration_s", duration_s, 5, 7200),
        ("rate_hz", rate_hz, 1, 100),
        ("noise_rad", noise_rad, 0, 1),
        ("latitude", at[0], -90, 90),
    ]:
        require_range(name, value, low, high)
    satellites = whole_number("satellites", satellites, 1, 12)
    slips, seed = whole_number("slips", slips, 0, 1000), whole_number("seed", seed, 0, 2**64)
    if interval_s is not None:
        interval_s, rate_hz = whole_number("interval_s", interval_s, 1, 300), 1
    assumptions, traits = assumptions or Assumptions(), Traits(**trait_options)
    time = np.datetime64("2014-11-15T01:10", "ns") if time is None else time
    centre_ns, ground_m = utc_to_gps(time) // SECOND * SECOND, geodetic_to_ecef(*at)
    count = round(duration_s * rate_hz)
    ticks = np.rint(np.arange(count) * (SECOND / tick_ns) / rate_hz).astype(np.int64)
    elapsed_ns = ticks * tick_ns - round(duration_s / 2) * SECOND
    recipe = _Recipe(
        log10_ckl=log10_ckl,
        p=p,
        second_slope=second_slope,
        screens=(layering or Layering()).screens(assumptions),
        outer_scale_m=assumptions.outer_scale_km * 1e3,
        rate_hz=rate_hz,
        count=count,
        interval_s=interval_s,
        traits=traits,
    )
    visible, tracks = _highest(satellites, ground_m, centre_ns), {}
    ratio = _CARRIERS_HZ[0] / _CARRIERS_HZ[1]
    noise_cycles = noise_rad * (ratio**2 - 1) / (math.tau * math.hypot(1, ratio))
    time_s = (elapsed_ns - elapsed_ns[0]) / SECOND
    heading = traits.heading_cycles(np.random.default_rng([seed, 1]), time_s)
    for one, rng in zip(visible, np.random.default_rng(seed).spawn(len(visible)), strict=True):
        place, velocity = Orbits(visible).state(one.satellite, centre_ns)
        ray = Ray(ground_m=ground_m, satellite_m=place, satellite_velocity_m_s=velocity, time=time)
        phases, intensities = _fields(rng, ray, recipe)
        cycles = rng.normal(0, noise_cycles, phases.shape) - phases / math.tau + heading
        site_rng, extra_rng = rng.spawn(2)
        cycles += traits.wave_cycles(extra_rng, time_s, _CARRIERS_HZ)
        intensities = intensities * traits.multipath_gain(extra_rng, time_s, _CARRIERS_HZ)
        cycles += traits.multipath_cycles(site_rng, time_s, _CARRIERS_HZ)
        cycles = traits.tracked(site_rng, cycles, rate_hz, _CARRIERS_HZ)
        cycles += _range_cycles(one, ground_m, centre_ns, elapsed_ns)
        gaps = traits.gap_starts(site_rng, count)
        cycles = _with_slips(rng, cycles, gaps, slips)
        tracks[one.satellite] = _tracks(recipe, centre_ns + elapsed_ns, cycles, intensities, gaps)
    return Observations(receiver="SIMU", position_m=ground_m, ephemerides=visible, tracks=tracks)
