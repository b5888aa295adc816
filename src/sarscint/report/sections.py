"""Which figures a report has, under which headings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sarscint.report import campaign_figures as draw
from sarscint.report.array_figure import draw_arrays
from sarscint.report.coasts import has_coasts
from sarscint.report.map_figure import draw_map
from sarscint.report.page_words import statistics_rows
from sarscint.report.station_figure import draw_night, station_nights
from sarscint.results.comparison import Pairing
from sarscint.results.records import Result
from sarscint.results.table import Results

# With more scenes or nights than this, the page grows too heavy. The tables hold them all.
MOST_SCENES = 12

_IMAGES = {
    "scene": "The ground about the targets on the quietest pass, as in the paper's figure 2.",
    "quiet-and-disturbed": (
        "The quietest pass beside the most disturbed, as in the paper's figures 3 to 5. "
        "Turbulence smears a point along the track, and so raises its sidelobes."
    ),
}


@dataclass(frozen=True)
class Picture:
    """``summary/NAME.png``, from a figure or another folder's PNG; with neither, it is left out."""

    name: str
    source: Figure | Path | None
    caption: str


@dataclass(frozen=True)
class Section:
    """Under its title come the ``points`` as a list, the ``facts`` as a table, and the pictures."""

    title: str
    pictures: Iterable[Picture]
    points: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()


def image_section(*sources: Figure | Path | None) -> Section:
    """The section with the figure of the scene, and that of two passes."""
    named = zip(_IMAGES.items(), sources, strict=True)
    return Section("The scene", [Picture(name, one, words) for (name, words), one in named])


def stored_image_section(folder: Path) -> Section:
    """The `image_section` whose figures lie in a measurement's output folder."""
    paths = (folder / "summary" / f"{name}.png" for name in _IMAGES)
    return image_section(*(path if is_file_within(path, folder) else None for path in paths))


def is_file_within(path: Path, folder: Path) -> bool:
    """Whether a file truly lies in a folder, so that a link cannot draw other files into a page."""
    return path.is_file() and path.resolve().is_relative_to(folder.resolve())


def comparison_section(pairing: Pairing) -> Section:
    comparison = pairing.comparison
    pictures = [
        Picture(
            "ckl-against-ckl",
            draw.draw_ckl(comparison),
            "Strength by SAR against GNSS. Where known, thin bars are 95 % intervals and grey bars "
            "the GNSS model range.",
        ),
        Picture(
            "p-against-p",
            draw.draw_indices(pairing),
            "Spectral index by SAR against GNSS. If the spectrum bends, only the values over the "
            "scales that both measured should agree.",
        ),
        Picture(
            "separation",
            draw.draw_separation(comparison),
            "Disagreement against the distance between the two pierce points.",
        ),
    ]
    return Section("SAR against GNSS", pictures, facts=statistics_rows(comparison.statistics))


def array_section(results: Results[Any]) -> Section:
    """A figure for each of the first products that have several targets."""
    caption = (
        "The targets of one scene. Vertical bars and the band are 95 % intervals; where the grey "
        "bars overlap, the targets saw the same stretch of screen."
    )
    figures = enumerate(islice(draw_arrays(results), MOST_SCENES), 1)
    return Section("Targets side by side", (Picture(f"array-{n}", x, caption) for n, x in figures))


def night_section(rows: Sequence[Result]) -> Section:
    """Return a figure for each station's night, or for the most disturbed if there are many."""
    caption = (
        "One station's night. The dotted line is the ROTI above which irregularities are commonly "
        "reported. The drift is shown only where it was measured. If the data cannot tell east "
        "from west, the scan speed takes its place."
    )
    nights = station_nights(rows)
    claims = [sum(row.status != "not_detected" for row in night) for night in nights]
    chosen = sorted(sorted(range(len(nights)), key=lambda n: -claims[n])[:MOST_SCENES])
    points = [f"These are the {len(chosen)} most disturbed of {len(nights)} nights."]
    pictures = (Picture(f"night-{n + 1}", draw_night(nights[n]), caption) for n in chosen)
    return Section("Through the night", pictures, points * (len(chosen) < len(nights)))


def campaign_section(groups: draw.Groups, sites: Mapping[str, tuple[float, float]]) -> Section:
    where = (
        "Where the rays crossed the ionosphere, with lines of dip latitude at 350 km. The box on "
        "the left is the map on the right."
    )
    if not has_coasts():
        where += " For coastlines, install sarscint[coasts]."
    when = "Strength against local time at the pierce point, and local time through the season."
    pictures = [
        Picture("season", draw.draw_season(groups), "Strength through time."),
        Picture("local-time", draw.draw_local_time(groups), when),
        Picture("histograms", draw.draw_histograms(groups), "Spectral index and strength."),
        Picture("map", draw_map(groups, sites), where),
    ]
    return Section("When and where", pictures)
