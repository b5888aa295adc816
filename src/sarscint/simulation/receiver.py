"""A dual-frequency GPS receiver under a known screen, with diffraction, noise and slips."""

import math
from typing import Any

import numpy as np
import scipy.fft

from sarscint.assumptions import Assumptions
from sarscint.errors import require_range, whole_number
from sarscint.geometry.earth import geodetic_to_ecef, look_angles
from sarscint.geometry.ray import Crossing, Ray, cross_screen
from sarscint.geometry.timescales import SECOND, utc_to_gps
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.broadcast import Ephemeris
from sarscint.receiver.observations import Observations, Track
from sarscint.receiver.orbits import Orbits
from sarscint.simulation.screen import LEAST_SPEED_M_S, propagate, random_screen
from sarscint.simulation.traits import Traits

_CARRIERS_HZ = {"1C": 1575.42e6, "2L": 1227.6e6}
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


def _fields(
    rng: np.random.Generator,
    crossing: Crossing,
    count: int,
    rate_hz: int,
    log10_ckl: float | None,
    p: float,
    outer_scale_m: float,
    traits: Traits,
    second_slope: tuple[float, float] | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The unwrapped phase (rad) and intensity on each carrier, of shape (2, count)."""
    if log10_ckl is None:
        return np.zeros((2, count)), np.ones((2, count))
    step = math.ceil(_LEAST_GRID_HZ / rate_hz)
    spacing_m = max(crossing.v_eff_m_s, LEAST_SPEED_M_S) / (rate_hz * step)
    wavelengths = SPEED_OF_LIGHT_M_S / np.array(list(_CARRIERS_HZ.values()))[:, None]
    t_prime = crossing.t_prime(10**log10_ckl, p, wavelengths[0, 0])
    length = scipy.fft.next_fast_len(
        max(3 * count * step, min(round(2 * outer_scale_m / spacing_m), 1 << 19))
    )
    screen = random_screen(
        rng,
        length,
        spacing_m,
        t_prime=t_prime,
        p=p,
        outer_scale_m=outer_scale_m,
        second_slope=second_slope,
    )
    if traits.bubble is not None:
        envelope = traits.bubble_envelope(np.arange(count * step) / (rate_hz * step))
        inside = screen[: count * step] - np.average(
            screen[: count * step], weights=envelope + 1e-9
        )
        screen = np.pad(inside * envelope, (0, length - count * step))
    field = propagate(
        screen * wavelengths / wavelengths[0],
        spacing_m,
        fresnel_distance_m=crossing.fresnel_distance_m,
        wavelength_m=wavelengths,
    )[:, : count * step].astype(complex)
    return np.unwrap(np.angle(field))[:, ::step], np.abs(field[:, ::step]) ** 2


def simulate_receiver(
    *,
    log10_ckl: float | None,
    p: float = 2.5,
    at: tuple[float, float, float] = (-7.92, -14.33, 100.0),
    time: np.datetime64 | None = None,
    duration_s: float = 600.0,
    rate_hz: int = 50,
    satellites: int = 4,
    noise_rad: float = 0.03,
    slips: int = 0,
    seed: int = 0,
    assumptions: Assumptions | None = None,
    tick_ns: int = 100,
    second_slope: tuple[float, float] | None = None,
    **trait_options: Any,
) -> Observations:
    """Observations centred on the UTC ``time``, of the highest ``satellites``.

    Each ray has its own screen, scanned at the speed of the middle instant. ``noise_rad`` is the
    noise in one sample of the geometry-free phase; each satellite has ``slips`` unflagged slips.
    Epochs fall on multiples of ``tick_ns``, the finest time that the file can hold. The
    other keywords are the fields of `Traits`.
    """
    for name, value, low, high in [
        ("log10_ckl", log10_ckl or 33, 25, 38),
        ("p", p, 1.1, 4.9),
        ("duration_s", duration_s, 5, 7200),
        ("rate_hz", rate_hz, 1, 100),
        ("noise_rad", noise_rad, 0, 1),
        ("latitude", at[0], -90, 90),
    ]:
        require_range(name, value, low, high)
    satellites = whole_number("satellites", satellites, 1, 12)
    slips, seed = whole_number("slips", slips, 0, 1000), whole_number("seed", seed, 0, 2**64)
    assumptions, traits = assumptions or Assumptions(), Traits(**trait_options)
    time = np.datetime64("2014-11-15T01:10", "ns") if time is None else time
    centre_ns, ground_m = utc_to_gps(time) // SECOND * SECOND, geodetic_to_ecef(*at)
    count = round(duration_s * rate_hz)
    ticks = np.rint(np.arange(count) * (SECOND / tick_ns) / rate_hz).astype(np.int64)
    elapsed_ns = ticks * tick_ns - round(duration_s / 2) * SECOND
    elevations = {
        one: look_angles(ground_m, one.position(centre_ns))[1]
        for one in _constellation(centre_ns // (16 * SECOND) * 16 * SECOND)
    }
    visible = [
        one
        for one in sorted(elevations, key=lambda one: -elevations[one])[:satellites]
        if elevations[one] > 5
    ]
    found = Observations(
        format_name="simulated", receiver="SIMU", position_m=ground_m, ephemerides=visible
    )
    ratio = _CARRIERS_HZ["1C"] / _CARRIERS_HZ["2L"]
    noise_cycles = noise_rad * (ratio**2 - 1) / (math.tau * math.hypot(1, ratio))
    time_s, hertz = (elapsed_ns - elapsed_ns[0]) / SECOND, np.array(list(_CARRIERS_HZ.values()))
    heading = traits.heading_cycles(np.random.default_rng([seed, 1]), time_s)
    for one, rng in zip(visible, np.random.default_rng(seed).spawn(len(visible)), strict=True):
        position, velocity = Orbits(visible).state(one.satellite, centre_ns)
        ray = Ray(
            ground_m=ground_m, satellite_m=position, satellite_velocity_m_s=velocity, time=time
        )
        phases, intensities = _fields(
            rng,
            cross_screen(ray, assumptions),
            count,
            rate_hz,
            log10_ckl,
            p,
            assumptions.outer_scale_km * 1e3,
            traits,
            second_slope,
        )
        nodes = np.linspace(elapsed_ns[0], elapsed_ns[-1], 9)
        ranges = [
            np.linalg.norm(one.position(centre_ns + round(node)) - ground_m) for node in nodes
        ]
        range_m = np.polynomial.Chebyshev.fit(nodes, ranges, 6)(elapsed_ns)
        cycles = rng.normal(0, noise_cycles, phases.shape) - phases / math.tau + heading
        (site_rng,) = rng.spawn(1)
        cycles = traits.tracked(
            site_rng, cycles + traits.multipath_cycles(site_rng, time_s, hertz), rate_hz, hertz
        )
        cycles += np.outer(hertz / SPEED_OF_LIGHT_M_S, range_m)
        starts, is_kept = traits.gap_starts(site_rng, count), np.ones(count, dtype=bool)
        for start in starts:
            is_kept[start : start + round((traits.gaps or (0, 0))[1] * rate_hz)] = False
        for start in np.append(starts, rng.integers(1, count, slips))[:slips]:
            carrier = list(_CARRIERS_HZ).index(rng.choice(list(_CARRIERS_HZ)))
            cycles[carrier, start:] += rng.choice([-2, -1, -0.5, 0.5, 1, 3])
        for number, signal in enumerate(("1C", "2L" if traits.aided_l2_hz is None else "2W")):
            track = Track(
                frequency_hz=float(hertz[number]),
                time_ns=centre_ns + elapsed_ns,
                cycles=cycles[number],
                slip=np.full(count, traits.held_flag and number == 0),
                intensity=intensities[number],
            )
            found.add(one.satellite, signal, track.take(np.flatnonzero(is_kept)))
    return found
