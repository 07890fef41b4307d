"""One reconstruction from several runs of the same light."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, checked_level
from fastcount._base.warn import warn_once
from fastcount._counts.experiment import Experiment
from fastcount._counts.histogram import stacked
from fastcount._detectors.carried import NO_EMPTY_SHOTS, distortions
from fastcount._detectors.detector_map import DetectorMap
from fastcount._entry.result.pooled import PooledResult
from fastcount._intervals.hidden_structure import unresolved
from fastcount._intervals.moments import ends_of
from fastcount._intervals.pooled.agreement import Agreement, agreement_of, under_options
from fastcount._intervals.pooled.moments import moments_under, pooled_source
from fastcount._intervals.pooled.probabilities import pooled_intervals
from fastcount._intervals.pooled.runs import Stack, runs_of
from fastcount._intervals.results.moments import Moments
from fastcount._intervals.results.uncertainty import Uncertainty
from fastcount._output.saved import with_source
from fastcount._output.source import Source
from fastcount._reconstruction.methods.registry import checked_options
from fastcount._reconstruction.options import Options
from fastcount._reconstruction.report import PROBLEM_NAMES

_REMEDY = "quote the moments, or add runs at a higher efficiency or with more shots"


def pooled(experiment: Experiment, options: Options, level: Any, intervals: bool) -> PooledResult:
    """Do as `reconstruct` with ``pool=True``."""
    if options.method == "direct":
        raise ValueError('the inverse series (method="direct") cannot pool runs; leave out method')
    level = checked_level(level)
    warned: set[str] = set()
    runs, oddities = runs_of(experiment, options.drop_strays)
    source = pooled_source(experiment, oddities if options.check else [], warned)
    known = len(source.findings)
    agreement = agreement_of(runs)
    options = options._replace(
        method="em" if options.method == "auto" else options.method,
        cutoff=options.cutoff or agreement.stack.cutoff,
    )
    stack, fit, about_options = under_options(agreement, options)
    solution = stack.solved(agreement.weights, options)
    moments = moments_under(agreement, level, source.with_findings(*agreement.findings))
    if options.check:
        source = source._replace(findings=moments.findings).with_findings(*about_options)
    source = source.with_findings(*solution.findings)
    problem = next((x.code for x in source.findings if x.code in PROBLEM_NAMES), "")
    report = solution._report._replace(
        shots=float(runs.shots.sum()), problem=float(PROBLEM_NAMES.index(problem))
    )
    used = solution._options._replace(check=options.check, drop_strays=options.drop_strays)
    counts = np.asarray(stacked(runs.histograms), float)
    result = PooledResult(solution.p, report, _in_a_row(experiment), used, counts, source)
    result._fit, result._moments = fit, moments
    if intervals:
        result._uncertainty = _uncertainty(result.p, stack, agreement, options, moments, source)
    warn_once(result.findings[known:], warned)
    return result


def _in_a_row(experiment: Experiment) -> DetectorMap:
    """Return a map of one axis with the detector of each run."""
    shape = experiment.counts.shape[:-1]
    if experiment.is_mapped and len(shape) == 1:
        return experiment.detector
    return DetectorMap([experiment.at(at).detector for at in np.ndindex(shape)])


def _uncertainty(
    p: Floats,
    stack: Stack,
    agreement: Agreement,
    options: Options,
    moments: Moments,
    source: Source,
) -> Uncertainty:
    adaptive = checked_options("adaptive", len(p), options.parity, options.support)
    own, low, high = pooled_intervals(stack, agreement, adaptive, moments.level)
    # Without the mean even the rough shape of p is a guess, so nothing can be built around it.
    is_open = math.isnan(moments.mean.value) and any(stack.runs.saturated)
    if is_open or any(NO_EMPTY_SHOTS in distortions(x) for x in stack.runs.detectors):
        low, high = np.zeros(len(p)), np.sign(high)
    findings = [] if is_open else unresolved(own, low, high, _REMEDY)
    found = Uncertainty(own, np.minimum(low, p), np.maximum(high, p), **ends_of(moments))
    source = source._replace(findings=moments.findings).with_findings(*findings)
    problem = next((x.code for x in source.findings), "")
    return with_source(replace(found, problem=problem), source)
