"""The lines that say how a solve went."""

import math

import numpy as np

from fastcount._base.digits import counted
from fastcount._output.output import Lines
from fastcount._reconstruction.solution import Solution, is_solved

_PULLS_SHOWN = 14
_REASONS = {
    "sound": "Landweber agrees with the counts",
    "few_bins": "the counts fill too few bins for Landweber",
    "saturated": "Landweber is unreliable when shots saturate the detector",
    "slow": "Landweber converges too slowly here",
    "biased": "Landweber disagreed with the counts in a bin, the mean or g2",
}
STOPPED = {
    "noise_level": "stopped at the noise level after {}",
    "iterations": "ran the {} asked for",
    "max_iterations": "hit the cap of {}",
    "converged": "converged after {}",
    "direct": "summed the inverse series",
    "unstable": "the inverse series is unstable",
    "empty": "not solved, as it has no shots",
    "invalid": "not solved, as it is not a histogram that this detector can give",
}


def about_the_solve(solution: Solution) -> Lines:
    """Say what went in, and how the method ended."""
    options = solution._options
    settings = [options.method, f"cutoff {options.cutoff:,}"]
    if options.parity:
        settings.append(f"{options.parity} parity")
    if options.support is not None:
        settings.append(f"support of {options.support.sum():,}")
    if options.entropy:
        settings.append(f"entropy {options.entropy:g}")
    lines = [("detector", repr(solution.detector)), ("method", ", ".join(settings))]
    return lines + (_of_one(solution) if solution.p.ndim == 1 else _of_batch(solution))


def about_the_fit(solution: Solution) -> Lines:
    """Say how well the model and p explain one histogram."""
    lines = []
    if (hidden := solution.undetermined_from) is not None:
        share = f"{100 * solution.saturated:.2g}% of the shots"
        lines.append(("saturated", f"{share}, so p is undetermined from n = {hidden} on"))
    if fit := solution._quick_fit():
        is_untested = fit.dof == 0 and fit.chi2 < 1
        text = "exact, with no degree of freedom left to test" if is_untested else str(fit)
        lines.append(("model fit", text))
    if (pulls := solution.pulls) is not None:
        if len(pulls) > _PULLS_SHOWN:
            worst = int(np.abs(pulls).argmax())
            listed = f"largest {pulls[worst]:+.1f}, at m = {worst}"
        else:
            listed = " ".join([f"{pull:+.1f}" for pull in pulls.tolist()])
        lines.append(("pulls", listed))
    return lines


def _of_one(solution: Solution) -> Lines:
    reason = _REASONS.get(solution.reason)
    lines = [("chosen as", reason)] if reason else []
    if solution.strays and solution._options.drop_strays:
        lines.append(("left out", counted(solution.strays, "stray shot")))
    lines.append(("status", STOPPED[solution.status].format(counted(solution.iterations, "step"))))
    if math.isnan(solution.norm):
        return lines
    residual = f"{solution.residual:.3g}"
    if solution.shots:
        residual += f" ({solution.misfit:.2f} times the noise of {solution.shots:,.0f} shots)"
    return [*lines, ("residual", residual), ("norm", f"{solution.norm:.4f}")]


def _of_batch(solution: Solution) -> Lines:
    lines = [("batch", f"shape {solution.p.shape[:-1]}")]
    if not isinstance(solution.p, np.ndarray):
        return [*lines, ("status", "lazy: call .compute()")]
    methods = solution.method[is_solved(solution.status)]
    for label, words in (("methods", methods), ("status", solution.status)):
        tally = zip(*np.unique(words, return_counts=True), strict=True)
        lines.append((label, ", ".join(f"{n:,} {word}" for word, n in tally) or "none"))
    for label, values in (("misfit", solution.misfit), ("norm", solution.norm)):
        if len(known := values[np.isfinite(values)]):
            lines.append((label, f"{known.min():.4g} to {known.max():.4g}"))
    return lines
