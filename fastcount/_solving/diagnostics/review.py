"""From a solve's report to its problem and its warning."""

from typing import Any

from fastcount._base.validation import Floats
from fastcount._kernels.report import Problem, Report, Status
from fastcount._kernels.survey import ASSUMED_SHOTS
from fastcount._solving.diagnostics.messages import explain
from fastcount._solving.diagnostics.model_check import find_cause
from fastcount._solving.plan import Plan
from fastcount._solving.report import PROBLEM_NAMES

SATURATION_ALARM = 0.01  # the share of shots in the last bin beyond which p is flagged
_STALLED_MISFIT = 8  # far beyond shot noise, and beyond what stopping early leaves of a sound fit


def needs_review(report: Report) -> Any:
    """Tell, for each histogram, whether the kernel saw anything that may be a problem."""
    return (report.problem > 0) | (report.saturated > SATURATION_ALARM)


def diagnose(plan: Plan, counts: Floats, report: Report) -> int:
    """Return the problem of a solve, running the full check if the kernel was only suspicious."""
    if not plan.options.check:
        return Problem.NO_PROBLEM
    if report.saturated > SATURATION_ALARM:
        return Problem.SATURATION
    if report.problem != Problem.POOR_FIT:
        return int(report.problem)
    problem = find_cause(plan.detector, plan.options, _as_shots(counts, report))
    if not report.shots:  # with an assumed noise level, only a short cutoff can be told
        return problem if problem == Problem.CUTOFF else Problem.NO_PROBLEM
    stalled = report.status == Status.NOISE_LEVEL and report.misfit > _STALLED_MISFIT
    return problem or (Problem.STALLED if stalled else Problem.NO_PROBLEM)


def review(plan: Plan, counts: Floats, report: Report) -> tuple[Report, dict[str, str]]:
    """Return the report with its problem diagnosed, and the warning, if any, by its kind."""
    problem, messages = diagnose(plan, counts, report), {}
    if problem:
        scaled = _as_shots(counts, report)
        messages[PROBLEM_NAMES[problem]] = explain(problem, plan.detector, plan.options, scaled)
    # Not `_replace`, whose spare tuples Python hoards by the thousand in a live loop.
    return Report(**report._asdict() | {"problem": float(problem)}), messages


def _as_shots(counts: Floats, report: Report) -> Floats:
    return counts * ((report.shots or ASSUMED_SHOTS) / counts.sum())
