"""A script written against release 0.1.0. It may grow, but what it does must not be changed."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastcount as fc
from tests import ptu_files

DETECTORS = [
    "--efficiency 0.5 --noise-counts 0.1 --crosstalk 0.05 --max-counts 12",
    "--efficiency 0.5 --noise-counts 0.1 --click-channels 16",
    "--detector saved.json",
    "--response matrix.npy",
]
# How to write a file, the flags that read it, and the histogram in it.
TABLES = [
    ("a.txt", "--layout shots --column 1", [3, 1]),
    ("b.txt", "--shots 4000 --decimal , --encoding cp1251", [0.75, 0.25]),
    ("c.npz", "--array one --layout histogram --runs rows --column 0", [30, 10, 2]),
    ("d.ptu", "--window 4e-10", [1, 1, 0, 1]),
    ("d.ptu", "--channels 1,2 --trigger 0 --delay 1e-10 --width 5e-11", [1, 0, 1]),
]


@pytest.fixture
def succeed(run):
    """Runs a command beside the files above, and returns what it printed."""
    fc.Detector(0.5).save("saved.json")
    np.save("matrix.npy", fc.ClickDetector(16, 0.5).response(17, 60))
    Path("a.txt").write_text("7 0\n3 0\n2 1\n5 0\n")
    Path("b.txt").write_text("Опыт\nm;p\n0;0,75\n1;0,25\n", "cp1251")
    np.savez("c.npz", one=[[30, 10, 2], [20, 9, 1]], other=np.eye(4))
    kind = ptu_files.HYDRAHARP_T2
    records = ptu_files.encode(kind, [0, 110, 130, 1_000, 1_400], [0, 1, 2, 0, 1])
    ptu_files.write(Path("d.ptu"), kind, records)

    def succeed(command):
        status, out, err = run(command)
        assert status == 0, err
        return out

    return succeed


def test_version():
    printed = subprocess.check_output([sys.executable, "-m", "fastcount", "--version"], text=True)
    assert printed == f"fastcount {fc.__version__}\n"


@pytest.mark.parametrize(
    ("state", "mean"),
    [
        ("thermal", 1),
        ("photon-added", 3),
        ("coherent", 1),
        ("even-cat", np.tanh(1)),
        ("odd-cat", 1 / np.tanh(1)),
        ("fock", 1),
        ("squeezed", np.sinh(1) ** 2),
    ],
)
def test_states(succeed, state, mean):
    header, *rows = succeed(f"simulate {state} 1 --efficiency 1 --shots 1e8 --seed 0").split()
    assert header == "m,count"
    assert fc.metrics.mean([int(row.split(",")[1]) for row in rows]) == pytest.approx(mean, 0.01)


@pytest.mark.parametrize("detector", DETECTORS)
def test_detectors(succeed, detector):
    succeed(f"simulate coherent 2 --shots 1e5 --seed 0 --output laser.csv {detector}")
    found = json.loads(succeed(f"reconstruct laser.csv --json {detector}"))
    assert found["mean"] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "landweber", "step": 0.4, "iterations": 7, "parity": "even", "cutoff": 20},
        {"method": "em", "entropy": 0.001, "max_iterations": 900},
        {"method": "adaptive"},
        {"method": "direct"},
    ],
)
def test_solver(succeed, options):
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    found = json.loads(succeed(f"reconstruct run.csv --efficiency 0.5 --json {flags}"))
    assert options.items() <= found["options"].items()


def test_intervals_and_output(succeed):
    errors = "--efficiency-error 0.01 --noise-error 0.01 --crosstalk-error 0.01"
    command = "reconstruct run.csv --efficiency 0.5"
    assert succeed(command).startswith("n,p\n")
    assert succeed(f"{command} --intervals").startswith("n,p,low,high\n")
    assert not succeed(f"{command} --intervals --level 0.9 {errors} --output p.json --plot p.svg")
    assert fc.load("p.json").uncertainty.level == 0.9
    assert Path("p.svg").read_text().startswith("<?xml")


@pytest.mark.parametrize(("name", "flags", "counts"), TABLES)
def test_reading(succeed, name, flags, counts):
    found = json.loads(succeed(f"reconstruct {name} --efficiency 0.5 --json {flags}"))
    assert found["counts"] == counts


@pytest.mark.parametrize(("name", "flags", "_"), TABLES)
def test_calibrate_takes_the_flags_of_reading(succeed, run, name, flags, _):
    # The same file twice is read, and then refused for what it holds.
    assert "no more counts than dark" in run(f"calibrate {name} --coherent 1 {name} {flags}")[2]


@pytest.mark.parametrize(
    ("detector", "model"),
    [(DETECTORS[0], "--fit-crosstalk --max-counts 12"), (DETECTORS[1], "--click-channels 16")],
)
def test_calibrate(succeed, detector, model):
    for mean in (0, 1, 3):
        succeed(f"simulate coherent {mean} --shots 1e5 --seed 0 --output {mean}.csv {detector}")
    command = f"calibrate 0.csv --coherent 1 1.csv --coherent 3 3.csv {model}"
    succeed(f"{command} --output fit.json")
    assert succeed(command) == Path("fit.json").read_text()
    assert fc.load("fit.json").detector.efficiency == pytest.approx(0.5, abs=0.01)


def test_demo(succeed):
    assert "thermal" in succeed("demo --plot paper.svg")
    assert Path("paper.svg").read_text().startswith("<?xml")
