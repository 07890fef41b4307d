"""What is written here although a library offers it, against that library on the same problem."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import ptufile
from helpers.harness import Row, best_times, sized, typical_pair
from scipy import optimize

import fastcount as fc
from fastcount._detectors.base import response_of
from fastcount._intervals.any_light import region
from fastcount._intervals.any_light.programme import Programme
from fastcount._kernels.goodness import least_deviance
from fastcount._kernels.grouping import pooled
from fastcount._reading.options import ReadOptions
from fastcount._reconstruction.diagnostics.goodness import deviances
from fastcount._timing.correlation import peak_fit
from fastcount._timing.files.ptu_records import decoded_blocks
from suites.correlations import write_ptu

DETECTOR = fc.Detector(0.35, 0.29)
COUNTS = fc.simulate(fc.states.thermal(sized(30, 3)), DETECTOR, 50_000, rng=0)


def rows() -> Iterator[Row]:
    yield from imports()
    yield simplex()
    yield nonnegative_fit()
    yield fisher_scoring()
    yield ptu_records()


def imports() -> Iterator[Row]:
    def importing(module: str) -> partial:
        return partial(subprocess.run, [sys.executable, "-c", f"import {module}"], check=True)

    for module in ("scipy.special", "scipy.linalg", "scipy.optimize", "scipy.stats"):
        theirs, numpy = typical_pair(importing(module), importing("numpy"), 0, pairs=5)
        yield Row(f"import {module}, beyond NumPy", 1e3 * (theirs - numpy), "ms")


def simplex() -> Row:
    """Find the upper ends of some p[n], in the region that `bounds` sets up."""
    with mock.patch.object(region, "Programme", wraps=Programme) as made:
        fc.bounds(COUNTS, DETECTOR)
    matrix, low, high, caps = made.call_args_list[0].args
    chosen = range(sized(40, 2))
    scaled = matrix / high[:, None]
    limits = optimize.LinearConstraint(scaled, low / high, 1)

    def ours() -> np.ndarray:
        return Programme(matrix, low, high, caps).largest_of_each(chosen)[chosen]

    def theirs() -> np.ndarray:
        costs = -np.eye(len(caps))[chosen]
        solve = partial(optimize.milp, constraints=limits, options={"presolve": False})
        return np.array([-solve(cost, bounds=optimize.Bounds(0, caps)).fun for cost in costs])

    fast, slow = best_times(ours, theirs)
    difference = np.abs(ours() - theirs()).max()
    return Row("the simplex method, against SciPy's HiGHS", slow / fast, difference=difference)


def nonnegative_fit() -> Row:
    """Check the model by least squares, reweighted until the deviance settles."""
    response, seen = pooled(response_of(DETECTOR).band(np.arange(400), 400), COUNTS)

    def theirs() -> float:
        variance, least = np.maximum(seen, 1), np.inf
        for _ in range(4):
            weighted = response / np.sqrt(variance)[:, None]
            weighted /= np.maximum(np.linalg.norm(weighted, axis=0), 1e-12)
            fitted = weighted @ optimize.nnls(weighted, seen / np.sqrt(variance))[0]
            fitted *= np.sqrt(variance)
            before, least = least, min(least, deviances(seen, fitted).sum())
            if least > before - 0.2:
                break
            variance = np.maximum(fitted, np.maximum(0.1 * seen, 0.2))
        return least

    fast, slow = best_times(partial(least_deviance, response, seen), theirs)
    difference = abs(least_deviance(response, seen)[0] / theirs() - 1)
    return Row(
        "least squares with p >= 0, against SciPy's nnls", slow / fast, difference=difference
    )


def fisher_scoring() -> Row:
    """Fit a dip on a level to Poisson counts. SciPy gets the signed roots of the deviances."""
    delays = np.linspace(-50, 50, 1000)

    def columns(shapes: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(1000), peak_fit.peak_density(delays, *np.exp(shapes))])

    counts = np.random.default_rng(0).poisson(columns(np.log([4, 1])) @ [200, -1500]).astype(float)
    start, limits = np.log([7.0, 0.5]), np.array([[-3.0, -3], [4, 4]])
    ours = partial(peak_fit.fitted, counts, columns, start, limits, np.array([0, -1e9]))

    def residuals(x: np.ndarray) -> np.ndarray:
        expected = columns(x[2:]) @ x[:2]
        return np.sign(counts - expected) * np.sqrt(deviances(counts, expected))

    def theirs() -> float:
        heights = np.linalg.lstsq(columns(start), counts)[0]
        ends = np.hstack([[[0, -1e9], [np.inf, np.inf]], limits])
        found = optimize.least_squares(residuals, [*heights, *start], bounds=ends, ftol=2e-5)
        return 2 * found.cost

    fast, slow = best_times(ours, theirs)
    difference = abs(ours().deviance / theirs() - 1)
    return Row("Fisher scoring, against SciPy's least_squares", slow / fast, difference=difference)


def ptu_records() -> Row:
    rng, size = np.random.default_rng(0), sized(4_000_000, 10_000)
    times = rng.integers(1, 10**6, size).cumsum()
    with tempfile.TemporaryDirectory() as folder:
        write_ptu(path := Path(folder, "run.ptu"), times, rng.integers(0, 2, size))

        def ours() -> int:
            with ptufile.PtuFile(path) as ptu:
                blocks = decoded_blocks(ptu, ptu.number_records, ReadOptions())
                return sum(len(tags.times) for tags, _ in blocks if tags)

        def theirs() -> int:
            with ptufile.PtuFile(path) as ptu:
                records = ptu.decode_records()
                return len(records["time"][records["channel"] >= 0])

        fast, slow = best_times(ours, theirs)
        difference = abs(ours() - theirs())
    return Row("the records of a .ptu file, against ptufile", slow / fast, difference=difference)
