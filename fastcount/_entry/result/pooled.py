"""The result of several runs of one light."""

from typing import Any

import numpy as np

from fastcount._base.digits import counted
from fastcount._base.statistics import g2_of, resized
from fastcount._base.validation import Floats
from fastcount._detectors.calibrated import as_detector
from fastcount._entry.result.result import Result
from fastcount._intervals.results.moments import Moments, assuming
from fastcount._output.output import Lines
from fastcount._reconstruction.diagnostics.goodness import pulls_of, seen_and_fitted
from fastcount._reconstruction.summary import about_the_solve


class PooledResult(Result):
    """It has one `p`. Its counts and pulls have a row for each run, and its detector is a map.

    Its moments and its fit are set when it is made.
    """

    __slots__ = ()

    @property
    def undetermined_from(self) -> None:
        """None: what the runs leave open shows in the intervals."""

    @property
    def pulls(self) -> Floats:
        """As for one histogram, in a row for each run. Bins that a run lacks hold 0."""
        rows = [pulls_of(*seen_and_fitted(detector, x, self.p)) for x, detector in self._runs()]
        return np.array([resized(row, max(map(len, rows))) for row in rows])

    def plot_residuals(self, ax: Any = None, *, figure: Any = None) -> Any:
        """Draw `pulls` against the efficiency of each run."""
        from fastcount._entry.result.pooled_plot import draw_residuals
        from fastcount._output.figures import plot_target

        target = plot_target(ax, figure, lambda: (self._FIGURE_SIZE[0], 2))
        draw_residuals(ax := target.subplots() if hasattr(target, "subplots") else target, self)
        return ax

    def _runs(self) -> list[tuple[Floats, Any]]:
        assert self._counts is not None
        return [(x, as_detector(self._given[run])) for run, x in enumerate(self._counts)]

    def _quiet_moments(self) -> Moments:
        return self._moments

    def _g2_of_p(self) -> Any:
        return np.nan if np.isnan(self._moments.g2.value) else g2_of(self.p)

    def _attach(self, name: str, value: Any) -> None:
        if value is not None:
            raise ValueError(
                f"a pooled result takes no {name} of single runs; for its own intervals, pass"
                " intervals=True together with pool=True"
            )
        setattr(self, f"_{name}", None)

    def _summary(self) -> Lines:
        moments, fit = self._moments, self._fit
        lines = [("pooled", f"{counted(len(self._runs()), 'run')} of one light")]
        lines += about_the_solve(self)
        lines += [(name, moments._spelt(name)) for name in ("mean", "g2")]
        lines += assuming(moments.assumption)
        if self.uncertainty:
            hidden = (
                "assume that any fine structure which the counts cannot resolve is no stronger"
                " than that which they can"
            )
            lines.append(("intervals", f"of p, at {100 * moments.level:g}%, {hidden}"))
        untested = "no degree of freedom is left to test whether the runs agree"
        return [*lines, ("model fit", untested if fit.dof == 0 and fit.chi2 < 1 else str(fit))]

    def _draw(self, ax: Any, **options: Any) -> None:
        from fastcount._entry.result.pooled_plot import draw

        draw(ax, self, **options)

    def _fill(self, figure: Any, **options: Any) -> Any:
        from fastcount._entry.result.pooled_plot import fill

        return fill(figure, self, **options)

    def _figure_size(self, **options: Any) -> tuple[float, float]:
        return 9.0, 4.4

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"counts": None, "pooled_counts": self._counts}
