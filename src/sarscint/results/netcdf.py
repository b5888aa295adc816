"""The signal recovered along the aperture, as a NetCDF file that follows the CF conventions."""

from pathlib import Path

import numpy as np

from sarscint._version import __version__
from sarscint.results.columns import records_to_rows
from sarscint.results.records import ApertureSignal, SarResult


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
            # SciPy would otherwise hold text to ASCII and numbers to single precision.
            if isinstance(value, str):
                setattr(file, name, value.encode(errors="backslashreplace"))
            elif value is not None:
                setattr(file, name, np.float64(value))
        file.createDimension("aperture_time", signal.time_s.size)
        for name, (values, units, long_name) in variables.items():
            variable = file.createVariable(name, "d", ("aperture_time",))
            variable[:] = values
            variable.units = units
            variable.long_name = long_name
