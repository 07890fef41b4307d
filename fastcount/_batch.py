"""Many histograms, a chunk at a time, on one thread or several."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._detector_base import BaseDetector
from ._histogram import NO_NOISE_LEVEL, OTHER_TOTAL, refuse
from ._plan import Plan
from ._progress import progress_line
from ._report import DOUBT, FIELDS, FLAW, SATURATED, STOP, problem_names, status_names
from ._result import Result
from ._validate import MAX_ENTRIES, Floats
from ._verdict import SATURATION_ALARM, settle
from ._warn import warn_once

_LANES = 16  # FC_LANES; any other number would only be slower
_CHUNK_NUMBERS = 2**15  # small enough to stay in cache
_UNREMARKABLE = ("", "noise_level", "iterations", "converged", "direct")


def solve_batch(
    plan: Plan,
    counts: NDArray[Any],
    shots: float,
    out: Floats | None,
    workers: int,
    progress: Any,
    warned: set[str],
) -> Result:
    """Solve every histogram along the last axis, and warn about those that are flagged."""
    shape = counts.shape[:-1]
    if out is None:
        if np.prod(shape, dtype=float) * plan.band.cutoff > 4 * MAX_ENTRIES:
            raise ValueError(
                f"counts of shape {counts.shape} give a result past the limit of 16 GiB; pass a"
                " Dask array, or a memory-mapped out= to Reconstructor.solve"
            )
        out = np.empty((*shape, plan.band.cutoff))
    with progress_line(progress, "solving") as on_progress:
        reports = fill(plan, counts, shots, out, workers, on_progress)
    flaws = reports[:, FLAW]
    if np.isin(flaws, (NO_NOISE_LEVEL, OTHER_TOTAL)).any() and flaws.all():
        i = int(np.argmax(flaws >= NO_NOISE_LEVEL))  # the call is at fault, not one histogram
        histogram = counts[np.unravel_index(i, shape)].astype(np.float64)
        refuse(int(flaws[i]), histogram, shots, plan.detector, iterates=plan.iterates)
    messages = warn_once(_summarise(reports), warned)
    report = tuple(field.reshape(shape) for field in reports.T)
    return Result(out, report, plan.detector, plan.options, plan.step, None, messages)


def fill(
    plan: Plan,
    counts: NDArray[Any],
    shots: float,
    out: Floats,
    workers: int = 1,
    on_progress: Callable[[int, int], object] | None = None,
) -> Floats:
    """Write p into `out`, and return one row of the report for each histogram."""
    p = np.asarray(out).reshape(-1, plan.band.cutoff)
    reports = np.empty((len(p), FIELDS))
    workers = workers if workers > 0 else os.cpu_count() or 1
    spans = _shared_out(len(p), _longest_chunk(plan, counts.shape[-1]), workers)
    lock, abandoned, done = threading.Lock(), threading.Event(), 0

    def poll() -> None:
        if abandoned.is_set():
            raise _AbandonedError

    def work() -> None:
        nonlocal done
        try:
            while True:
                poll()
                with lock:
                    span = next(spans, None)
                if span is None:
                    return
                _solve_chunk(plan, _rows(counts, span), shots, p[span], reports[span], poll)
                if on_progress is not None:
                    with lock:
                        done += span.stop - span.start
                        on_progress(done, len(p))
        except _AbandonedError:
            pass  # the thread that failed reports why
        except BaseException:
            abandoned.set()
            raise

    # This thread works too, rather than wait for one more to start.
    with ThreadPoolExecutor(workers) as pool:
        try:
            jobs = [pool.submit(work) for _ in range(workers - 1)]
            work()
            for job in jobs:
                job.result()
        finally:
            abandoned.set()
    return reports


def occupied_bins(counts: NDArray[Any], detector: BaseDetector) -> tuple[int, int] | None:
    """Return the lowest and highest count in the valid histograms."""
    bins, last = counts.shape[-1], detector.max_counts
    seen = np.zeros(bins, bool)
    for span in _shared_out(counts.size // bins, max(1, _CHUNK_NUMBERS // bins), 1):
        rows = _rows(counts, span)
        valid = ((rows >= 0) & (rows < np.inf)).all(axis=1)
        if last is not None:
            valid &= ~rows[:, last + 1 :].any(axis=1)
        seen |= rows[valid].any(axis=0)
    occupied = np.flatnonzero(seen)
    return (int(occupied[0]), int(occupied[-1])) if len(occupied) else None


class _AbandonedError(Exception):
    """Unwinds a worker after another thread failed or was interrupted."""


def _longest_chunk(plan: Plan, bins: int) -> int:
    if not plan.iterates:
        return 1
    return max(1, min(_CHUNK_NUMBERS // bins, 2**24 // plan.band.entries) // _LANES) * _LANES


def _shared_out(total: int, longest: int, workers: int) -> Iterator[slice]:
    """Yield long chunks first, to spare the GIL, and short ones last, to finish together."""
    start = 0
    while start < total:
        blocks = 1 + (total - start) // (2 * workers * _LANES)
        span = slice(start, min(total, start + min(longest, blocks * _LANES)))
        yield span
        start = span.stop


def _rows(counts: NDArray[Any], span: slice) -> Floats:
    if counts.ndim == 2:
        rows = counts[span]
    else:  # reshaping a strided array would copy all of it
        rows = counts[np.unravel_index(np.arange(span.start, span.stop), counts.shape[:-1])]
    return np.require(rows, np.float64, ("C", "A"))


def _solve_chunk(
    plan: Plan, counts: Floats, shots: float, p: Floats, reports: Floats, poll: Callable[[], None]
) -> None:
    plan.solve_many(counts, shots, p, reports, poll)
    p[reports[:, FLAW] > 0] = np.nan
    for i in np.flatnonzero((reports[:, DOUBT] > 0) | (reports[:, SATURATED] > SATURATION_ALARM)):
        poll()
        reports[i, DOUBT] = settle(plan, counts[i], reports[i])


def _summarise(reports: Floats) -> dict[str, str]:
    flagged = reports[(reports[:, DOUBT] > 0) | (reports[:, STOP] > 1)]
    messages = {}
    for field, names in (
        ("status", status_names(flagged[:, STOP], flagged[:, FLAW])),
        ("problem", problem_names(flagged[:, DOUBT])),
    ):
        for name, count in zip(*np.unique(names, return_counts=True), strict=True):
            if name not in _UNREMARKABLE:
                messages[str(name)] = (
                    f'{count:,} of {len(reports):,} histograms have result.{field} "{name}";'
                    " reconstruct one alone for the details"
                )
    return messages
