"""The iterations on several modes, and their stop.

At checkpoints 20% apart, each iterate is scored by its deviance plus the noise that so many steps
are expected to have fitted. The best one, and one stretch more, is the result. While there is
misfit left that could pay for more noise, the loop looks well past it, as a small part of p may
take long to start moving.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastcount._base.progress import Poll
from fastcount._base.tables import corner
from fastcount._base.validation import Floats
from fastcount._joint.solving.product import JointResponse, padded
from fastcount._kernels.joint import padded_zeros

_SPACING = 1.2
# The fitted noise is SHARE x (filled bins) x (1 - (k + 1)^-DECAY). Tuned for the least error on
# the states that bench/helpers/two_modes.py draws with the seeds 1 to 3.
_SHARE, _DECAY = 2.8, 0.15
_PLAIN_STEPS = 12  # k steps with momentum go as far as k^2 / this without
_FURTHER, _FEWEST_SEEN, _MOST_SEEN = 2.5, 40, 300
_CHEAP = 3e7  # multiply-adds: a few milliseconds
# A sound fit has a deviance of about 1.2 a filled bin, and more in a sparse table. Above both this
# and the shot noise, the loop looks further still.
_UNEXPLAINED, _LONGER = 1.6, 8
_AFFORDABLE, _FEWEST_STEPS, _MOST_STEPS = 3e10, 300, 1_000_000  # the default cap: some seconds
# No iterate scores better than the truth's deviance, less LUCK of its standard deviations, plus the
# share WASTED of the noise. On the same states, stopping by this changed almost no result.
_LUCK, _WASTED = 0.5, 0.5
_MISFIT_ALARM = 5  # standard deviations of the deviance


class Outcome(NamedTuple):
    """The result of one solve."""

    p: Floats
    steps: int
    status: str
    deviance: float
    usual: float  # the mean deviance of the truth
    least: float  # the lowest deviance on the way
    start: Floats | None = None  # if it was fitted to the counts

    def exceeds_noise(self, deviance: float) -> bool:
        return deviance > self.usual + _MISFIT_ALARM * math.sqrt(2 * self.usual + 10)


class Iteration:
    """One histogram on one response."""

    def __init__(self, response: JointResponse, counts: Floats, shots: float) -> None:
        self.response = response
        self.shots = float(shots)
        self.filled = int(np.count_nonzero(counts))
        self.y = padded(counts / counts.sum(), response.bins)

    def deviance(self, p: Floats) -> float:
        """Judge a padded p."""
        floor = 1e-3 / (self.shots or 1e9)  # or one shot that p cannot give would count for all
        return self.shots * self.response.stepper.deviance(self.y, p, floor)

    def usual_deviance(self) -> float:
        """Return the deviance's mean over draws from the p that has just been judged."""
        return self.response.stepper.usual_deviance(self.shots)

    def em(self, start: Floats, fixed: int | None, cap: int | None, poll: Poll) -> Outcome:
        """Run EM: plain for a `fixed` number of steps, and otherwise with momentum."""
        p = padded(start, self.response.cutoffs)
        momentum = padded_zeros(p.shape)
        momentum.fill(1)

        def advance(done: int, steps: int) -> None:
            earlier = done if fixed is None else -1
            self.response.stepper.em(self.y, p, momentum, self.response.least, earlier, steps)

        return self._run(advance, p, momentum, reach=lambda k: k, fixed=fixed, cap=cap, poll=poll)

    def landweber(
        self, allowed: Floats, step: float, fixed: int | None, cap: int | None, poll: Poll
    ) -> Outcome:
        """Run the paper's iteration from p = 0."""
        p, mask = padded_zeros(allowed.shape), padded(allowed, allowed.shape)

        def advance(_: int, steps: int) -> None:
            self.response.stepper.landweber(self.y, p, mask, step, steps)

        def reach(steps: float) -> float:
            return math.sqrt(_PLAIN_STEPS * steps)

        return self._run(advance, p, momentum=None, reach=reach, fixed=fixed, cap=cap, poll=poll)

    def _run(
        self,
        advance: Callable[[int, int], None],
        p: Floats,
        momentum: Floats | None,
        reach: Callable[[float], float],
        fixed: int | None,
        cap: int | None,
        poll: Poll,
    ) -> Outcome:
        """`reach` turns steps into as many steps with momentum."""
        response = self.response
        response.expect(2 * (fixed or 0))
        steps = best_steps = 0
        best = least = math.inf
        was_best = False
        while True:
            cost = response.cost + 2e4
            affordable = int(min(max(_AFFORDABLE / cost, _FEWEST_STEPS), _MOST_STEPS))
            end = (cap or affordable) if fixed is None else fixed
            is_past = False
            if fixed is None or steps == end:
                x = p.copy() if momentum is None else p / momentum
                deviance = self.deviance(x)
                least = min(least, deviance)
                noise = _SHARE * self.filled * (1 - (reach(steps) + 1) ** -_DECAY)
                is_best = deviance + noise < best
                if is_best or was_best:
                    result = x[corner(response.cutoffs)]
                    kept = Outcome(result, steps, "", deviance, self.usual_deviance(), least)
                if was_best := is_best:
                    best, best_steps = deviance + noise, steps
                kept = kept._replace(least=least)
                ahead = self._steps_ahead(kept, cost)
                ahead = min(ahead, reach(10 * ahead))  # or plain steps would go on for seconds
                is_far = reach(steps) >= max(ahead, _FURTHER * reach(best_steps))
                is_past = not is_best and (is_far or _least_score(kept, noise) > best)
            if is_past or steps >= end:
                break
            stretch = max(1, int((_SPACING - 1) * steps)) if fixed is None else end
            stretch = min(stretch, end - steps, 1 + int(1e10 / cost))  # progress shows each second
            response.expect(2 * stretch + 1)
            advance(steps, stretch)
            poll(steps := steps + stretch)
        if fixed is not None:
            return kept._replace(status="iterations")
        is_capped = not is_past and kept.steps == steps
        return kept._replace(status="max_iterations" if is_capped else "noise_level")

    def _steps_ahead(self, kept: Outcome, cost: float) -> float:
        """Return how many steps with momentum are always looked at."""
        seen = min(max(_CHEAP / cost, _FEWEST_SEEN), _MOST_SEEN)
        is_unexplained = kept.least > _UNEXPLAINED * self.filled and kept.exceeds_noise(kept.least)
        return seen * _LONGER if is_unexplained else seen


def _least_score(kept: Outcome, noise: float) -> float:
    """Return a score that no later iterate is expected to get below."""
    if kept.exceeds_noise(kept.least):  # whether any p fits is still to be found out
        return noise
    truth = kept.usual - _LUCK * math.sqrt(2 * kept.usual)
    return max(noise, truth + _WASTED * noise)
