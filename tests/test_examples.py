"""Runs examples/, and the Python and console blocks of the README and docs/."""

import re
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import fastcount as fc
from tests.cython_modules import EXAMPLE, compiled

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.M | re.S)
PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("docs/guides/*.md")]
    if BLOCK.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_docs_run(page, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples/tutorial", "examples/tutorial")
    is_whole = page.parent.name == "guides"  # whose code must run as it is pasted
    names = {} if is_whole else {"fc": fc, "np": np}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            with pytest.warns(fc.ReconstructionWarning) if "# warns" in code else nullcontext():
                exec(compile(code, page.name, "exec"), names)
            continue
        commands = re.findall(r"^\$ fastcount (.*)", code, re.M)
        assert commands
        for arguments in commands:
            subprocess.run([sys.executable, "-m", "fastcount", *arguments.split()], check=True)
    plt.close("all")


def test_the_live_stream_follows_the_light():
    command = [sys.executable, ROOT / "examples/live_stream.py", "--seconds", "1", "--plot"]
    last = subprocess.check_output(command, text=True).splitlines()[-1].split()
    assert float(last[-3]) == pytest.approx(5, abs=0.1)
    assert float(last[-1]) == pytest.approx(1, abs=0.1)


def test_other_cython_code_can_solve(tmp_path):
    embedded = compiled(EXAMPLE / "embedded.pyx", tmp_path)
    solver, counts = fc.Reconstructor(fc.Detector(0.5), 30), np.array([[500.0, 300, 90], [0, 0, 0]])
    wanted = [fc.metrics.mean(solver.solve(counts[0])), np.nan]
    np.testing.assert_allclose(embedded.mean_photons(solver, counts), wanted)
    # This one needs EM's leaps, which may allocate nothing there.
    solver, counts = fc.Reconstructor(fc.Detector(0.1), 90), np.array([[9e9, 1e9, 1e5]])
    result = solver.solve(counts[0])
    assert result.iterations > 10_000
    np.testing.assert_allclose(embedded.mean_photons(solver, counts), fc.metrics.mean(result))


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs/reference.rst").read_text(), re.M)
    assert set(listed) == set(fc.__all__) - {"__version__"}
