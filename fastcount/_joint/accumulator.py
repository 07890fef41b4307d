"""Joint histograms from the counts of each shot."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcount._base.locks import Lock
from fastcount._base.pairs import bin_numbers
from fastcount._base.tables import MOST_MODES, columns_of_samples, tabulated
from fastcount._base.validation import numeric_array, whole_number
from fastcount._drift.modes import ModeDrifts, drifts_of_modes
from fastcount._kernels.marks import joined
from fastcount._kernels.tally import NO_MARKS, Counts, Marks, combined, marks_of_modes
from fastcount._reading.measurement import Measurement


def joint_histogram(*columns: ArrayLike) -> NDArray[np.int64]:
    """Count how often each combination of counts occurs.

    Parameters
    ----------
    *columns : array_like
        For each mode, its count in every shot. Or one array with a row a shot and a column a mode,
        or with a long row for each mode.

    Returns
    -------
    ndarray of int64
        An axis for each mode, as `reconstruct_joint` takes it.

    Examples
    --------
    >>> joint_histogram([0, 1, 1], [0, 1, 0])
    array([[1, 0],
           [1, 1]])
    """
    return tabulated(_bins_of(columns)).astype(np.int64, copy=False)


def _bins_of(columns: Sequence[Any]) -> list[NDArray[np.intp]]:
    """Return each mode's count in every shot."""
    arrays = [_as_numbers(column) for column in columns]
    if len(arrays) == 1:
        arrays = columns_of_samples(arrays[0])
    if not 1 <= len(arrays) <= MOST_MODES:
        raise ValueError(f"pass a column for each of 1 to {MOST_MODES} modes, with a row a shot")
    if len({x.shape for x in arrays}) > 1 or arrays[0].ndim != 1:
        shapes = ", ".join(str(x.shape) for x in arrays)
        raise ValueError(f"each mode needs one count for every shot, got shapes {shapes}")
    if not len(arrays[0]):
        return [np.zeros(0, np.intp)] * len(arrays)
    return [
        bin_numbers(x, f"a count of mode {mode}", "shot {}".format) for mode, x in enumerate(arrays)
    ]


def _as_numbers(column: Any) -> NDArray[Any]:
    is_flag = not np.ma.is_masked(column) and np.asarray(column).dtype == bool
    return np.asarray(column, np.uint8) if is_flag else numeric_array("the counts", column)


class _Run(NamedTuple):
    """It is replaced and never changed in place, so readers need no lock."""

    totals: Counts
    marks: tuple[Marks, ...]  # of each mode, and of each pair


def _no_run(modes: int) -> _Run:
    return _Run(np.zeros([1] * modes, np.int64), (NO_MARKS,) * (modes * (modes + 1) // 2))


class JointAccumulator:
    """A joint histogram that grows as blocks of shots arrive.

    It pickles, and threads may share it: a reader sees each block whole or not at all.
    Pass it in place of counts to get errors that allow for shots that are not independent.

    Parameters
    ----------
    modes : int, default 2

    Examples
    --------
    >>> import fastcount as fc
    >>> pairs = fc.JointAccumulator()
    >>> pairs.add([0, 1, 1], [0, 1, 0])
    >>> pairs.counts
    array([[1, 0],
           [1, 1]])
    """

    def __init__(self, modes: int = 2) -> None:
        self._lock = Lock()
        self._run = _no_run(whole_number("modes", modes, 1, MOST_MODES))

    @property
    def counts(self) -> NDArray[np.int64]:
        """A copy of the histogram, with an axis for each mode."""
        return self._run.totals.copy()

    @property
    def shots(self) -> int:
        """The number of shots in the histogram."""
        return int(self._run.totals.sum())

    @property
    def drift(self) -> ModeDrifts | None:
        """The run by block of shots: a `Drift` for each mode. None if it has no shots."""
        return drifts_of_modes(self._run.marks, self._run.totals)

    def add(self, *columns: ArrayLike) -> None:
        """Add a block of shots. No reference to it is kept, and a refused one adds nothing.

        Parameters
        ----------
        *columns : array_like
            As in `joint_histogram`.
        """
        table = tabulated(bins := _bins_of(columns))
        with self._lock:
            totals = self._totals_with(table)
            self._run = _Run(totals, marks_of_modes(self._run.marks, bins, len(bins[0])))

    def merge(self, other: "JointAccumulator") -> None:
        """Add the shots that `other` holds, and leave `other` as it is.

        Parameters
        ----------
        other : JointAccumulator
        """
        if not isinstance(other, JointAccumulator):
            raise TypeError(f"other must be a JointAccumulator, got {type(other).__name__}")
        table, marks = other._run
        with self._lock:
            totals = self._totals_with(table)
            self._run = _Run(totals, tuple(map(joined, self._run.marks, marks)))

    def clear(self) -> None:
        """Forget every shot."""
        with self._lock:
            self._run = _no_run(self._run.totals.ndim)

    def __repr__(self) -> str:
        return f"<JointAccumulator: {self.shots:,} shots of {self._run.totals.ndim} modes>"

    def __getstate__(self) -> _Run:
        return self._run

    def __setstate__(self, run: _Run) -> None:
        self._lock = Lock()
        self._run = run

    def _measurement(self) -> Measurement:
        totals, marks = self._run
        shots = f"{totals.sum():,} shots in a JointAccumulator"
        return Measurement(
            totals.copy(), shots, is_joint=True, drift=drifts_of_modes(marks, totals)
        )

    def _totals_with(self, table: Counts) -> Counts:
        if table.ndim != (modes := self._run.totals.ndim):
            raise ValueError(f"this accumulator has {modes} modes, but got {table.ndim}")
        return combined(self._run.totals, table)
