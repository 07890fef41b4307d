"""The mean, g2, g3, g4 and Mandel's Q of one histogram, with their intervals.

Each count has a score whose average is <n>, one whose average is <n (n - 1)>, and so on, whatever
the light. So they have none of a regularised estimate's bias. `_kernels/moments/` does the sums.
"""

import functools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from fastcount._base.digits import with_error
from fastcount._base.validation import Floats, random_generator
from fastcount._base.warn import Finding
from fastcount._counts.moments import moments_if_known
from fastcount._counts.scores import ON_OFF, spelt_assumption
from fastcount._detectors.base import full_count, is_on_off
from fastcount._detectors.carried import distortions
from fastcount._intervals.batches import Run
from fastcount._intervals.distorted import opened
from fastcount._intervals.results.estimate import Estimate
from fastcount._intervals.results.moments import Moments
from fastcount._intervals.scorings import exact_scorings, fitted_scorings
from fastcount._kernels.moments.estimating import FEWEST_SHOTS, Doubt, estimate_one, usual_extent
from fastcount._kernels.report import Problem
from fastcount._reconstruction.cutoff import Occupied, undetermined_from
from fastcount._reconstruction.diagnostics.impossible_moments import impossibility
from fastcount._reconstruction.diagnostics.messages import explain_counts
from fastcount._reconstruction.diagnostics.review import SATURATION_ALARM
from fastcount._reconstruction.methods.registry import PILOT, plan_for
from fastcount._reconstruction.options import Options

_FADING_TAIL = (
    "no rare bright bursts hide among the shots in the last bin (high photon numbers are no"
    " likelier than in thermal light)"
)
_FEW_SHOTS = Finding(
    "few_shots", f"with fewer than {FEWEST_SHOTS} shots the intervals are too narrow", "use bounds"
)
_ANY_CORRELATION = Estimate(math.nan, math.nan, 0.0, math.inf)
_ANY_Q = Estimate(math.nan, math.nan, -1.0, math.inf)
# Members are slow to look up.
_POOR_FIT, _SATURATION, _TOO_FAINT = map(int, (Doubt.POOR_FIT, Doubt.SATURATION, Doubt.TOO_FAINT))

Pilot = Callable[[Run], tuple[Options, Floats]]  # a reconstruction, which only some detectors need


def check_seed(rng: Any) -> None:
    """Refuse what is no seed, as it is most likely another argument out of place."""
    if type(rng) is not int or rng < 0:
        random_generator(rng)


@functools.lru_cache
def normal_quantile(level: float) -> float:
    """Return how many standard deviations to each side hold this share of a normal law."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def about_shots(shots: float) -> list[Finding]:
    """Return a finding if the intervals cannot be trusted for want of shots."""
    return [_FEW_SHOTS] if shots < FEWEST_SHOTS else []


def moments_of_run(run: Run, level: float) -> tuple[Moments, list[Finding]]:
    """Return the moments, and what is wrong with them."""
    histogram, seen, detector, *_ = run
    found, doubts = estimated(run, level, _pilot)
    findings = []
    if seen.problem or doubts & _POOR_FIT:
        plain = moments_if_known(histogram, detector, 2) if doubts & _POOR_FIT else None
        findings += impossibility(seen, histogram, detector, plain)
    is_explained = bool(findings)
    findings += about_shots(seen.shots)
    if is_on_off(detector):
        findings.append(Finding("saturation", ON_OFF))
    elif doubts & _SATURATION:
        findings.append(explain_counts(Problem.SATURATION, detector, histogram))
    elif doubts & _TOO_FAINT and not is_explained:
        findings.append(too_faint(found.mean))
    return found, findings


def too_faint(mean: Estimate) -> Finding:
    """Return the finding for a mean whose interval reaches 0."""
    return Finding(
        "too_faint",
        f"the mean photon number, {with_error(mean.value, mean.error)}, cannot be told from 0, so"
        " these counts do not limit g2, g3, g4 or Mandel Q",
        "take more shots, or lower the noise or its error",
    )


def estimated(run: Run, level: float, pilot: Pilot) -> tuple[Moments, int]:
    """Return the moments, and the bits of the kernel's doubts."""
    histogram, seen, detector, axes, _ = run
    if scorings := exact_scorings(detector, axes, seen.last):
        parts, doubts, code = estimate_one(*scorings, histogram, normal_quantile(level))
        found = moments_from(parts, level, spelt_assumption(code, seen.last))
    else:
        found, doubts = _by_fitted_scores(run, level, *pilot(run))
    codes = distortions(detector)
    return opened(found, codes) if codes else found, doubts


def moments_from(parts: Any, level: float, assumption: Any, problem: Any = "") -> Moments:
    """Return the moments that have these values, errors, low ends and high ends."""
    mean, g2, g3, g4, mandel_q = [Estimate(*each) for each in parts]
    return Moments(mean, g2, g3, g4, mandel_q, level, assumption, problem)


def _pilot(run: Run) -> tuple[Options, Floats]:
    seen = run.seen
    plan = plan_for(run.detector, PILOT, Occupied(seen.first, seen.last, seen.last))
    p = np.empty(plan.band.cutoff)
    plan.solve(run.histogram, seen.shots, None, p)
    return plan.options, p


def _by_fitted_scores(run: Run, level: float, options: Options, p: Floats) -> tuple[Moments, int]:
    histogram, seen, detector, axes, _ = run
    reach = usual_extent(histogram, seen.last)[1]
    if reach < seen.last:  # scores that had to suit the tail of expected counts would be noisy
        histogram = np.append(histogram[:reach], histogram[reach:].sum())
    full, at_full = full_count(detector), 0.0
    if full is not None and len(histogram) > full:
        at_full = histogram[full:].sum()
        histogram = np.append(histogram[:full], at_full)
    is_open = at_full > SATURATION_ALARM * seen.shots
    scorings = fitted_scorings(histogram, detector, axes, options, p)
    parts, doubts, _ = estimate_one(*scorings, histogram, normal_quantile(level))
    found = moments_from(parts, level, _FADING_TAIL if at_full else "")
    if not is_open:
        return found, doubts & _TOO_FAINT
    # The tail of p is a guess, so take off what it adds to light that just fills the last bin.
    tail = p[undetermined_from(detector) :]
    least = max(0.0, found.mean.low - float(np.arange(len(tail)) @ tail))
    mean, unknown = Estimate(math.nan, math.nan, least, math.inf), _ANY_CORRELATION
    return Moments(mean, unknown, unknown, unknown, _ANY_Q, level), _SATURATION
