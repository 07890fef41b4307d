"""The one way from an experiment to its figures: for one histogram, or for each of a batch."""

import dataclasses
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastcount._base.progress import Poll, StepLine
from fastcount._base.validation import Floats, NDArray
from fastcount._base.warn import Finding, merged, warn_once
from fastcount._counts.experiment import Experiment
from fastcount._counts.histogram import in_shots, surveyed
from fastcount._counts.refusals import refuse
from fastcount._counts.screening import screening_findings
from fastcount._detectors.base import BaseDetector
from fastcount._detectors.calibrated import as_detector
from fastcount._detectors.carried import distorting, distortions, with_carried
from fastcount._intervals.detector_errors import error_axes
from fastcount._intervals.results.basis import basis_of
from fastcount._intervals.results.moments import Moments
from fastcount._intervals.widening import widened
from fastcount._kernels.report import Refusal
from fastcount._kernels.survey import HistogramSurvey
from fastcount._output.batches import map_figures, tallied
from fastcount._output.output import Output
from fastcount._output.saved import with_source
from fastcount._output.source import OfRuns

Figures = TypeVar("Figures")
OfBatch = tuple[Figures, OfRuns, Sequence[Finding]]  # with the findings of each, and their tally
AtOnce = Callable[[Experiment, bool], OfBatch[Figures] | None]  # the flag is `drop_strays`

_EMPTY = Finding("empty", "this histogram has no shots")
_INVALID = Finding(
    "invalid", "this histogram is invalid", "pass this histogram alone to see the reason"
)


class Run(NamedTuple):
    """One valid histogram, scaled to its shots. Each row of `axes` is one error of the detector."""

    histogram: Floats
    seen: HistogramSurvey
    detector: BaseDetector
    axes: Floats
    poll: Poll


def for_each(
    estimate: Callable[[Run], tuple[Figures, list[Finding]]],
    unknown: Figures,
    experiment: Experiment,
    warned: set[str],
    *,
    drop_strays: bool,
    at_once: AtOnce[Figures] | None = None,
    workers: int = 1,
    progress: Any = False,
) -> Figures:
    """Return the figures, as arrays for a batch, and warn of findings that are not in `warned`.

    One histogram that is refused is an error. In a batch it gets `unknown`.
    A batch goes to `at_once` first, and one by one to `estimate` if that returns None.
    """
    source = with_carried(experiment.source, experiment.detector)
    warn_once(distorting(source.findings), warned)
    findings: Sequence[Finding]
    if experiment.counts.ndim > 1:
        whole = at_once(experiment, drop_strays) if at_once and source.widening is None else None
        found, of_runs, findings = whole or _one_by_one(
            estimate, unknown, experiment, drop_strays, workers, progress
        )
        if findings and source.of_runs:
            of_runs = tuple(map(operator.add, source.of_runs, of_runs))
        if findings:
            source = source._replace(of_runs=of_runs)
    else:
        detector, axes = error_axes(experiment.detector, *experiment.errors)
        histogram, seen, refusal = surveyed(
            experiment.counts, experiment.shots, detector, drop_strays
        )
        if refusal:
            refuse(refusal, histogram, experiment.shots, detector, iterates=False)
        warn_once(screening_findings(seen, histogram), warned)  # now, as the rest may be slow
        with StepLine(progress) as poll:
            run = Run(in_shots(histogram, seen), seen, detector, axes, poll)
            found, findings = _screened(estimate, run, source.widening)
    warn_once(findings, warned)
    if not isinstance(found, Output):
        return found
    if not isinstance(found, Moments):  # the others can be assigned to a result
        source = source._replace(basis=basis_of(experiment, drop_strays))
    return with_source(found, source.with_findings(*findings))


def _screened(
    estimate: Callable[[Run], tuple[Figures, list[Finding]]], run: Run, widening: Floats | None
) -> tuple[Figures, list[Finding]]:
    found, findings = estimate(run)
    if widening is not None:
        found = widened(found, estimate, run, widening)
    oddities = screening_findings(run.seen, run.histogram)
    is_shot_list = any(finding.code == "shot_list" for finding in oddities)  # which explains all
    findings = oddities if is_shot_list else list(merged(oddities, findings))
    codes = distortions(run.detector) + [finding.code for finding in findings]
    return _with_problem(found, codes[0]) if codes else found, findings


def _with_problem(found: Any, code: str) -> Any:
    return dataclasses.replace(found, problem=code) if hasattr(found, "problem") else found


def _one_by_one(
    estimate: Callable[[Run], tuple[Figures, list[Finding]]],
    unknown: Figures,
    experiment: Experiment,
    drop_strays: bool,
    workers: int,
    progress: Any,
) -> OfBatch[Figures]:
    from fastcount._reconstruction.threads import one_by_one  # slow to import

    def repeated(value: Any) -> Any:
        return np.full(
            (*shape, *np.shape(value)), value, object if isinstance(value, str) else None
        )

    def fill(at: tuple[Any, ...], poll: Poll) -> None:
        found, findings, refusals[at] = of_one_in_batch(
            estimate, unknown, experiment.at(at), drop_strays, poll
        )
        of_runs[at] = tuple(findings)
        map_figures(lambda array, value: array.__setitem__(at, value), arrays, found)

    shape = experiment.counts.shape[:-1]
    if not experiment.is_mapped:  # which refuses bad errors even if the batch is empty
        error_axes(experiment.detector, *experiment.errors)
    arrays = map_figures(repeated, unknown)
    refusals = np.zeros(shape)
    of_runs = np.empty(shape, object)
    one_by_one(fill, shape, workers, progress)
    refuse_if_at_fault(experiment, refusals)
    arrays = map_figures(lambda x: x.astype(str) if x.dtype == object else x, arrays)
    each = tuple(of_runs.flat)
    return arrays, each, tallied(each, shape)


def of_one_in_batch(
    estimate: Callable[[Run], tuple[Figures, list[Finding]]],
    unknown: Figures,
    one: Experiment,
    drop_strays: bool,
    poll: Poll,
) -> tuple[Figures, list[Finding], int]:
    """Return its figures, its findings, and why it was refused or 0."""
    detector, axes = error_axes(one.detector, *one.errors)
    histogram, seen, refusal = surveyed(one.counts, one.shots, detector, drop_strays)
    if refusal:
        finding = _EMPTY if refusal == Refusal.NO_SHOTS else _INVALID
        return _with_problem(unknown, finding.code), [finding], refusal
    run = Run(in_shots(histogram, seen), seen, detector, axes, poll)
    return *_screened(estimate, run, one.source.widening), 0


def refuse_if_at_fault(experiment: Experiment, refusals: NDArray[Any]) -> None:
    """Raise an error if a whole batch was refused for a fault of the call."""
    if not refusals.all():
        return
    from fastcount._reconstruction.batch import refuse_if_all_alike

    given = experiment.detector
    first = given._models()[0] if experiment.is_mapped else as_detector(given)
    shots = np.max(experiment.shots, initial=0)
    refuse_if_all_alike(refusals, experiment.counts, shots, first, iterates=False)
