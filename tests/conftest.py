import os
import random
import sys
from pathlib import Path

import numpy as np
import pytest

import fastcount as fc
from fastcount._cli.main import main

os.environ["MPLBACKEND"] = "Agg"
# The tests start many interpreters at once: let them share bytecode, and not fight over BLAS.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.dont_write_bytecode = False


def shift_seeds(shift):
    """Gives each integer seed other draws, in this process only."""
    default_rng, seed_random = np.random.default_rng, random.Random.seed

    def shifted(seed):
        # The stride keeps the seeds of two shifts apart. A bad seed stays bad.
        is_valid = isinstance(seed, int | np.integer) and seed >= 0
        return int(seed) + (shift << 64) if is_valid else seed

    np.random.default_rng = lambda seed=None: default_rng(shifted(seed))
    random.Random.seed = lambda self, a=None, version=2: seed_random(self, shifted(a), version)


# Here, and not in a fixture, as test modules draw when they are imported.
if SHIFT := int(os.environ.get("FASTCOUNT_TEST_SEED") or 0):
    shift_seeds(SHIFT)


@pytest.fixture(scope="session")
def measured():
    """The folder of other people's measurements, which is kept beside the clone."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        report = pytest.fail if os.environ.get("FASTCOUNT_NEEDS_DATA") == "1" else pytest.skip
        report("the measured data are not in ../shared/data")
    return folder


@pytest.fixture(params=fc.instruction_sets())
def instruction_set(request):
    """Runs the test once on each build of the vector passes that this CPU supports."""
    active = fc.instruction_set()
    fc.set_instruction_set(request.param)
    yield request.param
    fc.set_instruction_set(active)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and returns its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.csv").write_text("m,count\n0,500\n1,300\n2,140\n3,40\n4,12\n5,4\n")

    def run(command, *paths):
        try:
            status = main([*command.split(), *map(str, paths)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
