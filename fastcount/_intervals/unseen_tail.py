"""What counts that were too rare to occur may add to the factorial moments.

A high moment of broad light rests on a few high counts. A run that lacks them has both too low a
value and too small a spread, so the spread alone is no honest error.
"""

import math

import numpy as np

from fastcount._base.validation import Floats
from fastcount._counts.scores import photon_scores
from fastcount._detectors.base import BaseDetector

_TOP_SHOTS = 10  # from which the slope of the tail is taken
_UNSEEN_SHOTS = 1.5  # about two errors then reach the 3 shots that one run in 20 would miss
_MOST_RATIO = 0.999  # of neighbouring bins


def unseen_errors(histogram: Floats, highest: int, detector: BaseDetector, order: int) -> Floats:
    """Return the change of each moment with a few more shots, in a tail above the `highest` count.

    That tail is geometric, as for thermal light, and falls as fast as the highest shots do.
    """
    ratio = _tail_ratio(histogram[: highest + 1])
    length = math.ceil((3 * order + 10) / (1 - ratio))  # past the bulk of the highest moment
    counts = highest + 1 + np.arange(length)
    if detector.max_counts is not None:
        counts = np.minimum(counts, detector.max_counts)
    scores = photon_scores(detector, order, max(len(histogram), counts[-1] + 1))
    assert scores is not None
    shots = histogram.sum()
    in_tail = scores[:, counts] @ ((1 - ratio) * ratio ** np.arange(length))
    seen = scores[:, : len(histogram)] @ histogram / shots
    return _UNSEEN_SHOTS * np.abs(in_tail - seen) / (shots + 1)


def _tail_ratio(histogram: Floats) -> float:
    """Return the likeliest ratio of neighbouring bins, over those that hold the highest shots."""
    from_top = np.cumsum(histogram[::-1])
    bins = min(int(from_top.searchsorted(_TOP_SHOTS)), len(from_top) - 1)
    # Half a step more, so that a tail which ends in one full bin still goes on.
    steps = from_top[:bins].sum() + 0.5
    return min(_MOST_RATIO, float(steps / (steps + from_top[bins])))
