"""Joint histograms from the counts of each shot."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcount._base.locks import Lock
from fastcount._base.pairs import bin_numbers
from fastcount._base.tables import MOST_MODES, columns_of_samples, tabulated
from fastcount._base.validation import numeric_array, whole_number
from fastcount._kernels.tally import combined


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
    arrays = [_as_numbers(column) for column in columns]
    if len(arrays) == 1:
        arrays = columns_of_samples(arrays[0])
    if not 1 <= len(arrays) <= MOST_MODES:
        raise ValueError(f"pass a column for each of 1 to {MOST_MODES} modes, with a row a shot")
    if len({x.shape for x in arrays}) > 1 or arrays[0].ndim != 1:
        shapes = ", ".join(str(x.shape) for x in arrays)
        raise ValueError(f"each mode needs one count for every shot, got shapes {shapes}")
    if not len(arrays[0]):
        return np.zeros([1] * len(arrays), np.int64)
    bins = [
        bin_numbers(x, f"a count of mode {mode}", "shot {}".format) for mode, x in enumerate(arrays)
    ]
    return tabulated(bins).astype(np.int64, copy=False)


def _as_numbers(column: Any) -> NDArray[Any]:
    is_flag = not np.ma.is_masked(column) and np.asarray(column).dtype == bool
    return np.asarray(column, np.uint8) if is_flag else numeric_array("the counts", column)


class JointAccumulator:
    """A joint histogram that grows as blocks of shots arrive.

    It pickles, and threads may share it: a reader sees each block whole or not at all.

    Parameters
    ----------
    modes : int, default 2
    """

    def __init__(self, modes: int = 2) -> None:
        self._lock = Lock()
        self._totals = np.zeros([1] * whole_number("modes", modes, 1, MOST_MODES), np.int64)

    @property
    def counts(self) -> NDArray[np.int64]:
        """A copy of the histogram, with an axis for each mode."""
        return self._totals.copy()

    @property
    def shots(self) -> int:
        """The number of shots in the histogram."""
        return int(self._totals.sum())

    def add(self, *columns: ArrayLike) -> None:
        """Add a block of shots. No reference to it is kept, and a refused one adds nothing.

        Parameters
        ----------
        *columns : array_like
            As in `joint_histogram`.
        """
        self._absorb(joint_histogram(*columns))

    def merge(self, other: "JointAccumulator") -> None:
        """Add the shots that `other` holds, and leave `other` as it is.

        Parameters
        ----------
        other : JointAccumulator
        """
        if not isinstance(other, JointAccumulator):
            raise TypeError(f"other must be a JointAccumulator, got {type(other).__name__}")
        self._absorb(other._totals)

    def clear(self) -> None:
        """Forget every shot."""
        with self._lock:
            self._totals = np.zeros([1] * self._totals.ndim, np.int64)

    def __repr__(self) -> str:
        return f"<JointAccumulator: {self.shots:,} shots of {self._totals.ndim} modes>"

    def __getstate__(self) -> tuple[NDArray[np.int64]]:
        return (self._totals,)

    def __setstate__(self, state: tuple[NDArray[np.int64]]) -> None:
        self._lock = Lock()
        (self._totals,) = state

    def _absorb(self, table: NDArray[np.int64]) -> None:
        if table.ndim != self._totals.ndim:
            raise ValueError(
                f"this accumulator has {self._totals.ndim} modes, but got {table.ndim}"
            )
        with self._lock:  # replaced and never changed in place, so readers need no lock
            self._totals = combined(self._totals, table)
