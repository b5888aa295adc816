"""Measure one tile of an open image, and make its row."""

import math
from dataclasses import dataclass, field

import numpy as np

from sarscint.arrays import Image
from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable, keep_as_floats, require_range
from sarscint.geometry.earth import ecef_to_geodetic, geodetic_to_ecef
from sarscint.geometry.timescales import utc_text
from sarscint.results.records import ScanSpeedSource, TileResult, check_methods
from sarscint.results.tiles import footprint_text
from sarscint.results.verdicts import Fields, Verdict
from sarscint.sar.area import pictures, search, verdict
from sarscint.sar.area.dilution import Dilution, diluted, is_cleaned, told
from sarscint.sar.area.echoes import RangeScale
from sarscint.sar.area.estimator import StripeFit
from sarscint.sar.area.flattening import FlatTile, flatten
from sarscint.sar.area.interference import Removal, remove_interference
from sarscint.sar.area.lags import lag_spectra
from sarscint.sar.area.readings import TileReadings, conjugated
from sarscint.sar.area.screens import ScreenFamily
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.product import Acquisition
from sarscint.sar.image.screen_view import Sweep

# A window is a range of lines and a range of samples.
Window = tuple[range, range]

# With fewer lines or samples than this, the Doppler band and the noise cannot be measured.
_LEAST_PIXELS = 128, 64
# A tile needs this many blocks each way for a ridge to have a direction.
LEAST_BLOCKS = 8
# A lag longer than this share of the tile would have too few products.
_LONGEST_LAG = 0.25
# A tile of this size takes 290 MB, and up to three copies are held.
_MOST_PIXELS = 36_000_000
# A tile is read in pieces of this size, so that the reader's own copies stay small.
_READ_PIXELS = 4_000_000
# With a smaller share of valid pixels, the usual power and the noise would describe the fill.
_LEAST_VALID_SHARE = 0.3
# The edges of the Doppler band cut a burst of interference off, which gives it faint skirts. The
# removal leaves them behind, and they make stripes. Most lie within this share of the band's edges.
_SPOILT_EDGE = 0.05
# A few reach further. So stripes in a cleaned tile must also show without this share of each edge.
_SAFE_EDGE = 0.18


@dataclass(frozen=True, kw_only=True)
class MapSettings:
    """The choices behind a map. If ``at`` is a place, only the tile about it is measured.

    ``height_m`` is the height of the ground above the ellipsoid.
    """

    tile_km: float = 20.0
    at: tuple[float, float, float] | None = None
    height_m: float = 0.0
    polarization: str | None = None
    scan_speed: ScanSpeedSource = "measured"
    assumptions: Assumptions = field(default_factory=Assumptions)

    def __post_init__(self) -> None:
        require_range("tile_km", self.tile_km, 2, 100)
        check_methods("likelihood", self.scan_speed)
        keep_as_floats(self)


@dataclass(frozen=True, kw_only=True, eq=False)
class TileStudy:
    """A tile's ``row``, with its ``screens`` and its ``fit`` if the measurement reached them."""

    row: TileResult
    screens: ScreenFamily | None = None
    fit: StripeFit | None = None


def middle_of(window: Window) -> tuple[float, float]:
    line, sample = (one.start + (len(one) - 1) / 2 for one in window)
    return line, sample


def _window_about(
    header: Acquisition, place: tuple[float, float, float], lengths: list[int]
) -> Window:
    view, shape = view_point(header, geodetic_to_ecef(*place)), (header.lines, header.samples)
    is_inside = 0 <= view.line < shape[0] and 0 <= view.sample < shape[1]
    if not is_inside or view.look_side != header.look_side:
        raise Unmeasurable("the place lies outside the scene")
    centred = np.rint([view.line, view.sample] - np.divide(lengths, 2))
    top, left = np.clip(centred, 0, np.subtract(shape, lengths)).astype(int).tolist()
    return range(top, top + lengths[0]), range(left, left + lengths[1])


def tile_windows(header: Acquisition, settings: MapSettings) -> list[Window]:
    """Equal tiles that cover the image, or the one tile about ``settings.at``.

    Where the pixels are very fine, the tiles are made smaller to fit in memory.
    """
    shape = header.lines, header.samples
    view = view_point(header, pixel_to_point(header, shape[0] / 2, shape[1] / 2, settings.height_m))
    size = 1e3 * settings.tile_km / np.array(view.pixel_size_m(header))
    counts = np.maximum(np.rint(shape / size), 1).astype(int)
    while math.prod(np.ceil(shape / counts)) > _MOST_PIXELS:
        counts[np.argmax(shape / counts / size)] += 1
    if settings.at is not None:
        return [_window_about(header, settings.at, (shape // counts).tolist())]
    lines, samples = (
        [range(n * total // count, (n + 1) * total // count) for n in range(count)]
        for total, count in zip(shape, counts.tolist(), strict=True)
    )
    return [(along, across) for along in lines for across in samples]


def read_window(layer: Layer, window: Window) -> Image:
    """Read the pixels of a window, with 0 where a pixel is invalid."""
    (lines, samples), valid = window, 0
    pixels = np.empty((len(lines), len(samples)), np.complex64)
    step = max(_READ_PIXELS // len(samples), 1)
    for start in range(0, len(lines), step):
        own, part = lines[start : start + step], pixels[start : start + step]
        part[...] = layer.read(slice(own.start, own.stop), slice(samples.start, samples.stop))
        if not np.isfinite(part.sum()):
            part[~np.isfinite(part)] = 0
        valid += 4 * int(np.count_nonzero(part[:, ::4]))
    if valid < _LEAST_VALID_SHARE * pixels.size:
        flaw = layer.flaw(lines[len(lines) // 2], samples[len(samples) // 2])
        raise Unmeasurable(flaw or "most of the tile's pixels are invalid or empty")
    return pixels


def clean_window(pixels: Image, header: Acquisition, sweep: Sweep) -> Removal:
    """Take interference out of a window's pixels, in place. ``sweep`` is that of their middle."""
    scale = RangeScale(
        slant_range_m=sweep.slant_range_m,
        range_spacing_m=header.range_spacing_m,
        wavelength_m=header.wavelength_m,
    )
    rate_hz_s = sweep.doppler_rate_hz_s
    centroid_hz = -sweep.middle_s * rate_hz_s
    return remove_interference(pixels, header.line_interval_s, rate_hz_s, centroid_hz, scale)


def _corners(header: Acquisition, window: Window, height_m: float) -> str:
    """The outline of a window on the ground, as a polygon in well-known text (WKT)."""
    lines, samples = window
    pixels = [(a, b) for a in (lines.start, lines.stop) for b in (samples.start, samples.stop)]
    places = [ecef_to_geodetic(pixel_to_point(header, *pixels[n], height_m)) for n in (0, 1, 3, 2)]
    return footprint_text([(lon, lat) for lat, lon, _ in places])


def _judge(
    tile: FlatTile,
    dilution: Dilution,
    screens: ScreenFamily,
    range_spacing_m: float,
    size_km: tuple[float, float],
) -> tuple[Verdict, StripeFit | None]:
    (cells, samples), lags = search.choose_sampling(screens, tile.cell_s, range_spacing_m)
    width, length = tile.pixels.shape
    block = min(cells, length // LEAST_BLOCKS), min(samples, width // LEAST_BLOCKS)
    spectra = lag_spectra(tile, range_spacing_m, block, min(lags, int(_LONGEST_LAG * length)))
    sampling = screens.sweep, range_spacing_m, block

    def of_conjugate() -> TileReadings:
        return TileReadings.of(conjugated(tile), spectra.conjugated(), *sampling)

    try:
        search.require_room(spectra, screens)
        readings = TileReadings.of(tile, spectra, *sampling)
        judged, fit = verdict.judge(readings, of_conjugate, screens, dilution)
        judged = judged.adding(detail=pictures.tile_detail(tile, fit, size_km))
    except Unmeasurable as error:
        judged, fit = Verdict.from_error(error), None
    return judged.adding(*dilution.warnings, snr_db=dilution.snr_db), fit


def _agrees(first: Verdict, second: Verdict) -> bool:
    """Whether two verdicts have one status, and the second's CkL lies in the first's interval."""
    if first.status != second.status or first.status != "measured":
        return first.status == second.status
    low, high = first.values["log10_ckl_low"], first.values["log10_ckl_high"]
    return bool(low <= second.values["log10_ckl"] <= high)


def _measure(
    layer: Layer, window: Window, screens: ScreenFamily, size_km: tuple[float, float]
) -> tuple[Verdict, StripeFit | None]:
    header, pixels = layer.acquisition, read_window(layer, window)
    removal = clean_window(pixels, header, screens.sweep)
    # The removal takes the same share of the noise as of the ground.
    noise = layer.noise_power(*(slice(one.start, one.stop) for one in window))
    noise = noise and noise * (1 - removal.lost_share)

    def without_edges(share: float) -> tuple[Verdict, StripeFit | None]:
        tile = flatten(pixels, header.line_interval_s, noise, share)
        tile, dilution = diluted(tile, removal, layer.interference)
        return _judge(tile, dilution, screens, header.range_spacing_m, size_km)

    if not removal.power_ratio + removal.left_ratio:
        outcome, fit = without_edges(0.0)
    elif not is_cleaned(removal):
        outcome = Verdict("skipped", "the radio interference is too widespread to remove")
        fit = None
    else:
        outcome, fit = without_edges(_SPOILT_EDGE)
        if fit and fit.straight and not _agrees(outcome, (middle := without_edges(_SAFE_EDGE))[0]):
            outcome, fit = middle
    return outcome.adding(*told(removal), interference_db=removal.interference_db), fit


def study_tile(layer: Layer, window: Window, settings: MapSettings) -> TileStudy:
    """Measure a tile. If it is skipped or fails, its row keeps what had been found until then."""
    (lines, samples), header = window, layer.acquisition
    line, sample = middle_of(window)
    found: Fields = layer.fields() | {"method": "likelihood"}
    found |= {"line": line, "sample": sample, "lines": len(lines), "samples": len(samples)}
    screens = fit = None
    try:
        view = view_point(header, pixel_to_point(header, line, sample, settings.height_m))
        found |= {
            "time_utc": utc_text(view.ray.time),
            "target_lat_deg": view.latitude_deg,
            "target_lon_deg": view.longitude_deg,
            "incidence_deg": view.incidence_deg,
            "footprint": _corners(header, window, settings.height_m),
        }
        sweep = Sweep.of(header, view, layer.doppler_centroid_hz(line, sample) or 0.0)
        screens = ScreenFamily(sweep, settings.assumptions)
        found |= screens.assumed.crossing.fields()
        if header.mode == "spotlight":
            raise Unmeasurable(
                "spotlight cannot be mapped, since its Doppler band moves along the image"
            )
        if len(lines) < _LEAST_PIXELS[0] or len(samples) < _LEAST_PIXELS[1]:
            raise Unmeasurable(f"the tile is too small, at {len(lines)} by {len(samples)} pixels")
        along_m, across_m = view.pixel_size_m(header)
        size_km = len(lines) * along_m / 1e3, len(samples) * across_m / 1e3
        outcome, fit = _measure(layer, window, screens, size_km)
        if settings.scan_speed == "assumed" and outcome.status == "measured":
            outcome = verdict.under_assumptions(outcome, screens)
    except Exception as error:
        outcome = Verdict.from_error(error)
    return TileStudy(row=outcome.row(TileResult, found, layer.warnings), screens=screens, fit=fit)


def measure_tile(layer: Layer, window: Window, settings: MapSettings) -> TileResult:
    """The row of `study_tile`."""
    return study_tile(layer, window, settings).row
