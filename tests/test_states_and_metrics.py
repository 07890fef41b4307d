import mpmath as mp
import numpy as np
import pytest

import fastcount as fc
from fastcount import metrics, states


def poisson(mean, n):
    return mp.exp(-mean) * mean**n / mp.factorial(n)


def squeezed(mean, n):
    half = n // 2
    return (1 - n % 2) * mp.binomial(n, half) * (mean / (1 + mean) / 4) ** half / mp.sqrt(1 + mean)


CLOSED_FORMS = [
    (states.thermal, lambda x, n: x**n / (1 + x) ** (n + 1)),
    (states.photon_added_thermal, lambda x, n: n * x ** (n - 1) / (1 + x) ** (n + 1)),
    (states.coherent, poisson),
    (states.cat, lambda x, n: (1 - n % 2) * 2 * poisson(x, n) / (1 + mp.exp(-2 * x))),
    (lambda x: states.cat(x, "odd"), lambda x, n: n % 2 * 2 * poisson(x, n) / (1 - mp.exp(-2 * x))),
    (lambda x: states.squeezed_vacuum(np.arcsinh(np.sqrt(x))), squeezed),
]


@pytest.mark.parametrize("mean", [0.01, 2.5, 1000])
@pytest.mark.parametrize(("state", "exact"), CLOSED_FORMS)
def test_states_equal_their_closed_forms(state, exact, mean):
    p = state(mean)
    assert p.sum() == pytest.approx(1, abs=1e-13)
    with mp.workdps(30):
        for n in {0, 1, 2, int(mean), int(mean) + 1, len(p) - 2, len(p) - 1}:
            assert p[n] == pytest.approx(float(exact(mp.mpf(mean), n)), rel=1e-9, abs=1e-300)


def test_limits_and_cutoffs():
    assert states.thermal(0).tolist() == states.coherent(0).tolist() == [1]
    assert states.photon_added_thermal(0).tolist() == states.cat(0, "odd").tolist() == [0, 1]
    assert states.fock(2, 5).tolist() == [0, 0, 1, 0, 0]
    assert states.thermal(1, 3) == pytest.approx([1 / 2, 1 / 4, 1 / 8])


def test_figures_of_known_states():
    p = np.array([2 * states.thermal(3, 200), states.coherent(3, 200), states.fock(3, 200)])
    assert metrics.mean(p) == pytest.approx([3, 3, 3])
    assert metrics.variance(p) == pytest.approx([12, 3, 0])
    assert metrics.g2(p) == pytest.approx([2, 1, 2 / 3])
    assert metrics.mandel_q(p) == pytest.approx([3, 0, -1])
    assert metrics.parity(p) == pytest.approx([1 / 7, np.exp(-6), -1])
    assert np.isnan(metrics.g2([1]))


def test_distances_pad_the_shorter():
    assert metrics.relative_error([1], [0.5, 0.5]) == pytest.approx(1)
    assert metrics.total_variation([1], [0.25, 0.75]) == pytest.approx(0.75)
    assert metrics.fidelity(states.coherent(1), states.coherent(4)) == pytest.approx(np.exp(-1))
    assert metrics.data_error([60, 40], [0, 1], fc.Detector(0.5)) == pytest.approx(0.2)
    assert metrics.residual([0, 1], [100], fc.Detector(0.5)) == pytest.approx(np.sqrt(0.5))


def test_simulation_is_seeded():
    draws = [
        fc.simulate(states.thermal(2), fc.Detector(0.5), 1000, seed).tolist() for seed in (1, 1, 2)
    ]
    assert draws[0] == draws[1] != draws[2]
