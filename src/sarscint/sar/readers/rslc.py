"""NISAR RSLC in HDF5, with the product group named ``RSLC`` or, in older files, ``SLC``."""

import math
import re
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError
from sarscint.geometry.orbit import Orbit
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.image.product import Acquisition, Product
from sarscint.storage.blob import MOST_READ_BYTES
from sarscint.storage.store import Disk, Place

_POLARIZATIONS = ("HH", "HV", "VH", "VV", "RH", "RV", "LH", "LV")
_MOST_METADATA_VALUES = 10_000_000
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# HDF5 reads a chunk that does not fit its cache a row at a time, which is ruinous remotely.
_CHUNK_CACHE_BYTES = 40_000_000


def _values(dataset: h5py.Dataset) -> NDArray[np.float64]:
    if not isinstance(dataset, h5py.Dataset):
        raise InputError(f"{dataset.name} is a group, where values should be")
    if dataset.size > _MOST_METADATA_VALUES:
        raise InputError(f"{dataset.name} claims {dataset.size} values, which no product has")
    return np.asarray(dataset[()], dtype=float)


def _text(value: Any) -> str:
    first = next(np.ravel(value).flat, "")
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip()


def _epoch(dataset: h5py.Dataset) -> np.datetime64:
    units = _text(dataset.attrs.get("units", ""))
    match = re.match(r"seconds since (\d{4}-\d\d-\d\d)(?:[ T]([\d:.]+))?", units)
    if match is None:
        raise InputError(f"{dataset.name} has the units {units!r}, not seconds since a date")
    return np.datetime64(f"{match[1]}T{match[2] or '00:00'}", "ns")


def _optional(group: h5py.Group, name: str) -> float | None:
    dataset = group.get(name)
    value = math.nan if dataset is None else float(next(_values(dataset).flat, math.nan))
    return value if 0 < value < math.inf else None


def _axis(dataset: h5py.Dataset, count: int, stated_step: float | None) -> tuple[float, float]:
    """The first value and the step of an axis, which must be even and match the image."""
    values = _values(dataset)
    if values.shape != (count,) or count < 2:
        raise InputError(f"{dataset.name} has {values.size} values for {count} pixels")
    step = float(values[-1] - values[0]) / (count - 1)
    if not np.all(np.abs(np.diff(values) / step - 1) < 0.01):
        raise InputError(f"{dataset.name} is not evenly spaced")
    # The stated step has more digits than a short axis gives, but it can be a placeholder.
    is_right = stated_step is not None and abs(stated_step / step - 1) * count < 0.01
    return float(values[0]), stated_step if stated_step and is_right else step


def _doppler_centroid(product: h5py.Group, band: str) -> float | None:
    table = product.get(f"metadata/processingInformation/parameters/{band}/dopplerCentroid")
    values = np.empty(0) if table is None else _values(table)
    return float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else None


class RslcProduct(Product):
    """The first frequency band that holds pixels."""

    format_name = "NISAR RSLC"

    @staticmethod
    def find(place: Place) -> list[Place]:
        head = place.blob().read(0, 4104) if place.is_file() else b""
        is_hdf5 = any(head.startswith(_SIGNATURE, at) for at in (0, 512, 1024, 2048, 4096))
        return [place] if is_hdf5 else []

    def _open(self, key: Place) -> None:
        self._blob = key.blob()
        source = str(key.path) if isinstance(key.store, Disk) else self._blob.file()
        self._file = key.store.resources.enter_context(
            h5py.File(source, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES)
        )
        self._band = self._find_band()
        names = list(self._band)
        self._layers = {name: self._band[name] for name in _POLARIZATIONS if name in names}
        self.polarizations = tuple(self._layers)
        self.acquisition = self._read_acquisition()
        count = int(_optional(self._band, "numberOfSubSwaths") or 5)
        wanted = [f"validSamplesSubSwath{number + 1}" for number in range(min(count, 16))]
        self._valid_samples = [self._band[name] for name in wanted if name in names]
        for table in self._valid_samples:
            if getattr(table, "shape", None) != (self.acquisition.lines, 2):
                raise InputError(f"{table.name} does not give two samples for each line")

    def _find_band(self) -> h5py.Group:
        for radar in ("LSAR", "SSAR"):
            for product in ("RSLC", "SLC"):
                for frequency in "AB":
                    band = self._file.get(f"science/{radar}/{product}/swaths/frequency{frequency}")
                    if isinstance(band, h5py.Group) and any(x in band for x in _POLARIZATIONS):
                        return band
        kind = self._file.get("science/LSAR/identification/productType")
        if kind is None:
            raise InputError("this HDF5 file is not a NISAR product; give an RSLC")
        raise InputError(
            f"this {_text(kind[()])} product has no complex layer in radar geometry; give an RSLC"
        )

    def _read_acquisition(self) -> Acquisition:
        band, swaths = self._band, self._band.parent
        product = swaths.parent
        identification = product.parent["identification"]
        if any(getattr(layer, "ndim", 0) != 2 for layer in self._layers.values()):
            raise InputError("one of its polarisation layers is not an image")
        lines, samples = band[self.polarizations[0]].shape
        for name, layer in self._layers.items():
            if math.prod(layer.chunks or ()) * layer.dtype.itemsize > MOST_READ_BYTES:
                raise InputError(f"the {name} layer has chunks too large to read a window from")
            if layer.dtype.kind != "c" and layer.dtype.names != ("r", "i"):
                raise InputError(f"the {name} layer is {layer.dtype}, with no phase; give an RSLC")
            if layer.shape != (lines, samples):
                raise InputError("its polarisation layers differ in size")
        vectors = product["metadata/orbit"]
        orbit = Orbit(
            epoch=_epoch(vectors["time"]),
            time_s=_values(vectors["time"]),
            position_m=_values(vectors["position"]),
            velocity_m_s=_values(vectors["velocity"]),
        )
        times = swaths["zeroDopplerTime"]
        first_s, interval_s = _axis(times, lines, _optional(swaths, "zeroDopplerTimeSpacing"))
        near_m, spacing_m = _axis(band["slantRange"], samples, _optional(band, "slantRangeSpacing"))
        side = _text(identification["lookDirection"][()]).lower()
        if side not in ("left", "right"):
            raise InputError(f"lookDirection is {side!r}, neither left nor right")
        carrier_hz = _optional(band, "processedCenterFrequency")
        if carrier_hz is None:
            raise InputError("processedCenterFrequency is missing or not positive")
        mission = identification.get("missionId")
        return Acquisition(
            mission="NISAR" if mission is None else _text(mission[()]),
            mode="stripmap",
            orbit=orbit,
            look_side="left" if side == "left" else "right",
            wavelength_m=SPEED_OF_LIGHT_M_S / carrier_hz,
            lines=lines,
            samples=samples,
            first_line_time_s=first_s + orbit.seconds(_epoch(times)),
            line_interval_s=interval_s,
            near_range_m=near_m,
            range_spacing_m=spacing_m,
            azimuth_bandwidth_hz=_optional(band, "processedAzimuthBandwidth"),
            range_bandwidth_hz=_optional(band, "processedRangeBandwidth"),
            doppler_centroid_hz=_doppler_centroid(product, band.name.rpartition("/")[2]),
        )

    def _read(self, polarization: str, lines: range, samples: range) -> NDArray[np.complex64]:
        layer, rows = self._layers[polarization], slice(lines.start, lines.stop)
        # HDF5 would read an unchunked layer with 64 kB of padding on every line.
        if (offset := layer.id.get_offset()) is not None and not self._file.userblock_size:
            row_bytes = layer.shape[1] * layer.dtype.itemsize
            raw = self._blob.read_raster(offset, row_bytes, layer.dtype, lines, samples)
        else:
            raw = layer[rows, samples.start : samples.stop]
        pixels = np.empty(raw.shape, np.complex64)
        if layer.dtype.names:
            pixels.real, pixels.imag = raw["r"], raw["i"]
        else:
            pixels[:] = raw
        pairs = [dataset[rows] for dataset in self._valid_samples]
        is_whole = ((one[:, 0] <= samples.start) & (one[:, 1] >= samples.stop) for one in pairs)
        if pairs and not any(map(np.all, is_whole)):
            index = np.arange(samples.start, samples.stop)
            valid = [(pair[:, :1] <= index) & (index < pair[:, 1:]) for pair in pairs]
            pixels[~np.any(valid, axis=0)] = np.nan
        return pixels
