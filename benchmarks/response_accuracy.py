"""The figures of a real reflector's response, by sarscint and by perseo-quality."""

import numpy as np
from perseo_quality.core.signal_processing import locate_max_2d_interp
from perseo_quality.point_targets_analysis.core import irf, pre_processing
from study import SAMPLES, heading, run_timings, show

import sarscint

RIO_BRANCO = SAMPLES / "rslc" / "calib_RSLC_ALPSRP025826990_RIO_BRANCO_CR.h5"
OVERSAMPLING = 16


def impulse_response_by_perseo(chip):
    """Peak, widths and sidelobe ratios of a [sample, line] chip, with perseo's default sizes."""
    first = np.array(chip.shape) // 2 - 16
    _, *peak = locate_max_2d_interp(chip[first[0] : first[0] + 33, first[1] : first[1] + 33])
    region = pre_processing.compute_roi(chip.shape, OVERSAMPLING)
    fine = pre_processing.target_area_interpolation(chip, first + peak, OVERSAMPLING, region)
    directions = (np.inf, 0.0)
    kind = pre_processing.detect_data_type(fine)
    *_, range_px, azimuth_px = pre_processing.compute_data_resolution_pixel(fine, kind, directions)
    found = irf.compute_point_target_irf_analysis(fine, range_px, azimuth_px, directions)
    found.range_resolution = range_px / OVERSAMPLING
    found.azimuth_resolution = azimuth_px / OVERSAMPLING
    return first + peak, found


def responses(_):
    heading("Rio Branco", "Peak, px", "Width, px", "PSLR, dB", "ISLR, dB")
    for row in sarscint.measure(RIO_BRANCO, pixel=(50, 25), pol="HH,VV"):
        detail = row.detail
        peak, peer = impulse_response_by_perseo(detail.chip.T)
        sample, line = peak + (detail.first_sample, detail.first_line)
        for name, ours, theirs in (
            (
                "azimuth",
                (row.line, row.azimuth_width_px, row.pslr_db, row.islr_db),
                (line, peer.azimuth_resolution, peer.azimuth_pslr, peer.azimuth_islr),
            ),
            (
                "range",
                (row.sample, row.range_width_px, row.range_pslr_db, row.range_islr_db),
                (sample, peer.range_resolution, peer.range_pslr, peer.range_islr),
            ),
        ):
            cells = (f"{a:.2f} ({b:.2f})" for a, b in zip(ours, theirs, strict=True))
            show(f"{row.polarization}, {name}", *cells)


if __name__ == "__main__":
    run_timings(__doc__, responses)
