"""The mean count against time."""

from typing import Any

import numpy as np

from fastcount._base.statistics import Z_95
from fastcount._output.figures import BLUE, add_legend

_FEWEST_COUNTS = 20  # in a point; with fewer, the band would not hold 95% of them
_FEWEST_POINTS = 8


def draw(ax: Any, drift: Any) -> None:
    """Draw the blocks' means. Faint blocks are joined."""
    points = max(_FEWEST_POINTS, drift.sums.sum() / _FEWEST_COUNTS)
    starts = np.arange(0, len(drift.shots), int(np.ceil(len(drift.shots) / points)))
    shots, sums = (np.add.reduceat(x, starts) for x in (drift.shots, drift.sums))
    edges = np.append(0, shots.cumsum()) * (drift.seconds_per_shot or 1)
    mean = sums.sum() / shots.sum()
    reach = Z_95 * drift._errors()[0] * np.sqrt(drift.shots[0] / shots)
    ax.stairs(
        mean + reach,
        edges,
        baseline=np.maximum(mean - reach, 0),
        fill=True,
        color="0.85",
        label="holds 95% of the points if the shots are independent",
    )
    label = f"mean of about {np.median(shots):,.0f} shots"
    middles = (edges[1:] + edges[:-1]) / 2
    ax.plot(middles, sums / shots, ".-", color=BLUE, markersize=3, linewidth=0.6, label=label)
    ax.use_sticky_edges = False
    ax.set_xlim(0, edges[-1])
    ax.set(xlabel="time / s" if drift.seconds_per_shot else "shot", ylabel="mean count")
    add_legend(ax)
