"""The entry point for fits of named states."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcount._base.validation import checked_level
from fastcount._base.warn import warn
from fastcount._detectors.carried import distorting
from fastcount._fitting.checks import assumptions_of, findings_of
from fastcount._fitting.distribution import distribution_of, padded
from fastcount._fitting.estimates import Estimates, estimates_of
from fastcount._fitting.models import MODELS, named_model
from fastcount._fitting.plan import Request, as_request, check_names, check_runs, checked_plan
from fastcount._fitting.problem import Prepared, Problem
from fastcount._fitting.ranking import Candidate, ranked
from fastcount._fitting.result import Fit
from fastcount._fitting.runs import Run, Runs, histogram_runs, joint_runs, looks_joint
from fastcount._fitting.sensors import stated_errors
from fastcount._fitting.solution import Solution
from fastcount._intervals.results.estimate import Estimate
from fastcount._output.saved import with_source
from fastcount._output.source import Source

_OF_BRIGHTNESS = {"mean", "r", "brightness", "laser_mean", "thermal_mean"}


def fit(
    counts: Any,
    detector: Any,
    model: str | Callable[..., Any] | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] = (),
    separate: Iterable[str] = (),
    ranges: Mapping[str, tuple[float, float]] | None = None,
    level: float = 0.95,
    joint: bool | None = None,
    shots: float | None = None,
    drop_strays: bool = False,
    efficiency_error: ArrayLike = 0.0,
    noise_error: ArrayLike = 0.0,
    crosstalk_error: ArrayLike = 0.0,
) -> Fit:
    """Fit a named state of light to the counts, by maximum likelihood.

    Parameters
    ----------
    counts : histogram, runs or joint table
        As in `reconstruct`. Shape (runs, bins), or a list, is several runs of the same light, which
        are fitted together. Twin beams take a table as in `reconstruct_joint`, or a list of them.
    detector : detector, Calibration, DetectorMap or list
        One for all runs or for each; for a joint table, one for each beam. The errors of a
        `Calibration` are part of every interval.
    model : str or callable, optional
        "laser", "thermal", "squeezed_vacuum", "laser_plus_thermal", "emitters",
        "photon_added_thermal", "cat" or "twin_beam". Or a function that returns p, whose arguments
        without a default are fitted. By default all are ranked, and the simplest that fits is used.
    fixed : mapping, optional
        Values to hold, such as ``{"modes": 1}``. A list gives one for each run.
    free : list of str, optional
        What to fit as well: "transmission" for a loss at the source, "background" for added Poisson
        light, or the detector's "efficiency".
    separate : list of str, optional
        Parameters that are fitted for each run on its own, as "mean[0]", "mean[1]" and so on.
    ranges : mapping, optional
        The lowest and highest value of a parameter. Those of a function run from 0 to infinity
        unless they are given here.
    level : float, default 0.95
        The probability that each interval holds the truth, at most 0.999.
    joint : bool, optional
        Whether `counts` is a table of two beams. By default the model or the shape tells.
    shots, drop_strays
        As in `reconstruct`.
    efficiency_error, noise_error, crosstalk_error : float or list, default 0
        As in `moments`. A list gives one for each beam of a joint table, or else for each run. One
        number for the efficiencies of several runs keeps their ratios exact; a list does not.

    Returns
    -------
    Fit

    Warns
    -----
    ReconstructionWarning
        If the model does not fit, or the counts cannot fix a parameter or tell the models apart.

    Examples
    --------
    >>> from fastcount import Detector
    >>> found = fit([6667, 2222, 741, 247, 82, 27, 9, 3, 1], Detector(0.5))
    >>> print(found.model, f"{found.parameters['mean']:.2f}")
    thermal 1.00 +- 0.02
    """
    level = checked_level(level)
    request = as_request(fixed, free, separate, ranges)
    named = None if model is None or callable(model) else named_model(model)
    if joint is None:
        joint = looks_joint(counts, detector) if named is None else named.beams == 2
    elif named is not None and bool(joint) != (named.beams == 2):
        raise ValueError('a joint table needs the model "twin_beam", and that model a joint table')
    given = (joint_runs if joint else histogram_runs)(counts, detector, shots, drop_strays)
    check_runs(request, len(given.runs) if given.is_batch else None)
    errors = stated_errors(given.runs, (efficiency_error, noise_error, crosstalk_error))
    runs = tested = [Prepared(*x) for x in zip(given.runs, errors, strict=True)]
    if _only_shape_is_tested(given.runs, request):
        tested = [Prepared(given.runs[0]._replace(inflation=given.runs[0].of_shape), errors[0])]

    ranking: tuple[Candidate, ...] = ()
    beams, user = 2 if joint else 1, None
    if callable(model):
        from fastcount._fitting.function import function_model

        named, user = function_model(model, request.ranges, beams)
    if named is None:
        models = [x for x in MODELS.values() if x.beams == beams]
        check_names(request, models)
        plan, ranking = ranked(models, request, tested)
    else:
        plan = checked_plan(named, request)
    solution = Solution(Problem(plan, runs))
    if math.isinf(solution.best.deviance):
        refusal = user.refusal if user else None
        raise ValueError(
            f"{plan.model.name} gave no distribution for any values that were tried"
            + (f" ({refusal}); give their limits with ranges=" if refusal else "")
        ) from refusal
    judged = solution if tested is runs else Solution(Problem(plan, tested))
    return _result(solution, judged, given, level, ranking)


def _only_shape_is_tested(runs: list[Run], request: Request) -> bool:
    """Tell whether a drift of the brightness is fitted away, and so must not excuse a misfit."""
    is_fitted = len(runs) == 1 and not _OF_BRIGHTNESS & request.fixed.keys()
    return is_fitted and runs[0].of_shape < runs[0].inflation


def _result(
    solution: Solution, judged: Solution, given: Runs, level: float, ranking: tuple[Candidate, ...]
) -> Fit:
    problem = solution.problem
    plan = problem.plan
    is_varied = any(name in plan.parameters for name in plan.separate)
    lights = 0 if plan.model.beams == 2 else len(given.runs) if is_varied else 1
    found = estimates_of(solution, level, lights)
    parameters = {}
    for name in plan.shown:
        for i in range(len(given.runs) if name in plan.separate else 1):
            label = plan.label(name, i)
            if name in plan.known:
                held = float(plan.known_of(i)[name])
                parameters[label] = Estimate(held, 0.0, held, held)
            else:
                parameters[label] = found.parameters[label]
    flat = solution.expected()
    test = judged.goodness(flat if judged is solution else judged.expected())
    counts = [run.counts for run in problem.runs]
    expected = [
        x.reshape(run.seen.shape) * run.inflation for x, run in zip(flat, problem.runs, strict=True)
    ]
    best = problem.of_light(solution.best.values) if _is_light_fixed(found) else None
    is_named = plan.model.name in MODELS
    result = Fit(
        model=plan.model.name,
        parameters=parameters,
        free=tuple(found.labels),
        covariance=found.covariance,
        mean=_gathered(found.of_light[::2], is_varied),
        g2=_gathered(found.of_light[1::2], is_varied),
        fit=test,
        deviance=judged.best.deviance,
        level=level,
        ranking=ranking,
        counts=padded(counts) if given.is_batch else counts[0],
        expected=padded(expected) if given.is_batch else expected[0],
        detectors=problem.detectors(solution.best.values),
        assumptions=assumptions_of(problem),
        _best=best if is_named else None,
        _own_p=None if is_named or not best else distribution_of(plan.model, best, len(counts)),
    )
    findings = [*given.oddities, *findings_of(solution, result)]
    source = given.source
    if findings or source.findings:
        warn(*distorting(source.findings), *findings)
    findings = [*source.findings, *findings]
    return with_source(result, Source(source.description, (), source.inputs, tuple(findings)))


def _is_light_fixed(found: Estimates) -> bool:
    """Tell it by the mean and g2, which vacuum lacks; or for two beams by all parameters."""
    if not found.of_light:
        return not any(math.isnan(x.value) for x in found.parameters.values())
    pairs = zip(found.of_light[::2], found.of_light[1::2], strict=True)
    return all(mean.low == 0 <= mean.value or mean.value + g2.value >= 0 for mean, g2 in pairs)


def _gathered(estimates: Sequence[Estimate], is_varied: bool) -> Estimate | None:
    if not (estimates and is_varied):
        return estimates[0] if estimates else None
    return Estimate(*np.transpose([list(vars(estimate).values()) for estimate in estimates]))
