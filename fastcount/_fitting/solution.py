"""The best values of one problem, over any whole number too, and the test of their fit."""

import math
from collections.abc import Callable, Sequence

from fastcount._base.validation import Floats
from fastcount._fitting.problem import Problem
from fastcount._kernels.fitting.profiles import Profiles
from fastcount._kernels.fitting.sparse_bins import pooled_deviance
from fastcount._reconstruction.diagnostics.goodness import GoodnessOfFit, chi2_test

_MOST_DESCENTS = 4
_RARE_TRIALS = 20  # about how many sets of sparse bins the rarest chance is the least of
_HOPELESS = 50  # a rise of the deviance, past which larger whole numbers are not tried


class Solution:
    """It fits when it is made, and fits other whole numbers when they are asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._tried: dict[int | None, Profiles] = {}
        self.whole: int | None = None
        if problem.whole is not None:
            self.whole = _least(self.choices, lambda choice: self.at(choice).deviance)
        self.best = self.at(self.whole)

    @property
    def choices(self) -> Sequence[int]:
        """The values of the whole number."""
        return (self.problem.whole and self.problem.whole.parameter.choices) or ()

    def at(self, whole: int | None) -> Profiles:
        """Return the fit with this whole number."""
        if whole not in self._tried:
            profiles = self._tried[whole] = Profiles(self.problem.likelihood)
            profiles.minimise(self.problem.starts(whole), _MOST_DESCENTS)
        return self._tried[whole]

    def allowed(self, rise: float) -> Sequence[int]:
        """Return the whole numbers whose fits are within `rise` of the best."""
        assert self.whole is not None
        choices, limit = self.choices, self.best.deviance + rise
        ends = []
        for outside in (-1, len(choices)):
            inside = choices.index(self.whole)
            while abs(outside - inside) > 1:
                middle = (inside + outside) // 2
                is_inside = self.at(choices[middle]).deviance <= limit
                inside, outside = (middle, outside) if is_inside else (inside, middle)
            ends.append(inside)
        return choices[ends[0] : ends[1] + 1]

    def expected(self) -> list[Floats]:
        """Return the shots that the best fit gives in each cell of each run, flat."""
        values = self.best.values
        return [prediction.expected(values) for prediction in self.problem.predictions]

    def goodness(self, expected: list[Floats]) -> GoodnessOfFit:
        """Test those shots, with any pull on the detector's parameters included."""
        problem, best = self.problem, self.best
        chi2, dof, rarest = best.deviance, problem.priors - best.rank(), 1.0
        for run, shots in zip(problem.runs, expected, strict=True):
            pooled, unpooled, groups, rare = pooled_deviance(run.seen, shots)
            # What the bins add is replaced by what the groups do. Rounding may not make it less.
            chi2 = max(chi2 - unpooled, 0.0) + pooled
            dof += groups - 1
            rarest = min(rarest, rare)
        test = chi2_test(chi2, dof)
        chance = min(test.p_value, _RARE_TRIALS * len(problem.runs) * rarest)
        return GoodnessOfFit(test.chi2, test.dof, chance)


def _least(choices: Sequence[int], deviance: Callable[[int], float]) -> int:
    """Find the choice of least deviance: by doubling its place, and then halving a bracket."""
    ladder, least = [], math.inf
    for power in range(len(choices).bit_length() + 1):
        ladder.append(min(2**power, len(choices)) - 1)
        here = deviance(choices[ladder[-1]])
        if here > least + _HOPELESS:
            break
        least = min(least, here)
    step = min(range(len(ladder)), key=lambda i: round(deviance(choices[ladder[i]]), 3))
    low, best, high = ladder[max(step - 1, 0)], ladder[step], ladder[min(step + 1, len(ladder) - 1)]
    while max(best - low, high - best) > 1:
        trial = (low + best) // 2 if best - low > high - best else (best + high) // 2
        if deviance(choices[trial]) < deviance(choices[best]) - 1e-3:
            low, best, high = (low, trial, best) if trial < best else (best, trial, high)
        else:
            low, high = (trial, high) if trial < best else (low, trial)
    return choices[best]
