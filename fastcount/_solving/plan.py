"""The interface of a method: a plan is set up on one response, and then solves histograms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from fastcount._base.validation import Floats
from fastcount._counts.refusals import has_silent_counts
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._kernels.report import Refusal, Report, refusal_report
from fastcount._kernels.survey import HistogramSurvey
from fastcount._solving.cutoff import build_band
from fastcount._solving.options import Options


class Plan(ABC):
    """A method on one detector, prior and cutoff. Threads may share it.

    A method is a subclass with an entry in `methods/registry.py`. `occupied` is the range of the
    counts to come, if it is known; columns that cannot give them may then be left out.
    """

    # Those of `Options` that the method takes, beside `cutoff` and `check`.
    OPTIONS: ClassVar[frozenset[str]]

    def __init__(
        self, detector: BaseDetector, options: Options, occupied: tuple[int, int] | None
    ) -> None:
        response = response_of(detector)
        self.detector, self.options = detector, options
        self.band = build_band(detector, options, occupied)
        self.limits, self.silent = response.limits(), response.silent_bins()

    @abstractmethod
    def solve(
        self, counts: Floats, shots: float, start: Floats | None, out: Floats
    ) -> tuple[Report, str]:
        """Solve one histogram into `out`, which a refused one leaves untouched.

        `shots` is the stated number, or 0. Returns the report, and a warning about its status
        or "".
        """

    def solve_many(
        self, counts: Floats, shots: float, out: Floats, records: Floats, poll: Callable[[], None]
    ) -> None:
        """Solve each row of `counts`. `poll` is called now and then, and may raise."""
        for i, histogram in enumerate(counts):
            poll()
            try:
                records[i] = self.solve(histogram, shots, None, out[i])[0]
            except OverflowError:
                records[i] = refusal_report(Refusal.IMPOSSIBLE)

    def longest_chunk(self, bins: int) -> int:
        """Return the most histograms that one call of `solve_many` should get."""
        return 1

    def refusal(self, seen: HistogramSurvey, counts: Floats) -> int:
        """Return why the histogram cannot be solved on this detector, or 0."""
        return Refusal.IMPOSSIBLE if has_silent_counts(counts, self.silent) else seen.refusal

    def report(
        self, seen: HistogramSurvey, counts: Floats, p: Floats, status: int, steps: int
    ) -> Report:
        """Return the report of a `p` that did not come from the fused loop."""
        band = self.band
        difference = np.zeros(max(seen.last + 1, band.first_row + band.rows))
        difference[band.first_row :][: band.rows] = band.forward(p[band.photons])
        difference[: seen.last + 1] -= counts[: seen.last + 1] / seen.total
        return seen.report(status, steps, math.hypot(*difference), float(p.sum()))

    def on_all_photons(self, values: Floats) -> Floats:
        """Spread values for the band's columns over every photon number below the cutoff."""
        full = np.zeros(self.band.cutoff)
        full[self.band.photons] = values
        return full
