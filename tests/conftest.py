import io
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The folder of public sample files, which are not part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SARSCINT_SAMPLES", default))
    if not folder.is_dir():
        message = f"no sample files in {folder}; see docs/samples.md"
        if os.environ.get("SARSCINT_REQUIRE_SAMPLES"):
            pytest.fail(message)
        pytest.skip(message)
    return folder


@pytest.fixture
def blank_figures(monkeypatch):
    """Save each figure as one pixel, for tests that never look at it, since saving is slow."""
    from PIL import Image

    Image.new("L", (1, 1)).save(png := io.BytesIO(), "png")
    # The page comes first, so that it has imported the real function before that is replaced.
    for module in ("page", "saving"):
        monkeypatch.setattr(
            f"sarscint.report.{module}.figure_files",
            lambda figure, dpi: {".png": png.getvalue(), ".pdf": b"%PDF"},
        )
