"""The entry point for intervals."""

import math
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, checked_level, checked_workers
from fastcount._base.warn import Finding
from fastcount._counts.experiment import Experiment, experiment_of
from fastcount._detectors.base import BaseDetector
from fastcount._detectors.carried import NO_EMPTY_SHOTS, distortions
from fastcount._intervals.batches import Run, for_each
from fastcount._intervals.detector_errors import error_axes
from fastcount._intervals.estimates import about_shots, check_seed, estimated
from fastcount._intervals.moments import ends_of
from fastcount._intervals.probabilities import ProbabilityIntervals, resolution
from fastcount._intervals.results.estimate import NO_ENDS
from fastcount._intervals.results.uncertainty import Uncertainty
from fastcount._kernels.moments.estimating import usual_extent
from fastcount._reconstruction.cutoff import Occupied, undetermined_from
from fastcount._reconstruction.diagnostics.review import review
from fastcount._reconstruction.methods.adaptive import Adaptive
from fastcount._reconstruction.methods.registry import checked_options, plan_for
from fastcount._reconstruction.options import Options


def uncertainty(
    counts: Any,
    detector: Any,
    level: float = 0.95,
    rng: Any = 0,
    *,
    cutoff: int | None = None,
    parity: str | None = None,
    support: Any = None,
    shots: float | None = None,
    drop_strays: bool = False,
    efficiency_error: float = 0.0,
    noise_error: float = 0.0,
    crosstalk_error: float = 0.0,
    workers: int = 1,
    progress: Any = None,
) -> Uncertainty:
    """Return intervals for every ``p[n]``, the mean photon number, g2 and Mandel's Q.

    ``reconstruct(..., intervals=True)`` gives them together with the result.
    Those of p assume smooth light, unless it has only a few photons. `bounds` assumes nothing.
    To plan a run, pass its expected probabilities with `shots`.

    Parameters
    ----------
    counts, detector, level, rng, efficiency_error, noise_error, crosstalk_error
        As in `moments`.
    cutoff, parity, support, shots, drop_strays, workers, progress
        As in `reconstruct`.

    Returns
    -------
    Uncertainty

    Warns
    -----
    ReconstructionWarning
        If the model does not fit the counts, in which case the intervals mean little.

    Examples
    --------
    >>> import fastcount as fc
    >>> detector = fc.Detector(0.5)
    >>> counts = [6667, 2222, 741, 247, 82, 27, 9, 3, 1]  # thermal light of mean 1
    >>> found = fc.uncertainty(counts, detector)
    >>> print(found.low[1] < 0.25 < found.high[1])
    True
    """
    options = checked_options("adaptive", cutoff, parity, support, drop_strays=drop_strays)
    errors = efficiency_error, noise_error, crosstalk_error
    experiment = experiment_of(counts, detector, shots)._replace(errors=errors)
    check_seed(rng)
    workers = checked_workers(workers)
    return uncertainty_of(experiment, options, level, set(), workers=workers, progress=progress)


def uncertainty_of(
    experiment: Experiment, options: Options, level: Any, warned: set[str], **running: Any
) -> Uncertainty:
    """Do as `uncertainty`, with the options of the adaptive method. `for_each` gets the rest."""
    level = checked_level(level)
    counts, shots, detector, _, errors = experiment
    shared = None
    if counts.ndim > 1:
        from fastcount._reconstruction import batch  # threads are slow to import

        options = options._replace(cutoff=batch.common_cutoff(counts, shots, detector, options))
        batch.check_size(counts, 3 * (options.cutoff or 0), "pass a part of it at a time")
        if not experiment.is_mapped:
            detector, axes = error_axes(detector, *errors)
            occupied = batch.occupied_bins(counts, shots, detector, options)
            shared = _Estimator(detector, options, occupied, axes, level)

    def of_run(run: Run) -> tuple[Uncertainty, list[Finding]]:
        occupied = Occupied(run.seen.first, run.seen.last, run.seen.bulk_last)
        return (shared or _Estimator(run.detector, options, occupied, run.axes, level)).of_run(run)

    nothing = np.full(options.cutoff or 1, math.nan)
    unknown = Uncertainty(
        nothing, nothing, nothing, NO_ENDS, NO_ENDS, level, NO_ENDS, resolution=math.nan
    )
    return for_each(of_run, unknown, experiment, warned, drop_strays=options.drop_strays, **running)


class _Estimator:
    """What the histograms of one detector share."""

    def __init__(
        self,
        detector: BaseDetector,
        options: Options,
        occupied: Occupied | None,
        axes: Floats,
        level: float,
    ) -> None:
        plan = plan_for(detector, options._replace(drop_strays=False), occupied)  # a run has none
        assert isinstance(plan, Adaptive)
        self._plan = plan
        self._level = level
        self._of_p = ProbabilityIntervals(plan, occupied, axes, level)

    def of_run(self, run: Run) -> tuple[Uncertainty, list[Finding]]:
        histogram, seen, detector, *_ = run
        plan = self._plan
        p, deviations = np.empty((2, plan.band.cutoff))
        report = plan.infer(histogram, seen.shots, p, deviations, run.poll)
        highest = usual_extent(histogram, seen.bulk_last)[0]
        low, high, few = self._of_p.around(p, deviations, histogram, highest, run.poll)
        if report.saturated:
            hidden = plan.options.photons(min(undetermined_from(detector), len(p)), len(p))
            low[hidden] = 0
            high[hidden] = np.maximum(high[hidden], report.saturated)
        moments = estimated(run, self._level, lambda _: (plan.options, p))[0]
        if NO_EMPTY_SHOTS in distortions(detector):
            low[:], high[plan.band.photons] = 0, 1
        finest = resolution(plan.band, p, seen.shots)
        found = Uncertainty(p, low, high, **ends_of(moments), resolution=finest, counted_below=few)
        return found, about_shots(seen.shots) + review(plan, histogram, p, report)[1]
