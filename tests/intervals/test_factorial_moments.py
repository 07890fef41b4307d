"""Factorial moments, against closed forms and the spread of simulated runs."""

import numpy as np
import pytest

import fastcount as fc
from fastcount import Detector, states


@pytest.mark.parametrize(
    "detector", [Detector(0.3, 0.4), Detector(0.6, 0.2, crosstalk=0.25, branching=0)]
)
def test_factorial_moments_are_unbiased_with_the_right_errors(detector):
    exact = fc.factorial_moments(detector.forward(states.thermal(2)), detector, 5, shots=20_000)
    assert exact.values == pytest.approx([1, 2, 8, 48, 384, 3840], rel=1e-6)
    drawn = (fc.simulate(states.thermal(2), detector, 20_000, seed) for seed in range(300))
    found = [fc.factorial_moments(counts, detector, 2) for counts in drawn]
    assert np.std([f.values[1:] for f in found], axis=0) == pytest.approx(exact.errors[1:3], 0.15)
    assert np.std([f.g2 for f in found]) == pytest.approx(exact.g2_error, 0.15)


@pytest.mark.parametrize("mean", [1, 5])
def test_the_errors_of_high_moments_allow_for_counts_that_did_not_occur(mean):
    chances = Detector(0.5).forward(states.thermal(mean))
    runs = np.random.default_rng(0).multinomial(1000, chances / chances.sum(), 300)
    found = fc.factorial_moments(runs, Detector(0.5))
    misses, errors = np.abs(found.values[:, 4] - 24 * mean**4), found.errors[:, 4]
    assert np.mean(misses < 1.96 * errors) > 0.88
    assert 1.96 * np.median(errors) < 2.5 * np.quantile(misses, 0.95)


def test_significance_of_antibunching():
    detector = Detector(0.1, 0.002)

    def significance(p, shots, seed):
        return fc.factorial_moments(fc.simulate(p, detector, shots, seed), detector).antibunching

    assert significance(states.fock(1), 20_000, 0) > 5
    assert significance(states.thermal(1), 20_000, 0) < -3
    # A laser so faint that half of the runs show no coincidence.
    assert max(significance(states.coherent(0.3), 1500, seed) for seed in range(300)) < 3


def test_moments_refuse_light_that_the_last_bin_hides():
    with pytest.raises(ValueError, match="do not determine"):
        fc.factorial_moments([5, 30, 100], fc.ClickDetector(2, 0.5))
