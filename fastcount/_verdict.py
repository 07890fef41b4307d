"""Turns a solve's report into a problem and warnings."""

from ._plan import Plan
from ._report import (
    CUTOFF,
    DOUBT,
    MAX_ITERATIONS,
    MISFIT,
    NO_DOUBT,
    NOISE_LEVEL,
    POOR_FIT,
    PROBLEMS,
    SATURATED,
    SATURATION,
    SHOTS,
    STALLED,
    STEPS,
    STOP,
    UNSTABLE,
    Report,
)
from ._validate import Floats

SATURATION_ALARM = 0.01  # the share of shots in the last bin beyond which p is flagged
_STALLED_MISFIT = 8
_GUESSED_SHOTS = 1000  # behind probabilities; iterate.pyx guesses the same


def settle(plan: Plan, counts: Floats, report: Report | Floats) -> int:
    """Return the problem of a solve, running the full check if the kernel was only suspicious."""
    if not plan.options.check:
        return NO_DOUBT
    if report[SATURATED] > SATURATION_ALARM:
        return SATURATION
    if report[DOUBT] != POOR_FIT:
        return int(report[DOUBT])
    from ._model_check import find_cause

    problem = find_cause(plan.detector, plan.options, _as_shots(counts, report))
    if not report[SHOTS]:  # with a guessed noise level, only a short cutoff can be told
        return problem if problem == CUTOFF else NO_DOUBT
    stalled = report[STOP] == NOISE_LEVEL and report[MISFIT] > _STALLED_MISFIT
    return problem or (STALLED if stalled else NO_DOUBT)


def _as_shots(counts: Floats, report: Report | Floats) -> Floats:
    return counts * ((report[SHOTS] or _GUESSED_SHOTS) / counts.sum())


def review(plan: Plan, counts: Floats, report: Report) -> tuple[Report, dict[str, str]]:
    """Return the report with its problem settled, and the warnings by kind."""
    problem, messages = settle(plan, counts, report), {}
    y = counts[: counts.nonzero()[0][-1] + 1] / counts.sum()
    if problem:
        from ._model_check import explain

        scaled = _as_shots(y, report)
        messages[PROBLEMS[problem]] = explain(problem, plan.detector, plan.options, scaled)
    if report[STOP] == MAX_ITERATIONS:
        messages["max_iterations"] = (
            f"stopped at the cap of {report[STEPS]:,} steps while the fit was still improving;"
            ' raise max_iterations, or use method="adaptive"'
        )
    if report[STOP] == UNSTABLE:
        from ._direct import inverse_series

        messages["unstable"] = inverse_series(plan.detector, y, report[SHOTS], plan.band.cutoff)[1]
    return (*report[:DOUBT], problem, *report[DOUBT + 1 :]), messages
