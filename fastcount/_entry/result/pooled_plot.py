"""The plot of pooled runs: p, beside what each run saw and how far that lies from p."""

from typing import Any

import numpy as np

from fastcount._base.distribution import as_distribution
from fastcount._base.validation import Floats
from fastcount._detectors.base import response_of
from fastcount._output.figures import BLUE, ORANGE, add_legend
from fastcount._reconstruction.plot import Ends, draw_one
from fastcount._reconstruction.solution import Solution

_LOGARITHMIC = 30  # the range of the efficiencies from which their axis is


def draw(ax: Any, result: Any, truth: Any, setting: Any, label: str) -> None:
    """Draw p beside the counts of the most efficient run."""
    if setting is not None:
        raise ValueError("pooled runs are drawn against their efficiencies, so leave out setting")
    counts, detector = result._runs()[int(_efficiencies(result).argmax())]
    report = result._report._replace(strays=0.0, saturated=0.0)
    one = Solution(result.p, report, detector, result._options, counts, result._source)
    u = result.uncertainty
    ends = Ends(u.low, u.high, f"{100 * u.level:g}% interval") if u else None
    truth = None if truth is None else as_distribution("truth", truth, batch=False)
    if draw_one(ax, one, truth, ends, None):
        ax.set_xlabel("photon number $n$, counts $m$ of the most efficient run")


def fill(figure: Any, result: Any, **options: Any) -> Any:
    """Draw all panels, and return that of p."""
    grid = figure.add_gridspec(2, 2, height_ratios=[3, 2])
    draw(main := figure.add_subplot(grid[:, 0]), result, **options)
    upper = figure.add_subplot(grid[0, 1])
    draw_residuals(figure.add_subplot(grid[1, 1], sharex=upper), result)
    runs, x = result._runs(), _efficiencies(result)
    order = x.argsort()
    predicted = np.array([1 - detector.forward(result.p, 1)[0] for _, detector in runs])
    upper.plot(x[order], predicted[order], "+-", color=BLUE, linewidth=1, label="from $p$")
    seen = [1 - counts[0] / counts.sum() for counts, _ in runs]
    upper.plot(x, seen, "o", color=ORANGE, markersize=4, label="measured")
    upper.set_ylabel("share of shots with a count")
    upper.tick_params(labelbottom=False)
    add_legend(upper)
    return main


def draw_residuals(ax: Any, result: Any) -> None:
    """Draw the pull of each bin that has shots, at the efficiency of its run."""
    x, pulls = _efficiencies(result), result.pulls
    runs, bins = np.nonzero(result.counts)
    ax.axhspan(-2, 2, color="0.92", linewidth=0)
    ax.axhline(0, color="0.5", linewidth=0.6)
    ax.plot(x[runs], pulls[runs, bins], ".", color=ORANGE)
    reach = max(3.5, 1.15 * np.abs(pulls[runs, bins]).max())
    ax.set(ylim=(-reach, reach), xlabel="efficiency of the run", ylabel=r"residual / $\sigma$")
    if x.max() > _LOGARITHMIC * x.min() > 0:
        ax.set_xscale("log")


def _efficiencies(result: Any) -> Floats:
    """Return the chance that one photon is counted, which every model of a detector has."""
    dark, one = np.transpose([response_of(x).dense(1, 2)[0] for _, x in result._runs()])
    return 1 - one / np.maximum(dark, 1e-300)
