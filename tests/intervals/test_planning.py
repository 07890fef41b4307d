"""Expected probabilities with `shots` predict the intervals of a real run."""

import numpy as np
import pytest

import fastcount as fc
from fastcount import Detector, states

THERMAL = states.thermal(2)


def expected_and_real(p, detector, shots):
    chances = detector.forward(p)
    return chances, np.random.default_rng(0).multinomial(shots, chances / chances.sum(), 41)


def assert_predicts(planned, real):
    """Ask for no more than the real runs agree among themselves."""
    low, high = np.quantile(real, [0.15, 0.85])
    assert 0.85 * low < planned < 1.15 * high


@pytest.mark.parametrize(
    ("p", "detector", "shots"),
    [
        (THERMAL, Detector(0.4), 100_000),
        (THERMAL, Detector(0.4, 0.1, crosstalk=0.1, branching=0), 2_000),
        (THERMAL, Detector(0.4, max_counts=20), 10_000),
        (states.thermal(0.3), fc.ClickDetector(8, 0.4, 0.001), 10_000),
        (states.thermal(0.1), fc.ClickDetector(2, 0.4), 100_000),
        (states.thermal(0.5), fc.DeadTimeDetector(0.4, 0.02, 1), 10_000),
        ([0.3, 0.69, 0.01], Detector(0.3, 0.001), 10_000),
    ],
)
def test_the_widths_are_those_of_real_runs(p, detector, shots):
    chances, runs = expected_and_real(p, detector, shots)
    plan, real = fc.uncertainty(chances, detector, shots=shots), fc.uncertainty(runs, detector)
    for name in "mean", "g2", "mandel_q":
        assert_predicts(np.ptp(getattr(plan, name)), np.ptp(getattr(real, name), axis=0))
    assert_predicts((plan.high - plan.low)[:4].sum(), (real.high - real.low)[:, :4].sum(axis=1))


def test_high_moments_keep_their_exact_values_and_get_a_usual_width():
    detector = Detector(0.4)
    chances, runs = expected_and_real(THERMAL, detector, 3_000)
    plan = fc.moments(chances, detector, shots=3_000)
    assert (plan.g2.value, plan.g4.value) == pytest.approx((2, 24), rel=1e-5)
    real = fc.moments(runs, detector).g4
    assert_predicts(plan.g4.high - plan.g4.low, real.high - real.low)
    errors = fc.factorial_moments(chances, detector, shots=3_000).errors
    assert_predicts(errors[4], fc.factorial_moments(runs, detector).errors[:, 4])
    batch = fc.moments([chances] * 9, detector, shots=3_000)
    assert batch.g4.high == pytest.approx([plan.g4.high] * 9)


def test_a_run_that_would_show_no_pair_does_not_promise_g3():
    plan = fc.moments(Detector(0.1).forward(states.coherent(0.1)), Detector(0.1), shots=3_000)
    assert plan.g3.value == pytest.approx(1, rel=1e-3)
    assert (plan.g2.low, plan.g3.high) == (0, np.inf)
