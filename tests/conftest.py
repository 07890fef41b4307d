import os
from pathlib import Path

import pytest

import fastcount as fc

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def measured():
    """The folder of other people's measurements, which is kept beside the clone."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        report = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        report("the measured data are not in ../shared/data")
    return folder


@pytest.fixture(params=fc.instruction_sets())
def instruction_set(request):
    """Runs the test once on each build of the vector passes that this CPU supports."""
    active = fc.instruction_set()
    fc.set_instruction_set(request.param)
    yield request.param
    fc.set_instruction_set(active)
