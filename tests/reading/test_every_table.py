"""The rules that the readers of all subjects share, on tables as pandas writes them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastcount as fc
from fastcount._reading.series import read_profile

RNG = np.random.default_rng(0)
PAIRS = RNG.geometric(0.5, 1000) - 1
SHOTS = pd.DataFrame({"signal": RNG.binomial(PAIRS, 0.6), "idler": RNG.binomial(PAIRS, 0.4)})
SHOTS.iloc[0] = 0, 0
TABLE = fc.joint_histogram(SHOTS.signal, SHOTS.idler)
BINS = SHOTS.value_counts().reset_index()

MEANS = np.linspace(0, 3, 8) ** 2
CLICKS = fc.ClickDetector(3, 0.5)
PROBES = np.array([RNG.multinomial(900, CLICKS.forward(fc.states.coherent(x))) for x in MEANS])
WORDS = ["zero", "one", "two", "three"]
BARE = {"index": False, "header": False}

HEIGHTS, EDGES = np.histogram(RNG.poisson(2, 5000) + RNG.normal(0, 0.15, 5000), 400)
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
DELAYS = np.arange(-100, 100) / 2
COINCIDENCES = RNG.poisson(500 - 400 * np.exp(-np.abs(DELAYS) / 4))
PULSE = np.exp(-(np.linspace(-2, 2, 12) ** 2))


def crosstab(**options):
    return pd.crosstab(SHOTS.signal, SHOTS.idler, **options)


def probes(names=range(4), **others):
    return pd.DataFrame({"mean": MEANS, **dict(zip(names, PROBES.T, strict=True)), **others})


def joint(path):
    return [fc.read_joint(path).counts]


def probed(path):
    means, counts = fc.read_probes(path)
    return [means, counts.counts]


def spectrum(path):
    return fc.read_pulses(path)[:2]


def delays(path):
    found = fc.correlate(path)
    return [found.delays, found.counts]


CASES = {
    "a sum of modes": (SHOTS.assign(n_total=SHOTS.sum(axis=1)), joint, [TABLE]),
    "a sum under any name": (SHOTS.assign(both=SHOTS.sum(axis=1)), joint, [TABLE]),
    "bins with errors": (BINS.assign(error=BINS["count"] ** 0.5, p=0.1), joint, [TABLE]),
    "bins in the index": (SHOTS.value_counts(), joint, [TABLE]),
    "margins": (crosstab(margins=True), joint, [TABLE]),
    "shares with margins": (crosstab(margins=True, normalize=True), joint, [TABLE / 1000]),
    "unstacked": (SHOTS.value_counts().unstack(), joint, [TABLE]),
    "labels as floats": (SHOTS.astype(float).value_counts().unstack(), joint, [TABLE]),
    "probes": (probes(), probed, [MEANS, PROBES]),
    "probes in any order": (probes()[["mean", 2, 0, 3, 1]], probed, [MEANS, PROBES]),
    "probes with shots": (probes(WORDS, mean_error=0.1, shots=900), probed, [MEANS, PROBES]),
    "means in the index": (pd.DataFrame(PROBES, MEANS), probed, [MEANS, PROBES]),
    "a spectrum with errors": (
        pd.DataFrame({"mV": CENTRES, "count": HEIGHTS, "error": HEIGHTS**0.5}),
        spectrum,
        [HEIGHTS, CENTRES],
    ),
    "centres in the index": (pd.Series(HEIGHTS, CENTRES), spectrum, [HEIGHTS, CENTRES]),
    "a spectrum in rows": (pd.DataFrame([CENTRES, HEIGHTS]), spectrum, [HEIGHTS, CENTRES]),
    "delays beside g2": (
        pd.DataFrame({"counts": COINCIDENCES, "tau": DELAYS, "g2": COINCIDENCES / 500}),
        delays,
        [DELAYS, COINCIDENCES],
    ),
    "a profile": (
        pd.DataFrame({"t": np.arange(12) / 2, "intensity": PULSE, "std": PULSE / 9}),
        lambda path: [read_profile(path)],
        [PULSE],
    ),
}
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "german": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "xlsx": lambda frame, path: frame.to_excel(path, merge_cells=False),
    "json": lambda frame, path: frame.to_json(path, orient="split", double_precision=15),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("case", CASES)
def test_what_pandas_writes(tmp_path, case, writer):
    frame, read, expected = CASES[case]
    WRITERS[writer](frame, path := tmp_path / f"a.{writer}")
    for found, wanted in zip(read(path), expected, strict=True):
        assert_allclose(found, wanted, atol=1e-9)


@pytest.mark.parametrize("units", ["-,-", "(ns),[a.u.]", "mV,#"])
def test_a_row_of_units(write, units):
    rows = "".join(f"{i},{x}\n" for i, x in enumerate(HEIGHTS))
    assert "'y'" in fc.read_pulses(write(f"x,y\n{units}\n{rows}"), layout="histogram").description


def test_a_row_of_totals_is_no_bin_and_no_shot(write):
    def with_total(frame):
        return write(pd.concat([frame, frame.sum().to_frame("Total").T]).to_csv())

    assert_allclose(spectrum(with_total(pd.DataFrame({"count": HEIGHTS}, CENTRES)))[0], HEIGHTS)
    assert_allclose(delays(with_total(pd.DataFrame(COINCIDENCES, DELAYS)))[1], COINCIDENCES)
    assert_array_equal(joint(with_total(SHOTS))[0], TABLE)
    assert_array_equal(probed(with_total(probes()))[1], PROBES)


def test_a_total_must_add_up(write):
    with pytest.raises(ValueError, match="'All' is not the sum"):
        fc.read_joint(write(crosstab(margins=True).drop(columns=1).to_csv()))
    with pytest.raises(ValueError, match="the rows above add up"):
        fc.read_joint(write(crosstab(margins=True).drop(index=1).to_csv()))
    with pytest.raises(ValueError, match="'shots' is not the sum"):
        fc.read_probes(write(probes(WORDS, shots=900).drop(columns="zero").to_csv()))


def test_what_is_left_out_on_a_guess_warns(write):
    with pytest.warns(fc.ReconstructionWarning, match="column 2, which is the sum"):
        found = fc.read_joint(write(SHOTS.assign(c=SHOTS.sum(axis=1)).to_csv(**BARE)))
    assert_array_equal(found.counts, TABLE)
    with pytest.warns(fc.ReconstructionWarning, match="'sigma\\+', which could be modes"):
        fc.read_joint(write(SHOTS.assign(**{"sigma+": PAIRS}).to_csv()))
    assert_array_equal(
        fc.read_joint(write(SHOTS.to_csv(header=["sigma+", "sigma-"]))).counts, TABLE
    )


@pytest.mark.parametrize("header", [True, False])
def test_probes_without_their_means_are_refused(write, header):
    with pytest.raises(ValueError, match="must hold a mean"):
        fc.read_probes(write(pd.DataFrame(PROBES[1:]).to_csv(index=header, header=header)))


@pytest.mark.parametrize(
    "text", ["m,0,1,2+\n0,900,40,2\n1,50,60,5\n", "a,b,count\n0,0,900\n1,2+,5\n0,>=2,2\n1,1,60\n"]
)
def test_the_last_bin_of_a_mode_reaches_its_detector(write, text):
    found = fc.read_joint(write(text))
    assert (found.max_counts, found.counts[1, 2]) == ((None, 2), 5)
    with pytest.raises(ValueError, match="max_counts=2"):
        fc.joint_moments(found, [fc.Detector(0.5, max_counts=2), fc.Detector(0.5)])


def test_the_first_line_of_a_profile(write):
    with pytest.raises(ValueError, match="line 2, column 0: 'about 0.05'"):
        read_profile(write("intensity\nabout 0.05\n0.5\n1.25\n"))
    assert read_profile(write("Laser\nRun 5\n0.5\n1.25\n")).tolist() == [0.5, 1.25]
    with pytest.warns(fc.ReconstructionWarning, match="header that pandas writes"):
        read_profile(write(pd.Series(PULSE).to_csv(index=False)))


def test_the_text_export_of_a_harp(write):
    settings = "#channels per curve\n200\n#display curve no.\n0\t1\t\n#ns/bin\n0.2560\t0.5000\t\n"
    rows = "".join(f"0\t{pairs}\t\n" for pairs in COINCIDENCES)
    path = write(f"#HydraHarp 400  Histogram Data\t\t1.2.2024 10:00:00\n{settings}#counts\n{rows}")
    with pytest.raises(ValueError, match="which of columns 0, 1"):
        fc.correlate(path)
    found = fc.correlate(path, column=1)
    assert_allclose([found.delays - 50, found.counts], [DELAYS, COINCIDENCES], atol=1e-9)
    path.write_bytes(b"PQHISTO\0" + bytes(99))
    with pytest.raises(ValueError, match="export it as text"):
        fc.correlate(path)


@pytest.mark.parametrize("line", ["a remark", "setting 5: 15", "key,15"])
@pytest.mark.parametrize("header", [None, 1201])
def test_a_late_header_is_refused_by_its_cause(write, line, header):
    with pytest.raises(ValueError, match="within the first 1,000 lines"):
        fc.read_counts(write(f"{line}\n" * 1200 + "m,count\n0,5\n1,3\n"), header=header)


def test_a_line_just_past_the_limit(write):
    with pytest.raises(ValueError, match="a line is past the limit"):
        fc.read_counts(write("1,0," * 2**22 + "1\n"), layout="shots")


def test_counts_past_all_reason(write):
    counts, detector = 1e300 * np.array([5, 3, 1.0]), fc.Detector(0.5)
    for call in (
        lambda: fc.reconstruct(counts, detector),
        lambda: fc.moments(counts, detector),
        lambda: fc.joint_moments(np.outer(counts, [1, 1])),
        lambda: fc.tomography(MEANS, 2e297 * PROBES),
        lambda: fc.read_joint(write("m,0,1\n0,1e300,2\n1,3,4\n")),
        lambda: fc.read_probes(write("mean,0,1\n0,1e300,2\n1,3,4\n2,1,9\n")),
    ):
        with pytest.raises(ValueError, match=r"e\+300.* limit"):
            call()
