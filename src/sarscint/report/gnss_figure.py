"""One GNSS window: its phase, and its spectrum with the fit (the paper's figure 7)."""

from matplotlib.figure import Figure

from sarscint.report.captions import caption_row
from sarscint.results.records import GnssDetail, GnssResult


def draw_window(record: GnssResult, detail: GnssDetail) -> Figure:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    series, spectrum = figure.subplots(1, 2)
    series.plot(detail.time_s, detail.phase_rad, linewidth=0.5)
    series.set(xlabel="Time in the window (s)", ylabel="Geometry-free phase at L1 (rad)")
    spectrum.loglog(
        detail.frequency_hz, detail.psd, color="0.65", linewidth=0.4, label="Periodogram"
    )
    spectrum.loglog(detail.model_frequency_hz, detail.model_psd, color="C3", label="Fit")
    if detail.floor_psd is not None:
        spectrum.loglog(detail.model_frequency_hz, detail.floor_psd, "k--", label="Noise floor")
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Two-sided spectrum (rad²/Hz)")
    spectrum.set_ylim(bottom=detail.model_psd.min() / 300)
    spectrum.minorticks_off()
    spectrum.legend(loc="upper right")
    caption_row(figure, record, record.receiver, record.satellite, record.signals)
    return figure
