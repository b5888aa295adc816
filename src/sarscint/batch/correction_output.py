"""What `correct` writes beside the copies: the screens, and the image before and after."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sarscint.batch.copying import Mosaic
from sarscint.batch.output import file_stem, write_output
from sarscint.batch.recoveries import FitJob, FittedTile
from sarscint.batch.tiles import ProductTile
from sarscint.errors import InputError
from sarscint.results.correction_words import PROOF
from sarscint.results.corrections import CorrectionResult, ScreenPicture
from sarscint.results.netcdf import write_screens
from sarscint.results.table import Results
from sarscint.sar.correction.frame import bounds_of
from sarscint.sar.correction.picture import screen_picture
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.pair import ImagePair
from sarscint.sar.readers import open_product

if TYPE_CHECKING:
    from sarscint.report.sections import Picture


@dataclass(frozen=True, eq=False)
class Corrected:
    """What was taken out of a frame, and its tile with the ``clearest`` stripes."""

    mosaic: Mosaic
    clearest: FittedTile

    def picture(self, job: FitJob) -> ScreenPicture:
        mosaic, tile = self.mosaic, self.clearest
        bounds = [bounds_of(mosaic.header, one) for one in mosaic.corrected]
        scene = job.scene(tile.tile, tile.sky.window[0].start)
        return screen_picture(scene, mosaic.frame, bounds, mosaic.phases())

    def pair(self, job: FitJob, copy: str) -> ImagePair:
        """The clearest tile as it is in the input, and as it was written."""
        tile, window = self.clearest.tile, self.clearest.sky.window
        with closing(open_product(copy)) as product:
            after = Layer.from_product(product, tile.polarization, window[0].start)
            return ImagePair.of(job.scene(tile, window[0].start).layer, after, window)


def _pictures(
    job: FitJob,
    rows: dict[ProductTile, CorrectionResult],
    written: Sequence[Corrected],
    folder: Path,
) -> "Iterator[Picture]":
    """Write each frame's screens into the folder, and yield the figures of the first frames."""
    from sarscint.report.correction_figures import draw_pair, draw_screens
    from sarscint.report.sections import MOST_SCENES, Picture

    for number, one in enumerate(written, 1):
        row, picture = rows[one.clearest.tile], one.picture(job)
        (folder / "screens").mkdir(exist_ok=True)
        write_screens(picture, row, folder / "screens" / f"{file_stem(number, row)}.nc")
        if number > MOST_SCENES:
            continue
        name = Path(row.product).name
        # The copy is whole, so a server that has gone away since costs only this figure.
        with suppress(InputError):
            caption = (
                f"{name}: the tile with the clearest stripes before and after, and its brightest "
                "points along the track."
            )
            figure = draw_pair(one.pair(job, row.corrected_product or ""))
            yield Picture(f"before-and-after-{number}", figure, caption)
        caption = f"{name}: the ripples that were taken out. {picture.lacking}"
        yield Picture(f"screen-{number}", draw_screens(picture), caption)


def write_corrections(
    results: Results[CorrectionResult],
    out: Path,
    job: FitJob,
    rows: dict[ProductTile, CorrectionResult],
    written: Sequence[Corrected],
) -> None:
    """Write the folder. The figures of single tiles are left to `map`, since they take long."""
    from sarscint.report.sections import Section

    def sections(folder: Path) -> list[Section]:
        return [Section("The correction", _pictures(job, rows, written, folder), [PROOF])]

    write_output(results, out, ({} for _ in results), sections)
