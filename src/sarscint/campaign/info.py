"""What a file holds, and whether it can be measured."""

from contextlib import closing
from pathlib import Path
from typing import Any

import pymap3d

from sarscint.assumptions import Assumptions
from sarscint.errors import Unmeasurable
from sarscint.geometry.ray import cross_screen
from sarscint.geometry.timescales import utc_text
from sarscint.gnss.info import describe
from sarscint.results.columns import plain
from sarscint.sar.geometry import pixel_to_point, view_point
from sarscint.sar.product import Acquisition
from sarscint.sar.readers import is_product, open_product


def _scene_centre(acquisition: Acquisition) -> dict[str, Any]:
    """The geometry at the middle of the image, on the ellipsoid, for the default screen."""
    try:
        point_m = pixel_to_point(acquisition, acquisition.lines / 2, acquisition.samples / 2)
        view = view_point(acquisition, point_m)
        crossing = cross_screen(view.ray, Assumptions())
    except Unmeasurable as error:
        return {"measurable": False, "reason": str(error)}
    latitude, longitude, _ = pymap3d.ecef2geodetic(*point_m)
    bandwidth_hz = acquisition.azimuth_bandwidth_hz
    return {
        "pass": "ascending" if view.ray.satellite_velocity_m_s[2] > 0 else "descending",
        "centre_lat_deg": round(float(latitude), 5),
        "centre_lon_deg": round(float(longitude), 5),
        "incidence_deg": round(view.incidence_deg, 2),
        "slant_range_m": round(view.slant_range_m),
        "header_aperture_m": bandwidth_hz and round(view.aperture_m(bandwidth_hz)),
        "v_eff_m_s": round(crossing.v_eff_m_s),
        "measurable": True,
    }


def _describe_product(path: str | Path) -> dict[str, Any]:
    with closing(open_product(path)) as product:
        acquisition = product.acquisition
        start = acquisition.orbit.utc(acquisition.first_line_time_s)
        return {
            "kind": "SAR",
            "format": product.format_name,
            "mission": acquisition.mission,
            "mode": acquisition.mode,
            "start_utc": utc_text(start),
            "polarizations": product.polarizations,
            "lines": acquisition.lines,
            "samples": acquisition.samples,
            "wavelength_m": acquisition.wavelength_m,
            "line_interval_s": acquisition.line_interval_s,
            "range_spacing_m": acquisition.range_spacing_m,
            "header_azimuth_bandwidth_hz": acquisition.azimuth_bandwidth_hz,
            "look_side": acquisition.look_side,
            **_scene_centre(acquisition),
            "warnings": acquisition.warnings,
        }


def info(path: str | Path) -> dict[str, Any]:
    """Facts about a SAR product or a GNSS file, as plain JSON values.

    ``kind`` is ``SAR`` or ``GNSS``, and the other keys depend on it. A file that cannot be read,
    or a product of a type that cannot be measured, raises `InputError` with the cause.
    """
    is_sar = is_product(Path(path))
    facts = _describe_product(path) if is_sar else {"kind": "GNSS", **describe(path)}
    return dict(plain({"file": str(path), **facts}))
