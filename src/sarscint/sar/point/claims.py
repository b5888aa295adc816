"""What the row of one target and the joint row both say about an estimate."""

import math

from sarscint.fitting.likelihood import LIMIT_P, Fit
from sarscint.fitting.scan_speed import ScanSpeed
from sarscint.geometry.ray import plausible_crossings
from sarscint.results.records import Evidence
from sarscint.results.verdicts import Verdict
from sarscint.sar.aperture.records import Aperture

_PHASE_ALONE = (
    "this claim rests on a rough phase alone: the amplitude does not show diffraction, so a phase "
    "that wanders in the radar would look the same"
)


def _plausible_shifts(aperture: Aperture, p: float) -> list[float]:
    """Return what each plausible screen would add to log10 CkL ∝ v_eff^(1−p) / (G sec θ)."""
    own = aperture.crossing
    return [
        (1 - p) * math.log10(one.scan_speed_m_s / own.scan_speed_m_s)
        - math.log10(one.path_factor / own.path_factor)
        for one in plausible_crossings(aperture.ray, aperture.assumptions)
    ]


def measured(fit: Fit, speed: ScanSpeed, aperture: Aperture) -> Verdict:
    """Return the verdict of a fit, with its scan speed and its model range."""
    shifts = speed.model_range(fit.p) or _plausible_shifts(aperture, fit.p)
    verdict = Verdict.from_fit(fit).adding(*speed.warnings, **speed.fields())
    return verdict.with_model_range([fit.log10_ckl + shift for shift in shifts])


def with_limit_range(verdict: Verdict, aperture: Aperture) -> Verdict:
    """Add the model range to a verdict that holds only a limit."""
    limit = verdict.values.get("log10_ckl_high") or verdict.values["log10_ckl_low"]
    return verdict.with_model_range([limit + x for x in _plausible_shifts(aperture, LIMIT_P)])


def with_evidence(verdict: Verdict, evidence: Evidence | None) -> Verdict:
    """Add what a claim of turbulence rests on, with a warning if that is the phase alone."""
    return verdict.adding(evidence=evidence).warning_if(evidence == "phase", _PHASE_ALONE)
