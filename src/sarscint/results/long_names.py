"""What each field of a tile's row means, in words for the ``long_name`` of a NetCDF variable."""

import re

_MEANINGS = {
    "line": "image line of the tile's centre",
    "sample": "image sample of the tile's centre",
    "lines": "number of image lines in the tile",
    "samples": "number of image samples in the tile",
    "status": "outcome of the measurement",
    "p": "spectral index of the phase",
    "p_large": "spectral index of the phase at scales above the break",
    "p_small": "spectral index of the phase at scales below the break",
    "break_m": "scale at which the spectral index changes",
    "scale_low_m": "smallest scale in the screen over which p was fitted",
    "scale_high_m": "largest scale in the screen over which p was fitted",
    "log10_ckl": "log10 of CkL, the integrated strength of turbulence at 1 km",
    "log10_ckl_model_low": "least log10 CkL over the assumed screens",
    "log10_ckl_model_high": "greatest log10 CkL over the assumed screens",
    "s4": "one-way intensity scintillation index S4",
    "ipp_lat_deg": "latitude of the ionospheric pierce point",
    "ipp_lon_deg": "longitude of the ionospheric pierce point",
    "target_lat_deg": "latitude of the tile's centre on the ground",
    "target_lon_deg": "longitude of the tile's centre on the ground",
    "incidence_deg": "angle of incidence on the ground",
    "geometric_factor": "geometric enhancement factor G",
    "v_eff_m_s": "effective scan speed",
    "screen_height_km": "height of the phase screen",
    "layer_thickness_km": "thickness of the turbulent layer",
    "drift_m_s": "drift of the plasma toward magnetic east",
    "local_time_h": "mean solar time at the pierce point",
    "magnetic_latitude_deg": "dip latitude of the pierce point",
    "axial_ratio": "elongation of the irregularities along the magnetic field",
    "stripe_offset_deg": "angle between the stripes and the model magnetic field",
    "screens": "number of screens that were recovered",
    "stripes_removed": "share of the stripes that the correction removed from held-out columns",
    "sharpness_gain_db": "gain in sharpness of held-out columns from the correction's phase, in dB",
    "snr_db": "power of the ground over the receiver's noise, in dB",
    "interference_db": "power of the radio interference taken out, over the ground's, in dB",
    "phase_rms_rad": "RMS phase over one synthetic aperture",
    "islr_db": "integrated sidelobe ratio of a point target, in dB",
    "azimuth_shift_m": "RMS shift of the image along the track",
    "coherence": "coherence with an image under a quiet sky",
}


def long_name(field: str) -> str:
    """A field's meaning. One that is not listed is described by the words of its own name."""
    if field in _MEANINGS:
        return _MEANINGS[field]
    if bound := re.fullmatch(r"(.+)_(low|high)(_.+)?", field):
        side = "lower" if bound[2] == "low" else "upper"
        return f"{long_name(bound[1] + (bound[3] or ''))}: {side} 95 % bound"
    return field.replace("_", " ")
