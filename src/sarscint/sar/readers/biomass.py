"""Read BIOMASS Level 1a SCS products.

Amplitude and phase are in two GeoTIFF files, each with one band for each polarisation.
"""

import contextlib
import re
import warnings
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sarscint.errors import InputError, Unmeasurable, parsing
from sarscint.extras import optional_module
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.geometry.orbit import Orbit
from sarscint.physics.constants import SPEED_OF_LIGHT_M_S
from sarscint.sar.image.disturbances import Interference, NoiseModel, noise_table
from sarscint.sar.image.geometry import view_point
from sarscint.sar.image.product import Acquisition, Product, processing_warnings
from sarscint.sar.readers.annotation import Node
from sarscint.sar.readers.hdf5 import first_text, read_numbers
from sarscint.sar.readers.marks import mark_beside, with_mark
from sarscint.storage.blob import MOST_READ_BYTES, Blob
from sarscint.storage.store import Disk, Place

_ANNOTATION = "_annot.xml"
_MEMBER = re.compile(r"(.*)_(?:annot\.xml|i_abs\.tiff|i_phase\.tiff)")
_HEADER = re.compile(r"bio_\w\w_\w{3}_.*(?<!_annot)(?<!_orb)(?<!_att)\.xml", re.IGNORECASE)
# GDAL's cache is limited, because by default it may take a twentieth of the machine's memory.
_GDAL_CACHE_BYTES = 64_000_000
# This bit of the quality index says that the phase screen was asked for but not applied, because
# Faraday rotation vanishes at the magnetic equator.
_SKIPPED_AT_EQUATOR = 1 << 28
_PERHAPS_FOCUSED = (
    "the product may have been autofocused, so CkL and its limits may be too low: autofocus was "
    "asked for, and version 4.3 of the processor marks it as not applied even when it was"
)


def _orbit(place: Place) -> Orbit:
    root = Node.from_file(place, "orbit")
    if (frame := root.text(".//Ref_Frame")) not in ("EARTH_FIXED", ""):
        raise InputError(f"the orbit's frame is {frame}, not Earth-fixed")
    if not (vectors := root.all(".//OSV")):
        raise InputError(f"{place.name} holds no state vectors")
    times = np.array([one.time("UTC") for one in vectors])
    states = np.array(
        [[one.number(x) for x in ("X", "Y", "Z", "VX", "VY", "VZ")] for one in vectors]
    )
    return Orbit(
        epoch=times[0],
        time_s=(times - times[0]) / np.timedelta64(1, "s"),
        position_m=states[:, :3],
        velocity_m_s=states[:, 3:],
    )


def _doppler_centroid(root: Node, delay_s: float) -> float | None:
    """The annotated Doppler centroid in Hz, at the middle of the scene and this two-way delay."""
    estimates = root.all("dopplerParameters/dcEstimateList/*")
    for estimate in estimates[len(estimates) // 2 :][:1]:
        for name in ("combinedDCPolynomial", "geometryDCPolynomial"):
            if (coefficients := estimate.numbers(name)).size:
                return float(np.polyval(coefficients[::-1], delay_s - estimate.number("t0")))
    return None


def _with_look_side(acquisition: Acquisition, footprint: NDArray[np.float64]) -> Acquisition:
    """Set the look side, which is not annotated.

    It is left unless the footprint lies to the right.
    """
    if footprint.size != 8 or not np.all(np.abs(footprint) <= 360):
        return acquisition
    with contextlib.suppress(Unmeasurable):
        corners = [geodetic_to_ecef(lat, lon, 0.0) for lat, lon in footprint.reshape(4, 2)]
        view = view_point(acquisition, np.mean(corners, axis=0))
        off_m = abs(view.sample - acquisition.samples / 2) * acquisition.range_spacing_m
        if view.look_side == "right" and off_m < 20e3:
            return replace(acquisition, look_side="right")
    return acquisition


def _processing(root: Node) -> tuple[str, ...]:
    """Warnings about the corrections that were applied, which may differ from those requested."""
    applied = "ionosphereCorrection/autofocusShiftsApplied"
    switch = "processingParameters/polarimetricCorrectionFlag"
    is_asked = root.flag("processingParameters/autofocusFlag")
    is_focused = root.flag(applied) or (is_asked and not root.all(applied))
    is_corrected = root.flag("processingParameters/ionosphericPhaseScreenCorrectionFlag")
    is_corrected &= root.flag(switch) or not root.all(switch)
    quality = int(root.optional("quality/overallProductQualityIndex") or 0)
    is_corrected &= not quality & _SKIPPED_AT_EQUATOR
    notes = processing_warnings(is_autofocused=is_focused, is_corrected=is_corrected)
    notes += (_PERHAPS_FOCUSED,) * (is_asked and not is_focused)
    height_m = root.optional("ionosphereCorrection/ionosphereHeightUsed") or 0
    if notes and height_m > 0:
        return (*notes, f"the processor put the screen at {height_m / 1e3:.0f} km")
    return notes


def _interference(root: Node, polarization: str) -> Interference:
    """The largest share of the echoes that any of the processor's detectors found to be hit."""
    percentages = [
        report.optional("percentageAffectedLines") or 0.0
        for report in root.all("rfiMitigation/*/*")
        if report.element.get("polarisation", "").replace("/", "") == polarization
    ]
    return Interference(
        level=max(percentages) / 100 if percentages else None,
        is_mitigated=root.flag("processingParameters/rfiCorrectionFlag"),
    )


def _noise(tables: Blob, polarization: str, header: Acquisition) -> NoiseModel | None:
    """The denoising map, which the format gives as a power in the units of the pixels."""
    names = f"denoising/denoising{polarization}", "relativeAzimuthTimeSLC", "slantRangeTimeSLC"
    with h5py.File(tables.file(), "r") as file:
        if not all(name in file for name in names) or "referenceAzimuthTime" not in file.attrs:
            return None
        power, time_s, delay_s = (read_numbers(file[name]) for name in names)
        reference = first_text(file.attrs["referenceAzimuthTime"])
    with parsing(f"the tables' reference time, {reference[:40]!r}, is not a time"):
        time_s = time_s + header.orbit.seconds(np.datetime64(reference.removesuffix("Z"), "ns"))
    return noise_table(time_s, delay_s * SPEED_OF_LIGHT_M_S / 2, power)


def _acquisition(root: Node, orbit: Orbit) -> Acquisition:
    image = root.one("sarImage")
    samples = int(image.number("numberOfSamples"))
    near_s, step_s = image.number("firstSampleSlantRangeTime"), image.number("rangeTimeInterval")
    azimuth_hz, range_hz = (
        root.optional(f"processingParameters/{axis}ProcessingParameters/processingBandwidth")
        for axis in ("azimuth", "range")
    )
    carrier_hz = root.positive("instrumentParameters/radarCarrierFrequency")
    acquisition = Acquisition(
        mission="BIOMASS",
        mode="stripmap",
        orbit=orbit,
        look_side="left",
        wavelength_m=SPEED_OF_LIGHT_M_S / carrier_hz,
        lines=int(image.number("numberOfLines")),
        samples=samples,
        first_line_time_s=orbit.seconds(image.time("firstLineAzimuthTime")),
        line_interval_s=image.number("azimuthTimeInterval"),
        near_range_m=near_s * SPEED_OF_LIGHT_M_S / 2,
        range_spacing_m=step_s * SPEED_OF_LIGHT_M_S / 2,
        azimuth_bandwidth_hz=azimuth_hz,
        range_bandwidth_hz=range_hz,
        doppler_centroid_hz=_doppler_centroid(root, near_s + step_s * samples / 2),
        warnings=_processing(root),
    )
    return _with_look_side(acquisition, image.numbers("footprint"))


class BiomassProduct(Product):
    format_name = "BIOMASS L1a SCS"

    @staticmethod
    def find(place: Place) -> list[Place]:
        if place.is_file() and not _HEADER.fullmatch(place.name):
            member = _MEMBER.fullmatch(place.name)
            return (
                [place.parent.parent / "annotation" / f"{member[1]}{_ANNOTATION}"] if member else []
            )
        place = place.parent if place.is_file() else place
        # A web server may refuse to list a folder, but the folder's name implies its files' names.
        implied = place / "annotation" / f"{place.name.lower()[:-10]}{_ANNOTATION}"
        if place.name.startswith("BIO_") and implied.is_file():
            return [implied]
        return (place / "annotation").children(f"*{_ANNOTATION}")

    def _open(self, key: Place) -> None:
        self.stem = stem = key.name.removesuffix(_ANNOTATION)
        self.is_simulated = stem.endswith("_simulated")
        root = Node.from_file(key, "annotation")
        kind = root.text("acquisitionInformation/productType") or stem[7:10].upper()
        if kind in ("DGM", "STA") or root.flag("processingParameters/detectionFlag"):
            raise InputError(f"a {kind} product no longer has the phase as focused; order the SCS")
        if stem[10:14].upper() == "__1M":
            raise InputError("a monitoring (1M) product holds no pixels; order the SCS__1S")
        orbit = _orbit(key.parent / "navigation" / f"{stem}_orb.xml")
        self.copy_mark = mark_beside(key, stem)
        self.acquisition = with_mark(_acquisition(root, orbit), self.copy_mark)
        listed = root.all("acquisitionInformation/polarisationList/*")
        self.polarizations = tuple(one.text().replace("/", "").upper() for one in listed)
        self._interference = {name: _interference(root, name) for name in self.polarizations}
        tables = key.parent / f"{stem}_lut.nc"
        self._tables = tables.blob() if tables.is_file() else None
        self._noise: dict[str, NoiseModel | None] = {}
        self._no_data = root.optional("sarImage/noDataValue") or -9999.0
        self._rasterio = optional_module("rasterio", extra="biomass", purpose="reading BIOMASS")
        self._failure: InputError | None = None
        folder = key.parent.parent / "measurement"
        self._amplitude = self._raster(folder / f"{stem}_i_abs.tiff")
        self._phase = self._raster(folder / f"{stem}_i_phase.tiff")

    def _noise_model(self, polarization: str) -> NoiseModel | None:
        if self._tables is not None and polarization not in self._noise:
            self._noise[polarization] = _noise(self._tables, polarization, self.acquisition)
        return self._noise.get(polarization)

    def interference(self, polarization: str) -> Interference:
        return self._interference[polarization]

    def gdal_environment(self) -> Any:
        return self._rasterio.Env(
            GDAL_CACHEMAX=_GDAL_CACHE_BYTES, GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"
        )

    def _raster(self, place: Place) -> Any:
        blob = place.required("raster")

        def opener(path: str, mode: str = "rb") -> IO[bytes]:
            if PurePosixPath(path).name != place.name:
                raise FileNotFoundError(path)
            return blob.file(on_error=self._remember)

        where: dict[str, Any] = {"fp": place.name, "opener": opener}
        if isinstance(place.store, Disk):
            where = {"fp": str(place.path)}
        with self.gdal_environment(), warnings.catch_warnings(action="ignore"):
            raster = place.store.resources.enter_context(
                self._rasterio.open(**where, driver="GTiff")
            )
        wanted = len(self.polarizations), self.acquisition.lines, self.acquisition.samples
        if (raster.count, *raster.shape) != wanted or not raster.dtypes[0].startswith("float"):
            raise InputError(
                f"{place.name} holds {(raster.count, *raster.shape)} values of {raster.dtypes[0]}, "
                f"where the annotation gives {wanted} floats"
            )
        if 4 * raster.count * np.prod(raster.block_shapes[0], dtype=float) > MOST_READ_BYTES:
            raise InputError(f"{place.name} has tiles too large to read a window from")
        return raster

    def _remember(self, error: InputError) -> None:
        self._failure = error

    def _read(self, polarization: str, lines: range, samples: range) -> NDArray[np.complex64]:
        band, self._failure = self.polarizations.index(polarization) + 1, None
        window = (lines.start, lines.stop), (samples.start, samples.stop)
        try:
            with self.gdal_environment():
                amplitude, phase = (
                    one.read(band, window=window) for one in (self._amplitude, self._phase)
                )
        except OSError as error:
            raise self._failure or InputError("a raster is cut off; fetch it again") from error
        is_valid = (amplitude != self._no_data) & (phase != self._no_data) & np.isfinite(phase)
        if np.any(np.abs(phase[is_valid]) > 7):
            raise InputError("its phase raster is not in radians")
        pixels = amplitude * np.exp(1j * np.where(is_valid, phase, 0))
        return np.where(is_valid, pixels, np.nan).astype(np.complex64)
