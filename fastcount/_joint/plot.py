"""The map of a `JointResult`."""

from typing import Any

import numpy as np

from fastcount._base.distribution import as_joint_distribution
from fastcount._base.tables import summed_onto, two_modes
from fastcount._base.validation import Floats
from fastcount._output.figures import BLUE, MOST_BARS, ORANGE
from fastcount._reconstruction.cutoff import reaches_saturation, undetermined_from

_SHOWN = 3e-3  # of a marginal's peak
_FAINT = 0.7  # the vacuum's share from which the scales are logarithmic


def draw(ax: Any, result: Any, modes: Any, bar: Any = None) -> float:
    """Draw the map, with its colours on the axes `bar`. Return the floor of a logarithmic scale."""
    if result.p.ndim < 2:
        raise ValueError("a map needs two modes; plot one with fastcount.reconstruct")
    pair = two_modes(modes, result.p.ndim)
    p = summed_onto(result.p, *pair)
    floor = 0.3 / np.clip(result.shots or 1e6, 1, 1e7) if p[0, 0] > _FAINT * p.sum() else 0
    image = ax.imshow(
        np.maximum(p.T, floor),
        origin="lower",
        aspect="auto",
        cmap="Blues",
        interpolation="nearest",
        norm="log" if floor else "linear",
        vmin=floor,
    )
    ax.figure.colorbar(image, bar, ax, label="probability")
    for mode, along in zip(pair, "xy", strict=True):
        limits = -0.5, _last_shown(result.marginal(mode), floor) + 0.5
        ax.set(**{f"{along}lim": limits, f"{along}label": f"photons in mode {mode}"})
    ax.locator_params(integer=True, min_n_ticks=1)
    return floor


def fill(figure: Any, result: Any, modes: Any = (0, 1), truth: Any = None) -> Any:
    """Draw the map between its marginals."""
    if truth is not None:
        truth = as_joint_distribution("truth", truth, result.p.ndim)
    grid = figure.add_gridspec(2, 3, width_ratios=[4, 1.2, 0.16], height_ratios=[1.2, 4])
    main = figure.add_subplot(grid[1, 0])
    sides = figure.add_subplot(grid[0, 0], sharex=main), figure.add_subplot(grid[1, 1], sharey=main)
    floor = draw(main, result, modes, figure.add_subplot(grid[1, 2]))
    for ax, mode, across in zip(sides, modes, "yx", strict=True):
        _draw_marginal(ax, result, mode, truth, across == "y", floor)
        scale, limits = ("log", (floor, 2)) if floor else ("linear", (0, None))
        ax.set(**{f"{across}scale": scale})
        ax.set(**{f"{across}lim": limits})
    sides[0].tick_params(labelsize="x-small", labelbottom=False)
    sides[1].tick_params(labelsize="x-small", labelleft=False)
    key = figure.add_subplot(grid[0, 1:])
    key.legend(*sides[0].get_legend_handles_labels(), loc="center", frameon=False, fontsize="small")
    key.axis("off")
    return figure


def _last_shown(p: Floats, floor: float) -> int:
    return max([min(2, len(p) - 1), *np.flatnonzero(p >= (floor or _SHOWN * p.max())).tolist()])


def _draw_marginal(
    ax: Any, result: Any, mode: int, truth: Floats | None, is_upright: bool, floor: float
) -> None:
    p = result.marginal(mode)
    high = _last_shown(p, floor)
    style = {"color": BLUE, "alpha": 0.65, "label": "reconstructed"}
    if high < MOST_BARS:
        (ax.bar if is_upright else ax.barh)(np.arange(high + 1), p[: high + 1], **style)
    else:
        (ax.fill_between if is_upright else ax.fill_betweenx)(np.arange(len(p)), p, lw=0, **style)

    if result.low is not None:
        _draw_intervals(ax, result, mode, high + 1, is_upright, floor)

    def dots(values: Floats, **style: Any) -> None:
        points = np.arange(len(values)), values
        size = min(3.5, 20 / (high + 1) ** 0.5)
        ax.plot(*points[:: 1 if is_upright else -1], "o", ms=size, **style)

    if truth is not None:
        dots(summed_onto(truth, mode), color="black", fillstyle="none", mew=0.6, label="true")
    counts = summed_onto(result.counts, mode)
    dots(counts / counts.sum(), color=ORANGE, mew=0, label="counts")
    if reaches_saturation(detector := result.detectors[mode], len(counts) - 1):
        span = ax.axvspan if is_upright else ax.axhspan
        start = undetermined_from(detector) - 0.5
        span(start, high + 1, color="0.9", zorder=0, label="undetermined")


def _draw_intervals(
    ax: Any, result: Any, mode: int, length: int, is_upright: bool, floor: float
) -> None:
    ends = result._mode_alone(mode).around(result.marginal(mode))
    low, high = np.maximum([ends.low[:length], ends.high[:length]], floor)
    label = f"{100 * result.level:g}% interval"
    if length <= MOST_BARS:
        draw_lines = ax.vlines if is_upright else ax.hlines
        draw_lines(np.arange(length), low, high, color="black", lw=0.9, label=label)
    else:
        shade = ax.fill_between if is_upright else ax.fill_betweenx
        shade(np.arange(length), low, high, color="black", alpha=0.25, lw=0, label=label)
