"""The finding for each problem."""

import numpy as np

from fastcount._base.digits import with_error
from fastcount._base.statistics import mean_and_g2, occupied_span
from fastcount._base.validation import Floats
from fastcount._base.warn import FOR_DETAILS, Finding
from fastcount._counts.moments import moments_if_known
from fastcount._counts.scores import ON_OFF
from fastcount._detectors.base import BaseDetector, adjustable, is_on_off, response_of
from fastcount._detectors.parameters import open_parameters, with_named
from fastcount._kernels.report import Problem, Report, Status
from fastcount._kernels.survey import MOMENT_SIGMAS
from fastcount._reconstruction.cutoff import reaches_saturation, undetermined_from
from fastcount._reconstruction.diagnostics.goodness import pulls_of, seen_and_fitted
from fastcount._reconstruction.diagnostics.model_check import ModelCheck
from fastcount._reconstruction.options import Options
from fastcount._reconstruction.report import PROBLEM_NAMES, STATUS_NAMES

ALARMING = (Status.MAX_ITERATIONS, Status.INVALID, Status.UNSTABLE, Status.EMPTY)


def explain(problem: int, check: ModelCheck, options: Options, p: Floats) -> Finding:
    """Return the finding for a problem: the figure, the limit and the remedy.

    `options` name the method that ran.
    """
    detector, counts = check.detector, check.counts
    if problem in (Problem.SATURATION, Problem.BELOW_NOISE, Problem.TOO_NARROW):
        return explain_counts(problem, detector, counts)
    if problem == Problem.STALLED:
        cause = f"p contradicts the counts: {_contradiction(detector, counts, p)}"
        remedy = _remedy(options, reaches_saturation(detector, check.highest))
    elif problem == Problem.CUTOFF:
        cause = (
            f"probability piles up at the cutoff: the counts need more than {options.cutoff}"
            " photon numbers"
        )
        remedy = "raise cutoff, or leave it out"
    elif problem == Problem.PRIOR:
        prior = f'parity="{options.parity}"' if options.support is None else "the support"
        cause = f"the counts contradict {prior} ({check.fit})"
        remedy = (
            "drop the prior (parity or support), or check that efficiency includes every loss and"
            " that noise_counts includes all background"
        )
    elif adjustable(detector):
        cause = f"no light gives these counts on this detector ({check.fit})"
        remedy = (
            "check efficiency and noise_counts, and whether the detector saturates, or has"
            " crosstalk (and with what branching), a dead time or unequal channels"
        )
        if _branching_explains(check):
            remedy = (
                "the likely cause is the branching of the crosstalk, which was not given and so is"
                " taken as 0: give Detector a branching (--branching) of up to 1, or fit it by"
                " calibrate with crosstalk=True (--fit-crosstalk)"
            )
    else:
        cause = f"no light gives these counts on {detector!r} ({check.fit})"
        remedy = "check the matrix, and that its columns reach the light's highest photon number"
    return Finding(PROBLEM_NAMES[problem], cause, remedy)


def explain_counts(problem: int, detector: BaseDetector, counts: Floats) -> Finding:
    """Return the finding for a problem that shows in the counts without any solve."""
    m = counts.nonzero()[0]
    y = counts[m] / counts.sum()
    mean = float(m @ y)
    last, dark_mean, dark_variance, slope, full = response_of(detector).limits
    if problem == Problem.SATURATION and is_on_off(detector):
        cause = (
            f"{ON_OFF}. One detector measures only the chance of a click, so p beyond n = 0 and"
            " its g2 are the method's guess, and the mean is right only for faint light"
        )
        remedy = ""
    elif problem == Problem.SATURATION:
        where = "are in its last bin" if full == last else f"have {full} counts or more"
        cause = (
            f"the detector saturates: {100 * y[m >= full].sum():.3g}% of the shots {where}, so p is"
            f" undetermined from n = {undetermined_from(detector)} on, and the mean may be far"
            " higher"
        )
        remedy = "attenuate the light"
    elif problem == Problem.BELOW_NOISE:
        cause = (
            f"the mean count, {mean:.4g}, is below the {dark_mean:.4g} that the noise alone gives"
        )
        remedy = "noise_counts is probably too high, so measure a dark run with the same gate"
    else:
        cause = (
            f"the counts are narrower than the loss allows: their variance is"
            f" {(m - mean) ** 2 @ y:.4g}, and any light gives at least"
            f" {dark_variance + slope * (mean - dark_mean):.4g}"
        )
        remedy = "the efficiency is probably too low, or the detector saturates or has dead time"
    return Finding(PROBLEM_NAMES[problem], cause, remedy)


def batch_findings(report: Report) -> list[Finding]:
    """Return a finding for each status or problem in a batch that calls for one."""
    findings = []
    for field, names, codes, alarming in (
        ("status", STATUS_NAMES, report.status, ALARMING),
        ("problem", PROBLEM_NAMES, report.problem, range(1, len(Problem))),
    ):
        tally = np.bincount(codes.astype(np.intp).ravel(), minlength=len(names))
        for name, count in sorted((names[code], tally[code]) for code in alarming if tally[code]):
            cause = f'{count:,} of {codes.size:,} histograms have result.{field} "{name}"'
            findings.append(Finding(name, cause, FOR_DETAILS))
    return findings


def _branching_explains(check: ModelCheck) -> bool:
    """Return whether a branching that was not given could remove most of the misfit."""
    detector, fit = check.detector, check.fit
    if "branching" not in open_parameters(detector):
        return False
    others = (with_named(detector, {"branching": x}) for x in (1.0, 0.5, 0.25, 0.1))
    fits = (ModelCheck(other, check.options, check.counts).fit for other in others)
    return any(other.chi2 - other.dof < (fit.chi2 - fit.dof) / 2 for other in fits)


def _contradiction(detector: BaseDetector, counts: Floats, p: Floats) -> str:
    """Set the figures of p beside those of the counts, and name the bin that is furthest off."""
    seen, fitted = seen_and_fitted(detector, counts, p)
    pulls = np.abs(pulls_of(seen, fitted))
    clauses = []
    moments = moments_if_known(seen[: occupied_span(seen)[1]], detector, 2) if p.any() else None
    if pulls.max() > MOMENT_SIGMAS or moments is None:
        m = int(pulls.argmax())
        clauses.append(
            f"predicts {fitted[m]:,.0f} shots at m = {m}, where {seen[m]:,.0f} were seen"
        )
    if moments is not None:
        mean, g2 = mean_and_g2(p)
        clauses.append(
            f"has mean {mean:.4g} and g2 {g2:.4g}, where the counts give"
            f" {with_error(moments.values[1], moments.errors[1])} and"
            f" {with_error(moments.g2, moments.g2_error)}"
        )
    return "it " + ", and ".join(clauses)


def _remedy(options: Options, saturated: bool) -> str:
    if options.iterations is not None:
        return "take more steps, or leave out iterations and method"
    if saturated and options.method != "landweber":
        return (
            "the last bin hides the tail of p, so quote result.mean and result.g2, which do not"
            " come from p. If you know the light's parity or its highest photon number, pass"
            " parity or cutoff"
        )
    other = {"landweber": "auto", "adaptive": "em"}.get(options.method, "adaptive")
    return f'try method="{other}", and check the detector and any parity or support'
