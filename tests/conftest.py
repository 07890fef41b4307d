import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def measured():
    """The folder of other people's measurements, which is kept beside the clone."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        report = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        report("the measured data are not in ../shared/data")
    return folder
