"""A method, set up on one response. It solves histograms and reports in numbers."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ._detector_base import BaseDetector
from ._histogram import IMPOSSIBLE, has_silent_counts
from ._kernels import survey
from ._kernels.band import Band, from_matrix
from ._kernels.iterate import Workspace
from ._options import Options, automatic_cutoff, build_band
from ._report import CONVERGED, DIRECT, NOT_RUN, POOR_FIT, UNSTABLE, Report
from ._validate import Floats

_WORK_LIMIT = 4e9  # entries visited before the default cap on steps: about a second
_LARGEST_GRAM = 256
_FEWEST_STEPS = 2000
_MOST_STEPS = 10_000_000


class Plan:
    """Read-only after construction, but for a pool that lends each thread a workspace."""

    def __init__(
        self, detector: BaseDetector, options: Options, occupied: tuple[int, int] | None = None
    ) -> None:
        self.detector, self.options = detector, options
        self.band = band = build_band(detector, options, occupied)
        self.limits = detector._limits()
        self.silent = detector._silent_bins()
        self.iterates = options.method in ("landweber", "em")
        self.step = 1 / band.bound
        if options.step is not None:
            _check_step(band, options.step)
            self.step = options.step
        if options.method == "direct":
            detector.inverse_response(1, 1)  # refuses a detector that has no inverse series
        # A list's pop and append are atomic, so there is no lock for a fork to inherit.
        self.pool: list[Workspace] = []

    def new_workspace(self) -> Workspace:
        """Allocate all that one thread needs."""
        options, limit = self.options, self.options.iterations
        if limit is None:
            limit = options.max_iterations or int(
                min(_MOST_STEPS, max(_FEWEST_STEPS, _WORK_LIMIT / self.band.entries))
            )
        return Workspace(
            self.band,
            self.limits,
            options.method == "em",
            self.step,
            options.entropy or 0.0,
            limit,
            options.iterations is None,
        )

    def solve(self, counts: Floats, shots: float, start: Floats | None, out: Floats) -> Report:
        """Solve one histogram into `out`, which a flawed histogram leaves untouched."""
        if self.silent is not None and has_silent_counts(counts, self.silent):
            return _not_run(IMPOSSIBLE)
        if not self.iterates:
            return self._solve_at_once(counts, shots, out)
        workspace = self._borrow()
        report = workspace.solve(counts, shots, start, out)
        self.pool.append(workspace)
        return report

    def solve_many(
        self, counts: Floats, shots: float, out: Floats, reports: Floats, poll: Callable[[], None]
    ) -> None:
        """Solve each row of `counts`. `poll` is called now and then, and may raise."""
        if self.iterates:
            workspace = self._borrow()
            workspace.solve_many(counts, shots, out, reports, self._gram, poll)
            self.pool.append(workspace)
            if self.silent is not None:
                reports[has_silent_counts(counts, self.silent)] = _not_run(IMPOSSIBLE)
            return
        for i, histogram in enumerate(counts):
            poll()
            try:
                reports[i] = self.solve(histogram, shots, None, out[i])
            except OverflowError:
                reports[i] = _not_run(IMPOSSIBLE)

    @cached_property
    def _gram(self) -> Band | None:
        """S'S, where it has fewer entries than a sweep's two visits to S and no stop needs S p."""
        band, options = self.band, self.options
        long_enough = (options.iterations or 0) >= 10 and options.method == "landweber"
        if not long_enough or band.columns > _LARGEST_GRAM:
            return None
        product = np.asfortranarray(band.adjoint(band.forward(np.eye(band.columns))))
        gram = from_matrix(product, np.arange(band.columns), band.columns)
        return gram if gram.entries < 1.8 * band.entries else None

    def _borrow(self) -> Workspace:
        try:
            return self.pool.pop()
        except IndexError:
            return self.new_workspace()

    def _solve_at_once(self, counts: Floats, stated: float, out: Floats) -> Report:
        adaptive, band = self.options.method == "adaptive", self.band
        flaw, _, _, last, total, shots = survey.describe(counts, stated, adaptive, self.limits)
        if flaw:
            return _not_run(flaw)
        y = counts[: last + 1] / total
        if adaptive:
            from ._adaptive import posterior

            belief = posterior(band, y * shots)
            stop, steps = CONVERGED, belief.steps
            out[:] = 0
            out[band.photons] = belief.estimate
        else:
            from ._direct import inverse_series

            out[:], trouble = inverse_series(self.detector, y, shots, band.cutoff)
            stop, steps = UNSTABLE if trouble else DIRECT, 0
        return self.report(counts, stated, out, stop, steps)

    def report(self, counts: Floats, stated: float, p: Floats, stop: int, steps: int) -> Report:
        """Return the figures of a `p` that did not come from the kernel's loop."""
        _, doubt, _, last, total, shots = survey.describe(counts, stated, False, self.limits)
        band, y = self.band, counts[: last + 1] / total
        difference = np.zeros(max(len(y), band.first_row + band.rows))
        difference[band.first_row :][: band.rows] = band.forward(p[band.photons])
        difference[: len(y)] -= y
        distance, size = math.hypot(*difference), float(y @ y)
        misfit = distance * math.sqrt(shots / (1 - size + 1 / shots)) if shots else math.nan
        saturated = float(y[-1]) if last == self.limits[0] else 0.0
        doubt = doubt or POOR_FIT  # beside these methods the full check is cheap
        residual, norm = distance / math.sqrt(size), float(p.sum())
        return stop, 0, doubt, steps, residual, misfit, norm, saturated, shots


def plan_for(detector: BaseDetector, options: Options, occupied: tuple[int, int] | None) -> Plan:
    """Set up for counts within `occupied`, choosing the cutoff if none was given."""
    if options.cutoff is None:
        cutoff = automatic_cutoff(detector, occupied[1] if occupied else 0)
        options = Options(options.method, cutoff, *options[2:])
    return Plan(detector, options, None if options.method == "direct" else occupied)


def _not_run(flaw: int) -> Any:
    return NOT_RUN, flaw, 0, 0, math.nan, math.nan, math.nan, math.nan, 0.0


def _check_step(band: Band, step: float) -> None:
    """Refuse a step at or past 2 / norm(S)^2, which the cheap bound alone may overstate."""
    x, lower = np.ones(band.columns), 0.0
    upper = band.bound
    for _ in range(1000):
        if step * upper < 2 or upper - lower < 1e-4 * upper:
            break
        # The power method. For a non-negative matrix these bound the eigenvalue on both sides.
        image = band.adjoint(band.forward(x))
        lower, upper = float(x @ image / (x @ x)), float((image / x).max())
        x = np.maximum(image / image.max(), 1e-100)
        if step * lower > 2.2:
            break
    if step * upper >= 2:
        raise ValueError(
            f"step={step:g} would diverge; on this response it must be below {2 / upper:.4g}"
            " (leave it out for a safe one)"
        )
