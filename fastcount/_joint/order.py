"""Whether the shots of several modes are independent, and how far their errors must widen."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.tables import summed_onto
from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._counts.order import drifts_of
from fastcount._drift.dependence import Powers, powers_of
from fastcount._drift.verdict import verdict_on
from fastcount._joint.correlations import LABELS, with_slopes


class JointWidening(NamedTuple):
    """Factors on the errors."""

    of_moments: Any = 1.0  # one for each figure of `JointMoments`
    largest: float = 1.0
    findings: tuple[Finding, ...] = ()


def joint_widening(counts: Any, pair: Sequence[int] = (0, 1)) -> JointWidening:
    """Test the mean of every mode, and the correlations of this pair."""
    drifts: Any = drifts_of(counts)
    if not drifts or any(drift._is_sorted() for drift in drifts):
        return JointWidening()
    tests = {f"the mean of mode {i}": drift._powers(1, 0) for i, drift in enumerate(drifts)}
    if len(drifts) > 1:
        tests |= _of_correlations(drifts, summed_onto(counts.counts, *pair), pair)
    shots = drifts[0].shots
    widening, _, findings = verdict_on(tests, shots.sum(), len(shots), leading=len(drifts))
    of_moments = np.array([widening.get(label, 1.0) for label in LABELS.values()])
    return JointWidening(of_moments, max(widening.values()), findings)


def _of_correlations(drifts: Any, table: Any, pair: Sequence[int]) -> dict[str, Powers]:
    """To first order each figure moves as a sum of a, b, a (a - 1), b (b - 1) and a b."""
    first, second = drifts[pair[0]], drifts[pair[1]]
    if not (first.sums.any() and second.sums.any()):
        return {}
    pairs = first.squares - first.sums, second.squares - second.sums
    sums = np.array([first.sums, second.sums, *pairs, drifts.products[min(pair), max(pair)]])
    slopes = with_slopes(sums.sum(axis=1) / first.shots.sum(), noise=0)[1]
    filled = table.nonzero()
    a, b = np.array(filled, float)
    scores: Floats = slopes @ np.array([a, b, a * (a - 1), b * (b - 1), a * b])
    return {
        label: powers_of(first.shots, of_blocks, of_bins, table[filled])
        for label, of_blocks, of_bins in zip(LABELS.values(), slopes @ sums, scores, strict=True)
    }
