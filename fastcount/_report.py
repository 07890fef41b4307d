"""The numbers in which the kernels report a solve, and their names."""

from typing import Any

import numpy as np

from ._histogram import EMPTY
from ._validate import NDArray

# The fields of iterate.pxd's Report. In a batch each is an array.
Report = tuple[Any, ...]
FIELDS = 9
STOP, FLAW, DOUBT, STEPS, RESIDUAL, MISFIT, NORM, SATURATED, SHOTS = range(FIELDS)

# The first five are stopping.pxd's Stop.
STATUSES = (
    "noise_level",
    "iterations",
    "max_iterations",
    "invalid",
    "converged",
    "direct",
    "unstable",
    "empty",
)
NOISE_LEVEL, ITERATIONS, MAX_ITERATIONS, NOT_RUN, CONVERGED, DIRECT, UNSTABLE, NO_SHOTS = range(8)

# The first four are survey.pxd's Doubt.
PROBLEMS = ("", "below_noise", "too_narrow", "poor_fit", "cutoff", "prior", "saturation", "stalled")
NO_DOUBT, BELOW_NOISE, NARROW, POOR_FIT, CUTOFF, PRIOR, SATURATION, STALLED = range(8)


def status_names(stop: NDArray[Any], flaw: NDArray[Any]) -> NDArray[np.str_]:
    """Name the status of each histogram of a batch."""
    return np.array(STATUSES)[np.where(flaw == EMPTY, NO_SHOTS, stop).astype(np.intp)]


def problem_names(doubt: NDArray[Any]) -> NDArray[np.str_]:
    """Name the problem of each histogram of a batch."""
    return np.array(PROBLEMS)[doubt.astype(np.intp)]
