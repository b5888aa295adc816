"""Read ALOS-1, ALOS-2 and ALOS-4 CEOS Level 1.1, given its folder, any file in it, or its zip."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import BadValue, InputError, Unmeasurable
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.geometry.orbit import Orbit
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.image.disturbances import Interference
from sarscint.sar.image.geometry import view_point
from sarscint.sar.image.product import AUTOFOCUSED, Acquisition, EvenLines, Product
from sarscint.sar.readers import ceos_records as records
from sarscint.sar.readers.ceos_image import CeosImage
from sarscint.sar.readers.ceos_records import Layout, TextRecord
from sarscint.sar.readers.marks import mark_beside, with_mark
from sarscint.storage.store import Place

# The two groups of each pattern are the letter of the observing mode and the processing level.
_NAMES = {
    records.ALOS_1: re.compile(r"ALPSR(?:[PS]\d{9}-([A-Z])(\d\.\d))?"),
    records.ALOS_2: re.compile(r"ALOS2(?:\d{9}-\d{6}-([A-Z])[A-Z]{2}[LR](\d\.\d))?"),
    records.ALOS_4: re.compile(r"ALOS4(?:\d{13}([A-Z])[A-Z]{2}.[LR][AD]\d{4}[-_](\d\.\d))?"),
}
# The positions that a product gives for its lines should be reproduced to within these limits. The
# time is twice the known offset of ALOS-1.
_USUAL_MISS_S, _USUAL_MISS_M = 0.005, 5.0
# A miss that is larger by up to this much gets a warning, since reports differ by two samples on
# which pixels the positions belong to. A wrong geometry misses by far more, and is refused.
_SMALL_MISS_S, _SMALL_MISS_SAMPLES = 0.005, 3
# The near range in a prefix is rounded to a metre.
_ROUNDED_RANGE_M = 1.0
# In a compressed file, the geometry is checked on the first lines: at most this many, and at most
# this share of the image.
_HEAD_LINES, _HEAD_SHARE = 64, 1 / 16
_SCANSAR = "ScanSAR images a target in bursts, with no whole aperture; use spotlight or stripmap"
# The simulator uses orbit number zero, which no real scene has.
_ORBIT_ZERO = re.compile(r"ALOS[24]0{7}|ALPSRP0{9}")
_MEMBER = re.compile(r"(?:VOL|LED|TRL|(?:IMG|BRS)-[HV]{2})-(.*?)(?:-[BF]\d|\.jpg)?")


def _named_layout(stem: str) -> Layout | None:
    """The satellite that a product's name implies. Refuse ScanSAR and other levels by that name."""
    for layout, pattern in _NAMES.items():
        if match := pattern.match(stem):
            _refuse_level(match[2] or "")
            if match[1] in ("W", "V", "X") or stem.startswith("ALPSRS"):
                raise InputError(_SCANSAR)
            return layout
    return None


def _layout(summary: TextRecord, named: Layout | None) -> Layout:
    """The satellite that made the product, from its leader or else from its name."""
    stated = records.LAYOUTS.get(summary.text(396, 16)) or _named_layout(summary.text(20, 32))
    layout = stated or named or records.ALOS_2
    if named and named != layout:
        raise InputError(f"it is named as {named.name}, but its leader is {layout.name}'s")
    _refuse_level(summary.text(1094, 16))
    if summary.text(422, 2) in layout.scansar_modes:
        raise InputError(_SCANSAR)
    processor = summary.text(1062, 8)
    if layout is records.ALOS_1 and processor and not processor.startswith("ALOS"):
        maker = {"ESA": "ESA", "SKY": "ERSDAC"}.get(processor[:3], repr(processor))
        raise InputError(
            f"ALOS-1 as processed by {maker} cannot be read; get JAXA's or ASF's Level 1.1"
        )
    return layout


def _refuse_level(level: str) -> None:
    if level not in ("1.1", ""):
        raise InputError(f"Level {level} has no focused phase; order the scene as Level 1.1")


def _line_timing(
    summary: TextRecord, orbit: Orbit, image: CeosImage, lines: range
) -> tuple[float, bool]:
    """The interval between these lines, and whether it is one that the product states.

    A stated pulse repetition frequency is used only if it agrees with the times of the lines.
    """
    first, last = image.prefix(lines[0]), image.prefix(lines[-1])
    span_s = records.line_time_s(last, orbit.epoch) - records.line_time_s(first, orbit.epoch)
    rounding_s = 1.5e-6 if records.microsecond(first) or records.microsecond(last) else 1.5e-3
    in_leader, in_prefix = summary.optional(934, 16), float(first["prf_millihertz"])
    # The leader's rate has more digits, but after a change it is that of other lines.
    for millihertz in (in_prefix, in_leader) if lines.start else (in_leader, in_prefix):
        if millihertz and abs((len(lines) - 1) * 1e3 / millihertz - span_s) <= rounding_s:
            return 1e3 / millihertz, True
    return span_s / max(len(lines) - 1, 1), False


def _sufficient_head(summary: TextRecord, orbit: Orbit, image: CeosImage) -> range | None:
    """The first lines of a compressed image, if they are enough to fix the geometry of all.

    Reaching the last line would cost as much as reading the whole image. The first lines are enough
    if they agree with the leader on the pulse rate, and the leader reports no change of it.
    """
    if not image.is_sequential:
        return None
    head = range(max(min(_HEAD_LINES, int(_HEAD_SHARE * image.lines)), 2))
    first, last = image.prefix(0), image.prefix(head[-1])
    at = image.layout.rate_change_at
    is_announced = at is not None and summary.text(at, 4) not in ("", "0", "NO")
    is_agreed = abs((summary.optional(934, 16) or 0) - first["prf_millihertz"]) <= 1
    if is_announced or not is_agreed or first["invalid"] or last["invalid"]:
        return None
    return head if _line_timing(summary, orbit, image, head)[1] else None


def _acquisition(
    summary: TextRecord, orbit: Orbit, image: CeosImage, stem: str, lines: range
) -> Acquisition:
    """The geometry that holds for these evenly spaced lines."""
    first, layout = image.prefix(lines.start), image.layout
    interval_s, _ = _line_timing(summary, orbit, image, lines)
    first_s = records.line_time_s(first, orbit.epoch) - lines.start * interval_s
    near_range_m = float(first["near_range"]) * layout.range_units_m
    if (rate_mhz := summary.number(710, 16, "range sampling rate")) <= 0:
        raise BadValue(f"the range sampling rate is {rate_mhz:g} MHz")
    spacing_m = SPEED_OF_LIGHT_M_S / (2e6 * rate_mhz)
    middle_km = (near_range_m + spacing_m * image.samples / 2) / 1e3
    constant_hz = summary.optional(layout.centroid_at, 16)
    slope_hz_km = summary.optional(layout.centroid_at + 16, 16) or 0.0
    range_khz = summary.optional(1254, 16)
    is_spotlight = summary.text(422, 2) == layout.spotlight_mode or "-SBS" in stem
    return Acquisition(
        mission=layout.mission,
        line_doppler_hz=(constant_hz or 0.0, slope_hz_km) if layout.is_beam_centre else (0.0, 0.0),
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
        warnings=(AUTOFOCUSED,) if summary.text(layout.autofocus_at, 4) == "YES" else (),
    )


def _proven(header: Acquisition, image: CeosImage, lines: range) -> Acquisition:
    """Check the geometry against the latitudes and longitudes in the first and the last line.

    Return the header if it puts those positions at their own pixels. The line times of ALOS-1 are
    late and its range is rounded, so for ALOS-1 the positions also correct the time and the range.
    """
    misses, layout = [], image.layout
    for line in (lines[0], lines[-1]):
        prefix = image.prefix(line)
        places = zip(
            prefix["latitudes"] / 1e6,
            prefix["longitudes"] / 1e6,
            records.placed_samples(image.samples),
            strict=True,
        )
        for latitude, longitude, sample in places:
            if (latitude or longitude) and not prefix["invalid"]:
                try:
                    view = view_point(header, geodetic_to_ecef(latitude, longitude, 0.0))
                except Unmeasurable:
                    raise InputError(
                        f"its {layout.name} geometry fails: its lines lie off its orbit"
                    ) from None
                # The middle sample may be rounded up or down, so either pixel is accepted.
                slack = 1.0 if 0 < sample < image.samples - 1 and not layout.is_beam_centre else 0.0
                off = view.sample - sample - np.clip(view.sample - sample, 0, slack)
                misses.append(
                    ((view.line - line) * header.line_interval_s, off * header.range_spacing_m)
                )
    if not misses:
        if layout is records.ALOS_2:
            return header
        raise InputError(
            f"its {layout.name} geometry cannot be proven, since its lines hold no positions"
        )
    miss_s, miss_m = np.abs(misses).max(axis=0)
    missed = f"the positions in its lines are missed by {1e3 * miss_s:.0f} ms and {miss_m:.0f} m"
    most_m = _USUAL_MISS_M + _SMALL_MISS_SAMPLES * header.range_spacing_m
    if not (miss_s <= _USUAL_MISS_S + _SMALL_MISS_S and miss_m <= most_m):
        raise InputError(
            f"its {layout.name} geometry is not as expected: {missed}; please report this product"
        )
    usual_m = header.range_spacing_m / 2 if layout.is_beam_centre else _USUAL_MISS_M
    if miss_s > _USUAL_MISS_S or miss_m > usual_m:
        doubt = f"the product's geometry is slightly off: {missed}, so places may be as far out"
        header = replace(header, warnings=(*header.warnings, doubt))
    if not layout.is_beam_centre:
        return header
    # Only the first line is used, so that a zip gives the same result as its unpacked files.
    late_s, far_m = np.median(misses[:3], axis=0).tolist()
    return replace(
        header,
        first_line_time_s=header.first_line_time_s + late_s,
        near_range_m=header.near_range_m + (far_m if abs(far_m) <= _ROUNDED_RANGE_M else 0.0),
    )


def _stretches(
    summary: TextRecord, orbit: Orbit, image: CeosImage, stem: str
) -> tuple[EvenLines, ...]:
    """The evenly spaced parts of an image, each with a geometry that its own lines prove."""
    head = _sufficient_head(summary, orbit, image)
    runs = [range(image.lines)] if head else image.even_runs()
    changes = tuple(f"the pulse rate changes at line {lines.start}" for lines in runs[1:])
    stretches = []
    for lines in runs:
        seen = head or lines
        header = _proven(_acquisition(summary, orbit, image, stem, seen), image, seen)
        stretches.append(EvenLines(lines, replace(header, warnings=header.warnings + changes)))
    return tuple(stretches)


class CeosProduct(Product):
    """A spotlight or stripmap scene."""

    @staticmethod
    def find(place: Place) -> list[Place]:
        if not place.is_file():
            return place.children("LED-*")
        if member := _MEMBER.fullmatch(place.name):
            return [place.parent / f"LED-{member[1]}"]
        return (
            place.parent.children("LED-*")
            if place.name.startswith(("summary", "ALOS", "workreport"))
            else []
        )

    def _open(self, key: Place) -> None:
        self.stem = stem = key.name.removeprefix("LED-")
        named = _named_layout(stem)
        self.is_simulated = bool(_ORBIT_ZERO.match(stem))
        summary, orbit = records.read_leader(key.required("leader").file())
        # This call refuses a product whose scene name in the leader says ScanSAR or another level.
        _named_layout(summary.text(20, 32))
        layout = _layout(summary, named)
        self.format_name = f"{layout.name} CEOS Level 1.1"
        places = {name: key.parent / f"IMG-{name}-{stem}" for name in ("HH", "HV", "VH", "VV")}
        self.images = {
            name: CeosImage(place.blob(), place.name, layout)
            for name, place in places.items()
            if place.is_file()
        }
        if not self.images:
            for place in places.values():
                place.raise_if_refused("image")
            raise InputError("it has no image (IMG) file beside the leader")
        self.polarizations = tuple(self.images)
        if len({(image.lines, image.samples) for image in self.images.values()}) > 1:
            raise InputError("its image files differ in size")
        image = self.images[self.polarizations[0]]
        self.copy_mark = mark_beside(key, stem)
        self._stretches = tuple(
            replace(one, acquisition=with_mark(one.acquisition, self.copy_mark))
            for one in _stretches(summary, orbit, image, stem)
        )
        self.acquisition = self._stretches[0].acquisition
        at = layout.interference_removed_at
        self._is_filtered = at is not None and summary.text(at, 4) == "YES"

    def stretches(self, polarization: str) -> tuple[EvenLines, ...]:
        return self._stretches

    def interference(self, polarization: str) -> Interference:
        return Interference(is_mitigated=self._is_filtered)

    def _read(self, polarization: str, lines: range, samples: range) -> NDArray[np.complex64]:
        return self.images[polarization].read(lines, samples, self._stretches)
