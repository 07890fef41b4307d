"""A score for each count, whose average is a factorial moment of the light.

On a linear detector the scores are exact. On one with a last bin they are exact too, but for the
photons that arrive once that bin is full. How many those are takes an assumption about the tail.
"""

import functools
from typing import NamedTuple

import numpy as np

from fastcount._base.validation import MAX_LENGTH, Floats
from fastcount._detectors.base import BaseDetector, adjusted, response_of
from fastcount._detectors.remembered import remembered
from fastcount._kernels.moments.tail import conversion, weighed

ON_OFF = (
    "one on/off detector cannot measure g2, nor can any other detector that saturates at its"
    " first count; use two detectors behind a beam splitter"
)
IDEAL = 1.0, 0.0, 0.0, 0.0  # the linear part of scores that leave nothing in
_SATURATED = 1e-7  # the chance of a count below the last, from which more events change nothing


class Tail(NamedTuple):
    """What each shot in the last bin may add to the factorial moments, beyond its score."""

    likely: Floats
    most: Floats
    assumption: str  # empty if no shot is there
    is_open: bool  # so much may be hidden that no assumption is safe


def linear_part(detector: BaseDetector) -> tuple[float, ...]:
    """Return the efficiency, noise, crosstalk and branching that its scores leave in."""
    return response_of(detector).linear_part() or IDEAL


def photon_scores(detector: BaseDetector, order: int, bins: int) -> Floats | None:
    """Return rows whose averages over the counts are <n (n - 1) ... (n - k + 1)>, if any exist."""
    scores = response_of(detector).moment_scores(order, bins)
    return None if scores is None else conversion(linear_part(detector), order) @ scores


def tail_of(histogram: Floats, detector: BaseDetector, order: int) -> Tail:
    """Weigh the last bin of a detector that has `photon_scores`."""
    last, nothing = detector.max_counts, np.zeros(order + 1)
    if last is None or len(histogram) <= last:
        return Tail(nothing, nothing, "", False)
    y = histogram / histogram.sum()
    averages = response_of(detector).moment_scores(order, last + 1) @ y
    overflow = overflow_of(detector, order)
    likely, most, code, is_open = weighed(overflow, linear_part(detector), averages, y[last])
    return Tail(likely, most, spelt_assumption(code, last), is_open)


@functools.lru_cache
def spelt_assumption(code: int, last: int) -> str:
    """Return what the kernels' code says of the light in the last bin."""
    if not code:
        return ""
    g2 = abs(code) / 10
    light = "laser light" if g2 == 1 else f"thermal-like light with g2 = {g2:.2g}"
    return (
        f"no rare bright bursts hide among the shots with {last} count{'s' * (last > 1)} or more"
        " (the detector cannot tell how many photons they held, so high photon numbers are taken"
        f" to be no likelier than in {light}" + (", or in squeezed vacuum)" if code < 0 else ")")
    )


@remembered
def overflow_of(detector: BaseDetector, order: int) -> tuple[Floats, int, int]:
    """Return the kernels' `Overflow`, which holds at any efficiency and noise of a linear part."""
    ideal = without_loss_or_noise(detector)
    response = response_of(ideal)
    last, reach = response.limits.last, response.most_photons() + 1
    # A measured response is used to its end.
    length = reach if reach < MAX_LENGTH else response.too_many_photons(last - 1, _SATURATED) + 1
    scores = photon_scores(ideal, order, last + 1)
    assert scores is not None
    scores[0] = np.arange(last + 1) == last
    table = averages_by_events(ideal, scores, min(length, reach))
    falling = np.cumprod(np.arange(len(table))[:, None] - np.arange(float(order)), axis=1)
    table[:, 1:] = falling - table[:, 1:]
    return table, reach, last


def without_loss_or_noise(detector: BaseDetector) -> BaseDetector:
    """Return the detector without those of its linear part. It sees events in place of photons."""
    if response_of(detector).linear_part() is None:
        return detector
    return adjusted(detector, {"efficiency": 1.0, "noise_counts": 0.0})


def averages_by_events(ideal: BaseDetector, scores: Floats, length: int) -> Floats:
    """Return the average of each row of `scores`, in a row for each number of events."""
    band = response_of(ideal).band(np.arange(length), length, exact=True)
    padded = np.zeros((max(scores.shape[1], band.first_row + band.rows), len(scores)))
    padded[: scores.shape[1]] = scores.T
    return np.ascontiguousarray(band.adjoint(padded[band.first_row :][: band.rows]))
