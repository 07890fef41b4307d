"""Whether any one light gives the counts of all runs, how far it reaches, and each run's weight."""

import math
from typing import NamedTuple

import numpy as np

from fastcount._base.validation import Floats, NDArray
from fastcount._base.warn import Finding
from fastcount._detectors.base import BaseDetector, response_of
from fastcount._intervals.pooled.runs import Runs, Stack
from fastcount._reconstruction.cutoff import automatic_cutoff
from fastcount._reconstruction.diagnostics.goodness import (
    ALARM,
    GoodnessOfFit,
    chi2_test,
    deviances,
    fit_test,
    groups_of,
    likeliest,
)
from fastcount._reconstruction.options import Options

_FEWEST_PHOTONS, _TAIL = 12, 16  # thermal light has 1e-7 of its shots beyond so many means
_BETTER = 14  # the gain in chi-squared that rejects a cutoff, as in the check of one histogram
_MOST_DOUBLINGS = 4


class Agreement(NamedTuple):
    """The test of the runs against each other, over the photon numbers of `stack`."""

    stack: Stack
    fit: GoodnessOfFit
    shots: Floats  # of each run: so few that their noise covers the errors of its own detector
    scatter: float  # by which the variances of runs that disagree are raised; or 1
    findings: list[Finding]

    @property
    def weights(self) -> Floats:
        """The shots that each run counts as."""
        return self.shots / self.scatter


def agreement_of(runs: Runs) -> Agreement:
    """Test the runs, with a cutoff that is doubled for as long as that explains them better."""
    stack = Stack(runs, _first_cutoff(runs))
    shots = _effective_shots(stack)
    fit = _fit(stack, shots)
    for _ in range(_MOST_DOUBLINGS if any(runs.saturated) else 0):
        if fit.chi2 < _BETTER or stack.cutoff > runs.most_photons:
            break
        longer = Stack(runs, min(2 * stack.cutoff, runs.most_photons + 1))
        if (better := _fit(longer, shots)).chi2 > fit.chi2 - _BETTER:
            break
        stack, fit = longer, better
    if fit.p_value >= ALARM:
        return Agreement(stack, fit, shots, 1.0, [])
    scatter = fit.chi2 / max(fit.dof, 1)
    return Agreement(stack, fit, shots, scatter, [_disagreement(stack, shots, fit, scatter)])


def under_options(
    agreement: Agreement, options: Options
) -> tuple[Stack, GoodnessOfFit, list[Finding]]:
    """Return the stack for a cutoff and a prior, their test, and whether the runs reject them."""
    whole = agreement.stack
    assert options.cutoff is not None
    stack = whole if options.cutoff == whole.cutoff else Stack(whole.runs, max(options.cutoff, 2))
    photons = options.photons(0, options.cutoff)
    if not len(photons):
        raise ValueError("the support is empty: support and parity allow no photon number")
    if len(photons) == options.cutoff >= whole.cutoff:
        return stack, agreement.fit, []
    fit = _fit(stack, agreement.shots, photons)
    if fit.p_value >= ALARM or fit.chi2 < agreement.fit.chi2 + _BETTER * agreement.scatter:
        return stack, fit, []
    if options.parity or options.support is not None:
        cause = f"the runs contradict the parity or the support ({fit})"
        return (
            stack,
            fit,
            [Finding("prior", cause, "leave out parity and support, or check each efficiency")],
        )
    cause = f"the runs need more than {options.cutoff - 1:,} photons ({fit})"
    return stack, fit, [Finding("cutoff", cause, "raise cutoff, or leave it out")]


def least_mean(runs: Runs) -> float:
    """Return about the least mean photon number that gives each run its mean count."""
    return max(map(_steady_photons, runs.histograms, runs.detectors))


def _steady_photons(histogram: Floats, detector: BaseDetector) -> float:
    """Return the n that gives a run's mean count, less a margin for its noise."""
    m, shots = np.arange(len(histogram)), histogram.sum()
    mean = m @ histogram / shots
    wanted = mean - 3 * math.sqrt((m - mean) ** 2 @ histogram + 1) / shots
    response = response_of(detector)

    def mean_count(n: int) -> float:
        chances = response.forward(1.0 * (np.arange(n + 1) == n))
        return float(chances @ np.arange(len(chances)))

    known = {0: mean_count(0)}
    n = 1
    while max(known.values()) < wanted and n <= min(response.most_photons(), 2**20):
        known[n], n = mean_count(n), math.ceil(1.25 * n)
    return float(np.interp(wanted, list(known.values()), list(known)))


def _first_cutoff(runs: Runs) -> int:
    """Take it from the highest count that saturates no detector, or else from a thermal tail."""
    each = zip(runs.histograms, runs.detectors, runs.saturated, strict=True)
    open_runs = [(len(x) - 1, detector) for x, detector, is_full in each if not is_full]
    highest = max((m for m, _ in open_runs), default=0)
    cutoffs = [automatic_cutoff(detector, m) for m, detector in open_runs if m == highest]
    if any(runs.saturated):
        # A saturated detector understates the mean, by about half for bright thermal light.
        cutoffs.append(math.ceil(_FEWEST_PHOTONS + 2 * _TAIL * least_mean(runs)))
    return min(max(min(cutoffs), *map(len, runs.histograms), 2), runs.most_photons + 1)


def _effective_shots(stack: Stack) -> Floats:
    runs = stack.runs
    own = [move for move in runs.moves if not runs.is_common(move)]
    if not own:
        return runs.independent
    matrix, counts = stack.as_one(runs.independent)
    p = likeliest(matrix, counts)[0]
    p /= p.sum()
    shots = runs.independent[stack.run_of]
    variances = (np.maximum(shots * (stack.response @ p), counts) + 1) / shots**2
    squares = sum(stack.change(move, p) ** 2 for move in own) / variances
    return runs.independent / (1 + np.bincount(stack.run_of, squares))


def _well_filled(stack: Stack, shots: Floats) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Return `as_one` with each run's rare groups added up, and the run of each row."""
    matrix, counts = stack.as_one(shots)
    rows, run_of = [], []
    for run in range(len(shots)):
        own = stack.run_of == run
        groups = groups_of(counts[own], int(own.sum()))
        adding = np.unique(groups)[:, None] == groups
        rows.append(adding @ np.column_stack([matrix[own], counts[own]]))
        run_of += [run] * len(adding)
    table = np.vstack(rows)
    return table[:, :-1], table[:, -1], np.array(run_of)


def _fit(stack: Stack, shots: Floats, photons: NDArray[np.intp] | None = None) -> GoodnessOfFit:
    matrix, counts, _ = _well_filled(stack, shots)
    fit = fit_test(matrix if photons is None else matrix[:, photons], counts)
    return chi2_test(fit.chi2, fit.dof - (len(shots) - 1))  # each run's total is no test


def _disagreement(stack: Stack, shots: Floats, fit: GoodnessOfFit, scatter: float) -> Finding:
    matrix, counts, run_of = _well_filled(stack, shots)
    p = likeliest(matrix, counts)[0]
    worst = int(
        np.bincount(run_of, deviances(counts, matrix @ p * (counts.sum() / p.sum()))).argmax()
    )
    name = stack.runs.names[worst]
    widened = (
        f"The errors were widened {math.sqrt(scatter):,.1f} times, which is enough only if the"
        " misfit is random from run to run"
    )
    if fit_test(matrix[run_of == worst], counts[run_of == worst]).p_value < ALARM:
        cause = f"no light gives the counts of run {name} on its detector (all runs: {fit})"
        return Finding(
            "poor_fit", f"{cause}. {widened}", "reconstruct that run alone to see the reason"
        )
    return Finding(
        "poor_fit",
        f"the runs disagree about the light ({fit}), and run {name} fits worst. {widened}",
        "check that the source was steady, and each efficiency and noise, or give their errors",
    )
