"""Refusals, saved fits, plots and the commands."""

import json
import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fastcount as fc
from fastcount import states

pytestmark = pytest.mark.filterwarnings("ignore::fastcount.ReconstructionWarning")
DETECTOR, ON_OFF = fc.Detector(0.5), fc.ClickDetector(1, 0.5)
COUNTS = [500, 300, 140, 40, 12, 4]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "termal"}, "the models are laser, thermal"),
        ({"model": 3}, "a name or a function"),
        ({"model": "laser", "fixed": {"modes": 1}}, "no parameter 'modes'; the model 'laser' has"),
        ({"free": ["noise_counts"]}, 'a free "background"'),
        ({"fixed": ["modes"]}, "must be a mapping"),
        ({"fixed": {"modes": 0.5}}, "modes must be at least 1"),
        ({"fixed": {"emitters": 1.5}}, "whole number"),
        ({"fixed": {"parity": "both"}}, '"even"'),
        ({"fixed": {"efficiency": 0.4}}, "the detector gives the efficiency"),
        ({"fixed": {"mean": [1, 2]}}, "must be one number"),
        ({"fixed": {"mean": 1}, "free": ["mean"]}, "both fixed and fitted"),
        ({"ranges": {"modes": (3, 2)}}, "a low and a higher number"),
        ({"ranges": {"modes": (0, 0.5)}}, "must lie within 1 to inf"),
        ({"separate": ["mean"]}, "a single run"),
        ({"model": "twin_beam"}, "one for each mode"),
        ({"model": "thermal", "joint": True}, "needs the model"),
        ({"model": lambda a: [1, -a - 1]}, "negative.*ranges="),
        ({"model": lambda a: np.eye(2)}, r"must return p\[n\]"),
        ({"model": lambda background: [1]}, "rename"),
        ({"level": 95}, "level must be"),
        ({"counts": [0.5, 0.5]}, "shots="),
        ({"counts": [[5, 1], [0, 0], [4, 2]]}, "run 1: counts is all zero"),
        ({"counts": np.ones((2, 2, 3))}, "one histogram, or"),
        ({"counts": [[9, 1], [1, 2]], "detector": [ON_OFF] * 2}, "joint=True"),
        ({"detector": fc.MeasuredDetector(np.eye(9)), "free": "efficiency"}, "the transmission"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fc.fit(**{"counts": COUNTS, "detector": DETECTOR} | arguments)


def test_a_slip_in_a_function_is_not_swallowed():
    with pytest.raises(AttributeError, match="termal"):
        fc.fit(COUNTS, DETECTOR, lambda mean: states.termal(mean))


def test_a_range_limits_the_interval():
    modes = fc.fit(COUNTS, DETECTOR, "thermal", ranges={"modes": (1, 2)}).parameters["modes"]
    assert modes.value == modes.high == 2 > modes.low


def Laser(Mean, shift=0.0):
    return states.coherent(Mean + shift)


SWEEP = fc.DetectorMap(ON_OFF, efficiency=[0.1, 0.3, 0.6])
FITS = {
    "undetermined": lambda: fc.fit(COUNTS, DETECTOR, "thermal", free=["efficiency"]),
    "infinite modes": lambda: fc.fit([500, 400, 90, 10], DETECTOR, "thermal"),
    "emitters": lambda: fc.fit([500, 400, 90, 10], DETECTOR, "emitters"),
    "function": lambda: fc.fit(COUNTS, DETECTOR, Laser),
    "nothing free": lambda: fc.fit(COUNTS, DETECTOR, "laser", fixed={"mean": 1.5}),
    "attenuated": lambda: fc.fit([[900, 100], [750, 250], [600, 400]], SWEEP, "thermal"),
}


@pytest.mark.parametrize("kind", FITS)
def test_a_fit_comes_back_whole_and_plots(kind, tmp_path):
    found = FITS[kind]()
    found.save(tmp_path / "fit.json")
    loaded = fc.load(tmp_path / "fit.json")
    assert (loaded.parameters, str(loaded)) == (found.parameters, str(found))
    np.testing.assert_equal([loaded.p, loaded.covariance], [found.p, found.covariance])
    assert loaded.plot().has_data()
    plt.close("all")


def test_a_sub_poissonian_histogram_has_infinitely_many_modes():
    assert FITS["infinite modes"]().parameters["modes"].value == math.inf


def test_the_plot_holds_the_counts_the_fit_and_the_reconstruction():
    found = fc.fit(COUNTS, DETECTOR, "thermal")
    counts, _, light = found.plot().figure.axes
    plt.close("all")
    measured, fitted = (line.get_ydata()[:6] for line in counts.lines)
    np.testing.assert_allclose([measured, fitted], [COUNTS, found.expected[:6]])
    np.testing.assert_allclose(light.lines[0].get_ydata()[:6], found.p[:6])
    bars = [bar.get_height() for bar in light.patches[:6]]
    np.testing.assert_allclose(bars, fc.reconstruct(COUNTS, DETECTOR).p[:6], atol=1e-6)


@pytest.mark.parametrize(
    ("key", "value"),
    [("counts", [[1, 2]] * 2), ("expected", [1]), ("free", ["x"]), ("best", {}), ("detectors", [])],
)
def test_a_damaged_file_names_the_key(key, value, tmp_path):
    saved = fc.fit(COUNTS, DETECTOR, "thermal").to_dict() | {key: value}
    (path := tmp_path / "fit.json").write_text(json.dumps(saved))
    with pytest.raises(ValueError, match=f"damaged.*'{key}'"):
        fc.load(path)


def test_the_command(run):
    status, table, summary = run("fit run.csv --efficiency 0.5 --model thermal --fix modes=4")
    wanted = fc.fit(COUNTS, DETECTOR, "thermal", fixed={"modes": 4})
    assert (status, table) == (0, wanted._text(".csv"))
    assert "model fit" in summary
    assert run("fit run.csv --efficiency 0.5 --output fit.json --plot fit.png")[:2] == (0, "")
    assert fc.load("fit.json").ranking
    assert Path("fit.png").stat().st_size > 10_000
    for flags, message in {
        "--fix modes": "not like modes=1",
        "--fix modes=1 --fix modes=2": "twice",
        "--model twin_beam": "fit-twins",
        "--output run.csv": "is an input",
    }.items():
        status, _, error = run(f"fit run.csv --efficiency 0.5 {flags}")
        assert (status > 0, message in error) == (True, True)


def test_the_commands_for_runs_and_for_twin_beams(run):
    Path("runs.csv").write_text("m,low,mid,high\n0,9091,7692,6250\n1,909,2308,3750\n")
    flags = "--columns low,mid,high --click-channels 1 --per-run efficiency=0.1,0.3,0.6"
    saved = json.loads(run(f"fit runs.csv {flags} --model thermal --json")[1])
    assert saved["g2"]["value"] == pytest.approx(2, abs=0.01)
    table = fc.simulate(states.twin_beam(0.5), [DETECTOR, fc.Detector(0.2)], 10**8, rng=0)
    rows = "".join(f"{a},{b},{count}\n" for (a, b), count in np.ndenumerate(table))
    Path("twins.csv").write_text("m_a,m_b,count\n" + rows)
    assert run("fit-twins twins.csv --efficiency 1 --free efficiency --output fit.json")[0] == 0
    found = fc.load("fit.json").parameters
    assert found["efficiency_b"].value == pytest.approx(0.2, rel=0.01)
