"""Turns what users pass as counts and detectors into the runs of one fit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._base.warn import Finding
from fastcount._counts.experiment import as_inputs, experiment_of
from fastcount._counts.histogram import as_it_stands, is_measurement, is_spectrum
from fastcount._counts.refusals import refuse
from fastcount._detectors.base import is_on_off
from fastcount._detectors.calibrated import as_detector
from fastcount._kernels.report import Refusal
from fastcount._output.source import Source

_MOST_RUNS = 1000


class Run(NamedTuple):
    """Counts in shots, with a detector or a calibration for each axis."""

    counts: Floats
    detectors: tuple[Any, ...]
    inflation: float = 1.0  # the factor by which the variances exceed those of independent shots
    of_shape: float = 1.0  # that factor for the shape of the counts, whatever their brightness


class Runs(NamedTuple):
    """All that is fitted together."""

    runs: list[Run]
    is_batch: bool
    source: Source
    oddities: list[Finding]  # those that no reader has warned of


def looks_joint(counts: Any, detector: Any) -> bool:
    """Tell a table of two beams from two runs, where no model says which it is."""
    if is_measurement(counts := as_it_stands(counts)):
        return counts.is_joint
    if not (isinstance(detector, list | tuple) and len(detector) == 2):
        return False
    if isinstance(counts, Mapping):
        return isinstance(next(iter(counts), None), tuple)
    if _is_list_of_tables(counts):
        return True
    if isinstance(counts, list | tuple):
        if any(is_measurement(x) or is_spectrum(x) or np.ndim(x) != 1 for x in counts):
            return False
    elif np.ndim(counts) != 2:
        return False
    if len(counts) == 2 and is_on_off(as_detector(detector[0])):
        raise ValueError(
            "counts may be two runs, or the joint table of two beams; say which with joint=False or"
            " joint=True"
        )
    return len(counts) != 2


def histogram_runs(counts: Any, detector: Any, shots: Any, drop_strays: bool) -> Runs:
    """Return one run, or one for each histogram of a batch."""
    experiment = experiment_of(counts, detector, shots)
    shape = experiment.counts.shape[:-1]
    if len(shape) > 1 or (shape and not 0 < shape[0] <= _MOST_RUNS):
        raise ValueError(
            f"counts must be one histogram, or 1 to {_MOST_RUNS:,} runs of shape (runs, bins); got"
            f" shape {experiment.counts.shape}"
        )
    parts = [experiment.at((i,)) for i in range(shape[0])] if shape else [experiment]
    runs, oddities = [], []
    for i, part in enumerate(parts):
        histogram, findings = part.checked(drop_strays, str(i) if shape else None)
        widening = part.source.widening
        of_mean, of_g2, of_q = (1.0, 1.0, 1.0) if widening is None else widening.tolist()
        runs.append(Run(histogram, (part.detector,), max(of_mean, of_g2, of_q) ** 2, of_g2**2))
        oddities += findings
    return Runs(runs, bool(shape), experiment.source, oddities)


def joint_runs(counts: Any, detectors: Any, shots: Any, drop_strays: bool) -> Runs:
    """Do the same for one joint table of two beams, or a list of them."""
    from fastcount._joint.counts import as_joint_counts, findings_about, without_strays
    from fastcount._joint.moments import carried_by_modes, checked_detectors
    from fastcount._joint.order import joint_widening

    if len(plain := checked_detectors(detectors)) != 2:
        raise ValueError(f"a joint fit needs two detectors, one for each beam; got {len(plain)}")
    is_batch = _is_list_of_tables(counts)
    runs, oddities = [], []
    for i, given in enumerate(map(as_it_stands, counts if is_batch else [counts])):
        whole, total = as_joint_counts(given, shots, plain)
        if not total:
            refuse(Refusal.NO_NOISE_LEVEL, whole, 0, plain[0], iterates=False)
        findings = findings_about(given, whole, total, plain)
        bulk = without_strays(whole, total, plain, True)
        if bulk.shape != whole.shape and not drop_strays:
            cause = f"a few stray shots lie far above the rest, which fit into {bulk.shape} bins"
            remedy = "leave glitches out with drop_strays=True (--drop-strays)"
            findings.append(Finding("stray_shots", cause, remedy))
        table = bulk if drop_strays else whole
        widening = joint_widening(given)
        findings += widening.findings
        inflations = widening.largest**2, float(np.max(widening.of_moments)) ** 2
        runs.append(Run(table * (total / whole.sum()), tuple(detectors), *inflations))
        oddities += [finding.about(f"run {i}") if is_batch else finding for finding in findings]
    source = Source(
        counts.description if is_measurement(counts) else None,
        inputs=as_inputs(counts) + as_inputs(detectors),
        findings=tuple(carried_by_modes(plain)),
    )
    return Runs(runs, is_batch, source, oddities)


def _is_list_of_tables(counts: Any) -> bool:
    if not isinstance(counts, list | tuple | np.ndarray) or not np.iterable(counts):
        return False
    first: Any = as_it_stands(next(iter(counts), 0))
    return first.is_joint if is_measurement(first) else np.ndim(first) == 2
