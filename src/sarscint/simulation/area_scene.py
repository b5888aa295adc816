"""Simulate a whole focused image of the ground under a two-dimensional screen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarscint.arrays import Image
from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable, UsageError, require_range, whole_number
from sarscint.geometry.earth import ecef_to_geodetic
from sarscint.geometry.timescales import utc_text
from sarscint.missions.flight import frame
from sarscint.missions.presets import Preset
from sarscint.physics.waves import phasor
from sarscint.sar.image.disturbances import Interference
from sarscint.sar.image.geometry import View, pixel_to_point, view_point
from sarscint.sar.image.product import Acquisition
from sarscint.sar.image.screen_view import ScreenView, Sweep, axes
from sarscint.simulation import area_screen
from sarscint.simulation.aperture import SpectralGrid
from sarscint.simulation.area_dispersion import see_through_by_frequency
from sarscint.simulation.area_screen import AreaScreen, PhaseSpectrum, Swath
from sarscint.simulation.emitters import focused_interference
from sarscint.simulation.ground import Ground, draw_ground, flood, speckle
from sarscint.simulation.imaging import Imaging, envelope
from sarscint.simulation.layering import Layering

# This many pixels take 540 MB, and five times as much while they are being made.
MOST_PIXELS = 2**26
# The radar's gain changes over about this time, and bands in slant range are about this wide.
_WANDER_S, _BAND_M = 0.1, 400.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Spot:
    """A reflector's pixel, and its latitude, longitude and height."""

    line: float
    sample: float
    position: tuple[float, float, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class AreaScene:
    """Complex pixels [line, sample], their header, and the truth at their middle.

    ``noise_power`` is the noise that the product is to state, in the units of |pixel|², and
    ``report`` is what it is to say of interference.
    """

    acquisition: Acquisition
    pixels: Image
    truth: dict[str, Any]
    reflectors: tuple[Spot, ...] = ()
    noise_power: float | None = None
    report: Interference | None = None


@dataclass(frozen=True, kw_only=True)
class Sky:
    """The true sky. ``stripe_offset_deg`` turns its rods about the ray, from the model field."""

    log10_ckl: float | None
    p: float = 2.5
    seed: int = 0
    assumptions: Assumptions
    stripe_offset_deg: float = 0.0
    second_slope: tuple[float, float] | None = None
    layering: Layering = field(default_factory=Layering)

    def __post_init__(self) -> None:
        require_range("log10_ckl", self.log10_ckl or 33, 25, 38)
        require_range("p", self.p, 1.1, 4.9)
        require_range("stripe_offset_deg", self.stripe_offset_deg, -90, 90)
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0, 2**64))

    def screen(self, sweep: Sweep, assumptions: Assumptions) -> ScreenView:
        """The screen of these assumptions, with its rods turned by the offset."""
        try:
            screen = sweep.screen(assumptions)
        except Unmeasurable as error:
            raise UsageError(f"{error}; lower the screen") from error
        return replace(screen, angle_rad=screen.angle_rad + math.radians(self.stripe_offset_deg))

    def swaths(self, header: Acquisition, centroid_hz: float) -> list[Swath]:
        """The geometry of each thin screen across the swath, on the image's middle line."""
        knots = area_screen.knot_samples(header.samples, header.range_spacing_m)
        sweeps = [Sweep.of(header, _view(header, x), centroid_hz) for x in knots.tolist()]
        return [
            Swath(
                [self.screen(x, one.assumptions) for x in sweeps],
                header.samples,
                header.range_spacing_m,
            )
            for one in self.layering.screens(self.assumptions)
        ]

    def draw(self, swaths: Sequence[Swath], duration_s: float) -> Iterator[AreaScreen]:
        """Draw each thin screen in turn. There is none under a quiet sky."""
        if self.log10_ckl is None:
            return
        rng = np.random.default_rng([self.seed, 0])
        for one, swath in zip(self.layering.screens(self.assumptions), swaths, strict=True):
            spectrum = PhaseSpectrum(
                ckl=one.share * 10**self.log10_ckl,
                p=self.p,
                outer_scale_m=1e3 * self.assumptions.outer_scale_km,
                second_slope=self.second_slope,
            )
            yield AreaScreen(rng, swath, spectrum, duration_s)

    def over(
        self,
        header: Acquisition,
        swaths: Sequence[Swath],
        spectrum: Image,
        doppler_hz: NDArray[np.float64],
        dispersion: bool = False,
    ) -> dict[str, Any]:
        """Pass an azimuth spectrum [sample, Doppler] through the sky, in place.

        Return the truth, whose geometry is that of the image's middle at the assumed height.
        """
        screens = self.draw(swaths, spectrum.shape[1] * header.line_interval_s)
        see_through = see_through_by_frequency if dispersion else area_screen.see_through
        s4 = math.hypot(*(see_through(one, spectrum, doppler_hz) for one in screens))
        views = swaths[0].views
        screen = self.screen(views[len(views) // 2].sweep, self.assumptions)
        scan, crossing = axes(screen.angle_rad) @ screen.motions()[2], screen.crossing
        truth = {name: value for name, value in asdict(self).items() if name != "layering"}
        return (
            truth
            | self.layering.truth(self.assumptions)
            | {
                "p": None if self.log10_ckl is None else self.p,
                "time_utc": utc_text(crossing.time),
                "s4": s4,
                "geometric_factor": crossing.geometric_factor,
                "v_eff_m_s": math.sqrt(scan**2 @ [screen.across_rods, screen.along_rods]),
                "ipp_lat_deg": crossing.latitude_deg,
                "ipp_lon_deg": crossing.longitude_deg,
            }
        )


def _view(header: Acquisition, sample: float) -> View:
    return view_point(header, pixel_to_point(header, header.lines / 2, sample))


def _padded_lines(header: Acquisition, swaths: Sequence[Swath]) -> int:
    return max(one.padded_lines(header.lines, header.line_interval_s) for one in swaths)


def _ripple(
    rng: np.random.Generator, count: int, scale: float, size_db: float
) -> NDArray[np.float32]:
    """A random gain in amplitude that varies by ``size_db`` RMS over about ``scale`` samples."""
    level = fft.irfft(
        fft.rfft(rng.standard_normal(count)) / (1 + (fft.rfftfreq(count) * scale) ** 2), count
    )
    return np.asarray(10 ** (size_db / 20 * level / level.std()), np.float32)


def _spots(header: Acquisition, count: int) -> list[Spot]:
    """Place reflectors evenly along the diagonal of the image."""
    shares = (np.arange(count) + 1) / (count + 1)
    pixels = np.rint(np.outer(shares, [header.lines, header.samples])).tolist()
    places = (ecef_to_geodetic(pixel_to_point(header, *pixel)) for pixel in pixels)
    return [
        Spot(line=line, sample=sample, position=(float(a), float(b), round(float(c), 2)))
        for (line, sample), (a, b, c) in zip(pixels, places, strict=True)
    ]


def simulate_area(
    *,
    preset: Preset,
    sky: Sky,
    ground: Ground,
    imaging: Imaging | None = None,
    lines: int = 4096,
    samples: int = 1024,
    snr_db: float = 15.0,
    gain_wander_db: float = 0.0,
    banding_db: float = 0.0,
    reflectors: int = 0,
    scr_db: float = 45.0,
    interference: str | None = None,
    interference_db: float = -10.0,
    reported_interference: float | None = None,
    water_share: float = 0.0,
    stated_noise_error_db: float | None = None,
    dispersion: bool = False,
) -> AreaScene:
    """Simulate one pass over the preset's site. Each range has its own geometry.

    ``snr_db`` is the ratio of the ground's usual power to the receiver's noise. ``scr_db`` is the
    ratio of a reflector's peak to that usual power. The gain wanders from pulse to pulse, and the
    banding varies with range. ``interference`` names kinds of emitter, with commas between them.
    They share a power of ``interference_db`` over the ground's usual power. Calm water, which gives
    no echo, covers ``water_share`` of the image. With ``stated_noise_error_db`` the product states
    its noise, too high by that much. It reports the level ``reported_interference``, if given.
    With ``dispersion`` each range frequency meets the sky at its own radio frequency.
    """
    shape = whole_number("lines", lines, 64, 10**6), whole_number("samples", samples, 16, 10**5)
    if math.prod(shape) > MOST_PIXELS:
        raise UsageError(f"the image would be {lines} by {samples}; make it smaller")
    require_range("snr_db", snr_db, -20, 200)
    require_range("scr_db", scr_db, -20, 100)
    require_range("gain_wander_db", gain_wander_db, 0, 6)
    require_range("banding_db", banding_db, 0, 6)
    require_range("interference_db", interference_db, -60, 40)
    require_range("reported_interference", reported_interference or 0, 0, 1)
    require_range("water_share", water_share, 0, 1)
    require_range("stated_noise_error_db", stated_noise_error_db or 0, -30, 30)
    if preset.radar.mode == "spotlight":
        raise UsageError("a whole scene of ground needs a stripmap preset, such as nisar")
    radar, rng = preset.radar, np.random.default_rng([sky.seed, 1])
    imaging = imaging or Imaging(doppler_centroid_hz=radar.doppler_centroid_hz)
    centroid_hz = imaging.doppler_centroid_hz
    header = replace(
        frame(preset, shape, shape[0] / 2, shape[1] / 2), doppler_centroid_hz=centroid_hz
    )
    view, swaths = _view(header, shape[1] / 2), sky.swaths(header, centroid_hz)
    screen = sky.screen(Sweep.of(header, view, centroid_hz), sky.assumptions)
    size = shape[1], _padded_lines(header, swaths)
    steps = np.array([header.range_spacing_m, header.line_interval_s])
    steps_m = steps * [1 / math.sin(math.radians(view.incidence_deg)), view.ground_speed_m_s]
    on_ground = np.transpose([screen.sweep.per_range, screen.sweep.ground_m_s]) * steps
    rods = np.array([[1], [1 / 20]]) * axes(screen.angle_rad) @ on_ground
    pixels = draw_ground(rng, ground, size, steps_m, rods)
    pixels *= _ripple(rng, size[0], _BAND_M / header.range_spacing_m, banding_db)[:, None]
    if water_share:
        flood(np.random.default_rng([sky.seed, 2]), pixels, shape[0], steps_m, water_share)

    grid = SpectralGrid.exact(header, size[::-1], centroid_hz)
    band = envelope(imaging, radar, view, grid).T
    band /= np.sqrt(np.mean(band**2))
    spots = _spots(header, whole_number("reflectors", reflectors, 0, 1000))
    for spot in spots:
        pixels[round(spot.sample), round(spot.line)] += 10 ** (scr_db / 20) / band.mean()
    spectrum = fft.fft(pixels, overwrite_x=True)
    truth = sky.over(header, swaths, spectrum, grid.doppler_hz, dispersion)
    if gain_wander_db:
        gain = _ripple(rng, size[1], _WANDER_S / header.line_interval_s, gain_wander_db)
        for row, rate_hz_s in zip(spectrum, swaths[0].doppler_rate_hz_s, strict=True):
            chirp = phasor(np.pi / rate_hz_s * grid.doppler_hz**2)
            row[:] = fft.fft(fft.ifft(row * chirp) * gain) * chirp.conj()
    spectrum += speckle(rng, size) * np.float32(10 ** (-snr_db / 20) * math.sqrt(size[1]))
    spectrum = fft.fft(spectrum, axis=0, overwrite_x=True)
    spectrum *= band
    pixels = np.ascontiguousarray(fft.ifft2(spectrum, overwrite_x=True)[:, : shape[0]].T)
    truth |= {"ground": ground, "incidence_deg": view.incidence_deg}
    truth |= {"snr_db": snr_db, "water_share": water_share, "dispersion": dispersion}
    if interference is not None:
        kinds, rng = interference.split(","), np.random.default_rng([sky.seed, 3])
        focusing = header, band, grid.doppler_hz, swaths[0].doppler_rate_hz_s
        amplitude = 10 ** (interference_db / 20) / math.sqrt(len(kinds))
        for kind in kinds:
            pixels += amplitude * focused_interference(rng, kind.strip(), *focusing)
        truth |= {"interference": interference, "interference_db": interference_db}
    error_db, level = stated_noise_error_db, reported_interference
    return AreaScene(
        acquisition=header,
        pixels=pixels,
        truth=truth,
        reflectors=tuple(spots),
        noise_power=None if error_db is None else 10 ** ((error_db - snr_db) / 10),
        report=None if level is None else Interference(level=level),
    )


def overlay_area(header: Acquisition, pixels: Image, sky: Sky) -> AreaScene:
    """Put a real image under the screen.

    The screen then modulates the image's receiver noise too, which does not happen in a real radar.
    """
    is_valid = np.isfinite(pixels)
    pixels = np.where(is_valid, pixels, 0).T.astype(np.complex64)
    rate_hz, stated_hz = 1 / header.line_interval_s, header.doppler_centroid_hz or 0.0
    turn = np.angle(np.sum(np.sign(pixels[:, 1:] * pixels[:, :-1].conj()))) / (2 * np.pi)
    centroid_hz = stated_hz + ((turn - stated_hz / rate_hz + 0.5) % 1 - 0.5) * rate_hz
    count = _padded_lines(header, swaths := sky.swaths(header, centroid_hz))
    doppler_hz = SpectralGrid.exact(header, (count, header.samples), centroid_hz).doppler_hz
    truth = sky.over(header, swaths, spectrum := fft.fft(pixels, count), doppler_hz)
    pixels = np.where(is_valid, fft.ifft(spectrum)[:, : header.lines].T, np.nan)
    return AreaScene(acquisition=header, pixels=pixels.astype(np.complex64), truth=truth)
