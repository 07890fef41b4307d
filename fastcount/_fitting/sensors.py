"""A detector as a fit sees it.

Its efficiency is a loss like any other, which the laws of the states take in closed form. What is
left is its response to the photons that were detected.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._detectors.base import (
    BaseDetector,
    adjustable,
    adjustable_values,
    adjusted,
    response_of,
)
from fastcount._detectors.calibrated import as_detector
from fastcount._detectors.linear import Detector
from fastcount._detectors.overlapping import confusion_of
from fastcount._detectors.parameters import (
    open_parameters,
    parameter_names,
    parameter_values,
    with_named,
    with_parameters,
)
from fastcount._detectors.remembered import remembered
from fastcount._fitting.runs import Run
from fastcount._intervals.detector_errors import error_axes
from fastcount._intervals.several_detectors import errors_of_each

_MARGIN, _SPARE_BINS = 1.25, 4  # the bins reach past the highest count, so that few shots are left
_UNSEEN = 1e-13  # a chance that is within the rounding of 1
_MOST_ENTRIES = 2**24
_KEPT_ENTRIES, _MOST_KEPT = 2**22, 32  # of the responses that are remembered
_MOST_EVENTS_A_COUNT = 40  # that a saturating detector's response is followed for
_FEW_CELLS = 64  # up to which a table is kept for the next fit
_NO_COVARIANCE = np.zeros((0, 0))


class Errors(NamedTuple):
    """The stated errors of one detector's efficiency, noise and crosstalk."""

    sizes: tuple[float, ...]
    # Behind an attenuator, one error is that of the highest efficiency, and the others follow it.
    highest_efficiency: float | None = None
    is_of_run: bool = False  # whether each run's efficiency has an error of its own instead


def stated_errors(runs: Sequence[Run], given: tuple[Any, ...]) -> list[list[Errors]]:
    """Return those of each run and beam. A list gives one for each beam, or else for each run."""
    beams = len(runs[0].detectors)
    if all(type(size) is float and not size for size in given):
        return [[Errors(given)] * beams] * len(runs)
    if beams > 1:
        return [[Errors(tuple(x)) for x in errors_of_each(given, beams, "beam")]] * len(runs)
    rows = errors_of_each(given, len(runs), "run")
    is_of_run = len(runs) > 1 and np.iterable(given[0])
    highest = None
    if len(runs) > 1 and rows[0, 0] and not is_of_run:
        highest = max(parameter_values(as_detector(x.detectors[0]))[0] for x in runs)
    return [[Errors(tuple(row), highest, is_of_run)] for row in rows]


@remembered
def _parameters_of(detector: BaseDetector) -> tuple[dict[str, float], list[str]]:
    values = parameter_values(detector).tolist()
    return dict(zip(parameter_names(detector), values, strict=True)), open_parameters(detector)


@remembered
def _of_events(detector: BaseDetector) -> BaseDetector:
    """Return it without what the laws of the states take in closed form."""
    quiet = {"noise_counts": 0.0} if type(detector) is Detector else {}
    return adjusted(detector, adjustable_values(detector) | {"efficiency": 1.0} | quiet)


def _tabulated(detector: BaseDetector, cells: int) -> tuple[Floats, Floats, bool]:
    """Return the response to detected photons, its mean counts, and whether it was cut off."""
    response = response_of(ideal := _of_events(detector))
    most = min(response.most_photons(), _MOST_EVENTS_A_COUNT * cells + 100)
    reach = response.too_many_photons(cells - 2, _UNSEEN, most)
    cutoff = min(most, reach + 1) + 1
    if cells * cutoff > _MOST_ENTRIES:
        raise ValueError(
            f"counts up to {cells:,} are too many for a fit through {detector!r}: its"
            f" response would pass {_MOST_ENTRIES:,} entries; look for stray high counts"
        )
    table = _table_of(ideal, cells, cutoff)
    return table, np.arange(cells, dtype=float).dot(table), reach + 1 >= most


_tabulated_once = remembered(_tabulated)


def _table_of(ideal: BaseDetector, cells: int, cutoff: int) -> Floats:
    table = response_of(ideal).dense(cells, cutoff)
    if ideal.max_counts == cells - 1:
        return table
    rest = 1 - np.ones(cells).dot(table)
    table[-1] += rest * (rest > _UNSEEN)
    return table


def _events_for(count: float, means: Floats) -> float:
    """Invert the mean count of each number of events."""
    if not (above := int((means >= count).argmax())):
        return 0.0 if means[0] >= count else len(means) - 1.0
    low, high = means.item(above - 1), means.item(above)
    return above - (high - count) / (high - low)


class Sensor:
    """A detector, and the `histogram` along its axis. Its last cell means "or more".

    Attributes
    ----------
    values : dict
        Its parameters, in the order of `parameter_names`.
    uncertain : dict
        The place in `covariance` of each one that has an error.
    open : list of str
        Those that matter but were not given, and so may lie anywhere in their range.
    run_error : float
        The error of its efficiency, if that was stated for each run. It is not in `uncertain`.
    adds_noise : bool
        Whether its noise is Poisson events that join the detected photons, outside any table.
    is_direct : bool
        Whether each detected photon or noise event is one count, so that no table is needed.
    events : float
        About the mean number of detected photons.
    """

    def __init__(self, given: Any, histogram: Floats, shots: float, errors: Errors) -> None:
        self.detector = detector = as_detector(given)
        self.uncertain: dict[str, int] = {}
        self.covariance = _NO_COVARIANCE
        self.values, self.open = _parameters_of(detector)
        self.run_error = errors.sizes[0] if errors.is_of_run else 0.0
        if given is not detector or any(errors.sizes) or confusion_of(detector) is not None:
            self._read_errors(given, errors)
        has_crosstalk = self.values["crosstalk"] or "crosstalk" in self.uncertain
        self.adds_noise = type(detector) is Detector
        self.is_direct = self.adds_noise and not has_crosstalk
        last = detector.max_counts
        top = int(len(histogram) * _MARGIN) + _SPARE_BINS
        self.cells = self.cutoff = 1 + (top if last is None else min(top, last))
        self.table: Floats | None = None
        self._kept: dict[tuple[float, ...], Floats] = {}
        events = mean = float(histogram.dot(np.arange(len(histogram), dtype=float))) / shots
        if not self.is_direct:
            tabulated = _tabulated_once if self.cells <= _FEW_CELLS else _tabulated
            self.table, means, self._is_cut = tabulated(detector, self.cells)
            self.cutoff = len(means)
            events = _events_for(mean, means)
        events -= self.values["noise_counts"] if self.adds_noise else 0
        self.events = max(events, 0.01 * mean, 1e-9)

    @property
    def has_efficiency(self) -> bool:
        return "efficiency" in adjustable(self.detector)

    def _read_errors(self, given: Any, errors: Errors) -> None:
        names = list(self.values)
        if errors.highest_efficiency and given is self.detector:
            given = with_named(given, {"efficiency": errors.highest_efficiency})
        axes = error_axes(given, *errors.sizes)[1]
        axes = axes[: len(axes) - len(self.open)]
        places = np.flatnonzero(axes.any(axis=0))[1 if self.run_error else 0 :]
        self.uncertain = {names[place]: i for i, place in enumerate(places)}
        self.covariance = axes[:, places].T @ axes[:, places]

    def response(self, names: Sequence[str], values: Sequence[float]) -> Floats:
        """Return the response to detected photons, with some parameters changed."""
        assert self.table is not None
        changes = dict(zip(names, values, strict=True))
        if changes.items() <= self.values.items():
            return self.table
        # Searches share their starts, and come back to the ends of a range again and again.
        key = tuple((_parameters_of(_of_events(self.detector))[0] | changes).values())
        if (table := self._kept.pop(key, None)) is None:
            table = _table_of(with_parameters(self.detector, np.array(key)), *self.table.shape)
        if len(self._kept) >= max(1, min(_MOST_KEPT, _KEPT_ENTRIES // table.size)):
            del self._kept[next(iter(self._kept))]
        self._kept[key] = table
        return table

    def changed(self, changes: dict[str, float]) -> BaseDetector:
        """Return the detector with other values. The overlap of peaks keeps its own."""
        if changes.items() <= self.values.items():
            return self.detector
        return with_named(self.detector, changes)

    def range_of(self, name: str) -> tuple[float, float]:
        """Return the limits of a parameter."""
        return adjustable(self.detector).get(name, (-math.inf, math.inf))

    @property
    def ends_early(self) -> bool:
        """Whether more photons than the table holds may give other counts than its last column."""
        return self.table is not None and self._is_cut and self.table[-1, -1] < 0.99
