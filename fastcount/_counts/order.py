"""What the order of their shots tells of the counts that users pass."""

from typing import Any

import numpy as np

from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._output.source import OfRuns


def drifts_of(counts: Any) -> tuple[Any, ...]:
    """Return the `Drift` of each run of a measurement or a spectrum; none if it has no order."""
    drift = getattr(counts, "drift", None)
    if isinstance(drift, tuple):
        return drift
    return () if drift is None or counts.counts.ndim > 1 else (drift,)


def order_findings(counts: Any) -> OfRuns:
    """Return the findings of each run; none if all have independent shots."""
    of_runs = tuple(drift.findings for drift in drifts_of(counts))
    return of_runs if any(of_runs) else ()


def widening_of(counts: Any, shape: tuple[int, ...]) -> Floats:
    """Return the factors on the errors of each histogram, as `Source.widening` holds them."""
    factors = [list(drift.widening.values()) for drift in drifts_of(counts)]
    return np.reshape(factors, (*shape, 3)) if factors else np.ones((*shape, 3))


def about_frames(counts: Any) -> tuple[Finding, ...]:
    """Return a finding if a camera's frames, whose drift is that of a sample, are dependent."""
    sample = getattr(counts, "drift", None)
    if sample is None or drifts_of(counts) or not sample.findings:
        return ()
    cause = (
        "the frames are not independent: the counts of a sample of pixels rise and fall together"
        " over time. The errors of the pixels do not allow for that, and may be up to about"
        f" {max(sample.widening.values()):.1f} times too small"
    )
    remedy = "for errors that do, count a pixel or a region in an Accumulator of its own"
    return (Finding("dependent_frames", cause, remedy),)
