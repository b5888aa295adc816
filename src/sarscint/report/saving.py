"""A figure as files."""

import io
import warnings

from matplotlib.figure import Figure


def figure_files(figure: Figure, dpi: int) -> dict[str, bytes]:
    """PNG and PDF, by suffix. Letters that the font lacks show as boxes, with no warning."""
    files = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
            figure.savefig(image := io.BytesIO(), format=kind, dpi=dpi, metadata=metadata)
            files[f".{kind}"] = image.getvalue()
            figure.set_layout_engine("none")  # Laying out is half the cost, and once is enough.
    return files
