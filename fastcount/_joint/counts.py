"""Turns what users pass as the counts of several modes into an array."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastcount._base.tables import (
    MOST_ENTRIES,
    MOST_MODES,
    by_labels,
    corner,
    is_list_of_shots,
)
from fastcount._base.uhi import by_axes, check_unweighted, is_uhi
from fastcount._base.validation import Floats, NDArray, numeric_array
from fastcount._base.warn import Finding
from fastcount._counts.dead_time import dead_time_findings
from fastcount._counts.histogram import is_measurement, stated_shots
from fastcount._counts.refusals import (
    AS_COUNTED,
    MOST_SHOTS,
    check_open_bin,
    has_silent_counts,
    refuse,
)
from fastcount._counts.screening import screening_for
from fastcount._detectors.base import BaseDetector, adjustable, response_of
from fastcount._detectors.parameters import parameter_values
from fastcount._joint.accumulator import joint_histogram
from fastcount._kernels.report import Refusal
from fastcount._kernels.survey import HistogramSurvey

_LIKE_SHOTS = Finding(
    "shot_list",
    "looks like the counts of each shot",
    "if so, pass fastcount.joint_histogram of its columns, and for a list of bins pass"
    " {(m_a, m_b): shots}",
)


def check_entries(name: str, shape: Sequence[int]) -> None:
    """Refuse a table that is too large to solve. The kernels round each axis up to 8."""
    if math.prod(-(-length // 8) * 8 for length in shape) > MOST_ENTRIES:
        raise ValueError(
            f"{name}, {' x '.join(f'{n:,}' for n in shape)}, are past the limit of"
            f" {MOST_ENTRIES:,} entries; lower cutoff, or look for stray high counts"
        )


def as_joint_counts(
    counts: Any, shots: Any, detectors: Sequence[BaseDetector] | None
) -> tuple[Floats, float]:
    """Return a valid table without empty rows at its ends, and its shots; 0 if they are unknown."""
    if isinstance(counts, str | os.PathLike):
        raise TypeError("counts must be a table; read a file with fastcount.read_joint")
    if is_measurement(counts):
        if not counts.is_joint and counts.counts.ndim > 1:
            raise TypeError("counts is a batch from read_counts; read the file with read_joint")
        shots = counts.shots if shots is None else shots
        lasts = counts.max_counts if counts.is_joint else [counts.max_counts]
        for axis, (last, detector) in enumerate(zip(lasts or (), detectors or (), strict=False)):
            check_open_bin(last, np.moveaxis(counts.counts, axis, -1), detector)
    elif is_uhi(counts):
        table, overflows = by_axes("counts", counts)
        check_unweighted(counts)
        for axis, (last, detector) in enumerate(zip(overflows, detectors or (), strict=False)):
            check_open_bin(last, np.moveaxis(table, axis, -1), detector)
        counts = table
    elif (labelled := by_labels("counts", counts)) is not None:
        counts = labelled
    array = np.asarray(numeric_array("counts", counts), np.float64)
    samples = array.squeeze()
    if samples.ndim == 2 and (array.ndim > 2 or len(detectors or ()) > 2):
        rows = samples if len(samples) > samples.shape[1] else samples.T
        if is_list_of_shots(rows):  # which cannot be meant as a table of so many modes
            array = joint_histogram(rows).astype(np.float64)
    if detectors is not None and array.ndim != len(detectors):
        raise ValueError(
            f"counts has shape {array.shape}, but needs an axis for each of {len(detectors)}"
            " detectors; fastcount.joint_histogram makes it from the counts of each shot"
        )
    if array.ndim == 2 and is_list_of_shots(array if len(array) > array.shape[1] else array.T):
        raise ValueError(f"counts, of shape {array.shape}, {_LIKE_SHOTS}")
    highest = array.max(initial=0)
    if not (array.min(initial=0) == 0 and highest < math.inf):
        bad = np.argwhere(~np.isfinite(array) | (array < 0))[0]
        raise ValueError(
            f"counts{bad.tolist()} is {array[tuple(bad)]:g}; counts must be finite and not negative"
        )
    if not highest:
        raise ValueError("counts is all zero; shots that gave no count belong in its first entry")
    total = array.sum()
    if highest > MOST_SHOTS:
        raise ValueError(f"counts holds {highest:.3g} shots, {AS_COUNTED}")
    stated = stated_shots(shots)
    is_whole = (array == np.floor(array)).all()
    if is_whole and 1 < total < stated and not array.flat[0]:  # the empty shots were left out
        array = array.copy()
        array.flat[0] = stated - total
    elif stated and is_whole and total != 1 and total != stated:
        raise ValueError(
            f"shots is {stated:,.0f}, but the whole numbers in counts sum to {total:,.0f}"
        )
    return trimmed(array), stated or (float(total) if is_whole else 0.0)


def trimmed(table: Floats) -> Floats:
    """Drop the empty rows at the end of each axis."""
    return table[tuple(slice(x.nonzero()[0][-1] + 1) for x in marginals_of(table))]


def marginals_of(table: NDArray[Any]) -> list[Floats]:
    """Sum a table onto each axis."""
    axes = tuple(range(table.ndim))
    return [np.add.reduce(table, axes[:axis] + axes[axis + 1 :]) for axis in axes]


def without_strays(
    table: Floats, shots: float, detectors: Sequence[BaseDetector], screens: bool
) -> Floats:
    """Cut off each mode's stray shots, and refuse counts that its detector cannot give."""
    screening = screening_for(screens, screens)
    lengths = []
    for mode, (histogram, detector) in enumerate(zip(marginals_of(table), detectors, strict=True)):
        response = response_of(detector)
        seen = HistogramSurvey(histogram, shots, False, screening, response.limits)
        lengths.append(seen.last + 1)
        if seen.refusal or has_silent_counts(histogram[: seen.last + 1], response.silent_bins()):
            refusal = seen.refusal or Refusal.IMPOSSIBLE
            try:
                refuse(refusal, histogram, shots, detector, iterates=True)
            except ValueError as error:
                raise ValueError(f"mode {mode}: {error}") from None
    return table if tuple(lengths) == table.shape else trimmed(table[corner(lengths)])


def findings_about(
    counts: Any, table: Floats, shots: float, detectors: Sequence[BaseDetector]
) -> list[Finding]:
    """Return what is odd about what was passed as `counts`."""
    findings = []
    if not table.flat[0] and _should_have_empty_shots(table, shots, detectors):
        remedy = "if the empty ones were left out, pass the number of all shots as shots= (--shots)"
        findings.append(Finding("no_empty_shots", "no shot is empty in all modes", remedy))
    rows = table if table.ndim != 2 or len(table) > table.shape[1] else table.T
    is_narrow = table.ndim == 2 and len(rows) >= 10 and rows.shape[1] <= MOST_MODES
    is_sparse = 0 < shots < 5 * table.size
    if is_narrow and is_sparse and rows[-len(rows) // 3 :].sum() > 0.15 * rows.sum():
        cause = f"counts, of shape {table.shape}, {_LIKE_SHOTS.cause}"
        findings.append(_LIKE_SHOTS._replace(cause=cause))
    if is_measurement(counts):
        findings += dead_time_findings(counts.dead_times, detectors)
    return findings


def _should_have_empty_shots(
    table: Floats, shots: float, detectors: Sequence[BaseDetector]
) -> bool:
    ones = sum(
        float(np.moveaxis(table, axis, -1)[(0,) * (table.ndim - 1)][1:2].sum())
        for axis in range(table.ndim)
    )
    is_lossy = (
        any(parameter_values(x)[0] < 1 or not adjustable(x) for x in detectors) or not detectors
    )
    # Where 1% of the shots have one count, even a laser leaves a seventh as many empty.
    return is_lossy and bool(ones / table.sum() > max(0.01, 50 / (shots or 1e9)))
