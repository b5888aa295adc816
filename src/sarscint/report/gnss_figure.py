"""One GNSS window: its phase, and its spectrum with the fit (the paper's figure 7)."""

from matplotlib.figure import Figure

from sarscint.results.records import GnssResult


def draw_window(record: GnssResult) -> Figure:
    """The figure of a record that has a ``detail``."""
    detail = record.detail
    if detail is None:
        raise ValueError("this record has no arrays to draw")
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
    spectrum.legend(loc="upper right")
    verdict = f"{record.status.replace('_', ' ')}: {record.reason}"
    if record.p is not None and record.log10_ckl is not None:
        verdict = f"p = {record.p:.2f}, log10 CkL = {record.log10_ckl:.2f} ({record.method} method)"
    title = f"{record.receiver} {record.satellite} {record.signals} at {record.time_utc}\n{verdict}"
    figure.suptitle(title, parse_math=False, fontsize="medium")
    return figure
