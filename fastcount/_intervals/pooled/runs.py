"""The runs of a pool, and their responses stacked into one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastcount._base.validation import Floats, NDArray
from fastcount._base.warn import Finding
from fastcount._counts.experiment import Experiment
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._detectors.calibrated import Calibrated, as_detector
from fastcount._detectors.computed import check_size
from fastcount._detectors.measured import MeasuredDetector
from fastcount._detectors.parameters import parameter_values
from fastcount._intervals.hidden_structure import group_starts, grouped_counts, grouped_response
from fastcount._intervals.several_detectors import Move, errors_of_each, moves_of
from fastcount._output.batches import run_names
from fastcount._reconstruction.cutoff import reaches_saturation
from fastcount._reconstruction.options import Options
from fastcount._reconstruction.solution import Solution
from fastcount._reconstruction.solving import solve_quietly

MOST_RUNS = 256
_MOST_GROUPS, _FEWEST_OF_A_RUN = 600, 16
_IMPOSSIBLE = 1e-100  # the chance of counts that a cutoff rules out, so that they can be judged


class Runs(NamedTuple):
    """Valid histograms, each scaled to its shots."""

    histograms: list[Floats]
    detectors: list[BaseDetector]
    names: list[str]
    moves: list[Move]  # the errors of the detectors
    independent: Floats  # the shots of each, or fewer if they are not independent

    @property
    def shots(self) -> Floats:
        return np.array([x.sum() for x in self.histograms])

    @property
    def saturated(self) -> list[bool]:
        """Whether each run has shots in a last bin."""
        pairs = zip(self.detectors, self.histograms, strict=True)
        return [reaches_saturation(detector, len(x) - 1) for detector, x in pairs]

    @property
    def most_photons(self) -> int:
        return min(response_of(x).most_photons() for x in self.detectors)

    @property
    def has_unsure_ratios(self) -> bool:
        """Whether any error moves the efficiency of some runs against that of the others."""
        own = ((move, move.places[0]) for move in self.moves if not self.is_common(move))
        return any(parameter_values(x.up[i])[0] != parameter_values(x.down[i])[0] for x, i in own)

    def is_common(self, move: Move) -> bool:
        """Tell whether an error moves all runs together, and so cannot make them disagree."""
        return len(move.places) == len(self.histograms)


def runs_of(experiment: Experiment, drop_strays: bool) -> tuple[Runs, list[Finding]]:
    """Validate a batch, and return what is odd about its histograms."""
    shape = experiment.counts.shape[:-1]
    if not shape:
        raise ValueError("pool=True needs a batch with a histogram for each run, but got just one")
    if not 1 <= (count := math.prod(shape)) <= MOST_RUNS:
        raise ValueError(
            f"pool=True takes 1 to {MOST_RUNS} runs, got {count:,}; add up the histograms of runs"
            " that share a detector"
        )
    names = experiment.source.runs or run_names(None, shape)
    each = [experiment.at(at) for at in np.ndindex(shape)]
    histograms, findings = [], []
    for name, run in zip(names, each, strict=True):
        histogram, odd = run.checked(drop_strays, name)
        histograms.append(histogram)
        findings += odd
    given = [run.detector for run in each]
    moves = moves_of(given, errors_of_each(experiment.errors, count, "run"))
    moves += [] if any(isinstance(x, Calibrated) for x in given) else _together(moves, count)
    widening = [1 if run.source.widening is None else run.source.widening.max() for run in each]
    independent = np.array([x.sum() for x in histograms]) / np.square(widening)
    return Runs(
        histograms, list(map(as_detector, given)), list(names), moves, independent
    ), findings


def _together(moves: list[Move], count: int) -> list[Move]:
    """Nothing says whether the runs share an error that was stated, so allow for that too."""
    own = [[move for move in moves if move.places == [run]] for run in range(count)]
    if count == 1 or len(set(map(len, own))) > 1:
        return []
    return [
        Move(
            list(range(count)),
            [move.up[run] for run, move in enumerate(alike)],
            [move.down[run] for run, move in enumerate(alike)],
        )
        for alike in zip(*own, strict=True)
    ]


class Stack:
    """The groups of bins of all runs, one below the other.

    The counts of a run add up to its shots, and its part of each column of `response` to 1.
    """

    def __init__(self, runs: Runs, cutoff: int, most_of_a_run: int | None = None) -> None:
        most = most_of_a_run or max(_FEWEST_OF_A_RUN, _MOST_GROUPS // len(runs.histograms))
        check_size(max(map(len, runs.histograms)), cutoff)
        self.runs, self.cutoff = runs, cutoff
        self.starts = [
            group_starts(histogram, detector, most)
            for histogram, detector in zip(runs.histograms, runs.detectors, strict=True)
        ]
        grouped = zip(runs.histograms, self.starts, strict=True)
        self.counts = np.concatenate([grouped_counts(x, [starts]) for x, starts in grouped])
        self.run_of: NDArray[np.intp] = np.repeat(
            np.arange(len(self.starts)), list(map(len, self.starts))
        )
        self.response = np.vstack(list(map(self._rows, runs.detectors, self.starts)))

    def moved(self, detectors: Sequence[BaseDetector], places: Sequence[int]) -> Floats:
        """Return the response with other detectors for the runs at `places`."""
        response = self.response.copy()
        for run in places:
            response[self.run_of == run] = self._rows(detectors[run], self.starts[run])
        return response

    def change(self, move: Move, p: Floats) -> Floats:
        """Return how one standard error of the detectors changes the chance of each group."""
        return (self.moved(move.up, move.places) - self.moved(move.down, move.places)) @ p / 2

    def as_one(self, shots: Floats, response: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the response and the counts of one experiment, if the runs had these `shots`.

        Each of its shots picks a run at random, so that its likelihood is that of all runs.
        """
        response = self.response if response is None else response
        counts = self.counts * (shots / self.runs.shots)[self.run_of]
        return response * (shots / shots.sum())[self.run_of, None], counts

    def solved(self, shots: Floats, options: Options, response: Floats | None = None) -> Solution:
        """Solve that experiment as any other. Its checks would need bins in order, and are off."""
        matrix, counts = self.as_one(shots, response)
        detector = MeasuredDetector(np.pad(matrix, ((0, 1), (0, 0))))  # with an empty last bin
        unchecked = options._replace(check=False, drop_strays=False)
        return solve_quietly(counts, counts.sum(), detector, unchecked)

    def _rows(self, detector: BaseDetector, starts: NDArray[np.intp]) -> Floats:
        return np.maximum(grouped_response(detector, starts, self.cutoff), _IMPOSSIBLE)
