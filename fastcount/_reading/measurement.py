"""What the reader returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray


class DeadTime(NamedTuple):
    """What time tags show of it."""

    seconds: float
    lost_share: float
    pairs: float


@dataclass(frozen=True, eq=False)
class Measurement:
    """A photocount histogram read from a file.

    Attributes
    ----------
    counts : ndarray
        ``counts[..., m]`` is the number of shots with m counts (int64), or their probability
        (float64) if the file holds probabilities. The shape is (bins,), or (runs, bins).
    description : str
        One line that says what was read.
    shots : int or None
        The number of shots behind probabilities, if it was given. None for counts.
    runs : tuple of str
        The names of the runs; empty for one histogram.
    max_counts : int or None
        The last m, if the file labels that bin as "m or more".
    path : str or None
        The file, which a result of these counts refuses to be saved over.
    dead_time : tuple or None
        For time tags with several counts of one channel in a gate: the dead time in seconds, the
        share of all pairs of counts that it removed, and the number of pairs that were seen.
    """

    counts: NDArray[Any]
    description: str
    shots: int | None = None
    runs: tuple[str, ...] = ()
    max_counts: int | None = None
    path: str | None = None
    dead_time: DeadTime | None = None

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is None:  # NumPy 1 does not take copy=None
            return np.asarray(self.counts, dtype=dtype)
        return np.array(self.counts, dtype=dtype, copy=copy)
