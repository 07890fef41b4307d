"""The entry point for factorial moments."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fastcount._base.validation import whole_number
from fastcount._base.warn import Finding
from fastcount._counts.experiment import experiment_of
from fastcount._counts.moments import FactorialMoments, moments_if_known
from fastcount._counts.scores import ON_OFF
from fastcount._detectors.base import is_on_off
from fastcount._detectors.carried import distortions
from fastcount._intervals.batches import Run, for_each
from fastcount._intervals.detector_errors import moved_along, open_ends
from fastcount._intervals.distorted import without_claim
from fastcount._intervals.unseen_tail import unseen_errors
from fastcount._kernels.moments.estimating import usual_extent
from fastcount._reconstruction.diagnostics.impossible_moments import impossibility


def factorial_moments(
    counts: Any,
    detector: Any,
    order: int = 4,
    *,
    shots: float | None = None,
    drop_strays: bool = False,
) -> FactorialMoments:
    """Return the factorial moments behind `moments`, up to any order, with their errors.

    On a linear detector they have no bias. On click detectors they are the coincidence estimates.
    The errors allow for high counts that were too rare to occur, on which high moments rest.

    Parameters
    ----------
    counts, detector
        As in `moments`.
    order : int, default 4
        The highest moment, from 2 to 12.
    shots, drop_strays
        As in `reconstruct`.

    Returns
    -------
    FactorialMoments

    Examples
    --------
    >>> import fastcount as fc
    >>> detector = fc.Detector(0.5)
    >>> counts = [6667, 2222, 741, 247, 82, 27, 9, 3, 1]  # thermal light of mean 1
    >>> fc.factorial_moments(counts, detector, order=2).values.round(1)
    array([1., 1., 2.])
    """
    order = whole_number("order", order, 2, 12)
    experiment = experiment_of(counts, detector, shots)
    nothing = np.full(order + 1, math.nan)
    unknown = FactorialMoments(nothing, nothing, math.nan, math.nan, math.nan)

    def of_run(run: Run) -> tuple[FactorialMoments, list[Finding]]:
        if found := moments_if_known(run.histogram, run.detector, order):
            findings = impossibility(run.seen, run.histogram, run.detector, found)
            found = with_detector_errors(with_rare_counts(found, run), run)
            codes = distortions(run.detector)
            return without_claim(found, codes) if codes else found, findings
        if experiment.counts.ndim > 1:
            return unknown, [Finding("saturation", "")]
        if is_on_off(run.detector):
            raise ValueError(f"{ON_OFF}. fastcount.moments gives the mean")
        raise ValueError(
            f"the moments of these counts on {run.detector!r} do not determine those of the light,"
            " as its response is not linear enough; use fastcount.moments, which allows for that"
        )

    return for_each(of_run, unknown, experiment, set(), drop_strays=drop_strays)


def with_rare_counts(moments: FactorialMoments, run: Run) -> FactorialMoments:
    """Add to the errors what counts that were too rare to occur may change."""
    histogram, order = run.histogram, len(moments.values) - 1
    highest, reach = usual_extent(histogram, run.seen.last)
    usual = moments
    if reach < run.seen.last:  # expected counts get the errors of a usual run
        usual = moments_if_known(histogram[: reach + 1], run.detector, order) or moments
    unseen = unseen_errors(histogram, highest, run.detector, order)
    return replace(moments, errors=np.hypot(usual.errors, unseen))


def with_detector_errors(moments: FactorialMoments, run: Run) -> FactorialMoments:
    """Add the errors of the detector's parameters to those of the shots."""
    order = len(moments.values) - 1
    known = len(open_ends(run.detector, run.axes)[1])
    for i, axis in enumerate(run.axes):
        up, down = (
            moments_if_known(run.histogram, moved, order) or moments
            for moved in moved_along(run.detector, axis)
        )
        g2_error = math.hypot(moments.g2_error, (up.g2 - down.g2) / 2)
        antibunching = moments.antibunching * moments.g2_error / g2_error
        if i >= known:  # an open parameter moves g2 one way only, so its less significant end holds
            far = moments.antibunching + (down.g2 - up.g2) / moments.g2_error
            antibunching = float(np.median([moments.antibunching, far, 0]))
        moments = replace(
            moments,
            errors=np.hypot(moments.errors, (up.values - down.values) / 2),
            g2_error=g2_error,
            antibunching=antibunching,
        )
    return moments
