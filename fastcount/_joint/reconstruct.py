"""The entry point for the joint distribution of several modes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastcount._base.progress import StepLine
from fastcount._base.tables import corner
from fastcount._base.validation import Floats, NDArray, checked_level, whole_number
from fastcount._base.warn import Finding, merged, warn
from fastcount._counts.experiment import as_inputs
from fastcount._counts.histogram import as_it_stands, is_measurement
from fastcount._counts.refusals import refuse
from fastcount._detectors.base import BaseDetector, is_on_off
from fastcount._detectors.carried import carried_by, distorting
from fastcount._drift.verdict import DEPENDENT, SHORT_RUN
from fastcount._intervals.several_detectors import errors_of_each, moves_of
from fastcount._joint.allowance import Allowance
from fastcount._joint.correlations import photon_covariance
from fastcount._joint.counts import (
    as_joint_counts,
    check_entries,
    findings_about,
    marginals_of,
    without_strays,
)
from fastcount._joint.moments import (
    carried_by_modes,
    checked_detectors,
    moments_with_errors,
    scores_of,
)
from fastcount._joint.order import joint_widening
from fastcount._joint.result import JointResult
from fastcount._joint.solving.iteration import Outcome
from fastcount._joint.solving.marginals import Marginal, modes_alone
from fastcount._joint.solving.solve import JointOptions, JointSolve, automatic_shape
from fastcount._kernels.report import Refusal
from fastcount._kernels.survey import ASSUMED_SHOTS
from fastcount._output.saved import source_of, with_source
from fastcount._output.source import Source
from fastcount._reconstruction.methods.iterative import at_the_cap
from fastcount._reconstruction.methods.registry import checked_options
from fastcount._reconstruction.solution import Solution
from fastcount._reconstruction.solving import solve

_METHODS = ("auto", "em", "landweber")
_NO_PROBLEMS = ("max_iterations", "dead_time", DEPENDENT, SHORT_RUN)


def reconstruct_joint(
    counts: Any,
    detectors: Sequence[Any],
    *,
    method: str = "auto",
    cutoff: int | Sequence[int] | None = None,
    support: Any = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    check: bool = True,
    drop_strays: bool = False,
    shots: float | None = None,
    progress: bool | None = None,
    intervals: bool = False,
    level: float = 0.95,
    efficiency_error: float | Sequence[float] = 0.0,
    noise_error: float | Sequence[float] = 0.0,
    crosstalk_error: float | Sequence[float] = 0.0,
) -> JointResult:
    """Turn the counts of one to four modes into their joint photon-number distribution.

    Parameters
    ----------
    counts : array_like, mapping, DataFrame, xarray, UHI histogram or Measurement
        ``counts[m_a, m_b]`` is the number of shots with those counts: an axis for each mode.
    detectors : sequence of detector or Calibration
        One for each axis, of any model. They must not disturb each other.
    method : {"auto", "em", "landweber"}
        "auto" is "em", with momentum; with `iterations` it is the paper's Landweber iteration.
    cutoff : int or sequence of int, optional
        The shape of ``p``. By default it covers each mode's highest count.
    support : array_like of bool or "equal", optional
        Allow only the photon numbers where this mask is true. Its shape is the cutoff. "equal"
        allows only the same number in every mode.
    iterations : int, optional
        Run exactly this many plain steps, as `reconstruct` does. By default the data decide.
    max_iterations : int, optional
        A cap on the automatic stop. The default allows some seconds.
    shots : float, optional
        The number of shots, when `counts` holds probabilities or leaves out the empty shots.
    check, drop_strays, progress
        As in `reconstruct`.
    intervals : bool, default False
        Whether to set ``result.low`` and ``result.high``. They surround the default method's p, and
        are widened to hold that of another.
    level : float, default 0.95
        The probability that each interval holds the truth.
    efficiency_error, noise_error, crosstalk_error : float or sequence of float, default 0
        Independent standard errors of each detector: one number for each mode, or one for all. They
        count in the intervals and in ``result.moments``. A `Calibration` brings its own.

    Returns
    -------
    JointResult

    Warns
    -----
    ReconstructionWarning
        If the result should not be trusted as it is.

    Examples
    --------
    >>> import fastcount as fc
    >>> detectors = [fc.Detector(0.6), fc.Detector(0.5)]
    >>> counts = fc.simulate(fc.states.twin_beam(1), detectors, shots=1_000_000, rng=0)
    >>> pairs = fc.reconstruct_joint(counts, detectors, intervals=True)
    >>> pairs.p[:2, :2].round(2)
    array([[0.5 , 0.  ],
           [0.  , 0.25]])
    >>> print(pairs.low[1, 1] > 0.2, pairs.high[1, 1] < 0.3)
    True True
    """
    calibrated = detectors
    detectors = checked_detectors(detectors)
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(_METHODS)}; got {method!r}")
    steps = checked_options(method, iterations=iterations, max_iterations=max_iterations)
    stated = efficiency_error, noise_error, crosstalk_error
    errors = _checked_errors(stated, calibrated, bool(intervals), level)
    counts = as_it_stands(counts)
    whole, total = as_joint_counts(counts, shots, detectors)
    if not total and (iterations is None or intervals):
        refuse(Refusal.NO_NOISE_LEVEL, whole, 0, detectors[0], iterates=not intervals)
    findings = findings_about(counts, whole, total, detectors) if check else []
    bulk = without_strays(whole, total, detectors, check or drop_strays)
    table = bulk if drop_strays else whole
    total *= table.sum() / whole.sum()
    has_start = steps.method != "landweber" and iterations is None and table.ndim > 1
    shape, mask = _range(cutoff, support, bulk, automatic_shape(detectors, bulk.shape, has_start))
    options = JointOptions(
        method="em" if steps.method == "auto" and table.ndim > 1 else steps.method,
        cutoff=shape,
        support=mask,
        iterations=steps.iterations,
        max_iterations=steps.max_iterations,
        check=bool(check),
        drop_strays=bool(drop_strays),
    )
    allowed, widening = None, joint_widening(counts)
    if errors is not None:
        allowed = Allowance(float(level), tuple(calibrated), errors, widening.largest)
    if table.ndim == 1:
        alone = _one_mode(counts, table, total, detectors[0], options, widening.findings, progress)
        return _with_intervals(alone, allowed, progress)

    histograms = [x * ((total or ASSUMED_SHOTS) / x.sum()) for x in marginals_of(table)]
    scores = list(map(scores_of, histograms, detectors))
    modes = modes_alone(histograms, total, detectors, scores, options) if check or has_start else []
    solved = bulk if cutoff is None and support is None else table
    joint = JointSolve(solved, total * solved.sum() / table.sum(), detectors, options)
    with StepLine(progress) as poll:
        if options.method == "landweber":
            outcome = joint.by_landweber(poll)
        elif iterations is not None:
            outcome = joint.by_plain_em(poll)
        else:
            marginals = [mode.p for mode in modes]
            covariance = photon_covariance(solved, scores, marginals)
            outcome = joint.by_accelerated_em(marginals, covariance, poll)
    findings += _findings(modes, detectors, outcome, options, bool(total)) if check else []
    findings += widening.findings
    if outcome.status == "max_iterations":
        findings.append(at_the_cap(outcome.steps, "raise max_iterations"))
    carried = carried_by_modes(detectors)
    warn(*distorting(carried), *findings)
    has_moments = table.ndim == 2 and total
    p = np.zeros(shape)
    p[corner(outcome.p.shape)] = outcome.p
    result = _result(
        counts,
        carried + findings,
        p=p,
        counts=table,
        detectors=tuple(detectors),
        options=options._asdict(),
        status=outcome.status,
        iterations=outcome.steps,
        shots=total,
        deviance=outcome.deviance,
        expected_deviance=outcome.usual,
        moments=moments_with_errors(table, total, scores, calibrated, widening.of_moments, errors)
        if has_moments
        else None,
    )
    return _with_intervals(result, allowed, progress)


def _checked_errors(
    stated: tuple[Any, ...], detectors: Sequence[Any], intervals: bool, level: Any
) -> Floats | None:
    """Return a row of errors for each mode, or None without intervals."""
    if not intervals:
        if level != 0.95 or any(map(np.any, stated)):
            raise ValueError(
                "level and the detectors' errors are for intervals; pass intervals=True"
            )
        return None
    checked_level(level)
    errors = errors_of_each(stated, len(detectors), "mode")
    moves_of(detectors, errors)  # which refuses errors that do not suit a detector
    return errors


def _with_intervals(
    result: JointResult, allowed: Allowance | None, progress: bool | None
) -> JointResult:
    if allowed is None:
        return result
    low, high, findings = result._modes(allowed).around(result.p, progress)
    findings = merged(result.findings, findings)
    warn(*findings[len(result.findings) :])
    found = replace(result, low=low, high=high, _allowed=allowed, **_about(findings))
    return with_source(found, source_of(result)._replace(findings=findings))


def _about(findings: Sequence[Finding]) -> dict[str, Any]:
    problems = (x.code for x in findings if x.code not in _NO_PROBLEMS)
    return {"problem": next(problems, ""), "warnings": tuple(map(str, findings))}


def _result(given: Any, findings: Sequence[Finding], **fields: Any) -> JointResult:
    """Add what follows from the counts as they were given, and from the findings."""
    description, path = (given.description, given.path) if is_measurement(given) else (None, None)
    result = JointResult(**fields, **_about(findings), source=description, path=path)
    if result.moments:
        result.moments._note_inputs(as_inputs(result))
    return with_source(result, Source(description, findings=tuple(findings)))


def _range(
    cutoff: Any, support: Any, table: Floats, shape: list[int]
) -> tuple[tuple[int, ...], NDArray[np.bool_] | None]:
    """Return the shape of p, and its mask."""
    if cutoff is not None:
        each = list(cutoff) if np.iterable(cutoff) else [cutoff] * table.ndim
        if len(each) != table.ndim:
            raise ValueError(f"cutoff needs one number, or one for each of {table.ndim} modes")
        shape = [whole_number("cutoff", length, 1) for length in each]
    mask: Any = None
    if isinstance(support, str):
        if support != "equal":
            raise ValueError(f'support must be a mask or "equal", got {support!r}')
        shape = [max(shape)] * table.ndim if cutoff is None else shape
        check_entries("the photon numbers", shape)
        mask = np.zeros(shape, bool)
        mask[(np.arange(min(shape)),) * table.ndim] = True
    elif support is not None:
        mask = np.asarray(support)
        if mask.ndim != table.ndim or not np.isin(mask, (0, 1)).all():
            raise TypeError(f"support must be a boolean mask with {table.ndim} axes")
        if cutoff is not None and list(mask.shape) != shape:
            raise ValueError(f"support has shape {mask.shape}, but cutoff is {tuple(shape)}")
        if not mask.any():
            raise ValueError("support is empty")
        shape, mask = list(mask.shape), mask.astype(bool)
    check_entries("the photon numbers", shape)
    return tuple(shape), mask


def _findings(
    modes: list[Marginal],
    detectors: list[BaseDetector],
    outcome: Outcome,
    options: JointOptions,
    has_shots: bool,
) -> list[Finding]:
    """Return what is wrong with each mode, or else with all together. The gravest is first."""
    findings, saturation = [], []
    for i, (mode, detector) in enumerate(zip(modes, detectors, strict=True)):
        own = (x for x in mode.findings if x not in carried_by(detector))
        for finding in (x.about(f"mode {i}") for x in own):
            if finding.code == "saturation":
                saturation += [] if is_on_off(detector) else [finding]
            elif finding.code == "cutoff" or (has_shots and finding.code != "stalled"):
                findings.append(finding)
    on_off = [str(i) for i, x in enumerate(modes) if is_on_off(detectors[i]) and x.is_saturated]
    if on_off:
        cause = (
            f"mode {', '.join(on_off)}: an on/off detector cannot tell one photon from several, so"
            " how p divides between them is the method's guess, which is reliable only for faint"
            " light"
        )
        saturation.append(Finding("saturation", cause))
    if not findings and has_shots and outcome.exceeds_noise(outcome.deviance):
        findings = [_misfit(outcome, options)]
    return findings + saturation


def _misfit(outcome: Outcome, options: JointOptions) -> Finding:
    misfit = f"deviance {outcome.deviance:,.0f}, where shot noise gives {outcome.usual:,.0f}"
    is_settled = options.method == "em" and outcome.status == "noise_level"
    if not (is_settled and outcome.exceeds_noise(outcome.least)):
        remedy = "check the detectors" if is_settled else "leave out method and iterations"
        return Finding("stalled", f"p contradicts the counts ({misfit})", remedy)
    if options.support is not None:
        return Finding(
            "prior",
            f"the counts contradict the support ({misfit})",
            "leave out support, or check that each efficiency includes every loss and that each"
            " noise_counts includes all background",
        )
    return Finding(
        "poor_fit",
        f"no light gives these counts on these detectors ({misfit})",
        "the modes may be more closely correlated than the efficiencies allow, or one detector may"
        " set off the other",
    )


def _one_mode(
    given: Any,
    table: Floats,
    shots: float,
    detector: BaseDetector,
    options: JointOptions,
    about_order: tuple[Finding, ...],
    progress: bool | None,
) -> JointResult:
    own = checked_options(**options._asdict() | {"cutoff": options.cutoff[0]})
    alone = solve(Solution, table, shots or None, detector, own, set(), progress=progress)
    warn(*about_order)
    pulls = np.zeros(0) if alone.pulls is None else alone.pulls
    return _result(
        given,
        alone.findings + about_order,
        p=alone.p,
        counts=table,
        detectors=(detector,),
        options=options._replace(method=alone.method)._asdict(),
        status=alone.status,
        iterations=alone.iterations,
        shots=shots,
        deviance=float(pulls @ pulls),
        expected_deviance=float(len(pulls)),
        moments=None,
    )
