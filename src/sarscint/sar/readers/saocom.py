"""Read SAOCOM L1A stripmap. Each channel has an XML file beside an uncompressed raster."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError, Unmeasurable, parsing
from sarscint.geometry.orbit import Orbit
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.sar.image.product import Acquisition, Product
from sarscint.sar.readers.annotation import Node
from sarscint.sar.readers.marks import mark_beside, with_mark
from sarscint.storage.blob import RawLayout
from sarscint.storage.store import Place

_CHANNEL = re.compile(r"((?:slc|di|gec|gtc)-.*-)(?:hh|hv|vh|vv|ch|cv)(?:\.xml)?")
_POLARIZATIONS = ("hh", "hv", "vh", "vv", "ch", "cv")
_BYTE_ORDERS = {"LITTLEENDIAN": "<c8", "BIGENDIAN": ">c8"}
_BACKGROUND_CORRECTED = (
    "the annotation gives a TEC or Faraday rotation, so the product may have been corrected for "
    "the ionosphere, which would remove some of the phase being measured"
)


class _Raster:
    def __init__(self, channel: Node, place: Place) -> None:
        layout = channel.one("RasterInfo")
        if (kind := layout.text("CellType")) != "FLOAT_COMPLEX":
            raise InputError(f"its pixels are {kind}, with no phase; order the scene as L1A")
        if (order := layout.text("ByteOrder")) not in _BYTE_ORDERS:
            raise InputError(f"its byte order is {order!r}, which is not known")
        self.lines, self.samples, header, prefix = (
            int(layout.number(name))
            for name in ("Lines", "Samples", "HeaderOffsetBytes", "RowPrefixBytes")
        )
        self._blob = place.required("raster")
        row_bytes = prefix + 8 * self.samples
        self.pixels = RawLayout(header + prefix, row_bytes, np.dtype(_BYTE_ORDERS[order]))
        expected = header + self.lines * row_bytes
        # A TIFF directory of a few bytes a line may follow the pixels.
        if (
            not 0 <= self._blob.size - expected <= 65536 + 32 * self.lines
            or min(header, prefix) < 0
        ):
            raise InputError(
                f"{place.name} has {self._blob.size} bytes where its annotation implies "
                f"{expected}; it is cut off or damaged, so fetch it again"
            )

    def read(self, lines: range, samples: range) -> NDArray[np.complex64]:
        return self._blob.read_raster(*self.pixels, lines, samples).astype(np.complex64)


def _at_range(channel: Node, name: str, delay_s: float) -> float | None:
    """Evaluate the middle polynomial of this name, at its own azimuth time and a two-way delay."""
    if not (polynomials := channel.all(name)):
        return None
    middle = polynomials[len(polynomials) // 2]
    r = delay_s - middle.number("trg0_s")
    with parsing(f"the range delay of its {name} is {r:g} s"):
        powers = 1, r, 0, 0, r**2, r**3, r**4
    terms = zip(middle.numbers("pol/val"), powers, strict=False)
    return float(sum(coefficient * term for coefficient, term in terms))


def _acquisition(channel: Node, raster: _Raster) -> Acquisition:
    vectors, layout = channel.one("StateVectorData"), channel.one("RasterInfo")
    position_m = vectors.vectors("pSV_m/val")
    orbit = Orbit(
        epoch=vectors.time("t_ref_Utc"),
        time_s=vectors.number("dtSV_s") * np.arange(len(position_m), dtype=np.float64),
        position_m=position_m,
        velocity_m_s=vectors.vectors("vSV_mOs/val"),
    )
    side = channel.text("DataSetInfo/SideLooking").lower()
    if side not in ("left", "right"):
        raise InputError(f"SideLooking is {side!r}, neither left nor right")
    near_s, step_s = layout.number("SamplesStart"), layout.number("SamplesStep")
    is_corrected = channel.numbers("IonosphericParameters/*").any()
    return Acquisition(
        mission=channel.text("DataSetInfo/SensorName") or "SAOCOM",
        mode="stripmap",
        orbit=orbit,
        look_side="left" if side == "left" else "right",
        wavelength_m=SPEED_OF_LIGHT_M_S / channel.positive("DataSetInfo/fc_hz"),
        lines=raster.lines,
        samples=raster.samples,
        first_line_time_s=orbit.seconds(layout.time("LinesStart")),
        line_interval_s=layout.number("LinesStep"),
        near_range_m=near_s * SPEED_OF_LIGHT_M_S / 2,
        range_spacing_m=step_s * SPEED_OF_LIGHT_M_S / 2,
        azimuth_bandwidth_hz=channel.optional("SamplingConstants/Baz_hz"),
        range_bandwidth_hz=channel.optional("SamplingConstants/Brg_hz"),
        doppler_centroid_hz=_at_range(
            channel, "DopplerCentroid", near_s + step_s * raster.samples / 2
        ),
        warnings=(_BACKGROUND_CORRECTED,) if is_corrected else (),
    )


def _doppler_rate_warnings(channel: Node, acquisition: Acquisition) -> tuple[str, ...]:
    """Warn if the annotated Doppler rate differs from the one that the orbit gives.

    The comparison checks that the orbit, the carrier and the sign of the phase were read correctly.
    """
    stated = _at_range(channel, "DopplerRate", 2 * acquisition.near_range_m / SPEED_OF_LIGHT_M_S)
    try:
        view = view_point(acquisition, pixel_to_point(acquisition, acquisition.lines / 2, 0))
    except Unmeasurable:
        return ()
    if not stated or abs(stated / view.doppler_rate_hz_s + 1) < 0.05:
        return ()
    return (
        f"the annotated Doppler rate, {stated:.0f} Hz/s, is not the orbit's "
        f"{-view.doppler_rate_hz_s:.0f} Hz/s, so the annotation may be damaged",
    )


class SaocomProduct(Product):
    format_name = "SAOCOM L1A"

    @staticmethod
    def find(place: Place) -> list[Place]:
        if place.is_file():
            named = [place.parent / f"{place.name.removesuffix('.xml')}.xml"]
        else:
            named = (place / "Data").children("*.xml") or place.children("*.xml")
        by_scene = {m[1]: one for one in named if (m := _CHANNEL.fullmatch(one.name))}
        return list(by_scene.values())

    def _open(self, key: Place) -> None:
        first = Node.from_file(key, "annotation").one("Channel")
        if (mode := first.text("DataSetInfo/AcquisitionMode")) != "STRIPMAP":
            raise InputError(
                f"its mode is {mode}, whose bursts hold no whole aperture; use stripmap"
            )
        self.stem = stem = key.name.removesuffix(".xml")[:-2]
        self.copy_mark = mark_beside(key, stem)
        self.is_simulated = stem == "slc-simulated-"
        self.rasters, geometries = {}, {}
        for name in _POLARIZATIONS:
            annotation, pixels = key.parent / f"{stem}{name}.xml", key.parent / f"{stem}{name}"
            if annotation.is_file() and pixels.is_file():
                channel = Node.from_file(annotation, "annotation").one("Channel")
                self.rasters[name.upper()] = raster = _Raster(channel, pixels)
                own = with_mark(_acquisition(channel, raster), self.copy_mark)
                doubts = _doppler_rate_warnings(channel, own)
                geometries[name.upper()] = replace(own, warnings=own.warnings + doubts)
        if not self.rasters:
            # No channel is complete. This call raises the error that says what is missing.
            _Raster(first, key.parent / key.path.stem)
        self.polarizations, self._geometries = tuple(self.rasters), geometries
        self.acquisition = geometries[self.polarizations[0]]

    def layer_acquisition(self, polarization: str) -> Acquisition:
        return self._geometries[polarization]

    def _read(self, polarization: str, lines: range, samples: range) -> NDArray[np.complex64]:
        return self.rasters[polarization].read(lines, samples)
