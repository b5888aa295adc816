"""One-minute indices, made from simulated fields in the way that a scintillation receiver does it.

Nothing here uses the weak-scatter formulas that the estimator inverts. The intensity and the phase
get thermal noise, pass through recursive filters in time, and are summed over each minute.
"""

import numpy as np
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.geometry.earth import look_angles
from sarscint.geometry.timescales import SECOND, WEEK
from sarscint.physics.constants import L1_RAD_A_TECU
from sarscint.receiver.observations import SIMULATOR, Observations, Track
from sarscint.receiver.phase import geometry_free

RATE_HZ = 50
# The phase filter rings when it starts, so this much is simulated, and left out, at each end.
SETTLING_S = 60
_FILTER_ORDER, _CUTOFF_HZ = 6, 0.1
_HEADING = (
    "wn,tow,svid,azim,elev,avg_cn0_l1,s4,s4_correction,phi60l1,locktime_l1,"
    "dtec_6045,dtec_4530,dtec_3015,dtec_15tow"
)


def _high_passed(phase_rad: Array) -> Array:
    """Remove the range with a polynomial, and then apply the receiver's Butterworth filter."""
    from scipy import signal

    x = np.linspace(-1, 1, len(phase_rad))
    residual = phase_rad - np.polynomial.Chebyshev.fit(x, phase_rad, 6)(x)
    sections = signal.butter(_FILTER_ORDER, _CUTOFF_HZ, "highpass", fs=RATE_HZ, output="sos")
    return np.asarray(signal.sosfilt(sections, residual - residual[0]))


def _tec_steps_tecu(high: Track, low: Track, minutes: NDArray[np.intp]) -> Array:
    """Return the change of TEC over each quarter of each minute, with the shape (minute, 4)."""
    phase_rad = geometry_free(high.cycles, low.cycles, (high.frequency_hz, low.frequency_hz))
    edges = minutes[:, :1] - 1 + 15 * RATE_HZ * np.arange(5)
    return np.asarray(-np.diff(phase_rad[edges]) / L1_RAD_A_TECU)


def ismr_text(
    found: Observations, rng: np.random.Generator, cn0_db_hz: float, clock_rad: float
) -> str:
    """Return an ISMR table with named columns, for a record at 50 Hz that has no gaps.

    ``clock_rad`` is the σφ of the receiver's own oscillator, which all satellites share. The table
    has no T and no p, like those of older receivers.
    """
    time_ns = next(iter(found.tracks.values()))["1C"].time_ns
    starts = np.flatnonzero(time_ns % (60 * SECOND) == 0)
    margin = SETTLING_S * RATE_HZ // 2
    starts = starts[(starts >= margin) & (starts + 60 * RATE_HZ < len(time_ns) - margin)]
    minutes = starts[:, None] + np.arange(60 * RATE_HZ)
    clock = _high_passed(np.cumsum(rng.standard_normal(len(time_ns))))
    clock *= clock_rad / clock.std()
    noise_power = RATE_HZ / 10 ** (cn0_db_hz / 10)
    s4_noise = np.sqrt(2 * noise_power + noise_power**2) / (1 + noise_power)
    lines = []
    for orbit in found.ephemerides:
        high, low = found.tracks[orbit.satellite].values()
        noise = rng.normal(0, np.sqrt(noise_power / 2), (2, len(time_ns)))
        field = np.sqrt(high.intensity) + noise[0] + 1j * noise[1]
        intensity = np.abs(field[minutes]) ** 2
        phase_rad = _high_passed(2 * np.pi * high.cycles + np.angle(field)) + clock
        columns = (
            time_ns[starts].tolist(),
            intensity.std(axis=1) / intensity.mean(axis=1),
            phase_rad[minutes].std(axis=1),
            _tec_steps_tecu(high, low, minutes),
        )
        for start_ns, s4, sigma_phi, steps in zip(*columns, strict=True):
            week, end_ns = divmod(start_ns + 60 * SECOND, WEEK)
            place_m = orbit.position(start_ns + 30 * SECOND)
            angles = map(round, look_angles(np.asarray(found.position_m), place_m))
            whole = week, end_ns // SECOND, int(orbit.satellite[1:]), *angles
            measures = cn0_db_hz, s4, s4_noise, sigma_phi, 9999, *steps
            lines.append(",".join([*map(str, whole), *(f"{x:.3f}" for x in measures)]))
    return "\n".join([f"# {SIMULATOR}", _HEADING, *sorted(lines), ""])
