"""What the reader returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray


class DeadTime(NamedTuple):
    """What time tags show of it."""

    seconds: float
    lost_share: float
    pairs: float  # that were seen
    channels: int  # that are summed
    gate: float | None  # the length of a shot in seconds, if one was set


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
    max_counts : int, tuple or None
        The last m, if the file labels that bin as "m or more". A joint one has an entry a mode.
    path : str or None
        The file, which a result of these counts refuses to be saved over.
    dead_times : tuple
        For time tags, an entry for each mode. It is None unless a channel had several counts in a
        gate. It then holds the dead time in ``seconds``, and the ``lost_share`` of pairs of counts.
    is_joint : bool
        Whether the axes of `counts` are modes, as `read_joint` gives them.
    drift : Drift, tuple of Drift, or None
        For a file of shots or of time tags, the course of the run; a tuple has one for each run or
        mode. Results widen their errors if it shows that the shots are not independent.
    """

    counts: NDArray[Any]
    description: str
    shots: int | None = None
    runs: tuple[str, ...] = ()
    max_counts: Any = None
    path: str | None = None
    dead_times: tuple[DeadTime | None, ...] = ()
    is_joint: bool = False
    drift: Any = None

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is None:  # NumPy 1 does not take copy=None
            return np.asarray(self.counts, dtype=dtype)
        return np.array(self.counts, dtype=dtype, copy=copy)
