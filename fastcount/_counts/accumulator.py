"""A running histogram of per-shot counts."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcount._base.locks import Lock
from fastcount._base.pairs import check_batch
from fastcount._base.validation import numeric_array, whole_number
from fastcount._counts.totals import NAME, Histogram, Order, PixelHistograms
from fastcount._kernels.tally import INT64_MAX, Counts

if TYPE_CHECKING:
    from fastcount._drift.drift import Drift
    from fastcount._reading.measurement import Measurement

_MAX_WINDOW = 2**32
_State = tuple[int | None, Counts, NDArray[Any] | None, Order]


class Accumulator:
    """A histogram that grows as blocks of per-shot counts arrive.

    It pickles, and threads may share it: a reader sees each block whole or not at all.
    Pass it in place of counts to get errors that allow for shots that are not independent.

    Parameters
    ----------
    window : int, optional
        Keep only this many of the latest shots, which takes one to four bytes for each.
        By default every shot is kept, in the histogram alone.
    shape : tuple of int, optional
        That of a camera's frames. Each shot is then a frame, and each pixel has a histogram.

    Examples
    --------
    >>> acc = Accumulator()
    >>> acc.add([0, 2, 0, 1])
    >>> acc.counts
    array([2, 1, 1])
    """

    def __init__(self, window: int | None = None, shape: Sequence[int] = ()) -> None:
        self._window = None if window is None else whole_number("window", window, 1, _MAX_WINDOW)
        lengths = shape if np.iterable(shape) else [shape]
        self._shape = tuple(whole_number("shape", length, 1) for length in lengths)
        check_batch(math.prod(self._shape), 1)
        self._lock = Lock()
        self.clear()

    @property
    def window(self) -> int | None:
        """How many of the latest shots are kept, or None for all."""
        return self._window

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a frame; empty if a shot is one number."""
        return self._shape

    @property
    def counts(self) -> NDArray[np.int64]:
        """A copy of the histogram: ``counts[..., m]`` shots had m counts."""
        with self._lock:
            return self._totals.counts()

    @property
    def shots(self) -> int:
        """The number of shots in the histogram."""
        with self._lock:
            return self._totals.shots

    @property
    def drift(self) -> "Drift | None":
        """The run by block of shots; None if it has none. For frames, of a sum of 16 pixels."""
        return self._measurement().drift

    def add(self, counts_per_shot: ArrayLike) -> None:
        """Add a block of shots. No reference to the block is kept.

        Parameters
        ----------
        counts_per_shot : array_like
            The number of counts in each shot, oldest first: integers, booleans or whole floats.
            With `shape`, one frame or a stack of them.

        Raises
        ------
        ValueError, TypeError
            If any value is not a count. Nothing is added then.
        """
        block = _as_block(counts_per_shot, self._shape)
        prepared = self._totals.prepared(block)  # outside the lock, so threads can work at once
        with self._lock:
            _check_shots(self._totals.shots + len(block))
            if self._recent is None:
                self._totals.add(prepared)
            else:
                self._slide(self._recent, block, prepared)

    def merge(self, other: "Accumulator") -> None:
        """Add the shots that `other` holds, and leave `other` as it is.

        Parameters
        ----------
        other : Accumulator
            Its shots count as the latest. If this accumulator has a window, `other` needs one
            too, since only then does it know their order.
        """
        if not isinstance(other, Accumulator):
            raise TypeError(f"other must be an Accumulator, got {type(other).__name__}")
        if other._shape != self._shape:
            raise ValueError(f"other has shape {other._shape}, but this has {self._shape}")
        if self._window is None:
            self._absorb(*other._in_order())
        elif other._window is None:
            raise ValueError("other has no window, so which of its shots are the latest is unknown")
        else:
            self._absorb(*other._snapshot())

    def clear(self) -> None:
        """Forget every shot."""
        with self._lock:
            self._totals = self._no_totals()
            self._recent = None if self._window is None else _Ring(self._window, self._shape)

    def __repr__(self) -> str:
        window = "" if self._window is None else f", window {self._window:,}"
        shape = f" of shape {self._shape}" if self._shape else ""
        return f"<Accumulator: {self.shots:,} shots{shape}{window}>"

    def __getstate__(self) -> _State:
        return self._window, *self._snapshot()

    def __setstate__(self, state: _State) -> None:
        window, totals, recent, order = state
        Accumulator.__init__(self, window, totals.shape[:-1])
        self._absorb(totals, recent, order)

    def _no_totals(self) -> Any:
        return PixelHistograms(self._shape) if self._shape else Histogram()

    def _slide(self, ring: "_Ring", block: NDArray[Any], prepared: Any) -> None:
        """Add a block to a window, and take away the shots that leave it."""
        totals, surplus = self._totals, max(0, len(block) - ring.capacity)
        expired = ring.oldest(max(0, ring.size + len(block) - surplus - ring.capacity))
        try:
            totals.add(prepared)
            for shots in filter(len, (block[:surplus], *expired)):
                totals.remove(totals.prepared(shots))
            ring.append(block[surplus:], totals.highest)
        except (KeyboardInterrupt, MemoryError):  # half way, so count what the ring holds anew
            self._totals = totals = self._no_totals()
            for shots in ring.oldest(ring.size):
                totals.add(totals.prepared(shots))
            raise

    def _snapshot(self) -> tuple[Counts, NDArray[Any] | None, Order]:
        with self._lock:
            ring = self._recent
            recent = None if ring is None else np.concatenate(ring.oldest(ring.size))
            return self._totals.counts(), recent, self._totals.order()

    def _in_order(self) -> tuple[Counts, None, Order]:
        """Return a snapshot without a window, which is counted anew for its order."""
        counts, recent, order = self._snapshot()
        if recent is not None:
            totals = self._no_totals()
            totals.add(totals.prepared(recent))
            order = totals.order()
        return counts, None, order

    def _measurement(self) -> "Measurement":
        from fastcount._drift.drift import drift_of  # counting alone needs neither
        from fastcount._reading.measurement import Measurement

        counts, _, order = self._in_order()
        shots = f"{order.counts.sum():,} shots in an Accumulator"
        return Measurement(counts, shots, drift=drift_of(order.marks, order.counts.copy()))

    def _absorb(self, counts: Counts, recent: NDArray[Any] | None, order: Order) -> None:
        """Add another's shots. `recent` lists them in order, which only a window needs."""
        if recent is not None:
            self.add(recent)
            return
        shots = int(counts[(0,) * len(self._shape)].sum())
        with self._lock:
            _check_shots(self._totals.shots + shots)
            self._totals.add_counts(counts, shots, order)


class _Ring:
    """The latest shots, in the narrowest type that holds them."""

    def __init__(self, capacity: int, shape: tuple[int, ...]) -> None:
        self.capacity = capacity
        self.size = 0
        self._next = 0
        self._values: NDArray[Any] = np.empty((capacity, *shape), np.uint8)

    def oldest(self, shots: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the oldest shots, as the views before and after the wrap."""
        start = (self._next - self.size) % self.capacity
        before_wrap = self._values[start : start + shots]
        return before_wrap, self._values[: shots - len(before_wrap)]

    def append(self, block: NDArray[Any], largest: int) -> None:
        """Copy in a block no longer than the ring, over the oldest shots if it is full."""
        if largest >= 256**self._values.itemsize:
            wider = np.empty(self._values.shape, np.min_scalar_type(largest))
            wider[: self.size] = self._values[: self.size]
            self._values = wider
        before_wrap = min(len(block), self.capacity - self._next)
        self._values[self._next : self._next + before_wrap] = block[:before_wrap]
        self._values[: len(block) - before_wrap] = block[before_wrap:]
        self._next = (self._next + len(block)) % self.capacity
        self.size = min(self.size + len(block), self.capacity)


def _check_shots(shots: int) -> None:
    if shots > INT64_MAX:
        raise ValueError(f"the shots would pass the limit of {INT64_MAX:,}")


def _as_block(counts_per_shot: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    try:
        block = numeric_array(NAME, counts_per_shot)
    except TypeError:
        block = np.asarray(counts_per_shot)
        if block.dtype.kind != "b":
            raise
        block = block.astype(np.uint8)
    if shape in (block.shape, block.shape[1:]):
        return block[None] if block.shape == shape else block
    if shape:
        raise ValueError(f"{NAME} has shape {block.shape}, but each frame must have {shape}")
    raise ValueError(
        f"{NAME} must have one number a shot, got shape {block.shape}; pick one detector, sum over"
        " the detectors, flatten it with .ravel(), or for frames make the Accumulator with shape="
    )
