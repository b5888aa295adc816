"""The figure behind each public ``plot()``."""

from typing import Any

from matplotlib.figure import Figure

from sarscint.errors import UsageError
from sarscint.report import campaign_figures
from sarscint.report.gnss_figure import draw_window
from sarscint.report.sar_figure import draw_reflector
from sarscint.report.saving import figure_files
from sarscint.report.tile_figures import draw_tile
from sarscint.results.comparison import Comparison
from sarscint.results.records import GnssResult, Result, SarResult, TileResult
from sarscint.results.table import Results

_BY_ROW: dict[type, Any] = {
    SarResult: draw_reflector,
    GnssResult: draw_window,
    TileResult: draw_tile,
}


def plot(result: Result | Results[Any] | Comparison) -> Figure:
    """A row with no arrays, as when it was read from a file, is drawn as its value or limit."""
    figure: Figure | None
    if isinstance(result, Comparison):
        figure = campaign_figures.draw_ckl(result)
    elif getattr(result, "detail", None) is not None:
        figure = _BY_ROW[type(result)](result)
    else:
        figure = campaign_figures.draw_season(
            {"Rows": result if isinstance(result, Results) else [result]}
        )
    if figure is None:
        raise UsageError("there is no value or limit to draw; see the reason")
    # A notebook shows a figure by itself only once pyplot has been used.
    vars(figure)["_repr_png_"] = lambda: figure_files(figure, 100)[".png"]
    return figure
