"""Intervals of p on light that lies near a prior but not in it."""

import numpy as np
import pytest
from scipy import stats

import fastcount as fc
from fastcount import Detector, states

N = np.arange(120)

pytestmark = pytest.mark.filterwarnings("ignore::fastcount.ReconstructionWarning")


def after_loss(p, loss):
    return stats.binom.pmf(N[:, None], N[: len(p)], 1 - loss) @ p[: len(N)]


def heralded(modes):
    p = stats.nbinom.pmf(N, modes, modes / (modes + 1)) * stats.binom.pmf(5, N, 0.8)
    return p / p.sum()


def intervals_of(p, detector, shots, runs):
    """Return the ends in the bins above 2% of the peak, with the truth there."""
    chances = detector.forward(p)
    counts = np.random.default_rng(0).multinomial(shots, chances / chances.sum(), runs)
    u, bins = fc.uncertainty(counts, detector), np.flatnonzero(p > 0.02 * p.max())
    return u.low[:, bins], u.high[:, bins], p[bins]


@pytest.mark.parametrize(
    ("p", "efficiency", "shots", "widest"),
    [
        (after_loss(states.squeezed_vacuum(0.9), 0.1), 0.6, 200_000, 0.25),
        (after_loss(states.squeezed_vacuum(0.9), 0.03), 0.6, 200_000, 0.25),
        (after_loss(states.squeezed_vacuum(1.1), 0.02), 0.9, 2_000_000, 0.02),
        (heralded(1), 0.5, 5_000, 3),
        (heralded(3), 0.5, 5_000, 3),
    ],
)
def test_every_bin_is_covered(p, efficiency, shots, widest):
    low, high, truth = intervals_of(p, Detector(efficiency), shots, 60)
    assert ((low <= truth) & (truth <= high)).mean(axis=0).min() >= 0.8
    assert (high - low).sum(axis=1).mean() < widest


@pytest.mark.parametrize("detector", [Detector(0.6), Detector(0.6, max_counts=10)], ids=repr)
def test_thermal_light_is_not_widened(detector):
    # Its mean alone fixes it, and that has the variance mean (mean + 1 / efficiency) / shots.
    mean, shots = 2, 10**6
    low, high, truth = intervals_of(states.thermal(mean), detector, shots, 15)
    slopes = truth * (N[: len(truth)] - mean) / (mean * (mean + 1))
    least = 2 * 1.96 * np.abs(slopes).sum() * np.sqrt(mean * (mean + 1 / 0.6) / shots)
    assert 0.9 < np.median((high - low).sum(axis=1)) / least < 2


@pytest.mark.parametrize(
    ("p", "efficiency", "words"),
    [
        (after_loss(states.cat(4), 0.05), 0.5, "these counts cannot confirm"),
        (states.coherent(4), 0.95, "could still go unseen"),
        ([0.05, 0.92, 0.03], 0.5, "smooth light above n = "),
    ],
)
def test_no_result_reads_as_an_all_clear(p, efficiency, words):
    detector = Detector(efficiency)
    result = fc.reconstruct(fc.simulate(p, detector, 10**5, 0), detector, intervals=True)
    for text in repr(result), repr(result.uncertainty):
        assert words in text
        assert "fastcount.bounds" in text


@pytest.mark.parametrize("mean", [4, 8, 12, 16])
def test_rounding_at_very_many_shots_leaves_intervals(mean):
    p, detector = states.coherent(mean), Detector(0.5, 0.1)
    p[np.arange(len(p)) % 3 > 0] = 0
    for shots in 1e13, 1e14, 1e15:
        u = fc.uncertainty(detector.forward(p / p.sum()), detector, shots=shots)
        assert ((u.low <= u.p) & (u.p <= u.high)).all()
