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
