"""What a report and the terminal say about a correction."""

from collections.abc import Sequence
from statistics import median

from sarscint.results.corrections import CorrectionResult
from sarscint.results.wording import counted, product_name

PROOF = "The correction has been proven on simulated screens only."


def _describe(name: str, tiles: Sequence[CorrectionResult]) -> str:
    if not (kept := [row for row in tiles if row.is_corrected]):
        return f"{name}: no tile was corrected, so no copy was written."
    removed = min(median(row.stripes_removed or 0 for row in kept), 1)
    return (
        f"{name}: {len(kept)} of {counted(len(tiles), 'tile')} corrected. In the columns that were "
        f"held out, {100 * removed:.0f} % of the stripes went. "
        f"The copy is {kept[0].corrected_product}"
    )


def describe_corrections(rows: Sequence[CorrectionResult]) -> list[str]:
    """A few sentences for each product that could be read."""
    products: dict[str, list[CorrectionResult]] = {}
    for row in rows:
        if row.lines:
            products.setdefault(row.product, []).append(row)
    name = product_name(rows)
    return [_describe(name(tiles[0]), tiles) for tiles in products.values()]
