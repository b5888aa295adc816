"""Read NISAR RSLC in HDF5. The product group is named ``RSLC`` or, in older files, ``SLC``."""

import copy
import math
import re
from dataclasses import replace

import h5py
import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError, reading
from sarscint.geometry.orbit import Orbit
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.image.disturbances import Interference, NoiseModel
from sarscint.sar.image.product import Acquisition, CopyMark, Product
from sarscint.sar.readers import rslc_calibration
from sarscint.sar.readers.hdf5 import (
    ChunkIndex,
    first_text,
    positive_value,
    read_epoch,
    read_numbers,
)
from sarscint.sar.readers.marks import with_mark
from sarscint.storage.blob import MOST_READ_BYTES, Span
from sarscint.storage.store import Disk, Place

# A simulated file has this text as its ``source`` attribute.
SIMULATED_SOURCE = "sarscint simulation"
# A corrected copy has its mark in these attributes of the root group.
NOTE_ATTRIBUTE, DIGEST_ATTRIBUTE = "sarscint_correction", "sarscint_correction_digest"
_POLARIZATIONS = ("HH", "HV", "VH", "VV", "RH", "RV", "LH", "LV")
# The high byte of the exception mask has a bit for each polarisation, in this order.
_FOCUS_BITS = ("HH", "HV", "VH", "VV", "LH", "LV", "RH", "RV")
# These bits of the exception mask mark anomalies. The bit of value 64 is ignored, because S-band
# products set it for no documented reason.
_ANOMALIES = 0xBF
# The format does not name the mode. Stripmap needs an antenna twice as long as its resolution, so a
# satellite image with a finer resolution than this is taken to be spotlight.
_FINEST_STRIPMAP_M, _LEAST_ORBIT_M_S = 1.8, 5000.0
_MIXED = "the frame joins observations in several modes, and the phase may step where they meet"
_UNUSABLE_MASK = "the product's exception mask does not fit its image, so anomalies are not known"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# If a chunk does not fit in the cache, HDF5 reads it one row at a time, which is very slow over a
# network.
_CHUNK_CACHE_BYTES = 40_000_000


def _axis(dataset: h5py.Dataset, count: int, stated_step: float | None) -> tuple[float, float]:
    """The first value and the step of an axis, which must be evenly spaced and match the image."""
    values = read_numbers(dataset)
    if values.shape != (count,) or count < 2:
        raise InputError(f"{dataset.name} has {values.size} values for {count} pixels")
    step = float(values[-1] - values[0]) / (count - 1)
    if not np.all(np.abs(np.diff(values) / step - 1) < 0.01):
        raise InputError(f"{dataset.name} is not evenly spaced")
    # The stated step is more precise than one computed from a short axis, but it may be only a
    # placeholder. So it is used only if the axis agrees with it.
    is_right = stated_step is not None and abs(stated_step / step - 1) * count < 0.01
    return float(values[0]), stated_step if stated_step and is_right else step


def _doppler_centroid(product: h5py.Group, band: str) -> float | None:
    table = product.get(f"metadata/processingInformation/parameters/{band}/dopplerCentroid")
    values = np.empty(0) if table is None else read_numbers(table)
    return float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else None


def _is_true(group: h5py.Group, name: str) -> bool:
    return (
        isinstance(found := group.get(name), h5py.Dataset)
        and first_text(found[()]).lower() == "true"
    )


def _acquisition(band: h5py.Group, layers: dict[str, h5py.Dataset]) -> Acquisition:
    swaths = band.parent
    product = swaths.parent
    identification = product.parent["identification"]
    if any(getattr(layer, "ndim", 0) != 2 for layer in layers.values()):
        raise InputError("one of its polarisation layers is not an image")
    lines, samples = next(iter(layers.values())).shape
    for name, layer in layers.items():
        if math.prod(layer.chunks or ()) * layer.dtype.itemsize > MOST_READ_BYTES:
            raise InputError(f"the {name} layer has chunks too large to read a window from")
        if layer.dtype.kind != "c" and layer.dtype.names != ("r", "i"):
            raise InputError(f"the {name} layer is {layer.dtype}, with no phase; give an RSLC")
        if layer.shape != (lines, samples):
            raise InputError("its polarisation layers differ in size")
    vectors = product["metadata/orbit"]
    orbit = Orbit(
        epoch=read_epoch(vectors["time"]),
        time_s=read_numbers(vectors["time"]),
        position_m=read_numbers(vectors["position"]),
        velocity_m_s=read_numbers(vectors["velocity"]),
    )
    times = swaths["zeroDopplerTime"]
    first_s, interval_s = _axis(times, lines, positive_value(swaths, "zeroDopplerTimeSpacing"))
    near_m, spacing_m = _axis(
        band["slantRange"], samples, positive_value(band, "slantRangeSpacing")
    )
    side = first_text(identification["lookDirection"][()]).lower()
    if side not in ("left", "right"):
        raise InputError(f"lookDirection is {side!r}, neither left nor right")
    carrier_hz = positive_value(band, "processedCenterFrequency")
    if carrier_hz is None:
        raise InputError("processedCenterFrequency is missing or not positive")
    bandwidth_hz = positive_value(band, "processedAzimuthBandwidth")
    speed_m_s = np.linalg.norm(orbit.velocity_m_s[0])
    is_spotlight = _LEAST_ORBIT_M_S < speed_m_s < _FINEST_STRIPMAP_M * (bandwidth_hz or 0)
    mission = identification.get("missionId")
    return Acquisition(
        mission="NISAR" if mission is None else first_text(mission[()]),
        mode="spotlight" if is_spotlight else "stripmap",
        warnings=(_MIXED,) if _is_true(identification, "isMixedMode") else (),
        orbit=orbit,
        look_side="left" if side == "left" else "right",
        wavelength_m=SPEED_OF_LIGHT_M_S / carrier_hz,
        lines=lines,
        samples=samples,
        first_line_time_s=first_s + orbit.seconds(read_epoch(times)),
        line_interval_s=interval_s,
        near_range_m=near_m,
        range_spacing_m=spacing_m,
        azimuth_bandwidth_hz=bandwidth_hz,
        range_bandwidth_hz=positive_value(band, "processedRangeBandwidth"),
        doppler_centroid_hz=_doppler_centroid(product, band.name.rpartition("/")[2]),
    )


def _focus_bit(mask: h5py.Dataset, polarization: str) -> int | None:
    """The value of the bit that is set where this polarisation is fully focused, if there is one.

    A list in the mask's own description, such as "256:HH, 512:HV", overrides the usual order.
    """
    description = first_text(mask.attrs.get("description", ""))
    if mask.dtype.itemsize == 1 or "focus" not in description.lower():
        return None
    listed = re.search(rf"\b(\d{{3,5}}) ?[:=] ?{polarization}\b", description)
    usual = [256 << number for number in range(len(_FOCUS_BITS))]
    if listed and int(listed[1]) in usual:
        return int(listed[1])
    return usual[_FOCUS_BITS.index(polarization)]


class _FrequencyGroup:
    """The layers, the geometry and the masks of one frequency of the product."""

    def __init__(self, group: h5py.Group) -> None:
        self.group = group
        self.layers = {name: group[name] for name in _POLARIZATIONS if name in group}
        self.acquisition = header = _acquisition(group, self.layers)
        count = int(positive_value(group, "numberOfSubSwaths") or 5)
        wanted = [f"validSamplesSubSwath{number + 1}" for number in range(min(count, 16))]
        self._valid_samples = [group[name] for name in wanted if name in group]
        for table in self._valid_samples:
            if getattr(table, "shape", None) != (header.lines, 2) or table.dtype.kind not in "uif":
                raise InputError(f"{table.name} does not give two samples for each line")
        self._exceptions = mask = group.get("inputDataExceptionMask")
        if mask is not None and (
            getattr(mask, "shape", None) != (header.lines, header.samples)
            or mask.dtype.kind not in "ui"
        ):
            self._exceptions = None
            self.acquisition = replace(header, warnings=(*header.warnings, _UNUSABLE_MASK))
        masks = [] if self._exceptions is None else [ChunkIndex(self._exceptions)]
        self._chunks = {name: [ChunkIndex(layer), *masks] for name, layer in self.layers.items()}

    def chunk_spans(self, name: str, lines: range, samples: range) -> list[Span]:
        """The bytes of the file that hold a window of a layer and of the exception mask."""
        return [span for index in self._chunks[name] for span in index.spans(lines, samples)]

    def in_gap(self, lines: range, samples: range) -> NDArray[np.bool_] | bool:
        """Mark the pixels that lie outside the valid samples of every sub-swath."""
        pairs = [dataset[lines.start : lines.stop] for dataset in self._valid_samples]
        is_whole = ((one[:, 0] <= samples.start) & (one[:, 1] >= samples.stop) for one in pairs)
        if not pairs or any(map(np.all, is_whole)):
            return False
        index = np.arange(samples.start, samples.stop)
        return np.asarray(
            ~np.any([(x[:, :1] <= index) & (index < x[:, 1:]) for x in pairs], axis=0)
        )

    def is_flagged(self, name: str, lines: range, samples: range) -> NDArray[np.bool_] | bool:
        """Mark the pixels that the exception mask flags.

        The low byte of the mask holds anomalies. In the high byte, a set bit means that one
        polarisation is fully focused.
        """
        if (mask := self._exceptions) is None:
            return False
        codes = mask[lines.start : lines.stop, samples.start : samples.stop]
        flagged = codes & _ANOMALIES != 0
        if bit := _focus_bit(mask, name):
            flagged |= codes & np.uint16(bit).astype(codes.dtype) == 0
        return np.asarray(flagged)


class RslcProduct(Product):
    """An RSLC product.

    A name such as ``HH`` means the layer of frequency A, if there is one. The same polarisation of
    frequency B is then named ``B:HH``.
    """

    format_name = "NISAR RSLC"

    @staticmethod
    def find(place: Place) -> list[Place]:
        head = place.blob().read(0, 4104) if place.is_file() else b""
        is_hdf5 = any(head.startswith(_SIGNATURE, at) for at in (0, 512, 1024, 2048, 4096))
        return [place] if is_hdf5 else []

    def _open(self, key: Place) -> None:
        self._blob = key.blob()
        source = str(key.path) if isinstance(key.store, Disk) else self._blob.file()
        self.file = key.store.resources.enter_context(
            h5py.File(source, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES)
        )
        self.is_simulated = first_text(self.file.attrs.get("source", "")) == SIMULATED_SOURCE
        if NOTE_ATTRIBUTE in (stated := self.file.attrs):
            self.copy_mark = CopyMark(
                first_text(stated[NOTE_ATTRIBUTE]), first_text(stated.get(DIGEST_ATTRIBUTE, ""))
            )
        groups = [_FrequencyGroup(group) for group in self._find_bands()]
        for band in groups:
            band.acquisition = with_mark(band.acquisition, self.copy_mark)
        self._present(groups)

    def _present(self, groups: list[_FrequencyGroup]) -> None:
        """Name the layers of these frequencies, and make them the product's own."""
        self._groups = groups
        self._layers: dict[str, tuple[_FrequencyGroup, str]] = {}
        for band in groups:
            for name in band.layers:
                self._layers[f"B:{name}" if name in self._layers else name] = band, name
        self.polarizations = tuple(self._layers)
        self.acquisition = self.layer_acquisition(self.polarizations[0])

    def bands(self) -> tuple["RslcProduct", ...]:
        if len(self._groups) == 1:
            return (self,)
        views = tuple(copy.copy(self) for _ in self._groups)
        for view, group in zip(views, self._groups, strict=True):
            view._present([group])
        return views

    def dataset(self, polarization: str) -> h5py.Dataset:
        band, name = self._layers[polarization]
        return band.layers[name]

    def layer_acquisition(self, polarization: str) -> Acquisition:
        return self._layers[polarization][0].acquisition

    def _noise_model(self, polarization: str) -> NoiseModel | None:
        band, name = self._layers[polarization]
        return rslc_calibration.stated_noise(band.group, name, band.acquisition)

    def interference(self, polarization: str) -> Interference:
        band, name = self._layers[polarization]
        with reading(self.label):
            return rslc_calibration.stated_interference(band.group, name)

    def flaw(self, polarization: str, line: float, sample: float) -> str | None:
        (band, name), line, sample = self._layers[polarization], round(line), round(sample)
        if not (0 <= line < band.acquisition.lines and 0 <= sample < band.acquisition.samples):
            return None
        pixel = range(line, line + 1), range(sample, sample + 1)
        with reading(self.label):
            if np.any(band.in_gap(*pixel)):
                return "the pixels there are marked invalid: a transmit gap, or the swath's edge"
            if np.any(band.is_flagged(name, *pixel)):
                return "the exception mask flags the pixels there, for an anomaly in the raw data"
        return None

    def _find_bands(self) -> list[h5py.Group]:
        for radar in ("LSAR", "SSAR"):
            for product in ("RSLC", "SLC"):
                groups = (
                    self.file.get(f"science/{radar}/{product}/swaths/frequency{x}") for x in "AB"
                )
                if bands := [
                    x
                    for x in groups
                    if isinstance(x, h5py.Group) and any(map(x.__contains__, _POLARIZATIONS))
                ]:
                    return bands
        kind = self.file.get("science/LSAR/identification/productType")
        if kind is None:
            raise InputError("this HDF5 file is not a NISAR product; give an RSLC")
        raise InputError(
            f"this {first_text(kind[()])} product has no complex layer in radar geometry; "
            "give an RSLC"
        )

    def _read(self, polarization: str, lines: range, samples: range) -> NDArray[np.complex64]:
        band, name = self._layers[polarization]
        layer, rows = band.layers[name], slice(lines.start, lines.stop)
        # HDF5 asks for one chunk after another, and would wait for the server each time.
        if self._blob.is_remote and not self.file.userblock_size:
            self._blob.prefetch(band.chunk_spans(name, lines, samples))
        # HDF5 would read 64 kB too much for every line of an unchunked layer, so that is read
        # directly.
        if (offset := layer.id.get_offset()) is not None and not self.file.userblock_size:
            row_bytes = layer.shape[1] * layer.dtype.itemsize
            raw = self._blob.read_raster(offset, row_bytes, layer.dtype, lines, samples)
        else:
            raw = layer[rows, samples.start : samples.stop]
        pixels = np.empty(raw.shape, np.complex64)
        if layer.dtype.names:
            pixels.real, pixels.imag = raw["r"], raw["i"]
        else:
            pixels[:] = raw
        if np.any(
            is_invalid := band.in_gap(lines, samples) | band.is_flagged(name, lines, samples)
        ):
            pixels[is_invalid] = np.nan
        return pixels
