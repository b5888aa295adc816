"""Read SICD on a zero-Doppler grid (RGZERO). sarkit reads the NITF container and its XML.

In SICD the rows are range and the columns are azimuth. This reader returns [line, sample] with time
increasing. It conjugates the pixels if the product's Fourier transform has the other sign.
"""

import logging
import math
import re

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from sarscint.arrays import Array
from sarscint.errors import InputError
from sarscint.extras import optional_module
from sarscint.geometry.orbit import Orbit
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.image.disturbances import Interference, NoiseModel
from sarscint.sar.image.product import Acquisition, CopyMark, Product, processing_warnings
from sarscint.sar.readers.annotation import Node
from sarscint.storage.blob import RawLayout
from sarscint.storage.store import Place

# A corrected copy has a processing step of this type, whose parameters hold its mark.
CORRECTION_STEP = "Ionospheric phase screen removed by sarscint"
_PIXEL_TYPES = {"RE32F_IM32F": ">f4", "RE16I_IM16I": ">i2", "AMP8I_PHS8I": "u1"}
# Polynomials of a higher order are refused. Those in real products have orders under ten.
_MOST_ORDER = 30


def _polynomial(node: Node) -> NDArray[np.float64]:
    """The coefficients of a polynomial, as [power of the first variable, power of the second]."""
    coefficients = np.zeros((_MOST_ORDER + 1, _MOST_ORDER + 1))
    for term in node.all("Coef"):
        first, second = (term.index(f"exponent{axis}", _MOST_ORDER + 1, "0") for axis in (1, 2))
        coefficients[first, second] = term.number()
    return coefficients


def _orbit(root: Node, start_s: float, stop_s: float) -> Orbit:
    """Sample the position polynomials near the collection, since they hold only there."""
    axes = np.transpose([_polynomial(root.one(f"Position/ARPPoly/{x}"))[:, 0] for x in "XYZ"])
    time_s = np.linspace(start_s - 2, stop_s + 2, min(math.ceil(stop_s - start_s) + 5, 1000))
    return Orbit(
        epoch=root.time("Timeline/CollectStart"),
        time_s=time_s,
        position_m=polynomial.polyval(time_s, axes).T,
        velocity_m_s=np.asarray(polynomial.polyval(time_s, polynomial.polyder(axes)), float).T,
    )


def _refuse_other_images(root: Node) -> None:
    if root.text("CollectionInfo/CollectType") == "BISTATIC":
        raise InputError("the collection is bistatic, so its two rays cross the screen apart")
    if (grid := root.text("Grid/Type")) != "RGZERO" or not root.all("RMA/INCA"):
        raise InputError(
            f"its grid is {grid}, formed by {root.text('ImageFormation/ImageFormAlgo')}; "
            "only zero-Doppler SICD (RGZERO) can be measured"
        )
    if {root.number(f"Grid/{axis}/Sgn") for axis in ("Row", "Col")} not in ({1}, {-1}):
        raise InputError("its rows and columns differ in the sign of their transform (Sgn)")


def _has_step(root: Node, pattern: str) -> bool:
    """Whether the processor applied a step whose name, in lower case, has this pattern."""
    steps = root.all("ImageFormation/Processing")
    return any(x.flag("Applied") and re.search(pattern, x.text("Type").lower()) for x in steps)


def _warnings(root: Node) -> tuple[str, ...]:
    is_focused = root.text("ImageFormation/AzAutofocus") not in ("NO", "")
    return processing_warnings(is_autofocused=is_focused, is_corrected=_has_step(root, "ionosph"))


def _copy_mark(root: Node) -> CopyMark | None:
    for step in reversed(root.all("ImageFormation/Processing")):
        if step.text("Type") == CORRECTION_STEP:
            stated = {one.element.get("name"): one.text() for one in step.all("Parameter")}
            return CopyMark(stated.get("note", ""), stated.get("digest", ""))
    return None


class SicdProduct(Product):
    """``segments`` gives the rows of each image segment, and where their pixels lie in the file."""

    format_name = "SICD"

    @staticmethod
    def find(place: Place) -> list[Place]:
        return [place] if place.starts_with(b"NITF", b"NSIF") else []

    def _open(self, key: Place) -> None:
        sarkit = optional_module("sarkit.sicd", extra="sicd", purpose="reading SICD")
        # sarkit's NITF parser logs every header field that departs from the standard in any way.
        logging.getLogger("jbpy").setLevel(logging.CRITICAL)
        self._blob = key.blob()
        try:
            reader = sarkit.NitfReader(self._blob.file())
        except InputError:
            raise
        # The parser raises errors of many types, including failed assertions.
        except Exception as error:
            raise InputError(
                f"this NITF is cut off, or is not SICD 1.1 or later ({type(error).__name__})"
            ) from error
        self._root = root = Node(reader.metadata.xmltree.getroot())
        self.container, self.copy_mark = reader.jbp, _copy_mark(root)
        _refuse_other_images(root)
        self._describe_geometry(root)
        letters = root.text("ImageFormation/TxRcvPolarizationProc").split(":")
        self.polarizations = ("".join(x[:1] for x in letters) if len(letters) == 2 else "UNKNOWN",)
        self.is_conjugate = root.number("Grid/Col/Sgn") > 0

        kind = root.text("ImageData/PixelType")
        if kind not in _PIXEL_TYPES:
            raise InputError(f"its pixel type, {kind!r}, is not one of SICD's")
        pixel = np.dtype([("a", _PIXEL_TYPES[kind]), ("b", _PIXEL_TYPES[kind])])
        self.amplitudes = np.arange(256.0) if kind == "AMP8I_PHS8I" else None
        for entry in root.all("ImageData/AmpTable/Amplitude"):
            if self.amplitudes is not None:
                self.amplitudes[entry.index("index", 256)] = entry.number()

        row_bytes = self.acquisition.lines * pixel.itemsize
        self.segments, row = [], 0
        images = {one["subheader"]["IID1"].value: one for one in reader.jbp["ImageSegments"]}
        for image in (images[name] for name in sorted(images) if name.startswith("SICD")):
            rows, rest = divmod(image["Data"].size, row_bytes)
            if image["subheader"]["IC"].value != "NC" or rest:
                raise InputError("its pixels are compressed, or not of the size that its XML gives")
            layout = RawLayout(image["Data"].get_offset(), row_bytes, pixel)
            self.segments.append((range(row, row + rows), layout))
            row += rows
        if row != self.acquisition.samples:
            raise InputError(f"it has {row} rows where its XML gives {self.acquisition.samples}")

    def _describe_geometry(self, root: Node) -> None:
        samples, lines = (int(root.number(f"ImageData/Num{axis}s")) for axis in ("Row", "Col"))
        steps_m = [root.number(f"Grid/{axis}/SS") for axis in ("Row", "Col")]
        near_m, first_m = (
            (root.number(f"ImageData/First{axis}") - root.number(f"ImageData/SCPPixel/{axis}"))
            * step
            for axis, step in zip(("Row", "Col"), steps_m, strict=True)
        )
        along_m = first_m + steps_m[1] * np.linspace(0, max(lines - 1, 1), 3)
        times_s = polynomial.polyval(along_m, _polynomial(root.one("RMA/INCA/TimeCAPoly"))[:, 0])
        column_s = float(times_s[2] - times_s[0]) / max(lines - 1, 1)
        if not abs(times_s[1] - times_s[::2].mean()) < abs(column_s) / 2 < math.inf:
            raise InputError("its columns are not evenly spaced in time")
        self.is_reversed = column_s < 0
        self._origin_m = near_m, along_m[2 if self.is_reversed else 0]
        self._steps_m = steps_m[0], math.copysign(steps_m[1], column_s)
        centroid = root.all("Grid/Col/DeltaKCOAPoly")
        self._centroid_hz = _polynomial(centroid[0]) * steps_m[1] / column_s if centroid else None
        low_hz, high_hz = (
            root.positive(f"ImageFormation/TxFrequencyProc/{end}Proc") for end in ("Min", "Max")
        )
        self.is_simulated = root.text("CollectionInfo/CoreName") == "simulated"
        is_stripmap = root.text("CollectionInfo/RadarMode/ModeType") == "STRIPMAP"
        self.acquisition = Acquisition(
            mission=root.text("CollectionInfo/CollectorName"),
            mode="stripmap" if is_stripmap else "spotlight",
            orbit=_orbit(root, times_s.min(), times_s.max()),
            look_side="left" if root.one("SCPCOA/SideOfTrack").text() == "L" else "right",
            wavelength_m=2 * SPEED_OF_LIGHT_M_S / (low_hz + high_hz),
            lines=lines,
            samples=samples,
            first_line_time_s=float(times_s.min()),
            line_interval_s=abs(column_s),
            near_range_m=root.number("RMA/INCA/R_CA_SCP") + near_m,
            range_spacing_m=steps_m[0],
            azimuth_bandwidth_hz=root.number("Grid/Col/ImpRespBW") * steps_m[1] / abs(column_s),
            range_bandwidth_hz=high_hz - low_hz,
            doppler_centroid_hz=self.doppler_centroid_hz("", lines / 2, samples / 2),
            warnings=_warnings(root),
        )

    def doppler_centroid_hz(self, polarization: str, line: float, sample: float) -> float | None:
        if self._centroid_hz is None:
            return None
        row_m, column_m = np.add(self._origin_m, np.multiply(self._steps_m, (sample, line)))
        return float(polynomial.polyval2d(row_m, column_m, self._centroid_hz))

    def _noise_model(self, polarization: str) -> NoiseModel | None:
        # A relative level gives only the shape of the noise across the image.
        if self._root.text("Radiometric/NoiseLevel/NoiseLevelType") != "ABSOLUTE":
            return None
        level_db = _polynomial(self._root.one("Radiometric/NoiseLevel/NoisePoly"))
        header, (first_row_m, first_column_m) = self.acquisition, self._origin_m

        def at(times_s: Array, ranges_m: Array) -> Array:
            lines = (times_s - header.first_line_time_s) / header.line_interval_s
            rows_m = first_row_m + ranges_m - header.near_range_m
            columns_m = first_column_m + self._steps_m[1] * lines
            with np.errstate(over="ignore"):
                return np.asarray(10 ** (polynomial.polygrid2d(rows_m, columns_m, level_db).T / 10))

        return at

    def interference(self, polarization: str) -> Interference:
        return Interference(is_mitigated=_has_step(self._root, r"(?<![a-z])rfi|interference"))

    def _read(self, polarization: str, lines: range, samples: range) -> NDArray[np.complex64]:
        count = self.acquisition.lines
        columns = range(count - lines.stop, count - lines.start) if self.is_reversed else lines
        pieces = []
        for held, layout in self.segments:
            top, end = max(samples.start, held.start), min(samples.stop, held.stop)
            if rows := range(top - held.start, end - held.start):
                pieces.append(self._blob.read_raster(*layout, rows, columns))
        raw = np.concatenate(pieces).T[:: -1 if self.is_reversed else 1]
        pixels = np.empty(raw.shape, np.complex64)
        if self.amplitudes is None:
            pixels.real, pixels.imag = raw["a"], raw["b"]
        else:
            pixels[:] = self.amplitudes[raw["a"]] * np.exp(2j * np.pi / 256 * raw["b"])
        return pixels.conj() if self.is_conjugate else pixels
