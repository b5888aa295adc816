"""Say whether the ionosphere disturbed each scene and how badly, and rank the scenes."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Literal

from sarscint.results.records import Result, SarResult, SceneResult, TileResult
from sarscint.results.wording import counted, product_name, value_or_limit

Grade = Literal["severe", "moderate", "slight", "disturbed", "undecided", "quiet"]
Row = SarResult | TileResult

# A sky that leaves this much coherence costs less than ordinary receiver noise does. A limit that
# cannot promise as much is too loose to call a scene quiet.
SLIGHT_COHERENCE = 0.95
# Under this coherence, a third of a point's peak power has gone into its sidelobes.
SEVERE_COHERENCE = 0.8
# A tile cannot tell a layer that is thinner than this from a screen.
_THIN_KM = 20.0
_ADVERBS: dict[Grade, str] = {
    "severe": "severely ",
    "moderate": "moderately ",
    "slight": "slightly ",
}
_CLAIMS = "measured", "saturated"
_COSTS = {
    "coherence": "a coherence of {:.2f} with a quiet date",
    "azimuth_shift_m": "an RMS shift of {:.1f} m along the track",
    "peak_loss_db": "a loss of {:.1f} dB from the peak",
    "islr_db": "an ISLR of {:.1f} dB",
}


@dataclass(frozen=True, kw_only=True)
class SceneSummary:
    """What the ionosphere did to one product in one polarisation.

    Attributes
    ----------
    grade
        That of its worst tile or target. It is ``disturbed`` if the cost is not known, and
        ``undecided`` if nothing was detected but the scene cannot be called quiet.
    coherence
        The mean over the tiles or targets that were judged, by which the scenes are ranked. A row
        with no detection counts as 1. It is None if a row is saturated, though such a row counts
        as 0 in the ranking.
    text
        The answer in words.
    """

    product: str
    polarization: str | None
    time_utc: str | None
    grade: Grade
    coherence: float | None
    text: str

    @property
    def is_disturbed(self) -> bool:
        """Whether turbulence was detected. An ``undecided`` scene may be disturbed all the same."""
        return self.grade not in ("undecided", "quiet")


def _coherence(row: Row) -> float | None:
    """The coherence that a row counts for in the ranking."""
    if row.status != "measured":
        return {"not_detected": 1.0, "saturated": 0.0}.get(row.status)
    if row.coherence is None and isinstance(row, SarResult) and row.peak_loss_db is not None:
        # The peak's amplitude and the coherence are nearly the same integral over the aperture.
        return 10 ** (-row.peak_loss_db / 20)
    return row.coherence or row.coherence_high


def _noun(rows: Sequence[Row]) -> str:
    return "tile" if isinstance(rows[0], TileResult) else "target"


def _grade(claims: Sequence[Row]) -> Grade:
    known = [x for row in claims if (x := _coherence(row)) is not None]
    if not known:
        return "disturbed"
    if min(known) < SEVERE_COHERENCE:
        return "severe"
    return "moderate" if min(known) < SLIGHT_COHERENCE else "slight"


def _profile(tiles: Sequence[TileResult]) -> str:
    """The sentence on the height of the turbulence over these tiles.

    The median height of two layers may lie in either, so each is named if most tiles see two.
    """
    if 2 * len(double := [row for row in tiles if row.layers == 2]) > len(tiles):
        lower_km = median(row.lower_layer_height_km or 0 for row in double)
        upper_km = median(row.upper_layer_height_km or 0 for row in double)
        return f"The turbulence lies in two layers, at {lower_km:.0f} and {upper_km:.0f} km."
    text = f"The turbulence lies at {median(row.screen_height_km or 0 for row in tiles):.0f} km"
    if (thickness_km := median(row.layer_thickness_km or 0 for row in tiles)) > _THIN_KM:
        text += f", and spans about {thickness_km:.0f} km in height"
    return f"{text}."


def _height(rows: Sequence[Row]) -> str:
    """A tile measures the height. A target at best narrows it, and otherwise it is assumed."""
    known = [row for row in rows if row.screen_height_low_km is not None]
    if not known:
        return "The height was not measured."
    if tiles := [row for row in known if isinstance(row, TileResult)]:
        return _profile(tiles)
    low_km = median(row.screen_height_low_km or 0 for row in known)
    high_km = median(row.screen_height_high_km or 0 for row in known)
    return f"The turbulence lies between {low_km:.0f} and {high_km:.0f} km."


def _cost(claims: Sequence[Row]) -> list[str]:
    """The sentences on what the worst rows lost."""
    noun, sentences = _noun(claims), []
    if strong := sum(row.status == "saturated" for row in claims):
        sentences.append(f"The scatter is too strong to measure in {counted(strong, noun)}.")
    measured = [x for x in claims if x.status == "measured" and _coherence(x) is not None]
    if measured:
        worst = min(measured, key=lambda row: _coherence(row) or 0)
        values = ((form, getattr(worst, name, None)) for name, form in _COSTS.items())
        *first, last = (form.format(x) for form, x in values if x is not None)
        which = "The" if len(claims) == 1 else "The worst measured" if strong else "The worst"
        sentences.append(f"{which} {noun} has {', '.join(first)}{' and ' * bool(first)}{last}.")
    if all(row.evidence == "phase" for row in claims):
        sentences.append("This rests on a rough phase alone, which the radar could also make.")
    return sentences


def _doubts(rows: Sequence[Row]) -> list[str]:
    """Why a scene with no detection cannot be called quiet.

    A target that was skipped says nothing, like a place with no target. A tile is a part of the
    scene, so each one must be judged.
    """
    counts, noun = Counter(row.status for row in rows), _noun(rows)
    if counts["failed"] == len(rows):
        return ["its measurement failed"]
    doubts = [f"{counted(counts['failed'], noun)} failed"] if counts["failed"] else []
    if (skipped := counts["skipped"]) and (noun == "tile" or not counts["not_detected"]):
        doubts.append(f"{counted(skipped, noun)} {'was' if skipped == 1 else 'were'} skipped")
    limits = [row.coherence_low or 0 for row in rows if row.status == "not_detected"]
    loose = sum(limit < SLIGHT_COHERENCE for limit in limits)
    # One firm limit at a target is not weakened by a fainter target beside it.
    if loose and (noun == "tile" or loose == len(limits)):
        doubts.append(f"in {counted(loose, noun)} no limit rules out a loss of coherence")
    return doubts


def _judge(name: str, rows: Sequence[Row], is_seen_jointly: bool) -> tuple[Grade, str]:
    noun, claims = _noun(rows), [row for row in rows if row.status in _CLAIMS]
    judged = len(claims) + sum(row.status == "not_detected" for row in rows)
    if claims:
        grade = _grade(claims)
        text = f"The ionosphere {_ADVERBS.get(grade, '')}disturbed {name}"
        total = len(rows) if noun == "tile" else judged
        if total > 1:
            share = "all" if len(claims) == total else len(claims)
            text += f": turbulence shows in {share} of its {total} {noun}s"
            text += f", and {total - judged} could not be judged" * (total > judged)
        return grade, " ".join([f"{text}.", _height(claims), *_cost(claims)])
    if is_seen_jointly:
        return "slight", f"The ionosphere disturbed {name} too slightly for any one target to show."
    if doubts := _doubts(rows):
        seen = "no turbulence was detected, but " * bool(judged)
        return (
            "undecided",
            f"It is not known whether {name} is quiet: {seen}{' and '.join(doubts)}.",
        )
    where = f"{'over' if noun == 'tile' else 'at'} {counted(judged, noun)} of {name}"
    return "quiet", f"The ionosphere was quiet {where}."


def _by_scene(rows: Sequence[Row]) -> dict[tuple[str, str | None], list[Row]]:
    """A row that failed before its polarisation was known belongs to each layer of its product."""
    layers: dict[str, dict[str, None]] = {}
    for row in rows:
        if row.polarization:
            layers.setdefault(row.product, {})[row.polarization] = None
    groups: dict[tuple[str, str | None], list[Row]] = {}
    for row in rows:
        for layer in [row.polarization] if row.polarization else layers.get(row.product, [None]):
            groups.setdefault((row.product, layer), []).append(row)
    return groups


def rank_scenes(results: Iterable[Result], joint: Iterable[SceneResult] = ()) -> list[SceneSummary]:
    """One record a scene: the most disturbed first, then the undecided, and then the quiet."""
    rows = [row for row in results if isinstance(row, SarResult | TileResult)]
    seen = {(one.product, one.polarization) for one in joint if one.status in _CLAIMS}
    name, ranked = product_name(rows), []
    for (product, polarization), own in _by_scene(rows).items():
        label = name(max(own, key=lambda row: bool(row.polarization)))
        grade, text = _judge(label, own, (product, polarization) in seen)
        known = [x for row in own if (x := _coherence(row)) is not None]
        mean = fmean(known) if known and grade not in ("undecided", "disturbed") else None
        found = SceneSummary(
            product=product,
            polarization=polarization,
            time_utc=min((row.time_utc for row in own if row.time_utc), default=None),
            grade=grade,
            coherence=None if any(row.status == "saturated" for row in own) else mean,
            text=text,
        )
        # Where the cost is the same or is not known, the stronger turbulence comes first.
        strength = max((value_or_limit(x) or 0 for x in own if x.status in _CLAIMS), default=0)
        cost = 1.0 if mean is None else mean
        ranked.append(((not found.is_disturbed, grade == "quiet", cost, -strength), found))
    return [found for _, found in sorted(ranked, key=lambda one: one[0])]


def answer(ranked: Sequence[SceneSummary]) -> list[str]:
    """The sentences with which a summary opens: how many scenes are disturbed, and the worst."""
    if len(ranked) < 2:
        return [one.text for one in ranked]
    counts, disturbed = Counter(one.grade for one in ranked), sum(x.is_disturbed for x in ranked)
    text = f"No turbulence was detected in any of {len(ranked)} scenes."
    if disturbed:
        how = ", ".join(f"{counts[x]} {word.strip()}" for x, word in _ADVERBS.items() if counts[x])
        text = f"The ionosphere disturbed {disturbed} of {len(ranked)} scenes"
        text += f": {how}." if how else "."
    if counts["undecided"]:
        text += f" {counted(counts['undecided'], 'scene')} cannot be called quiet or disturbed."
    elif not disturbed:
        text += " All of them are quiet."
    if not disturbed:
        return [text]
    if len({one.product for one in ranked}) == 1:
        return [text, ranked[0].text]
    return [text, f"{ranked[0].text} If one date is to be dropped, it is this one."]
