import numpy as np
import pytest

import fastcount as fc

DETECTOR = fc.Detector(0.8)


def pulses(p, width, seed=0, shots=200_000, compression=1e-9):
    rng = np.random.default_rng(seed)
    m = rng.binomial(rng.choice(len(p), shots, p=np.divide(p, np.sum(p))), 0.8)
    return -np.expm1(-compression * (m + rng.normal(0, width, shots))) / compression, m


@pytest.mark.parametrize(
    "p",
    [
        fc.states.coherent(1.5),
        fc.states.coherent(5),
        fc.states.thermal(2),
        fc.states.fock(2),
        [0.1, 0.9],
    ],
)
@pytest.mark.parametrize(("compression", "levels"), [(1e-9, None), (0.015, None), (1e-9, 12)])
def test_peaks_three_widths_apart(p, compression, levels):
    values, m = pulses(p, 1 / 3, compression=compression)
    values = values if levels is None else np.rint(levels * values)
    spectrum = fc.fit_spectrum(values, zero=0)
    result = fc.reconstruct(spectrum, DETECTOR, check=False)
    # In faint light the fit allows for tails that barely show, and its errors say so.
    mean, g2 = (moments := fc.moments(spectrum, DETECTOR)).mean, moments.g2
    assert mean.error < 0.03 * mean.value
    assert fc.metrics.mean(result) == pytest.approx(m.mean() / 0.8, rel=0.01, abs=3 * mean.error)
    for found in (result, spectrum.counts):
        truth = fc.metrics.g2(np.bincount(m))
        assert fc.metrics.g2(found) == pytest.approx(truth, abs=max(0.02, 3 * g2.error))
    assigned = np.bincount(spectrum.assign(values), minlength=len(spectrum.counts))
    np.testing.assert_array_equal(assigned, spectrum.assigned)
    assert spectrum.counts.sum() == len(values)


def test_the_weak_odd_peaks_of_squeezed_light_are_found():
    values, m = pulses(fc.states.squeezed_vacuum(1), 0.25)
    np.testing.assert_allclose(fc.fit_spectrum(values).counts[:5], np.bincount(m)[:5], rtol=0.03)


@pytest.mark.parametrize("p", [fc.states.squeezed_vacuum(r) for r in (0.6, 0.9, 1.3)])
def test_odd_peaks_that_only_fill_the_valleys_are_no_tails(p):
    values, m = pulses(p, 1 / 3, shots=300_000)
    counts = fc.fit_spectrum(values, zero=0).counts
    assert fc.metrics.mean(counts) == pytest.approx(m.mean(), rel=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_a_row_that_misses_the_pedestal_is_led_down_to_it(seed):
    # The peak of one count is only a shoulder, so the first row may start at two.
    values, m = pulses(fc.states.squeezed_vacuum(1.3), 1 / 3, seed, shots=50_000)
    counts = fc.fit_spectrum(values, zero=0).counts
    assert fc.metrics.mean(counts) == pytest.approx(m.mean(), rel=0.08)


@pytest.mark.parametrize("photons", [3, 4, 6])
def test_a_number_of_photons_ends_with_no_cut(photons):
    assert not fc.fit_spectrum(pulses(fc.states.fock(photons), 1 / 3)[0], zero=0).findings


def test_merged_peaks_are_only_more_blur():
    rng = np.random.default_rng(0)
    m = rng.geometric(0.2, 200_000) - 1
    spectrum = fc.fit_spectrum(m + rng.normal(size=len(m)) * np.sqrt(0.01 + 0.02 * m))
    assert spectrum.counts[-1] == 0
    moments = fc.moments(spectrum, fc.Detector(1))
    assert moments.mean.value == pytest.approx(m.mean(), abs=4 * moments.mean.error)
    assert moments.mean.error < 2 * m.std() / np.sqrt(len(m))
    assert fc.reconstruct(spectrum, DETECTOR).mean.value == pytest.approx(m.mean() / 0.8, rel=0.01)


def test_the_merged_peaks_of_an_uneven_row_become_the_last_bin():
    rng = np.random.default_rng(0)
    m = rng.geometric(0.1, 100_000) - 1
    spectrum = fc.fit_spectrum(m / (1 + 0.06 * m) + rng.normal(0, 0.08, len(m)))
    assert 15 < spectrum.max_counts < 25
    np.testing.assert_allclose(spectrum.counts[:12], np.bincount(m)[:12], rtol=0.03)
    assert spectrum.counts[-1] == pytest.approx((m >= spectrum.max_counts).sum(), rel=0.1)


def test_a_binned_spectrum_gives_the_same():
    values, m = pulses(fc.states.coherent(2), 0.2)
    heights, edges = np.histogram(values, 300)
    for axis in (edges, (edges[1:] + edges[:-1]) / 2):
        spectrum = fc.fit_spectrum(heights, edges=axis)
        np.testing.assert_allclose(spectrum.peaks[:4], range(4), atol=0.01)
        np.testing.assert_allclose(spectrum.counts[:4], np.bincount(m)[:4], rtol=0.01)


@pytest.mark.parametrize(
    ("change", "doubt"),
    [(lambda x: x[x > 0.5], "trigger"), (lambda x: -x, "sign"), (lambda x: x[x > 1.5], "trigger")],
)
def test_a_doubtful_zero_warns(change, doubt):
    with pytest.warns(fc.ReconstructionWarning) as caught:
        assert doubt in fc.fit_spectrum(change(pulses(fc.states.coherent(2), 0.1)[0])).doubt
    assert any(doubt in str(warning.message) for warning in caught)


def test_bright_light_needs_its_zero():
    values, m = pulses(fc.states.coherent(18), 0.15, shots=20_000)
    with pytest.warns(fc.ReconstructionWarning, match="zero="):
        fc.fit_spectrum(values + 100.4)
    counts = fc.fit_spectrum(values + 100.4, zero=100.3).counts
    assert fc.metrics.mean(counts) == pytest.approx(m.mean(), rel=1e-3)


@pytest.mark.parametrize("law", ["normal", "uniform", "exponential", "lognormal", "laplace"])
@pytest.mark.parametrize("size", [1000, 300_000])
def test_no_peaks(law, size):
    with pytest.raises(ValueError, match="no row of peaks"):
        fc.fit_spectrum(getattr(np.random.default_rng(0), law)(size=size))


@pytest.mark.parametrize(
    ("values", "edges", "message"),
    [
        ([1.0] * 10, None, "50 pulses"),
        ([1.0] * 100, None, "no row"),
        ([1, np.nan] * 50, None, r"values\[1\]"),
        (np.ones((9, 9)), None, "shape"),
        ([90, 3, 1], [0, 1], "4 edges"),
        ([90, 3, 1], [0, 1, 2, 9], "equal steps"),
        ([90, 0.5, 1], [0, 1, 2], "number of pulses"),
    ],
)
def test_bad_input(values, edges, message):
    with pytest.raises(ValueError, match=message):
        fc.fit_spectrum(values, edges=edges)


def test_the_measured_sensor(measured):
    values = np.load(measured / "pulses/tes_pulses.npy")
    spectrum, listed = fc.fit_spectrum(values), [2049, 4583, 5637, 5114, 4061, 3433]
    assert len(spectrum.peaks) >= 12
    # Each peak is a top of the histogram, and no top lies between two.
    heights, edges = np.histogram(values, 200)
    at = edges.searchsorted([spectrum.peaks[1:12], spectrum.thresholds[1:12]]) - 1
    assert (heights[at[0]] > 2 * heights[at[1]]).all()
    np.testing.assert_allclose(spectrum.assigned[:6], listed, rtol=0.02)
    # The listed weights are cut midway, which gives the first about 45 pulses of the second.
    np.testing.assert_allclose(
        spectrum.counts[:6] + np.array([45, -45, 0, 0, 0, 0]), listed, rtol=0.02
    )


def test_the_measured_photomultiplier(measured):
    spectrum = fc.fit_spectrum(measured / "pulses/sipm_dark_spectrum.csv", zero=27)
    np.testing.assert_allclose(spectrum.peaks[:4], [27, 57, 85, 113], atol=1)
    assigned, counts = spectrum.assigned, spectrum.counts
    assert assigned[2:].sum() / assigned[1:].sum() == pytest.approx(0.31, abs=0.01)
    # The listed share goes by thresholds, and so takes the tails of each peak for the next one's.
    assert 0.28 < counts[2:].sum() / counts[1:].sum() < 0.31


def test_a_prepared_solver_needs_the_detector_of_the_spectrum():
    spectrum = fc.fit_spectrum(pulses(fc.states.coherent(2), 0.3)[0])
    with pytest.raises(TypeError, match=r"spectrum\.detector"):
        fc.Reconstructor(DETECTOR, 20).solve(spectrum)
    result = fc.Reconstructor(spectrum.detector(DETECTOR), 20).solve(spectrum)
    np.testing.assert_allclose(result.p, fc.reconstruct(spectrum, DETECTOR, cutoff=20).p)


@pytest.mark.parametrize("rail", [2.8, 4.6, 5, 5.3])
@pytest.mark.parametrize("width", [0.08, 0.2])
def test_clipped_pulses_go_into_the_last_bin(rail, width):
    values, m = pulses(fc.states.coherent(4), width, shots=50_000)
    heights, edges = np.histogram(clipped := np.minimum(values, rail), 200)
    for spectrum in (fc.fit_spectrum(clipped), fc.fit_spectrum(heights, edges=edges)):
        assert rail - 1 < spectrum.max_counts < rail + 0.5
        truth = np.bincount(np.minimum(m, spectrum.max_counts))
        np.testing.assert_allclose(spectrum.counts, truth, rtol=0.015)


@pytest.mark.parametrize(
    ("fit", "doubt"),
    [
        (lambda x: fc.fit_spectrum(x[x < 5.1]), "above it are missing"),
        (lambda x: fc.fit_spectrum(x[x > 0]), "below it are missing"),
        (lambda x: fc.fit_spectrum(np.append(x + 1, np.zeros(300))), "300 pulses pile up"),
        (
            lambda x: fc.fit_spectrum(
                np.histogram(x, 200, (-1, 5.5))[0], edges=np.linspace(-1, 5.5, 201)
            ),
            "above it are missing",
        ),
    ],
)
def test_lost_pulses_and_failed_records_warn(fit, doubt):
    values = pulses(fc.states.coherent(4), 0.08, shots=50_000)[0]
    with pytest.warns(fc.ReconstructionWarning) as caught:
        result = fc.reconstruct(fit(values), DETECTOR, check=False)
    assert any(doubt in str(warning.message) for warning in caught)
    assert any(doubt in text for text in result.warnings)


def test_empty_shots_stored_as_one_value():
    values, m = pulses(fc.states.coherent(3), 0.1, shots=50_000)
    spectrum = fc.fit_spectrum(np.where(m, values, 0), zero=0)
    np.testing.assert_array_equal(spectrum.counts[:5], np.bincount(m)[:5])


def test_faint_light_raises_no_doubt():
    values, m = pulses(fc.states.coherent(0.003), 0.1)
    assert fc.fit_spectrum(values).counts[0] == np.count_nonzero(m == 0)


@pytest.mark.parametrize(("share", "length"), [(0.01, -0.3), (0.03, 0.25), (0.15, 0.25)])
def test_tails_are_no_peaks(share, length):
    values, m = pulses(fc.states.coherent(4), 0.08, shots=50_000)
    rng = np.random.default_rng(1)
    values += (rng.random(len(m)) < share) * length * rng.exponential(size=len(m))
    spectrum = fc.fit_spectrum(values)
    np.testing.assert_allclose(spectrum.peaks[:6], range(6), atol=0.03)
    assert fc.metrics.mean(spectrum.counts) == pytest.approx(m.mean(), rel=0.01)


def test_a_row_of_totals_is_no_pulse(tmp_path):
    (path := tmp_path / "a.csv").write_text("index,height\n0,0.5\n1,1.5\n2,0.25\nTotal,2.25\n")
    assert fc.read_pulses(path).values.tolist() == [0.5, 1.5, 0.25]
    path.write_text(path.read_text().replace("2.25", "7"))
    with pytest.raises(ValueError, match="the total is 7, but the rows above add up to 2.25"):
        fc.fit_spectrum(path)
