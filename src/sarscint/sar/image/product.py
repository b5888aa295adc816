"""The form in which every SAR format is presented: a grid of time and range, read in windows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import ImpossibleGeometry, InputError, is_number, reading, require_type
from sarscint.geometry.orbit import Orbit
from sarscint.sar.image.disturbances import Interference, NoiseModel, mean_noise
from sarscint.storage.store import Place

AUTOFOCUSED = (
    "the product was autofocused, which removes some of the phase being measured, "
    "so CkL and its limits may be too low"
)
CORRECTED = (
    "the product was already corrected for the ionosphere, so only what the correction left is "
    "measured, and CkL and its limits may be too low"
)


def processing_warnings(*, is_autofocused: bool, is_corrected: bool) -> tuple[str, ...]:
    applied = {AUTOFOCUSED: is_autofocused, CORRECTED: is_corrected}
    return tuple(warning for warning, is_applied in applied.items() if is_applied)


_PLAUSIBLE = {
    "wavelength_m": (0.005, 5.0),
    "lines": (1, 1e7),
    "samples": (1, 1e6),
    "line_interval_s": (1e-6, 1.0),
    "near_range_m": (100.0, 5e7),
    "range_spacing_m": (0.01, 1e3),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Acquisition:
    """The geometry of a focused image, indexed [line, sample] from 0.

    ``first_line_time_s`` counts from ``orbit.epoch``. The bandwidths and the Doppler centroid are
    those that the header states. They are often wrong, so the estimators measure them in the
    pixels.

    A target appears in the line at which its Doppler frequency is a + b R, where (a, b) is
    ``line_doppler_hz`` and R is the range in km. Both are zero for all products except those of
    ALOS-1.
    """

    orbit: Orbit
    look_side: Literal["left", "right"]
    wavelength_m: float
    lines: int
    samples: int
    first_line_time_s: float
    line_interval_s: float
    near_range_m: float
    range_spacing_m: float
    azimuth_bandwidth_hz: float | None = None
    range_bandwidth_hz: float | None = None
    doppler_centroid_hz: float | None = None
    line_doppler_hz: tuple[float, float] = (0.0, 0.0)
    mission: str = "unknown"
    mode: Literal["spotlight", "stripmap"] = "stripmap"
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, (low, high) in _PLAUSIBLE.items():
            if not is_number(value := getattr(self, name)) or not low <= value <= high:
                raise ImpossibleGeometry(f"{name} is {value}, not from {low:g} to {high:g}")
        for name in ("azimuth_bandwidth_hz", "range_bandwidth_hz", "doppler_centroid_hz"):
            require_type(name, getattr(self, name), Real | None, "a number, or None")
        if not isinstance(self.orbit, Orbit) or not is_number(self.first_line_time_s):
            raise ImpossibleGeometry("give an Orbit, and first_line_time_s from its epoch")
        for name in ("lines", "samples"):
            object.__setattr__(self, name, int(getattr(self, name)))
        if self.look_side not in ("left", "right"):
            raise ImpossibleGeometry(f"look_side is {self.look_side!r}, neither left nor right")
        covered = self.orbit.time_s[0] - 60 <= self.first_line_time_s <= self.orbit.time_s[-1]
        if not covered:
            raise ImpossibleGeometry("the orbit does not cover the image's times")

    def grid_doppler_hz(self, sample: float) -> float:
        """The Doppler frequency at which a target appears in this sample's column."""
        range_km = (self.near_range_m + sample * self.range_spacing_m) / 1e3
        return self.line_doppler_hz[0] + self.line_doppler_hz[1] * range_km


@dataclass(frozen=True, eq=False)
class EvenLines:
    """Lines of an image that are evenly spaced in time.

    ``acquisition`` numbers the lines as the whole image does, but holds only for these ``lines``.
    """

    lines: range
    acquisition: Acquisition


@dataclass(frozen=True)
class CopyMark:
    """The mark that `correct` leaves in a copy.

    ``note`` says what was done, and ``digest`` identifies the input and the settings.
    """

    note: str
    digest: str


class Product(ABC):
    """An open single-look complex product. A reader fills in the three abstract methods.

    ``polarizations`` are the layers that hold pixels, such as ``("HH", "HV")``.
    ``is_simulated`` is set if the files bear the mark that `simulate` gives this format.
    ``copy_mark`` is set if the product is a corrected copy. ``key`` is its main file.
    """

    format_name: str
    acquisition: Acquisition
    polarizations: tuple[str, ...]
    is_simulated = False
    copy_mark: CopyMark | None = None

    def __init__(self, key: Place, label: str) -> None:
        self.key, self.label = key, label
        self._open(key)

    @staticmethod
    @abstractmethod
    def find(place: Place) -> list[Place]:
        """Find products of this format at a file or folder. Return the main file of each."""

    @abstractmethod
    def _open(self, key: Place) -> None:
        """Set ``acquisition`` and ``polarizations``, or raise `InputError` with the cause."""

    @abstractmethod
    def _read(self, polarization: str, lines: range, samples: range) -> NDArray[np.complex64]: ...

    def read(self, polarization: str, lines: slice, samples: slice) -> NDArray[np.complex64]:
        """Read a window. Echoes have the phase exp(−j4πR/λ), and invalid pixels are NaN."""
        whole = self.layer_acquisition(polarization)
        with reading(self.label):
            return self._read(
                polarization, range(whole.lines)[lines], range(whole.samples)[samples]
            )

    def bands(self) -> tuple["Product", ...]:
        """Each frequency band as a product with only its own layers. The main band is first.

        A product with one band is itself that band. All share their files, and close together.
        """
        return (self,)

    def layer_acquisition(self, polarization: str) -> Acquisition:
        """The geometry of one layer. A format in which the layers differ overrides this."""
        return self.acquisition

    def stretches(self, polarization: str) -> tuple[EvenLines, ...]:
        """The evenly spaced parts of a layer. There are several only if the pulse rate changes."""
        header = self.layer_acquisition(polarization)
        return (EvenLines(range(header.lines), header),)

    def _noise_model(self, polarization: str) -> NoiseModel | None:
        """A format that states its noise overrides this."""
        return None

    def noise_power(self, polarization: str, lines: slice, samples: slice) -> float | None:
        """The mean noise power that the product states for a window, in the units of |pixel|².

        The result is None if the product states none there.
        """
        whole = self.layer_acquisition(polarization)
        with reading(self.label):
            model = self._noise_model(polarization)
        if model is None:
            return None
        rows = np.subtract(lines.indices(whole.lines)[:2], 0.5)
        columns = np.subtract(samples.indices(whole.samples)[:2], 0.5)
        return mean_noise(
            model,
            whole.first_line_time_s + whole.line_interval_s * rows,
            whole.near_range_m + whole.range_spacing_m * columns,
        )

    def interference(self, polarization: str) -> Interference:
        """The product's own report of radio interference. A format that has one overrides this."""
        return Interference()

    def doppler_centroid_hz(self, polarization: str, line: float, sample: float) -> float | None:
        """The header's Doppler centroid at a pixel.

        Formats in which it varies much override this.
        """
        header = self.layer_acquisition(polarization)
        return header.grid_doppler_hz(sample) or header.doppler_centroid_hz

    def flaw(self, polarization: str, line: float, sample: float) -> str | None:
        """The reason why the product marks this pixel as unusable, or None if it does not."""
        return None

    def choose_polarization(self, wanted: str | None) -> str:
        """The name of the wanted layer. The default is HH, or VV if there is no HH."""
        choices = [wanted.upper()] if wanted else ["HH", "VV"]
        for choice in choices:
            if choice in self.polarizations:
                return choice
        raise InputError(
            f"{self.label} has no {' or '.join(choices)} layer; "
            f"choose from {', '.join(self.polarizations)} with --pol"
        )

    def stamp(self) -> str | None:
        """Text that changes whenever the product's files change, or None if that is unknown."""
        return self.key.store.stamp()

    def close(self) -> None:
        self.key.store.resources.close()
