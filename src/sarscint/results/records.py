"""One row of results. Units are in the names, and a value that is not known is None."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from sarscint.errors import UsageError
from sarscint.results.showing import figure_of, html_record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Basis = Literal["phase", "slow_phase", "indices"]
Evidence = Literal["diffraction", "phase"]
Method = Literal["likelihood", "paper"]
Provenance = Literal["simulated"]
ScanSpeedSource = Literal["measured", "assumed"]
TargetKind = Literal["surveyed", "pixel", "natural"]
Status = Literal["measured", "not_detected", "saturated", "skipped", "failed"]
_Refocus = Callable[[NDArray[np.complex64]], NDArray[np.complex64]]


def check_methods(method: str, scan_speed: str) -> None:
    if method not in get_args(Method):
        raise UsageError(f"the method is {method!r}; choose likelihood or paper")
    if scan_speed not in get_args(ScanSpeedSource):
        raise UsageError(f"the scan speed is {scan_speed!r}; choose measured or assumed")


@dataclass(frozen=True, kw_only=True)
class Result:
    """The fields that both instruments share. Intervals and limits are at 95 %."""

    time_utc: str | None = None
    method: Method
    status: Status
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    p: float | None = None
    p_low: float | None = None
    p_high: float | None = None
    log10_ckl: float | None = None
    log10_ckl_low: float | None = None
    log10_ckl_high: float | None = None
    log10_ckl_model_low: float | None = None
    log10_ckl_model_high: float | None = None
    s4: float | None = None
    ipp_lat_deg: float | None = None
    ipp_lon_deg: float | None = None
    geometric_factor: float | None = None
    v_eff_m_s: float | None = None
    v_eff_source: ScanSpeedSource | None = None
    v_eff_low_m_s: float | None = None
    v_eff_high_m_s: float | None = None
    screen_height_km: float | None = None
    screen_height_low_km: float | None = None
    screen_height_high_km: float | None = None
    drift_m_s: float | None = None
    drift_low_m_s: float | None = None
    drift_high_m_s: float | None = None
    local_time_h: float | None = None
    magnetic_latitude_deg: float | None = None
    provenance: Provenance | None = None
    evidence: Evidence | None = None
    scale_low_m: float | None = None
    scale_high_m: float | None = None
    p_large: float | None = None
    p_large_low: float | None = None
    p_large_high: float | None = None
    p_small: float | None = None
    p_small_low: float | None = None
    p_small_high: float | None = None
    break_m: float | None = None
    break_low_m: float | None = None
    break_high_m: float | None = None
    # An internal error's traceback travels with its row, since a worker's log is not shown.
    _traceback: str | None = field(default=None, repr=False, compare=False)

    def plot(self) -> "Figure":
        """What was seen and how well it fits, or just the value if the row has no ``detail``."""
        return figure_of(self)

    def _repr_html_(self) -> str:
        known = {one.name: getattr(self, one.name) for one in fields(self) if one.repr}
        return html_record(type(self).__name__, known)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sidelobes:
    """The folded along-track response in dB below the peak, against the paper's r (peak at 1).

    ``fitted`` marks the points that the paper's recipe used; ``model_db`` is equation 6.
    """

    cell: NDArray[np.float64]
    power_db: NDArray[np.float64]
    fitted: NDArray[np.bool_]
    model_db: NDArray[np.float64] | None


@dataclass(frozen=True, kw_only=True, eq=False)
class ApertureSignal:
    """The two-way signal along the aperture, without position, defocus and antenna pattern.

    ``time_s`` counts from the aperture's centre. The amplitude is relative to its mean.
    """

    time_s: NDArray[np.float64]
    phase_rad: NDArray[np.float64]
    amplitude: NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False)
class ApertureSpectrum:
    """Two-way, two-sided spectra in rad² per cell, against cycles across the aperture.

    The models include the clutter floor.
    """

    cell: NDArray[np.float64]
    phase: NDArray[np.float64]
    log_amplitude: NDArray[np.float64]
    phase_model: NDArray[np.float64]
    log_amplitude_model: NDArray[np.float64]
    floor: NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False)
class SarDetail:
    """The arrays behind a SAR row. The chips are [line, sample] from the given image indices."""

    chip: NDArray[np.complex64]
    first_line: int
    first_sample: int
    sidelobes: Sidelobes
    aperture: ApertureSignal | None = None
    spectrum: ApertureSpectrum | None = None
    _refocus: _Refocus | None = field(default=None, repr=False)

    @cached_property
    def refocused_chip(self) -> NDArray[np.complex64] | None:
        """The chip with the recovered phase taken out, worked out when first asked for."""
        return None if self._refocus is None else self._refocus(self.chip)


@dataclass(frozen=True, kw_only=True)
class SarResult(Result):
    """One reflector in one product. ``detail`` is not part of the JSON or CSV row."""

    product: str
    reflector: str | None = None
    target_kind: TargetKind | None = None
    polarization: str | None = None
    line: float | None = None
    sample: float | None = None
    line_offset_px: float | None = None
    sample_offset_px: float | None = None
    target_lat_deg: float | None = None
    target_lon_deg: float | None = None
    screen_along_m: float | None = None
    screen_across_m: float | None = None
    t_slf_db: float | None = None
    gamma: float | None = None
    r0: float | None = None
    aperture_m: float | None = None
    incidence_deg: float | None = None
    slant_range_m: float | None = None
    azimuth_bandwidth_hz: float | None = None
    doppler_centroid_hz: float | None = None
    scr_db: float | None = None
    azimuth_width_px: float | None = None
    azimuth_width_m: float | None = None
    pslr_db: float | None = None
    islr_db: float | None = None
    phase_rms_rad: float | None = None
    range_width_px: float | None = None
    range_width_m: float | None = None
    range_pslr_db: float | None = None
    range_islr_db: float | None = None
    azimuth_offset_m: float | None = None
    range_offset_m: float | None = None
    peak_loss_db: float | None = None
    azimuth_shift_m: float | None = None
    coherence: float | None = None
    coherence_low: float | None = None
    coherence_high: float | None = None
    detail: SarDetail | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class SceneResult(Result):
    """The joint estimate from the targets of one product, at their mean pierce point."""

    product: str
    polarization: str | None = None
    targets: int | None = None
    independent_apertures: float | None = None
    incidence_deg: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class TileDetail:
    """The arrays behind a tile's row. Both pictures are [along, across] over the whole tile.

    ``stripes`` is the relative intensity at the height ``focus_km``, and ``evidence`` their
    deviance at each ``height_km``, to be held against the ``threshold``. ``profile`` is the CkL for
    each kilometre at those heights, with its standard error and the fitted model. ``density`` is
    the stripes' two-sided spectrum across the rods, in variance for each cycle a metre, with its
    standard ``error``.
    """

    along_km: float
    across_km: float
    ground_db: NDArray[np.float32]
    stripes: NDArray[np.float32]
    height_km: NDArray[np.float64]
    evidence: NDArray[np.float64]
    threshold: float
    cycles_per_m: NDArray[np.float64]
    density: NDArray[np.float64]
    model: NDArray[np.float64]
    error: NDArray[np.float64]
    focus_km: float | None = None
    profile: NDArray[np.float64] | None = None
    profile_error: NDArray[np.float64] | None = None
    profile_model: NDArray[np.float64] | None = None


@dataclass(frozen=True, kw_only=True)
class TileResult(Result):
    """One tile of ground in one product. ``detail`` is not part of the JSON or CSV row."""

    product: str
    polarization: str | None = None
    line: float | None = None
    sample: float | None = None
    lines: int | None = None
    samples: int | None = None
    target_lat_deg: float | None = None
    target_lon_deg: float | None = None
    incidence_deg: float | None = None
    axial_ratio: float | None = None
    axial_ratio_low: float | None = None
    axial_ratio_high: float | None = None
    stripe_offset_deg: float | None = None
    footprint: str | None = None
    layer_thickness_km: float | None = None
    layer_thickness_low_km: float | None = None
    layer_thickness_high_km: float | None = None
    layers: int | None = None
    lower_layer_height_km: float | None = None
    lower_layer_thickness_km: float | None = None
    lower_layer_log10_ckl: float | None = None
    upper_layer_height_km: float | None = None
    upper_layer_thickness_km: float | None = None
    upper_layer_log10_ckl: float | None = None
    snr_db: float | None = None
    interference_db: float | None = None
    phase_rms_rad: float | None = None
    islr_db: float | None = None
    azimuth_shift_m: float | None = None
    coherence: float | None = None
    coherence_low: float | None = None
    coherence_high: float | None = None
    detail: TileDetail | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class GnssDetail:
    """The detrended phase at L1 and its two-sided spectrum, in rad²/Hz, thinned for drawing."""

    time_s: NDArray[np.float32]
    phase_rad: NDArray[np.float32]
    frequency_hz: NDArray[np.float32]
    psd: NDArray[np.float32]
    model_frequency_hz: NDArray[np.float32]
    model_psd: NDArray[np.float32]
    floor_psd: NDArray[np.float32] | None = None


@dataclass(frozen=True, kw_only=True)
class GnssResult(Result):
    """One satellite in one window. ``detail`` is not part of the JSON or CSV row."""

    receiver: str | None = None
    satellite: str | None = None
    signals: str | None = None
    window_s: float | None = None
    t_db: float | None = None
    t_sidedness: str | None = None
    sigma_phi_rad: float | None = None
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    slips: int | None = None
    start_utc: str | None = None
    end_utc: str | None = None
    roti_tecu_min: float | None = None
    basis: Basis | None = None
    detail: GnssDetail | None = field(default=None, repr=False, compare=False)
