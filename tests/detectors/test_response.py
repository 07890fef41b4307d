"""The response and its inverse against the paper's closed forms."""

import mpmath as mp
import numpy as np
import pytest

import fastcount as fc

SIZE = 2000
DETECTORS = [
    (0.01, 0), (0.01, 800), (0.35, 0.29), (0.5, 200), (0.77, 0.75), (0.999, 1e-6), (1, 0), (1, 800),
]  # fmt: skip


def laguerre_form(m, n, eta, noise):
    low, gap = min(m, n), abs(m - n)
    polynomial = mp.laguerre(low, gap, noise * (eta - 1) / eta) * mp.exp(-noise) * eta**low
    if m >= n:
        return polynomial * noise**gap * mp.factorial(n) / mp.factorial(m)
    return polynomial * (1 - eta) ** gap


def kummer_form(n, m, eta, noise):
    x, gap = noise * (1 - eta) / eta, abs(m - n)
    # Kummer's transformation of 1F1(max(m, n) + 1, gap + 1, x), whose series is far shorter.
    common = mp.exp(noise + x) / eta**n * mp.hyp1f1(-min(m, n), gap + 1, -x)
    if m <= n:
        return common * (-noise) ** gap / mp.factorial(gap)
    return common * mp.binomial(m, n) * (1 - 1 / eta) ** gap


def sample(logs):
    """The corners, random entries, and those whose logarithm is smallest and so most exacting."""
    rng = np.random.default_rng(0)
    columns = rng.integers(logs.shape[1], size=20)
    rows, ends = np.abs(logs[:, columns]).argmin(axis=0), [(0, size - 1) for size in logs.shape]
    plain = np.argwhere(np.abs(logs) < 570)
    entries = [
        *((i, j) for i in ends[0] for j in ends[1]),
        *zip(rows, columns, strict=True),
        *rng.integers(logs.shape, size=(15, 2)),
        *(rng.choice(plain, 15) if len(plain) else []),
    ]
    return [(int(i), int(j)) for i, j in entries]


def assert_log_matches(log, exact):
    wanted = float(mp.log(abs(exact)))
    assert log == wanted or abs(log - wanted) <= 1e-11 * max(1, abs(wanted))


@pytest.mark.parametrize(("eta", "noise"), DETECTORS)
def test_response_equals_the_laguerre_form(eta, noise):
    detector = fc.Detector(eta, noise)
    logs, plain = detector.log_response(SIZE, SIZE), detector.response(SIZE, SIZE)
    with mp.workdps(40):
        for m, n in sample(logs):
            exact = laguerre_form(m, n, mp.mpf(eta), mp.mpf(noise))
            assert_log_matches(logs[m, n], exact)
            assert plain[m, n] == pytest.approx(float(exact), rel=1e-11, abs=1e-261)


@pytest.mark.parametrize(("eta", "noise"), DETECTORS)
def test_inverse_equals_the_kummer_form(eta, noise):
    signs, logs = fc.Detector(eta, noise).log_inverse_response(SIZE, SIZE)
    with mp.workdps(40):
        for n, m in sample(logs):
            exact = kummer_form(n, m, mp.mpf(eta), mp.mpf(noise))
            assert_log_matches(logs[n, m], exact)
            assert signs[n, m] == mp.sign(exact)


@pytest.mark.parametrize(
    ("eta", "noise", "bins"), [(0.9, 0.5, SIZE), (0.35, 0.29, 400), (1, 200, 9)]
)
def test_plain_inverse_equals_the_kummer_form(eta, noise, bins):
    detector = fc.Detector(eta, noise)
    plain = detector.inverse_response(bins, SIZE)
    assert plain.shape == (SIZE, bins)
    with mp.workdps(40):
        for n, m in sample(detector.log_inverse_response(bins, SIZE)[1]):
            exact = float(kummer_form(n, m, mp.mpf(eta), mp.mpf(noise)))
            assert plain[n, m] == pytest.approx(exact, rel=1e-11, abs=1e-261)


def test_an_overflowing_inverse_says_so():
    with pytest.raises(OverflowError, match="log_inverse_response"):
        fc.Detector(0.1, 0.3).inverse_response(500, 500)


def test_the_inverse_undoes_the_response():
    detector = fc.Detector(0.85, 0.2)
    product = detector.inverse_response(60, 12) @ detector.response(60, 12)
    np.testing.assert_allclose(product, np.eye(12), atol=1e-12)


def test_a_perfect_detector_is_the_identity():
    np.testing.assert_array_equal(fc.Detector(1).response(5, 7), np.eye(5, 7))
    np.testing.assert_array_equal(fc.Detector(1).inverse_response(5, 7), np.eye(7, 5))


@pytest.mark.parametrize("photons", [1024, 50_000])
@pytest.mark.parametrize("eta", [0.001, 0.4, 1])
def test_bright_light_skips_to_its_photon_number(eta, photons):
    from scipy import stats

    counts = fc.Detector(eta, 3.0).forward(fc.states.fock(photons))
    kept = stats.binom.pmf(np.arange(len(counts)), photons, eta)
    wanted = np.convolve(kept, stats.poisson.pmf(np.arange(50), 3.0))[: len(counts)]
    np.testing.assert_allclose(counts, wanted, atol=1e-13)
    assert counts.sum() == pytest.approx(1, abs=1e-12)
