"""Plots of a result."""

import io
from typing import Any

import numpy as np

from ._display import run_names
from ._distribution import as_distribution
from ._extras import require
from ._result import Result
from ._validate import Floats
from ._writing import PathLike, check_target, write_atomically

SUFFIXES = (".png", ".pdf", ".svg")
_BLUE, _ORANGE = "#0072b2", "#d55e00"  # told apart with any colour vision
_MOST_BARS = 70
_MOST_CURVES = 10
_SIZE = (5.6, 4.4)


def new_figure(size: tuple[float, float] = _SIZE) -> Any:
    """Return a figure that needs no display."""
    return require("matplotlib.figure", "plotting").Figure(figsize=size, layout="constrained")


def save_figure(figure: Any, path: PathLike) -> None:
    """Write a figure atomically, in the format of the path's suffix."""
    image = io.BytesIO()
    figure.savefig(image, format=check_target(path, SUFFIXES)[1:], dpi=200)
    write_atomically(path, image.getvalue())


def plot(result: Result, ax: Any, truth: Any) -> Any:
    """Draw on `ax`, or fill a new figure."""
    if truth is not None:
        truth = as_distribution("truth", truth, batch=False)
    if ax is None:
        return fill_figure(_pyplot_figure(_SIZE), result, truth)
    if result.p.ndim > 1:
        _draw_batch(ax, result)
    else:
        _draw_one(ax, result, truth)
    return ax


def fill_figure(figure: Any, result: Result, truth: Floats | None = None) -> Any:
    """Draw p, and below it the residuals if there are any; return the upper axes."""
    if result.pulls is None:
        return plot(result, figure.subplots(), truth)
    upper, lower = figure.subplots(2, height_ratios=[3, 1])
    plot_residuals(result, lower)
    return plot(result, upper, truth)


def plot_residuals(result: Result, ax: Any) -> Any:
    """Draw each bin's pull over the band of two standard deviations."""
    if (pulls := result.pulls) is None or result.counts is None:
        raise ValueError("residuals need one histogram, not a batch, with a known number of shots")
    ax = _pyplot_figure((_SIZE[0], 2)).subplots() if ax is None else ax
    m = np.arange(np.flatnonzero(result.counts)[0], len(pulls))
    ax.axhspan(-2, 2, color="0.92", linewidth=0)
    ax.axhline(0, color="0.5", linewidth=0.6)
    ax.plot(m, pulls[m], ".", color=_ORANGE, markersize=_marker_size(len(m)))
    reach = max(3.5, 1.15 * np.abs(pulls[m]).max())
    ax.set(ylim=(-reach, reach), xlabel="counts $m$", ylabel=r"residual / $\sigma$")
    _whole_ticks(ax, m[0], m[-1])
    return ax


def _pyplot_figure(size: tuple[float, float]) -> Any:
    return require("matplotlib.pyplot", "plotting").figure(figsize=size, layout="constrained")


def _draw_one(ax: Any, result: Result, truth: Floats | None) -> None:
    assert result.counts is not None
    measured, intervals = result.counts / result.counts.sum(), result.uncertainty
    # On a linear scale, faint light would show nothing but its vacuum.
    faint = 0.95 < measured[0] < 1 and result.p.min() >= 0 and result.p[0] > 0.5
    floor = max(measured[measured > 0].min() / 10, 1e-12) if faint else 2e-3
    low, high = _span(result.p, *([] if truth is None else [truth]), floor=floor)
    first, last = _span(measured, floor=floor)
    # Bright light's counts lie far from its photon numbers, and would squeeze p to a needle.
    with_counts = low - first < max(30, 4 * (high - low))
    if with_counts:
        low, high = min(low, first), max(high, last)
    n = np.arange(low, min(high + 1, len(result.p)))
    allowed = result._options.photons(n[0], n[-1] + 1)
    label, size = "reconstructed $p_n$", _marker_size(high - low)
    level = f"{100 * intervals.level:g}% interval" if intervals else ""
    if len(allowed) <= _MOST_BARS:
        handles = [ax.bar(n, result.p[n], color=_BLUE, alpha=0.65, label=label)]
        if intervals:
            ends = intervals.low[allowed], intervals.high[allowed]
            style = {"fmt": "none", "color": "black", "linewidth": 0.9, "capsize": size / 3}
            middle, half = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
            handles.append(ax.errorbar(allowed, middle, half, label=level, **style))
    else:
        handles = ax.plot(allowed, result.p[allowed], color=_BLUE, linewidth=1.4, label=label)
        if intervals:
            ends = intervals.low[allowed], intervals.high[allowed]
            handles.append(
                ax.fill_between(allowed, *ends, color=_BLUE, alpha=0.25, lw=0, label=level)
            )
    if truth is not None:
        style = {"color": "black", "markersize": 0.6 * size, "fillstyle": "none", "mew": 0.6}
        handles += ax.plot(truth, "o", label="true $p_n$", **style)
    if with_counts:
        m = np.arange(first, min(high + 1, len(measured)))
        handles += ax.plot(m, measured[m], ".", color=_ORANGE, ms=size, label="measured $P_m$")
    if (hidden := result.undetermined_from) is not None and hidden <= high:
        style = {"color": "0.9", "linewidth": 0, "zorder": 0, "label": "undetermined"}
        handles.append(ax.axvspan(hidden - 0.5, high + 1, **style))
    ax.set(xlabel="photon number $n$" + ", counts $m$" * with_counts, ylabel="probability")
    if faint:
        ax.set(yscale="log", ylim=(floor, 2))
    elif result.p.min() >= 0:
        ax.set_ylim(bottom=0)
    _whole_ticks(ax, low, high)
    ax.legend(handles=handles, frameon=False, loc="best")


def _draw_batch(ax: Any, result: Result) -> None:
    rows = result.p.reshape(-1, result.p.shape[-1])
    low, high = _span(np.nansum(np.abs(rows), axis=0))
    if len(rows) <= _MOST_CURVES:
        style = ".-" if high - low <= _MOST_BARS else "-"
        lines = ax.plot(rows.T, style, linewidth=1.2)
        for text in ax.legend(lines, run_names(result), frameon=False).get_texts():
            text.set_parse_math(False)  # a run's name is the user's text
        ax.set(ylabel="probability $p_n$", ylim=(min(0, np.nan_to_num(rows).min()), None))
    else:
        extent = (low - 0.5, high + 0.5, -0.5, len(rows) - 0.5)
        image = ax.imshow(rows[:, low : high + 1], aspect="auto", origin="lower", extent=extent)
        ax.figure.colorbar(image, ax=ax, label="probability $p_n$")
        ax.set_ylabel("histogram")
        ax.yaxis.get_major_locator().set_params(integer=True)
    ax.set_xlabel("photon number $n$")
    _whole_ticks(ax, low, high)


def _span(*curves: Floats, floor: float = 2e-3) -> tuple[int, int]:
    """Return the indices between which any of the curves reaches `floor` times its peak."""
    seen = np.concatenate([np.flatnonzero(np.abs(y) >= floor * np.abs(y).max()) for y in curves])
    low, high = int(seen.min()), int(seen.max())
    return 0 if low < 0.2 * high + 5 else low, high


def _marker_size(points: int) -> float:
    return float(np.clip(45 / np.sqrt(points + 1), 1, 8))


def _whole_ticks(ax: Any, low: int, high: int) -> None:
    margin = max(0.6, 0.015 * (high - low))
    ax.set_xlim(low - margin, high + margin)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
