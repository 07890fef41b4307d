"""The intervals of the moments, against exact limits and the bootstrap that they stand for."""

import math

import numpy as np
import pytest
from scipy import stats

import fastcount as fc
from fastcount import ClickDetector, Detector, states
from fastcount._counts.scores import photon_scores, tail_of

DRAWS = 100_000


def drawn_figures(counts, efficiency, noise, rng):
    """Weigh the shots at random, and undo the loss and the noise of each draw."""
    weights = rng.gamma(counts, size=(DRAWS, len(counts)))
    falling = np.cumprod(np.arange(len(counts))[:, None] - np.arange(3.0), axis=1)
    first, second, third = (weights @ falling).T / weights.sum(axis=1)
    mean = first - noise
    pairs = second - 2 * noise * first + noise**2
    triples = third - 3 * noise * second + 3 * noise**2 * first - noise**3
    return {
        "mean": mean / efficiency,
        "g2": pairs / mean**2,
        "g3": triples / mean**3,
        "mandel_q": (pairs / mean - mean) / efficiency,
    }


@pytest.mark.parametrize(
    ("counts", "noise", "errors"),
    [
        ([6667, 2222, 741, 247, 82, 27, 9, 3, 1], 0.05, {}),
        ([6667, 2222, 741, 247, 82, 27, 9, 3, 1], 0.2, {"noise_error": 0.03}),
        ([6667, 2222, 741, 247, 82, 27, 9, 3, 1], 0.05, {"efficiency_error": 0.1}),
        ([3600, 3700, 1850, 620, 150, 30, 5, 0, 1], 0, {}),
        ([98_000, 1950, 45, 3], 0.001, {}),
        ([45, 25, 13, 8, 4, 2, 2, 1], 0, {}),
        ([6500, 2600, 690, 160, 38, 9, 3], 0.35, {}),
    ],
)
def test_the_ends_are_quantiles_of_the_bayesian_bootstrap(counts, noise, errors, instruction_set):
    rng = np.random.default_rng(0)
    found = fc.moments(counts, Detector(0.5, noise), **errors)
    efficiency = rng.normal(0.5, errors.get("efficiency_error", 0), DRAWS)
    noise = rng.normal(noise, errors.get("noise_error", 0), DRAWS)
    without, added = (drawn_figures(x, efficiency, noise, rng) for x in (counts, [*counts, 1]))
    for name in without:
        estimate = getattr(found, name)
        assert 0.01 < np.mean(without[name] < estimate.low) < 0.035, name
        assert 0.01 < np.mean(added[name] > estimate.high) < 0.035, name


@pytest.mark.parametrize("coincidences", [0, 1, 3, 10, 100])
@pytest.mark.parametrize("level", [0.68, 0.95])
def test_few_coincidences_get_the_limits_of_a_poisson_count(coincidences, level):
    counts = [10**9, 10**7, coincidences]
    g2 = fc.moments(counts, ClickDetector(2, 0.5), level).g2
    of_one = 4 * sum(counts) / 10**14
    low = stats.gamma.ppf((1 - level) / 2, coincidences) if coincidences else 0
    assert g2.low / of_one == pytest.approx(low, abs=0.03, rel=0.01)
    assert g2.high / of_one == pytest.approx(
        stats.gamma.isf((1 - level) / 2, coincidences + 1), 0.03
    )


@pytest.mark.parametrize("mean", [1e3, 1e5])
def test_bright_light_loses_no_digits(mean):
    found = fc.moments(states.coherent(mean), Detector(1), shots=1e14)
    assert found.g2.error == pytest.approx(math.sqrt(2e-14) / mean, rel=1e-3)
    assert found.mandel_q.high - found.mandel_q.low == pytest.approx(3.92 * math.sqrt(2e-14), 0.01)


@pytest.mark.parametrize(
    "detector",
    [
        ClickDetector(3, 0.5, 0.02),
        ClickDetector(2, 0.3, 0.01, splitting=[0.6, 0.4]),
        Detector(0.6, 0.05, 4, crosstalk=0.1, branching=0.5),
    ],
)
def test_the_tail_makes_up_what_the_scores_miss(detector):
    last = detector.max_counts

    def tail_and_missed(p):
        y = detector.forward(p)
        exact = [p @ [math.perm(n, k) for n in range(len(p))] for k in range(4)]
        return tail_of(y, detector, 3), (exact - photon_scores(detector, 3, last + 1) @ y) / y[last]

    tail, missed = tail_and_missed(states.thermal(0.2))
    assert tail.likely[1:] == pytest.approx(missed[1:], rel=0.01)
    assert (tail.most[1:] > 1.1 * missed[1:]).all()
    tail, missed = tail_and_missed(states.squeezed_vacuum(0.3))
    assert "squeezed" in tail.assumption
    assert (tail.most[1:] > 0.99 * missed[1:]).all()


def test_a_shot_that_makes_most_of_the_mean_does_not_turn_an_interval_round():
    # The shot with 30 counts, and the one that is added above it, outweigh all the others.
    found = fc.moments({0: 200, 1: 20, 2: 4, 30: 1}, Detector(0.5))
    for estimate in found.g2, found.g3, found.g4:
        assert estimate.low < estimate.value < estimate.high


def test_a_seed_is_still_checked():
    with pytest.raises(ValueError, match="rng must be"):
        fc.moments([500, 300, 90], Detector(0.5), 0.95, 0.01)
