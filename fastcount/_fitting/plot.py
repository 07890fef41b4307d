"""The plot of a fit: over the counts, with its residuals, and over a free reconstruction."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._base.warn import ReconstructionWarning
from fastcount._detectors.base import BaseDetector, is_on_off
from fastcount._output.figures import BLUE, GREEN, MOST_BARS, ORANGE, add_legend, whole_ticks
from fastcount._reconstruction.diagnostics.goodness import pulls_of
from fastcount._reconstruction.methods.registry import checked_options
from fastcount._reconstruction.solving import solve_quietly

_FEWEST_SHOTS = 0.2  # of a bin that is drawn
_MOST_NAMED = 6  # runs in a legend
_SHOWN = 2e-3  # of the peak of p
_FAINT = 0.95  # the share of no photon or one, from which p needs a logarithmic scale


class Drawn(NamedTuple):
    """What a plot needs. Each array has an axis of runs first."""

    counts: Floats
    expected: Floats
    detectors: tuple[tuple[BaseDetector, ...], ...]  # as fitted
    caption: str


class Curve(NamedTuple):
    """One histogram of the plot."""

    name: str
    seen: Floats
    expected: Floats
    detector: BaseDetector
    run: int
    axis: int


def fill(figure: Any, drawn: Drawn, p: Floats | None) -> Any:
    """Draw all panels, and return the axes of the counts."""
    grid = figure.add_gridspec(2, 2, height_ratios=(3, 1))
    curves = _curves(drawn)
    draw_counts(ax := figure.add_subplot(grid[0, 0]), drawn)
    if is_joint := drawn.counts.ndim == 3:
        _draw_table_of_pulls(figure.add_subplot(grid[1, 0]), drawn)
    else:
        _draw_pulls(below := figure.add_subplot(grid[1, 0], sharex=ax), curves)
        below.set_xlabel(ax.get_xlabel())
        ax.set_xlabel("")
    if p is not None and p.ndim == drawn.counts.ndim:  # the light differs between runs
        p = p[_richest(curves).run]
    if p is not None and is_joint:
        p = p.sum(axis=1 - _richest(curves).axis)
    _draw_light(figure.add_subplot(grid[:, 1]), _richest(curves), p)
    return ax


def _curves(drawn: Drawn) -> list[Curve]:
    curves = []
    for run, (seen, expected, detectors) in enumerate(zip(*drawn[:3], strict=True)):
        for axis, detector in enumerate(detectors):
            names = [f"run {run}"] * (len(drawn.counts) > 1)
            names += [f"beam {'ab'[axis]}"] * (seen.ndim == 2)
            own = [x.sum(axis=1 - axis) if x.ndim == 2 else x for x in (seen, expected)]
            curves.append(Curve(", ".join(names), own[0], own[1], detector, run, axis))
    return curves


def _richest(curves: list[Curve]) -> Curve:
    """Return the histogram that says most about the light: the one with the most bins in use."""
    return max(curves, key=lambda x: (np.count_nonzero(x.seen), x.seen[1:].sum()))


def _is_sweep(curves: list[Curve]) -> bool:
    """Tell whether they are runs on an on/off detector, in which each is one number."""
    return curves[-1].run > 0 and not curves[-1].axis and all(is_on_off(x.detector) for x in curves)


def _colours(count: int) -> list[Any]:
    from matplotlib import colormaps

    if count <= 3:
        return [ORANGE, BLUE, GREEN][:count]
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def _bins(curve: Curve) -> Any:
    places = np.flatnonzero((curve.seen > 0) | (curve.expected > _FEWEST_SHOTS))
    return np.arange(places[0], places[-1] + 1)


def draw_counts(ax: Any, drawn: Drawn) -> None:
    """Draw the shots of each bin, or for an on/off detector the clicks of each run."""
    curves = _curves(drawn)
    if _is_sweep(curves):
        runs = np.arange(len(curves))
        seen, fitted = np.transpose([[x[1] / x.sum() for x in curve[1:3]] for curve in curves])
        ax.plot(runs, seen, "o", color=ORANGE, markersize=4, label="measured")
        ax.plot(runs, fitted, "-", color="black", linewidth=1, label="fitted")
        ax.set(xlabel="run", ylabel="share of shots with a click", ylim=(0, None))
        whole_ticks(ax, 0, len(curves) - 1)
    else:
        for curve, colour in zip(curves, _colours(len(curves)), strict=True):
            m = _bins(curve)
            label = (curve.name or "measured") if len(curves) <= _MOST_NAMED else None
            size = float(np.clip(150 / len(m), 1.5, 4))
            filled = m[curve.seen[m] > 0]
            ax.plot(filled, curve.seen[filled], "o", color=colour, markersize=size, label=label)
            label = "fitted" if curve is curves[-1] else None
            ax.plot(m, curve.expected[m], color="black", linewidth=0.8, label=label)
        top = 2 * max(curve.seen.max() for curve in curves)
        ax.set(xlabel="counts $m$", ylabel="shots", yscale="log", ylim=(_FEWEST_SHOTS, top))
        whole_ticks(ax, min(_bins(x)[0] for x in curves), max(_bins(x)[-1] for x in curves))
    add_legend(ax, caption=drawn.caption.replace("$", r"\$"))


def _draw_pulls(ax: Any, curves: list[Curve]) -> None:
    ax.axhspan(-2, 2, color="0.92", linewidth=0)
    ax.axhline(0, color="0.5", linewidth=0.6)
    largest = 3.0
    for curve, colour in zip(curves, _colours(len(curves)), strict=True):
        pulls = pulls_of(curve.seen, curve.expected)
        if _is_sweep(curves):  # the two bins hold one figure
            x, y, colour = curve.run, np.sign(pulls[1]) * np.hypot(*pulls[:2]), ORANGE
        else:
            y = pulls[x := _bins(curve)]
        ax.plot(x, y, ".", color=colour, markersize=float(np.clip(300 / np.size(x), 2, 6)))
        largest = max(largest, np.abs(y).max())
    ax.set(ylim=(-1.2 * largest, 1.2 * largest), ylabel=r"residual / $\sigma$")


def _draw_table_of_pulls(ax: Any, drawn: Drawn) -> None:
    """Draw those of every bin of the joint table, which the two beams alone would not show."""
    seen, expected = drawn.counts.sum(axis=0), drawn.expected.sum(axis=0)
    pulls = pulls_of(seen.ravel(), expected.ravel()).reshape(seen.shape)
    is_shown = (seen > 0) | (expected > _FEWEST_SHOTS)
    rows, columns = (places.max() + 1 for places in is_shown.nonzero())
    shown = np.where(is_shown, pulls, np.nan)[:rows, :columns].T
    image = ax.imshow(shown, cmap="coolwarm", vmin=-4, vmax=4, origin="lower", aspect="auto")
    ax.figure.colorbar(image, ax=ax, label=r"residual / $\sigma$", aspect=8, pad=0.02)
    ax.set(xlabel="counts $m_a$", ylabel="counts $m_b$")
    ax.locator_params(integer=True, min_n_ticks=1)


def _draw_light(ax: Any, curve: Curve, p: Floats | None) -> None:
    ax.set(xlabel="photon number $n$", ylabel="probability")
    if p is None:
        text = "The counts do not fix\nthe photon-number distribution."
        ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
        return
    free = _free_reconstruction(curve)
    is_faint = p[:2].sum() > _FAINT
    floor = 0.1 / curve.seen.sum() if is_faint else _SHOWN * p.max()
    places = np.concatenate([np.flatnonzero(x > floor) for x in (p, free)])
    n = np.arange(places.min(), max(places.max(), 2) + 1)
    fitted, reconstructed = (np.pad(x, (0, n[-1] + 1))[n] for x in (p, free))
    if free.any():
        label = ", ".join(filter(None, ["free reconstruction", curve.name]))
        if len(n) <= MOST_BARS:
            ax.bar(n, reconstructed, color=BLUE, alpha=0.65, label=label)
        else:
            ax.plot(n, reconstructed, color=BLUE, linewidth=2, label=label)
    marker = "o" if len(n) <= MOST_BARS else ""
    ax.plot(n, fitted, marker=marker, markersize=3, color="black", linewidth=0.8, label="fitted")
    ax.set(**({"yscale": "log", "ylim": (floor, 2)} if is_faint else {"ylim": (0, None)}))
    whole_ticks(ax, n[0], n[-1])
    add_legend(ax)


def _free_reconstruction(curve: Curve) -> Floats:
    """Return what the default method gives, or nothing where one histogram cannot give p."""
    if is_on_off(curve.detector):
        return np.zeros(1)
    with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
        return solve_quietly(
            curve.seen, curve.seen.sum(), curve.detector, checked_options("auto")
        ).p
