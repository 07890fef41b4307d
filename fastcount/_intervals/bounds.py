"""The entry point for bounds that hold for any light."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from fastcount._base.distribution import as_distribution
from fastcount._base.validation import Floats, checked_level, real_number
from fastcount._base.warn import Finding
from fastcount._counts.experiment import experiment_of
from fastcount._detectors.base import BaseDetector
from fastcount._detectors.carried import distortions
from fastcount._detectors.parameters import (
    open_parameters,
    own_parameters,
    parameter_names,
    parameter_values,
    with_parameters,
)
from fastcount._intervals.any_light.cells import cells_for, joint_limits
from fastcount._intervals.any_light.region import Region, photons_needed
from fastcount._intervals.batches import Run, for_each
from fastcount._intervals.results.bounds import Bounds
from fastcount._intervals.results.estimate import NO_ENDS
from fastcount._reconstruction.batch import check_size, common_cutoff
from fastcount._reconstruction.cutoff import Occupied, automatic_cutoff
from fastcount._reconstruction.methods.registry import checked_options
from fastcount._reconstruction.options import Options

_DETECTOR_SHARE = 0.3  # of the risk, for the detector's parameters if they have errors
# The truth itself lies outside the limits now and then, and there may then be no light within them.
# Wider limits keep the guarantee. Past the last of these, the model is at fault.
_WIDENINGS = (1, 1e-1, 1e-3)
_EFFICIENCIES = 7  # at which the bounds are found, within the range of its error
_BISECTIONS = 12
_OPEN_POINTS = 64  # at which light is sought within an open range, if there is none at its ends


def bounds(
    counts: Any,
    detector: Any,
    level: float = 0.95,
    *,
    weights: Any = None,
    beyond: float = 0.0,
    cutoff: int | None = None,
    parity: str | None = None,
    support: Any = None,
    shots: float | None = None,
    drop_strays: bool = False,
    efficiency_error: float = 0.0,
    noise_error: float = 0.0,
    crosstalk_error: float = 0.0,
) -> Bounds:
    """Return limits on p that assume no shape and no cutoff.

    They are wider than the intervals of `uncertainty`, and show what the counts alone prove.

    Parameters
    ----------
    counts, detector
        As in `moments`.
    level : float, default 0.95
        The least probability that all the limits hold together, at most 0.999.
    weights : array_like, optional
        Also bound ``sum(weights[n] * p[n])``.
    beyond : float, default 0
        The weight of every photon number past the end of `weights`.
    cutoff : int, optional
        The length of ``low`` and ``high``. Light may still lie beyond it.
    parity, support, shots, drop_strays
        As in `reconstruct`. A prior is taken as certain; `support` ends the light at its length.
    efficiency_error, noise_error, crosstalk_error : float, default 0
        Standard errors of the detector's parameters.

    Returns
    -------
    Bounds

    Warns
    -----
    ReconstructionWarning
        If no light gives the counts, or a spectrum lacks shots or its zero is unsure. The limits
        then exclude nothing.

    Examples
    --------
    >>> import fastcount as fc
    >>> found = fc.bounds([700_000, 299_990, 10], fc.Detector(0.5))
    >>> print(found.multiphoton[1] < 2e-4)  # the upper limit of P(n >= 2)
    True
    """
    level = checked_level(level)
    beyond = real_number("beyond", beyond)
    if weights is not None:
        is_mask = np.asarray(weights).dtype == bool
        weights = as_distribution(
            "weights", np.multiply(weights, 1.0) if is_mask else weights, batch=False
        )
    elif beyond:
        raise ValueError(
            "beyond is the weight of the photon numbers past the end of weights, so give weights"
            " too"
        )
    options = checked_options("em", cutoff, parity, support, drop_strays=drop_strays)
    errors = efficiency_error, noise_error, crosstalk_error
    experiment = experiment_of(counts, detector, shots)._replace(errors=errors)
    if experiment.counts.ndim > 1:
        cutoff = common_cutoff(experiment.counts, experiment.shots, experiment.detector, options)
        check_size(experiment.counts, 2 * cutoff, "pass a part of it at a time")
    else:
        cutoff = options.cutoff
    nothing = np.full(cutoff or 1, np.nan)
    return for_each(
        partial(
            _of_run, options=options, cutoff=cutoff, level=level, weights=weights, beyond=beyond
        ),
        Bounds(nothing, nothing, NO_ENDS, NO_ENDS, None if weights is None else NO_ENDS, level),
        experiment,
        set(),
        drop_strays=drop_strays,
    )


def _of_run(
    run: Run, options: Options, cutoff: int | None, level: float, weights: Any, beyond: float
) -> tuple[Bounds, list[Finding]]:
    histogram, seen, detector, axes, *_ = run
    cutoff = cutoff or automatic_cutoff(detector, seen.bulk_last)
    risk = 1 - level
    errors = np.linalg.norm(axes, axis=0)
    reach = errors * -ndtri(_DETECTOR_SHARE * risk / (2 * max(1, int(np.count_nonzero(errors)))))
    reach = np.where(_is_open(detector), errors, reach)  # its range is certain, at any level
    dimmest = detector
    if errors.any():
        risk *= 1 - _DETECTOR_SHARE
        dimmest = with_parameters(detector, parameter_values(detector) - reach)
    length = photons_needed(dimmest, seen.bulk_last, seen.shots)
    cells = cells_for(histogram, Occupied(seen.first, seen.last, seen.bulk_last), detector, length)

    def figures(region: Region) -> Floats:
        sums = [region.multiphoton(), region.parity()]
        sums.append((0, 0) if weights is None else region.of_weights(weights, (beyond, beyond)))
        return np.hstack([region.of_each(cutoff), np.transpose(sums)])

    findings = []
    is_distorted = bool(distortions(detector))  # the missing shots may be any light
    for widening in () if is_distorted else _WIDENINGS:
        limits = joint_limits(cells, risk * widening)
        region_of = partial(Region, options=options, cells=cells, limits=limits, length=length)
        if ends := [_envelope(x) for x in _along_lines(detector, reach, region_of, figures)]:
            break
    else:
        has_prior = options.parity is not None or options.support is not None
        light = "no light within the prior" if has_prior else "no light"
        cause = f"{light} gives these counts on {detector!r}, so the bounds exclude nothing"
        if not is_distorted:
            findings.append(
                Finding(
                    "empty_bounds",
                    cause,
                    "run reconstruct on these counts: its warning names the likely cause",
                )
            )
        anything = np.zeros(len(cells.shots)), np.ones(len(cells.shots))
        ends = [figures(Region(detector, options, cells, anything, length))]
    low, high = np.min([x[0] for x in ends], axis=0), np.max([x[1] for x in ends], axis=0)
    low[:-1] = np.maximum(low[:-1], [0] * (cutoff + 1) + [-1])
    high[:-1] = np.minimum(high[:-1], 1)
    multiphoton, signed, weighted = zip(low[cutoff:].tolist(), high[cutoff:].tolist(), strict=True)
    of_weights = None if weights is None else weighted
    return Bounds(low[:cutoff], high[:cutoff], multiphoton, signed, of_weights, level), findings


def _is_open(detector: BaseDetector) -> Any:
    return np.isin(parameter_names(detector), open_parameters(detector))


def _along_lines(
    detector: BaseDetector,
    reach: Floats,
    region_of: Callable[[BaseDetector], Region],
    figures: Callable[[Region], Floats],
) -> Iterator[Floats]:
    """Yield the figures along the range of the efficiency, for each end of the other parameters.

    Parameters at which no light gives the counts are ruled out, so the ranges stop short of them.
    """
    if not reach.any():
        if not (region := region_of(detector)).is_empty:
            yield figures(region)[None]
        return

    def at(values: Floats) -> Region:
        return region_of(with_parameters(detector, values))

    def towards(inside: Floats, goal: Floats) -> Floats:
        if not at(goal).is_empty:
            return goal
        for _ in range(_BISECTIONS):
            middle = (inside + goal) / 2
            inside, goal = (inside, middle) if at(middle).is_empty else (middle, goal)
        return inside

    centre = parameter_values(detector)
    along = np.where(np.arange(len(reach)) == 0, reach, 0)  # the efficiency alone
    across = reach * _is_open(detector)
    down = across - reach  # an open parameter starts at its low end
    corners = sorted(set(itertools.product([0], *zip(down[1:], reach[1:], strict=True))))
    places = sorted(np.linspace(-1, 1, 4 * _EFFICIENCIES + 1), key=abs) if reach[0] else [0]
    starts = (centre + corner + place * along for corner in [(0,), *corners] for place in places)
    within = centre + np.outer(np.linspace(0, 1, _OPEN_POINTS if across.any() else 0), across)
    anchor = next((x for x in itertools.chain(starts, within) if not at(x).is_empty), None)
    if anchor is None:
        return
    insides = [towards(anchor, np.append(anchor[0], (centre + x)[1:])) for x in corners]
    if across.any():  # the counts often cut an open range short, and leave least room at the cut
        middle = np.mean(insides, axis=0)
        insides += [towards(anchor, (middle + x) / 2) for x in [middle, *insides]]
    elif own_parameters(detector):  # the same goes for these
        insides.append(anchor)
    for inside in insides:
        ends = [
            towards(inside, np.append(end, inside[1:]))
            for end in np.clip([centre[0] - reach[0], centre[0] + reach[0]], 0, 1)
        ]
        line = map(at, np.linspace(ends[0], ends[1], _EFFICIENCIES if reach[0] else 1))
        yield np.array([figures(region) for region in line if not region.is_empty])


def _envelope(ends: Floats) -> Floats:
    """Return the extremes over a line of efficiencies. `ends` has shape (points, 2, figures).

    Between the points a parabola can pass them by an eighth of its second difference. Twice that is
    allowed.
    """
    outward = ends * [[-1], [1]]
    extreme = outward.max(axis=0)
    if len(ends) > 2:
        bulge = np.maximum(0, -np.diff(outward, 2, axis=0)) / 4
        neighbours = np.maximum(outward[1:-1], np.maximum(outward[:-2], outward[2:]))
        extreme = np.maximum(extreme, (neighbours + bulge).max(axis=0))
    return extreme * [[-1], [1]]
