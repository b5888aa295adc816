"""Write an aperture's signal, a scene's tiles or its screens as NetCDF with the CF conventions."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from sarscint._version import __version__
from sarscint.results.columns import column_types, records_to_rows, units
from sarscint.results.corrections import ScreenPicture
from sarscint.results.long_names import long_name
from sarscint.results.records import ApertureSignal, SarResult, Status, TileResult

# UDUNITS, which CF follows, knows the decibel only by its definition.
_CF_UNITS = {"dB": "0.1 lg(re 1)"}
_STANDARD_NAMES = {"degrees_north": "latitude", "degrees_east": "longitude"}
_PLACES = "ipp_lon_deg", "ipp_lat_deg"


def write_aperture(record: SarResult, signal: ApertureSignal, path: Path) -> None:
    """Write phase and amplitude against time, with the record's fields as global attributes."""
    from scipy.io import netcdf_file

    variables = {
        "aperture_time": (signal.time_s, "s", "time from the centre of the synthetic aperture"),
        "phase": (signal.phase_rad, "rad", "two-way phase without position and defocus"),
        "amplitude": (signal.amplitude, "1", "two-way amplitude relative to its mean"),
    }
    attributes = {
        "Conventions": "CF-1.8",
        "title": "Signal from a point target along the synthetic aperture",
        "source": f"sarscint {__version__}",
        **records_to_rows([record])[0],
        "warnings": "\n".join(record.warnings) or None,
    }
    with netcdf_file(path, "w") as file:
        for name, value in attributes.items():
            # Without these conversions, SciPy would limit text to ASCII and numbers to single
            # precision.
            if isinstance(value, str):
                setattr(file, name, value.encode(errors="backslashreplace"))
            elif value is not None:
                setattr(file, name, np.float64(value))
        file.createDimension("aperture_time", signal.time_s.size)
        for name, (values, unit, meaning) in variables.items():
            variable = file.createVariable(name, "d", ("aperture_time",))
            variable[:] = values
            variable.units = unit
            variable.long_name = meaning


def _without_jump(longitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Longitudes from 0° to 360° if they lie on both sides of the antimeridian."""
    known = longitudes[np.isfinite(longitudes)]
    return longitudes % 360 if known.size and np.ptp(known) > 180 else longitudes


def _describe(file: Any, attributes: dict[str, str | None]) -> None:
    for name, text in attributes.items():
        if text is not None:
            setattr(file, name, text.encode(errors="backslashreplace"))


def _attributes(tiles: Sequence[TileResult], title: str) -> dict[str, str | None]:
    first, times = tiles[0], [row.time_utc for row in tiles if row.time_utc]
    scene = "simulated SAR scene" if first.provenance == "simulated" else "SAR scene"
    return {
        "Conventions": "CF-1.8",
        "title": f"{title} a {scene}",
        "source": f"sarscint {__version__}",
        "history": f"Made by sarscint {__version__} from {first.product}",
        "product": first.product,
        "polarization": first.polarization,
        "provenance": first.provenance,
        "time_coverage_start": min(times, default=None),
        "time_coverage_end": max(times, default=None),
    }


def write_screens(picture: ScreenPicture, tile: TileResult, path: Path) -> None:
    """Write each screen's ripples at their pierce points. ``tile`` is a row of their product."""
    from scipy.io import netcdf_file

    dimensions = "screen", "line", "sample"
    variables: dict[str, tuple[NDArray[Any], str, str]] = {
        "screen": (picture.height_km, "km", "height of the screen above the ellipsoid"),
        "line": (picture.line, "1", "image line that looks through this point in mid-aperture"),
        "sample": (picture.sample, "1", "image sample that looks through this point"),
        "ipp_lat_deg": (picture.latitude_deg, "degrees_north", long_name("ipp_lat_deg")),
        "ipp_lon_deg": (picture.longitude_deg, "degrees_east", long_name("ipp_lon_deg")),
        "tec_tecu": (picture.tec_tecu, "1e16 m-2", "ripple of the slant total electron content"),
    }
    with netcdf_file(path, "w", version=2) as file:
        title = "Ripples of the ionosphere, recovered from"
        _describe(file, _attributes([tile], title) | {"comment": picture.lacking})
        file.shortest_scale_m, file.longest_scale_m = np.array(picture.scales_m)
        for name, count in zip(dimensions, picture.tec_tecu.shape, strict=True):
            file.createDimension(name, count)
        for name, (values, unit, meaning) in variables.items():
            own = dimensions if values.ndim > 1 else (name,)
            variable = file.createVariable(name, values.dtype, own)
            variable[:], variable.units, variable.long_name = values, unit, meaning
            if unit in _STANDARD_NAMES:
                variable.standard_name = _STANDARD_NAMES[unit]
        variable.coordinates, variable._FillValue = " ".join(_PLACES), np.float32("nan")


def write_grid(tiles: Sequence[TileResult], path: Path) -> None:
    """Write one product's tiles on their (line, sample) grid, with pierce points as coordinates.

    Every numeric field of the rows becomes a variable.
    """
    from scipy.io import netcdf_file

    rows, statuses = records_to_rows(tiles), get_args(Status)
    axes = {
        name: np.unique([row[name] for row in rows], return_inverse=True)
        for name in ("line", "sample")
    }
    columns = column_types(type(tiles[0]))
    numbers = [
        name for name, kind in columns.items() if kind in (float, int, bool) and name not in axes
    ]
    places = tuple(index for _, index in axes.values())
    with netcdf_file(path, "w") as file:

        def add(name: str, kind: str, dimensions: Sequence[str], **attributes: object) -> Any:
            variable = file.createVariable(name, kind, tuple(dimensions))
            if len(dimensions) == 2 and name not in _PLACES:
                attributes["coordinates"] = " ".join(_PLACES)
            for key, value in ({"long_name": long_name(name)} | attributes).items():
                setattr(variable, key, value)
            return variable

        _describe(file, _attributes(tiles, "Ionospheric turbulence over the tiles of"))
        for name, (values, _) in axes.items():
            file.createDimension(name, len(values))
            add(name, "d", [name], units="1")[:] = values
        for name in numbers:
            unit, values = units(name), np.array([row[name] for row in rows], float)
            variable = add(name, "d", [*axes], units=_CF_UNITS.get(unit, unit))
            variable[:] = variable._FillValue = np.float64("nan")
            variable.data[places] = _without_jump(values) if unit == "degrees_east" else values
            if unit in _STANDARD_NAMES:
                variable.standard_name = _STANDARD_NAMES[unit]
        flags = np.arange(len(statuses), dtype=np.int8)
        status = add("status", "b", [*axes], flag_values=flags, flag_meanings=" ".join(statuses))
        status[:] = statuses.index("failed")
        status.data[places] = [statuses.index(row.status) for row in tiles]
