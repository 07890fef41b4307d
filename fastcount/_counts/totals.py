"""The counts that an `Accumulator` holds. It takes a lock for all but `prepared`."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.pairs import MAX_BATCH_ENTRIES
from fastcount._base.validation import MAX_LENGTH, NDArray
from fastcount._kernels.frames import PADDING, TILE_DEPTH, by_pixel, keep_as_bytes, tally_frames
from fastcount._kernels.marks import Marker, joined
from fastcount._kernels.tally import (
    NO_MARKS,
    Counts,
    Marks,
    check_range,
    combined,
    counted_in_order,
    histogram_of,
    kernel_ready,
    trimmed,
)

NAME = "counts_per_shot"
_FIRST_BINS = 64  # the system gives a plane memory only once a count reaches it
_FEW_FRAMES = 3  # up to so many wait for others
_SAMPLED_PIXELS, _MOST_SAMPLES_WAITING = 16, 1024
_GOLDEN_RATIO = 1.618033988749895


class Order(NamedTuple):
    """A run of shots, as far as its drift needs it. The histogram has no trailing zeros."""

    counts: Counts
    marks: Marks

    def then(self, other: "Order") -> "Order":
        return Order(combined(self.counts, other.counts), joined(self.marks, other.marks))


NO_ORDER = Order(np.zeros(1, np.int64), NO_MARKS)


class Histogram:
    """One histogram, without trailing zeros."""

    def __init__(self) -> None:
        self._counts, self._marks = NO_ORDER
        self.shots = 0

    @property
    def highest(self) -> int:
        """The highest count of any shot."""
        return len(self._counts) - 1

    def counts(self) -> Counts:
        """Return a copy."""
        return self._counts.copy()

    def order(self) -> Order:
        """Return the run so far. It means nothing once shots have been removed."""
        return Order(self._counts, self._marks)

    def prepared(self, block: NDArray[Any]) -> tuple[Counts, int, Marker]:
        """Return a block of shots as `add` and `remove` take it."""
        marker = Marker(self._marks, len(block))
        return histogram_of(NAME, block, marker), len(block), marker

    def add(self, prepared: tuple[Counts, int, Marker]) -> None:
        """Add all of the shots, or raise an error and add none."""
        counts, shots, marker = prepared
        added = combined(self._counts, counts), marker.after(self._marks), self.shots + shots
        self._counts, self._marks, self.shots = added

    def remove(self, prepared: tuple[Counts, int, Marker]) -> None:
        """Take away shots that were added."""
        counts, shots, _ = prepared
        self._counts, self.shots = trimmed(combined(self._counts, -counts)), self.shots - shots

    def add_counts(self, counts: Counts, shots: int, order: Order) -> None:
        """Add what `counts` and `order` of another returned."""
        (self._counts, self._marks), self.shots = self.order().then(order), self.shots + shots


class _Sample:
    """The summed counts of a few pixels in each frame. Those of all would cost another pass."""

    def __init__(self, pixels: int) -> None:
        places = (np.arange(_SAMPLED_PIXELS) + 0.5) * _GOLDEN_RATIO % 1  # they fall in no one line
        self._pixels = np.array(sorted(set((places * pixels).astype(np.intp).tolist())))
        self._waiting: list[NDArray[Any]] = []
        self._frames_waiting = 0
        self._order = NO_ORDER

    def add(self, frames: NDArray[Any]) -> None:
        self._waiting.append(frames.take(self._pixels, axis=1))
        self._frames_waiting += len(frames)
        if self._frames_waiting > _MOST_SAMPLES_WAITING:
            self.order()

    def order(self, then: Order = NO_ORDER) -> Order:
        waiting, self._waiting, self._frames_waiting = self._waiting, [], 0
        if waiting:
            sums = np.concatenate(waiting).sum(axis=1, dtype=np.int64).clip(0, MAX_LENGTH - 1)
            counts, marks = counted_in_order(NAME, sums, self._order.marks)
            self._order = Order(combined(self._order.counts, counts), marks)
        self._order = self._order.then(then)
        return self._order


class PixelHistograms:
    """The same for each pixel of a frame.

    Each count has a plane of pixels, in the narrowest type that holds the shots, so that a frame
    touches little memory. That of no count is not kept up: the shots give it. A pass over the
    planes costs one frame nearly as much as a stack, so single frames wait, as bytes, to form one.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._pixels = shape, math.prod(shape)
        self._most_bins = min(MAX_LENGTH, MAX_BATCH_ENTRIES // self._pixels)
        self._planes: NDArray[Any] = np.zeros((1, self._pixels + PADDING), np.uint16)
        self._extent = np.zeros(2, np.int64)  # the shots and the highest count in the planes
        self._waiting = np.empty((TILE_DEPTH, self._pixels), np.uint8)
        # The shots with those that wait, or 0. So counting them is one step, even under Ctrl-C.
        self._due = 0
        self._sample = _Sample(self._pixels)

    @property
    def shots(self) -> int:
        return max(self._due, int(self._extent[0]))

    @property
    def highest(self) -> int:
        self._catch_up()
        return int(self._extent[1])

    def counts(self) -> Counts:
        self._catch_up()
        counts = np.empty((*self._shape, self.highest + 1), np.int64)
        by_pixel(self._planes, self.shots, counts.reshape(self._pixels, -1))
        return counts

    def order(self) -> Order:
        self._catch_up()
        return self._sample.order()

    def prepared(self, block: NDArray[Any]) -> NDArray[Any]:
        return kernel_ready(NAME, block).reshape(len(block), self._pixels)

    def add(self, frames: NDArray[Any]) -> None:
        if self._frames_waiting() + len(frames) > TILE_DEPTH:
            self._catch_up()
        room = self._waiting[self._frames_waiting() :]
        if len(frames) <= _FEW_FRAMES and keep_as_bytes(frames, len(self._planes), room):
            self._due = self.shots + len(frames)
        else:
            self._catch_up()
            self._tally(frames)

    def remove(self, frames: NDArray[Any]) -> None:
        self._catch_up()
        tally_frames(frames, self._planes, -1, self._extent)
        while self.highest and not self._planes[self.highest].any():
            self._extent[1] -= 1

    def add_counts(self, counts: Counts, shots: int, order: Order) -> None:
        highest = counts.shape[-1] - 1
        self._catch_up()
        self._make_room(highest, shots)
        planes = self._planes[: highest + 1, : self._pixels]
        extent = np.array([self.shots + shots, max(self.highest, highest)], np.int64)
        planes += counts.reshape(self._pixels, -1).T.astype(planes.dtype)
        self._extent = extent
        self._sample.order(then=order)

    def _frames_waiting(self) -> int:
        return self.shots - int(self._extent[0])

    def _catch_up(self) -> None:
        if count := self._frames_waiting():
            self._tally(self._waiting[:count])
        self._due = 0

    def _tally(self, frames: NDArray[Any]) -> None:
        self._make_room(0, len(frames))
        while not tally_frames(frames, self._planes, 1, self._extent):
            self._make_room(check_range(NAME, frames), len(frames))
        self._sample.add(frames)

    def _make_room(self, highest: int, shots: int) -> None:
        """Let the planes take this count, and so many more shots."""
        if highest >= self._most_bins:
            raise ValueError(
                f"counts up to {highest:,} on {self._pixels:,} pixels are past the limit of"
                f" {MAX_BATCH_ENTRIES:,} bins; clip hot pixels, and subtract any offset of the"
                " camera"
            )
        old = self._planes
        bins = len(old) if highest < len(old) else 2 * highest
        bins = min(max(bins, _FIRST_BINS), self._most_bins)
        kind = np.promote_types(old.dtype, np.min_scalar_type(self.shots + shots))
        if bins > len(old) or kind != old.dtype:
            planes = np.zeros((bins, old.shape[1]), kind)
            used = slice(1, self._extent[1] + 1)
            planes[used] = old[used]
            self._planes = planes
