"""Cython code written against release 0.1.0."""

from pathlib import Path

import pytest

import fastcount as fc
from tests.cython_modules import compiled

pytestmark = pytest.mark.filterwarnings("ignore::fastcount.ReconstructionWarning")
COUNTS = [500, 300, 140, 40, 20]
DETECTOR = fc.Detector(0.6, 0.1, max_counts=4)


def test_the_cython_interface(tmp_path):
    client = compiled(Path(__file__).with_name("client_0_1_0.pyx"), tmp_path)
    # Modules that were compiled against the release hold these numbers.
    assert client.codes() == [0, 1, 2, 4, -1, -2]
    for options, code in [
        ({}, 0),
        ({"method": "landweber", "iterations": 5}, 1),
        ({"method": "em", "max_iterations": 2}, 2),
    ]:
        solver = fc.Reconstructor(DETECTOR, 20, **options)
        result = solver.solve(COUNTS)
        figures = "iterations", "residual", "misfit", "norm", "saturated"
        outcome = {name: getattr(result, name) for name in figures}
        assert client.solve(solver, COUNTS, True) == (code, result.p.tolist(), outcome)
        assert client.solve(solver, COUNTS, False)[:2] == (code, result.p.tolist())
    assert client.solve(solver, [0, 0], True)[:2] == (-1, [-1] * 20)
    assert client.solve(solver, [1, -1], True)[:2] == (-2, [-1] * 20)
