"""The states, and the kernel's own laws of them, against their generating functions."""

import mpmath as mp
import numpy as np
import pytest

import fastcount as fc
from fastcount import states

pytestmark = pytest.mark.filterwarnings("ignore::fastcount.ReconstructionWarning")


def mixture(z, laser, thermal, modes):
    spread = 1 + thermal / modes * (1 - z)
    return spread**-modes * mp.exp(-laser * (1 - z) / spread)


# Each model's values, its function in `states`, and its generating function.
CASES = [
    ("laser", {"mean": 1.7}, states.coherent, lambda z: mp.exp(1.7 * (z - 1))),
    ("thermal", {"mean": 1.2, "modes": 2.6}, states.thermal, lambda z: mixture(z, 0, 1.2, 2.6)),
    (
        "laser_plus_thermal",
        {"laser_mean": 2.0, "thermal_mean": 0.6, "modes": 1.5},
        states.laser_plus_thermal,
        lambda z: mixture(z, 2, 0.6, 1.5),
    ),
    (
        "squeezed_vacuum",
        {"r": 0.7, "modes": 1.4},
        states.squeezed_vacuum,
        lambda z: (mp.cosh(0.7) ** 2 - (mp.sinh(0.7) * z) ** 2) ** -0.7,
    ),
    (
        "photon_added_thermal",
        {"thermal_mean": 0.8},
        states.photon_added_thermal,
        lambda z: z / (1.8 - 0.8 * z) ** 2,
    ),
    ("cat", {"mean": 1.3, "parity": "even"}, states.cat, lambda z: mp.cosh(1.3 * z) / mp.cosh(1.3)),
    ("cat", {"mean": 1.3, "parity": "odd"}, states.cat, lambda z: mp.sinh(1.3 * z) / mp.sinh(1.3)),
    (
        "emitters",
        {"emitters": 3, "brightness": 0.4},
        states.emitters,
        lambda z: (0.6 + 0.4 * z) ** 3,
    ),
]
DETECTORS = [
    fc.Detector(0.6, 0.1),
    fc.Detector(0.7, 0.02, max_counts=3),
    fc.Detector(0.5, 0.05, crosstalk=0.1, branching=0.4),
    fc.ClickDetector(3, 0.8, [0.01, 0.02, 0.0], splitting=[3, 2, 1]),
    fc.DeadTimeDetector(0.6, 0.1, 1, 0.02, afterpulsing=0.02),
    fc.MeasuredDetector(fc.ClickDetector(4, 0.5).response(5, 200)),
]


@pytest.mark.parametrize(("model", "values", "state", "generating"), CASES)
def test_a_state_with_loss_and_background(model, values, state, generating):
    def lossy(z):
        return generating(0.2 + 0.8 * z) * mp.exp(0.3 * (z - 1))

    exact = np.array(mp.taylor(lossy, 0, 7), float)
    p = states.after_loss(state(**values), 0.8, 0.3)
    np.testing.assert_allclose(p[:8], exact, rtol=1e-10)
    fixed = values | {"transmission": 0.8, "background": 0.3}
    for detector in DETECTORS:
        counts = fc.simulate(p, detector, 10_000, rng=0)
        found = fc.fit(counts, detector, model, fixed=fixed)
        expected = 10_000 * detector.forward(p, len(counts))
        np.testing.assert_allclose(found.expected[: len(counts)], expected, rtol=1e-8)
        assert found.expected.sum() == pytest.approx(10_000)
    np.testing.assert_allclose(found.p[:8], exact, rtol=1e-10)
    assert found.mean.value == pytest.approx(fc.metrics.mean(p))
    assert found.g2.value == pytest.approx(fc.metrics.g2(p))


@pytest.mark.parametrize("detectors", [DETECTORS[:2], DETECTORS[2:4], DETECTORS[1::2][1:]])
def test_twin_beams_with_loss_and_background(detectors):
    p = states.after_loss(states.twin_beam(0.9, 1.7), (0.9, 0.6), (0.1, 0.25))
    assert [fc.metrics.mean(p.sum(axis=x)) for x in (1, 0)] == pytest.approx([0.91, 0.79])
    counts = fc.simulate(p, detectors, 10_000, rng=0)
    fixed = {"mean": 0.9, "modes": 1.7, "transmission_a": 0.9, "transmission_b": 0.6}
    fixed |= {"background_a": 0.1, "background_b": 0.25}
    found = fc.fit(counts, detectors, "twin_beam", fixed=fixed)
    first, second = map(fc.Detector.response, detectors, counts.shape, p.shape)
    corner = tuple(map(slice, counts.shape))
    np.testing.assert_allclose(found.expected[corner], 1e4 * first @ p @ second.T, atol=1e-7)
    np.testing.assert_allclose(found.p[:9, :9], p[:9, :9], rtol=1e-9)


@pytest.mark.parametrize(("mean", "modes"), [(3000, 50), (3000, np.inf), (1e-6, 3), (40, 1.01)])
def test_thermal_states_are_whole_at_any_brightness(mean, modes):
    halves = states.laser_plus_thermal(mean / 2, mean / 2, modes=modes)
    for p, excess in ((states.thermal(mean, modes=modes), 1), (halves, 0.75)):
        assert fc.metrics.mean(p) == pytest.approx(mean, rel=1e-8)
        assert fc.metrics.g2(p) == pytest.approx(1 + excess / modes, rel=1e-5)


def test_bad_states_are_refused():
    with pytest.raises(ValueError, match="modes must be at least 1"):
        states.thermal(1, modes=0.5)
    with pytest.raises(ValueError, match="one for each axis"):
        states.after_loss([0.5, 0.5], (0.9, 0.8))
    with pytest.raises(ValueError, match="transmission is 90"):
        states.after_loss([0.5, 0.5], 90)
