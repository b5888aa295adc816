"""ALOS-2 PALSAR-2 CEOS Level 1.1, from its folder, any file in it, or its zip."""

import re
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sarscint.errors import InputError
from sarscint.geometry.orbit import Orbit
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.image.product import AUTOFOCUSED, Acquisition, Product
from sarscint.sar.readers import ceos_records as records
from sarscint.sar.readers.ceos_records import TextRecord
from sarscint.storage.blob import Blob
from sarscint.storage.store import Place

_SCENE_AND_PRODUCT = re.compile(r"ALOS2\d{9}-\d{6}-([A-Z]{3})[LR](\d\.\d)")
_SCANSAR = "ScanSAR images a target in bursts, with no whole aperture; use spotlight or stripmap"
_MEMBER = re.compile(r"(?:VOL|LED|TRL|(?:IMG|BRS)-[HV]{2})-(.*?)(?:-[BF]\d|\.jpg)?")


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


class _Image:
    """One polarisation's file."""

    def __init__(self, blob: Blob, name: str) -> None:
        self._blob, size = blob, blob.size
        kind, descriptor = next(records.walk(blob.file()), (b"", TextRecord(b"")))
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

    def _window(self, offset: int, dtype: DTypeLike, lines: range, samples: range) -> NDArray[Any]:
        first = records.DESCRIPTOR_BYTES + offset
        return self._blob.read_raster(first, self._record_bytes, dtype, lines, samples)

    def prefix(self, line: int) -> np.void:
        prefix: np.void = self._window(0, records.LINE_PREFIX, range(line, line + 1), range(1))[
            0, 0
        ]
        return prefix

    def read(self, lines: range, samples: range, near_range_m: float) -> NDArray[np.complex64]:
        prefixes = self._window(0, records.LINE_PREFIX, lines, range(1))
        is_usable = prefixes["invalid"] == 0
        if (moved := np.flatnonzero(is_usable & (prefixes["near_range_m"] != near_range_m))).size:
            raise InputError(
                f"the near range changes at line {lines[moved[0]]}, so the grid is not even"
            )
        pixels = self._window(records.PREFIX_BYTES, ">c8", lines, samples).astype(np.complex64)
        index = np.arange(samples.start, samples.stop)
        is_fill = (index < prefixes["left_fill"]) | (self.samples - index <= prefixes["right_fill"])
        pixels[is_fill | ~is_usable] = np.nan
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
        warnings=(AUTOFOCUSED,) if summary.text(1682, 4) == "YES" else (),
    )


class CeosProduct(Product):
    """A spotlight or stripmap scene."""

    format_name = "ALOS-2 CEOS Level 1.1"

    @staticmethod
    def find(place: Place) -> list[Place]:
        if not place.is_file():
            return place.children("LED-*")
        if member := _MEMBER.fullmatch(place.name):
            return [place.parent / f"LED-{member[1]}"]
        return place.parent.children("LED-*") if place.name.startswith(("summary", "ALOS")) else []

    def _open(self, key: Place) -> None:
        stem = key.name.removeprefix("LED-")
        _refuse_by_name(stem)
        summary, orbit = records.read_leader(key.required("leader").file())
        _refuse_by_name(summary.text(20, 32))
        _refuse_level(summary.text(1094, 16))
        if summary.text(422, 2) in ("08", "09"):
            raise InputError(_SCANSAR)
        places = {name: key.parent / f"IMG-{name}-{stem}" for name in ("HH", "HV", "VH", "VV")}
        self._images = {
            name: _Image(place.blob(), place.name)
            for name, place in places.items()
            if place.is_file()
        }
        if not self._images:
            raise InputError("it has no image (IMG) file beside the leader")
        self.polarizations = tuple(self._images)
        if len({(image.lines, image.samples) for image in self._images.values()}) > 1:
            raise InputError("its image files differ in size")
        self.acquisition = _acquisition(summary, orbit, self._images[self.polarizations[0]], stem)

    def _read(self, polarization: str, lines: range, samples: range) -> NDArray[np.complex64]:
        return self._images[polarization].read(lines, samples, self.acquisition.near_range_m)
