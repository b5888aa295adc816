"""Septentrio Binary Format: the phase in MeasEpoch and IQCorr, and the receiver's position."""

import binascii
import contextlib
import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.geometry.timescales import SECOND, WEEK
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.receiver.broadcast import Ephemeris, StateEphemeris
from sarscint.receiver.observations import SIMULATOR, Observations, Track, on_earth
from sarscint.receiver.readers import sbf_navigation
from sarscint.receiver.readers.recording import Decoder
from sarscint.receiver.signals import SBF_SIGNALS, carrier_hz, sbf_satellite

MEAS_EPOCH, IQ_CORR = 4027, 4046
PVT_CARTESIAN, _PVT_GEODETIC, RECEIVER_SETUP, _MEAS3 = 4006, 4007, 5902, 4109
MAIN = struct.Struct("<BBBBIiHbBHBB")
EXTRA = struct.Struct("<BBBBbBHHH")
# IQCorr holds thousandths of a cycle in 16 bits, so its phase wraps at this value.
WRAP_CYCLES = 65.536
# These values of a Doppler, of an offset in range or Doppler, and of a phase mean "do not use".
_NO_DOPPLER, _NO_RANGE_OFFSET, _NO_DOPPLER_OFFSET = -(2**31), -4 * 65536, -16 * 65536
_NO_PHASE = -128 * 65536
# A header that claims a longer block is a chance match within other data.
MOST_BLOCK_BYTES = 32_768
# A fast sample may miss its predicted phase by this much, which is well inside half a wrap.
_MOST_MISS_CYCLES = 10.0
# A satellite's motion changes the Doppler by up to 1 Hz/s, and the oscillator may add as much.
_MOST_DOPPLER_RATE_HZ_S = 2.0
# Within this time of a full measurement, the number of wraps is certain.
_ANCHOR_S = 2.0
# The fast samples about a full measurement are kept only if this share of them agree with it.
_LEAST_AGREEING = 0.8
# Each false start of a block costs a checksum. Random bytes give only 32 in a stretch of 2 MB.
_MOST_FALSE_STARTS = 5000

# Each satellite number and signal number has rows of time, cycles, Doppler, lock time, frequency.
_Measured = dict[tuple[int, int], list[tuple[int, float, float, int, float]]]


def _block_at(data: bytes, at: int) -> tuple[int, int | None, bytes] | None:
    """The number, GPS time and bytes of the block that starts here, if it is sound."""
    crc, identity, length, of_week_ms, week = struct.unpack_from("<HHHIH", data, at + 2)
    if length % 4 or not 16 <= length <= min(len(data) - at, MOST_BLOCK_BYTES):
        return None
    if binascii.crc_hqx((block := data[at : at + length])[4:], 0) != crc:
        return None
    is_timed = week < 10_000 and of_week_ms < 604_800_000
    return identity & 0x1FFF, week * WEEK + of_week_ms * 1_000_000 if is_timed else None, block


def _find(
    data: bytes, numbers: list[int], start: int = 0
) -> Iterator[tuple[int, int, int | None, bytes]]:
    """The offset, number, GPS time and bytes of each block that has one of these numbers."""
    identities = (struct.pack("<H", n | revision << 13) for n in numbers for revision in range(8))
    pattern = rb"\$@(?=..(?:%b).{10})" % b"|".join(map(re.escape, identities))
    for match in re.compile(pattern, re.DOTALL).finditer(data, start):
        if found := _block_at(data, match.start()):
            yield match.start(), *found


def blocks(data: bytes, damaged: list[int]) -> Iterator[tuple[int, int | None, bytes]]:
    """Each sound block's number, GPS time and bytes. ``damaged`` gains the offsets of the rest."""
    at, expected, false_starts = data.find(b"$@"), -1, 0
    while 0 <= at <= len(data) - 16:
        if found := _block_at(data, at):
            if expected not in (-1, at):
                damaged.append(expected)
            yield found
            expected = at + len(found[2])
        elif (false_starts := false_starts + 1) > _MOST_FALSE_STARTS:
            break
        at = data.find(b"$@", max(at + 2, expected))
    if expected not in (-1, len(data)):
        damaged.append(expected)


def _signed(value: int, bits: int) -> int:
    """Read the lowest ``bits`` bits as a two's complement."""
    return value - (value >> (bits - 1) << bits)


def _signal_and_carrier(
    satellite: str | None, kind: int, info: int, channel: int
) -> tuple[int, float | None]:
    """A signal's number, and its carrier in Hz if it is known and comes from the main antenna.

    The low five bits of ``kind`` hold the number, and the others the antenna. The number 31 says
    that the true one, less 32, is in ``info``.
    """
    signal = 32 + (info >> 3) if kind & 31 == 31 else kind & 31
    if not satellite or signal not in SBF_SIGNALS or kind >> 5:
        return signal, None
    return signal, carrier_hz(satellite, SBF_SIGNALS[signal], channel)


def _read_epoch(block: bytes, time_ns: int, measured: _Measured) -> None:
    """Add the phases of one MeasEpoch block.

    Each satellite has a `MAIN` sub-block, and then an `EXTRA` one for each further signal, whose
    range and Doppler are offsets from the main ones. A phase is stored in thousandths of a cycle,
    relative to its own range. A Doppler is in units of 0.0001 Hz.
    """
    count, main_bytes, extra_bytes, flags = block[14:18]
    if flags & 0x80:
        raise InputError("its measurements are scrambled; the receiver needs the raw-data licence")
    at = 20
    for _ in range(count):
        main = MAIN.unpack_from(block, at)
        _, kind, number, misc, code, doppler, low, high, _, lock, info, extras = main
        at += main_bytes
        satellite = sbf_satellite(number)
        # Signals 8 to 11 are those of GLONASS, whose frequency depends on a channel.
        channel = (info >> 3) - 8 if 8 <= kind & 31 <= 11 else 0
        range_mm = (misc & 15) << 32 | code
        doppler_hz = math.nan if doppler == _NO_DOPPLER else doppler / 1e4
        signals = [(kind, info, 0, high * 65536 + low, 0.0, lock)]
        for _ in range(extras):
            kind, lock, _, tops, high, info, code, low, doppler = EXTRA.unpack_from(block, at)
            at += extra_bytes
            offset_mm = _signed(tops & 7, 3) * 65536 + code
            shift = _signed(tops >> 3, 5) * 65536 + doppler
            if offset_mm != _NO_RANGE_OFFSET:
                shift_hz = math.nan if shift == _NO_DOPPLER_OFFSET else shift / 1e4
                signals.append((kind, info, offset_mm, high * 65536 + low, shift_hz, lock))
        main_hz = None
        for place, (kind, info, offset_mm, phase, shift_hz, lock) in enumerate(signals):
            signal, hertz = _signal_and_carrier(satellite, kind, info, channel)
            main_hz = main_hz if place else hertz
            if hertz and range_mm and phase != _NO_PHASE:
                cycles = ((range_mm + offset_mm) * hertz / SPEED_OF_LIGHT_M_S + phase) / 1000
                rate_hz = doppler_hz * hertz / (main_hz or math.nan) + shift_hz
                measured[number, signal].append((time_ns, cycles, rate_hz, lock, hertz))


def _fast_samples(block: bytes) -> bytes:
    """The first eight bytes of each IQCorr sub-block; later revisions may add more."""
    count, size = block[14], block[15]
    if 20 + count * size > len(block):
        raise ValueError("the sub-blocks overrun their block")
    if size == 8:
        return block[20 : 20 + 8 * count]
    return b"".join(block[at : at + 8] for at in range(20, 20 + count * size, size))


def _with_fast_phase(
    slow: Track, doppler_hz: NDArray[np.float64], time_ns: NDArray[np.int64], raw: NDArray[np.int64]
) -> Track:
    """The IQCorr samples ``raw`` of one signal, unwrapped by the nearest full measurement."""
    after = np.clip(np.searchsorted(slow.time_ns, time_ns), 0, len(slow.time_ns) - 1)
    before = np.maximum(after - 1, 0)
    near = np.where(time_ns - slow.time_ns[before] < slow.time_ns[after] - time_ns, before, after)
    elapsed_s = (time_ns - slow.time_ns[near]) / SECOND
    predicted = slow.cycles[near] - doppler_hz[near] * elapsed_s
    miss = ((raw[:, 6] + 256 * raw[:, 7]) / 1000 - predicted + WRAP_CYCLES / 2) % WRAP_CYCLES
    # Far from a measurement the prediction drifts by whole wraps, but slowly.
    miss = np.unwrap(miss - WRAP_CYCLES / 2, period=WRAP_CYCLES)
    order = np.lexsort((np.abs(elapsed_s), near))
    anchor = order[np.searchsorted(near[order], near)]
    miss -= WRAP_CYCLES * np.rint(miss[anchor] / WRAP_CYCLES)
    # I and Q have twelve bits each, and one byte holds the top four bits of both.
    tops = np.array([raw[:, 3] & 15, raw[:, 3] >> 4])
    correlation = 256 * (tops - (tops >> 3 << 4)) + raw[:, 4:6].T
    track = Track(
        frequency_hz=slow.frequency_hz,
        time_ns=time_ns,
        cycles=predicted + miss,
        slip=np.isin(time_ns, slow.time_ns[slow.slip]),
        intensity=np.sum(correlation**2.0, axis=0),
    )
    # A large miss means a clock step or a wrong Doppler, which leaves the number of wraps unknown.
    # Where many samples miss, the others may agree only by chance, so they are dropped too.
    agrees = np.abs(miss) < _MOST_MISS_CYCLES + _MOST_DOPPLER_RATE_HZ_S * elapsed_s**2 / 2
    is_close = np.abs(elapsed_s) <= _ANCHOR_S
    agreeing = np.bincount(near, agrees & is_close)
    is_trusted = agreeing > _LEAST_AGREEING * np.bincount(near, is_close)
    return track.take(np.flatnonzero(agrees & is_trusted[near]))


def _position(number: int, block: bytes) -> NDArray[np.float64] | None:
    if number == PVT_CARTESIAN:
        return on_earth(struct.unpack_from("<3d", block, 16))
    if number == RECEIVER_SETUP and len(block) < 388:
        return None
    form, at = ("<3d", 16) if number == _PVT_GEODETIC else ("<2df", 368)
    latitude, longitude, height = struct.unpack_from(form, block, at)
    if not (0 < abs(latitude) < 1.6 and abs(longitude) < 7):
        return None
    return on_earth(geodetic_to_ecef(math.degrees(latitude), math.degrees(longitude), height))


def _decode(data: bytes) -> Observations:
    found = Observations()
    measured: _Measured = defaultdict(list)
    fast, fast_times, numbers = [], [], set()
    damaged: list[int] = []
    for number, time_ns, block in blocks(data, damaged):
        numbers.add(number)
        try:
            if time_ns is None:
                continue
            if number == MEAS_EPOCH:
                _read_epoch(block, time_ns, measured)
            elif number == IQ_CORR and block[15] >= 8:
                fast.append(_fast_samples(block))
                fast_times.append(time_ns)
        except InputError:
            raise
        except (struct.error, ValueError, TypeError):
            damaged.append(0)
    if not measured and _MEAS3 in numbers:
        found.warnings.append(
            "it holds only Meas3 blocks; convert it to RINEX with the free convbin of "
            "rtklibexplorer's RTKLIB (2024 or later), or log MeasEpoch"
        )
    raw = np.frombuffer(b"".join(fast), np.uint8).reshape(-1, 8)
    raw_times = np.repeat(
        np.array(fast_times, np.int64), np.array([len(x) // 8 for x in fast], int)
    )
    keys = raw[:, 2].astype(np.uint16) << 8 | raw[:, 1]
    for (number, signal), series in measured.items():
        times, cycles, doppler_hz, lock_s, hertz = map(np.array, zip(*sorted(series), strict=True))
        track = Track(
            frequency_hz=float(hertz[0]),
            time_ns=times,
            cycles=cycles,
            slip=np.diff(lock_s, prepend=1) < 0,
            intensity=np.full(len(times), np.nan),
        )
        own = np.flatnonzero(keys == number << 8 | signal)
        quick = _with_fast_phase(track, doppler_hz, raw_times[own], raw[own].astype(np.int64))
        is_faster = len(quick.time_ns) >= len(times)
        found.add(sbf_satellite(number) or "", SBF_SIGNALS[signal], quick if is_faster else track)
    if damaged:
        found.warnings.append("some damaged or cut-off blocks were left out")
    return found


class Sbf:
    """The `recording.Format` of SBF. A stretch starts with a MeasEpoch, to unwrap its phase by."""

    def __init__(self) -> None:
        self.summary = Observations(format_name="SBF")

    def last_boundary(self, data: bytes) -> int:
        for start in (max(len(data) - (1 << 17), 0), 0):
            if found := [at for at, *_ in _find(data, [MEAS_EPOCH], start)]:
                return found[-1]
        return 0

    def is_unbroken(self, data: bytes, duration_ns: int) -> bool:
        return False

    def survey(self, data: bytes) -> tuple[int | None, Decoder]:
        summary = self.summary
        places = [PVT_CARTESIAN, _PVT_GEODETIC] if summary.position_m is None else []
        orbits = sbf_navigation.NAVIGATION_SYSTEMS
        for _, number, time_ns, block in _find(data, [*orbits, RECEIVER_SETUP, *places]):
            with contextlib.suppress(struct.error, ValueError):
                if number in orbits and time_ns is not None:
                    record = sbf_navigation.read_record(number, block, time_ns)
                    if isinstance(record, Ephemeris):
                        summary.ephemerides.append(record)
                    elif isinstance(record, StateEphemeris):
                        summary.state_ephemerides.append(record)
                if number == RECEIVER_SETUP:
                    summary.receiver = block[16:76].partition(b"\0")[0].decode("latin-1").strip()
                    summary.serial = block[156:176].partition(b"\0")[0].decode("latin-1").strip()
                    summary.is_simulated = block.startswith(SIMULATOR.encode(), 176)
                if number not in orbits and summary.position_m is None:
                    summary.position_m = _position(number, block)
        return next((time_ns for _, _, time_ns, _ in _find(data, [MEAS_EPOCH])), None), _decode
