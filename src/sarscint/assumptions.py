"""What has to be assumed about the ionosphere, because one pass cannot measure it."""

from dataclasses import dataclass

from sarscint.errors import keep_as_floats, require_range

_ALLOWED = {
    "screen_height_km": (80.0, 2000.0),
    "outer_scale_km": (0.1, 1e4),
    "axial_ratio": (1.0, 1e3),
    "cross_axial_ratio": (1.0, 1e3),
    "sheet_angle_deg": (-180.0, 180.0),
    "drift_m_s": (-5e3, 5e3),
}


def allowed(name: str, value: float) -> float:
    """The nearest value that this assumption may have."""
    low, high = _ALLOWED[name]
    return float(min(max(value, low), high))


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """The phase screen's model. The defaults are those of Mannix, Belcher & Cannon (2017).

    Attributes
    ----------
    screen_height_km
        Height of the screen above the ellipsoid.
    outer_scale_km
        Scale l0 above which the spectrum is flat.
    axial_ratio, cross_axial_ratio
        Elongation a along the magnetic field and b across it: b = 1 for rods, more for sheets.
    sheet_angle_deg
        Tilt δ of the cross-field elongation from magnetic east.
    drift_m_s
        Speed of the plasma toward magnetic east.
    """

    screen_height_km: float = 350.0
    outer_scale_km: float = 10.0
    axial_ratio: float = 30.0
    cross_axial_ratio: float = 1.0
    sheet_angle_deg: float = 0.0
    drift_m_s: float = 100.0

    def __post_init__(self) -> None:
        for name, (low, high) in _ALLOWED.items():
            require_range(name, getattr(self, name), low, high)
        keep_as_floats(self)
