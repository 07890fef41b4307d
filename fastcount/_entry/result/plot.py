"""Chooses and arranges the panels of a result's plot."""

import math
from typing import Any

from fastcount._base.distribution import as_distribution
from fastcount._entry.result.estimates import WithEstimates
from fastcount._intervals import plot as moments_plot
from fastcount._output.batches import run_names
from fastcount._reconstruction.plot import (
    MOST_CURVES,
    Ends,
    draw_curves,
    draw_map,
    draw_one,
    draw_residuals,
)
from fastcount._reconstruction.solution import is_solved

_SIZES = {"sweep": (9.0, 4.4), "image": moments_plot.IMAGE_SIZE}


def figure_size(result: WithEstimates, setting: Any) -> tuple[float, float]:
    """Return the size that suits its panels."""
    return _SIZES.get(_layout(result, setting), result._FIGURE_SIZE)


def draw(ax: Any, result: WithEstimates, truth: Any, setting: Any, label: str) -> bool:
    """Draw the main panel, and tell whether it shows the counts."""
    layout = _layout(result, setting)
    shape = result.p.shape[:-1]
    if truth is not None and layout != "one":
        raise ValueError("truth applies to one histogram; plot one of the batch, result[i]")
    if layout == "one" and result.counts is None and is_solved(result.status):
        if truth is not None:
            raise ValueError("this result kept no counts, so it is drawn without truth")
        layout = "curves"
    if layout == "one":
        truth = None if truth is None else as_distribution("truth", truth, batch=False)
        return draw_one(ax, result, truth, *_ends(result))
    if layout == "curves":
        draw_curves(
            ax, result, run_names(result, shape) if shape else ["reconstructed"], *_ends(result)
        )
    elif layout == "image":
        moments_plot.draw_image(ax, result._moments_to_show(), "mean")
    else:
        sweep = moments_plot.sweep_of(result, shape, setting, label)
        draw_map(ax, result, sweep.order, sweep.names, sweep.label)
    return False


def fill(figure: Any, result: WithEstimates, truth: Any, setting: Any, label: str) -> Any:
    """Draw all panels, and return the main one."""
    layout = _layout(result, setting)
    if layout == "image" and truth is None:
        return moments_plot.draw_images(figure, result._moments_to_show())
    if layout == "sweep":
        grid = figure.add_gridspec(2, 2)
        draw(main := figure.add_subplot(grid[:, 1]), result, truth, setting, label)
        upper = figure.add_subplot(grid[0, 0])
        sweep = moments_plot.sweep_of(result, result.p.shape[:-1], setting, label)
        axes = upper, figure.add_subplot(grid[1, 0], sharex=upper)
        moments_plot.draw_sweep(axes, result._moments_to_show(), sweep)
        return main
    if result.pulls is None:
        draw(main := figure.subplots(), result, truth, setting, label)
        return main
    main, lower = figure.subplots(2, height_ratios=[3, 1])
    draw_residuals(lower, result)
    if draw(main, result, truth, setting, label):  # both panels show counts, so line them up
        top, bottom = main.get_xlim(), lower.get_xlim()
        if bottom[1] < 1.5 * top[1]:
            lower.sharex(main)
            main.set_xlim(min(top[0], bottom[0]), max(top[1], bottom[1]))
    return main


def _layout(result: WithEstimates, setting: Any) -> str:
    shape = result.p.shape[:-1]
    if setting is not None:
        return "sweep"
    if math.prod(shape) <= MOST_CURVES:
        return "curves" if shape else "one"
    return "image" if moments_plot.is_image(shape, setting) else "sweep"


def _ends(result: WithEstimates) -> tuple[Ends | None, Ends | None]:
    u, b = result.uncertainty, result.bounds
    caption = f"Intervals {u._smoothness(is_brief=True)}" if u else ""
    return (
        Ends(u.low, u.high, f"{100 * u.level:g}% interval", caption) if u else None,
        Ends(b.low, b.high, f"{100 * b.level:g}% bounds, any light") if b else None,
    )
