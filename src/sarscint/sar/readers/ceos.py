"""ALOS-2 PALSAR-2 CEOS Level 1.1, from its folder, any file in it, or its zip."""

import re
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError, reading
from sarscint.geometry.orbit import Orbit
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.product import Acquisition
from sarscint.sar.readers import ceos_records as records
from sarscint.sar.readers.ceos_records import TextRecord

_SCENE_AND_PRODUCT = re.compile(r"ALOS2\d{9}-\d{6}-([A-Z]{3})[LR](\d\.\d)")
_SCANSAR = "ScanSAR images a target in bursts, with no whole aperture; use spotlight or stripmap"


def is_delivery(path: Path) -> bool:
    if path.is_dir() or zipfile.is_zipfile(path):
        return True
    is_member = path.name.startswith(("VOL-", "LED-", "IMG-", "TRL-", "BRS-", "summary", "ALOS"))
    return is_member and path.suffix != ".zip" and any(path.parent.glob("LED-*"))


def _refuse_by_name(stem: str) -> None:
    if stem.startswith("ALPSR"):
        raise InputError("ALOS-1 CEOS is not in zero-Doppler geometry; convert it to NISAR RSLC")
    if stem.startswith("ALOS4"):
        raise InputError("ALOS-4 CEOS cannot be read, because its layout is not established")
    if match := _SCENE_AND_PRODUCT.match(stem):
        _refuse_level(match[2])
        if match[1][0] in "WV":
            raise InputError(_SCANSAR)


def _refuse_level(level: str) -> None:
    if level not in ("1.1", ""):
        raise InputError(f"Level {level} has no focused phase; order the scene as Level 1.1")


class _Delivery:
    """The files of a folder or a zip, by name."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._stack = stack
        self._zip = None
        if path.is_file() and zipfile.is_zipfile(path):
            self._zip = stack.enter_context(zipfile.ZipFile(path))  # noqa: SIM115
            members = [(Path(m.filename), m.file_size) for m in self._zip.infolist()]
        else:
            folder = path if path.is_dir() else path.parent
            if len(inner := list(folder.glob("*/LED-*"))) == 1 and not any(folder.glob("LED-*")):
                folder = inner[0].parent
            members = [(one, one.stat().st_size) for one in folder.iterdir() if one.is_file()]
        self.paths = {one.name: one for one, _ in members}
        self.sizes = {one.name: size for one, size in members}
        stems = [name[4:] for name in self.paths if name.startswith("LED-")]
        stems = [stem for stem in stems if path.name.endswith(stem)] or stems
        if len(stems) != 1:
            raise InputError(
                f"it holds {len(stems)} CEOS leader (LED) files; give one product's folder, "
                "one of its files, or its zip"
            )
        self.stem = stems[0]

    def open(self, name: str) -> IO[bytes]:
        if self._zip is not None:
            return self._stack.enter_context(self._zip.open(self.paths[name].as_posix()))
        return self._stack.enter_context(self.paths[name].open("rb"))


class _Image:
    """One polarisation's file."""

    def __init__(self, file: IO[bytes], name: str, size: int) -> None:
        self._file = file
        kind, descriptor = next(records.walk(file), (b"", TextRecord(b"")))
        if kind != records.IMAGE_DESCRIPTOR:
            raise InputError(f"{name} is empty or not a CEOS image; fetch it again")
        if descriptor.text(428, 4) != "C*8":
            raise InputError(
                f"its pixels are {descriptor.text(428, 4)}, with no phase; order Level 1.1"
            )
        self.lines = int(descriptor.number(236, 8, "line count"))
        self.samples = int(descriptor.number(248, 8, "sample count"))
        self._record_bytes = int(descriptor.number(186, 6, "record length"))
        prefix = int(descriptor.number(276, 4, "prefix length"))
        if prefix != records.PREFIX_BYTES or self._record_bytes != prefix + 8 * self.samples:
            raise InputError(f"the records of {name} are not laid out as in ALOS-2 Level 1.1")
        expected = records.DESCRIPTOR_BYTES + self.lines * self._record_bytes
        if size != expected or self.lines < 2:
            raise InputError(
                f"{name} has {size} bytes where its header implies {expected}; "
                "it is cut off or damaged, so fetch it again"
            )

    def _bytes(self, line: int, offset: int, count: int) -> bytes:
        self._file.seek(records.DESCRIPTOR_BYTES + line * self._record_bytes + offset)
        return self._file.read(count)

    def prefix(self, line: int) -> np.void:
        prefix: np.void = np.frombuffer(
            self._bytes(line, 0, records.PREFIX_BYTES), records.LINE_PREFIX
        )[0]
        return prefix

    def read(self, lines: range, samples: range, near_range_m: float) -> NDArray[np.complex64]:
        pixels = np.full((len(lines), len(samples)), np.nan, dtype=np.complex64)
        for row, line in zip(pixels, lines, strict=True):
            prefix = self.prefix(line)
            if prefix["invalid"]:
                continue
            if prefix["near_range_m"] != near_range_m:
                raise InputError(f"the near range changes at line {line}, so the grid is not even")
            start = max(samples.start, int(prefix["left_fill"]))
            stop = min(samples.stop, self.samples - max(int(prefix["right_fill"]), 0))
            if start < stop:
                data = self._bytes(line, records.PREFIX_BYTES + 8 * start, 8 * (stop - start))
                row[start - samples.start : stop - samples.start] = np.frombuffer(data, ">c8")
        return pixels


def _line_timing(summary: TextRecord, orbit: Orbit, image: _Image) -> tuple[float, float]:
    """The first line's time and the interval. A stated PRF is used only if the times agree."""
    first, last = image.prefix(0), image.prefix(image.lines - 1)
    first_s = records.line_time_s(first, orbit.epoch)
    span_s = records.line_time_s(last, orbit.epoch) - first_s
    rounding_s = 1.5e-6 if first["microsecond"] or last["microsecond"] else 1.5e-3
    for millihertz in (summary.optional(934, 16), float(first["prf_millihertz"])):
        if millihertz and abs((image.lines - 1) * 1e3 / millihertz - span_s) <= rounding_s:
            return first_s, 1e3 / millihertz
    return first_s, span_s / (image.lines - 1)


def _acquisition(summary: TextRecord, orbit: Orbit, image: _Image, stem: str) -> Acquisition:
    first_s, interval_s = _line_timing(summary, orbit, image)
    near_range_m = float(image.prefix(0)["near_range_m"])
    spacing_m = SPEED_OF_LIGHT_M_S / (2e6 * summary.number(710, 16, "range sampling rate"))
    middle_km = (near_range_m + spacing_m * image.samples / 2) / 1e3
    constant_hz, slope_hz_km = summary.optional(1734, 16), summary.optional(1750, 16) or 0.0
    range_khz = summary.optional(1254, 16)
    is_spotlight = summary.text(422, 2) == "00" or "-SBS" in stem
    autofocus = "the product was autofocused, which removes some of the phase being measured"
    return Acquisition(
        mission="ALOS2",
        mode="spotlight" if is_spotlight else "stripmap",
        orbit=orbit,
        look_side="right" if summary.number(476, 8, "look side") > 0 else "left",
        wavelength_m=summary.number(500, 16, "wavelength"),
        lines=image.lines,
        samples=image.samples,
        first_line_time_s=first_s,
        line_interval_s=interval_s,
        near_range_m=near_range_m,
        range_spacing_m=spacing_m,
        azimuth_bandwidth_hz=summary.optional(1238, 16) or None,
        range_bandwidth_hz=range_khz * 1e3 if range_khz else None,
        doppler_centroid_hz=None if constant_hz is None else constant_hz + slope_hz_km * middle_km,
        warnings=(autofocus,) if summary.text(1682, 4) == "YES" else (),
    )


class CeosProduct:
    """A spotlight or stripmap scene. A zip is read in place, which is slow if it is compressed."""

    format_name = "ALOS-2 CEOS Level 1.1"

    def __init__(self, path: Path) -> None:
        self._path = path
        with ExitStack() as stack:
            files = _Delivery(path, stack)
            _refuse_by_name(files.stem)
            summary, orbit = records.read_leader(files.open(f"LED-{files.stem}"))
            _refuse_by_name(summary.text(20, 32))
            _refuse_level(summary.text(1094, 16))
            if summary.text(422, 2) in ("08", "09"):
                raise InputError(_SCANSAR)
            self._images = {
                name[4:6]: _Image(files.open(name), name, files.sizes[name])
                for name in sorted(files.paths)
                if name.startswith("IMG-") and name[7:] == files.stem
            }
            if not self._images:
                raise InputError("it has no image (IMG) file beside the leader")
            self.polarizations = tuple(self._images)
            if len({(image.lines, image.samples) for image in self._images.values()}) > 1:
                raise InputError("its image files differ in size")
            first = self._images[self.polarizations[0]]
            self.acquisition = _acquisition(summary, orbit, first, files.stem)
            self._stack = stack.pop_all()

    def read(self, polarization: str, lines: slice, samples: slice) -> NDArray[np.complex64]:
        image = self._images[polarization]
        with reading(self._path):
            return image.read(
                range(image.lines)[lines],
                range(image.samples)[samples],
                self.acquisition.near_range_m,
            )

    def close(self) -> None:
        self._stack.close()
