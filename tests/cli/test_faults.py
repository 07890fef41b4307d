"""Streams and files that fail, and files that must not be replaced."""

import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import fastcount as fc

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
SIMULATE = "simulate thermal 3000 --efficiency 1 --shots 1e5"


@posix
@pytest.mark.parametrize("unbuffered", ["1", ""])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"ulimit -f 4; fastcount {SIMULATE} > out.csv", "standard output: File too large"),
        (f"fastcount {SIMULATE} >&-", "standard output: it is closed"),
        ("fastcount --version > /dev/full", "standard output: No space"),
        ("fastcount reconstruct - --efficiency 1 <&-", "standard input: it is closed"),
        ("echo 0,1,2 | fastcount moments - --layout shots --efficiency 1 2>&- >out.csv", ""),
    ],
)
def test_a_failing_stream_is_one_line_and_a_status(tmp_path, line, cause, unbuffered):
    if "/dev/full" in line and not os.path.exists("/dev/full"):
        pytest.skip("no full device here")
    command = ["sh", "-c", line.replace("fastcount", f'"{sys.executable}" -B -m fastcount')]
    environment = {**os.environ, "PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == bool(cause)
    assert cause in done.stderr


@posix
@pytest.mark.parametrize(
    "flags", ["loop.csv", "run.csv --output loop.csv", "run.csv --plot loop.csv/a.png"]
)
def test_a_loop_of_links(run, tmp_path, flags):
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    status, _, err = run(f"reconstruct --efficiency 0.5 {flags}")
    assert (status, len(err.splitlines())) == (1, 1)
    assert "symbolic links" in err


def test_a_read_only_file_is_kept(run, tmp_path):
    (kept := tmp_path / "p.csv").write_text("mine")
    kept.chmod(0o444)
    status, _, err = run("reconstruct run.csv --efficiency 0.5 --output p.csv")
    assert (status, kept.read_text()) == (1, "mine")
    assert "read-only" in err


def test_the_file_of_a_detector_is_kept(tmp_path):
    matrix, saved = tmp_path / "response.csv", tmp_path / "detector.json"
    np.savetxt(matrix, fc.ClickDetector(3, 0.5).response(4, 30), delimiter=",")
    fc.MeasuredDetector(matrix).save(saved)
    for path, detector in ((matrix, fc.MeasuredDetector(matrix)), (saved, fc.load(saved))):
        before = path.read_bytes()
        with pytest.raises(ValueError, match="is an input"):
            fc.reconstruct([900, 90, 3], detector).save(path)
        assert path.read_bytes() == before
    with pytest.raises(ValueError, match="is an input"):
        fc.MeasuredDetector(matrix).save(matrix)


def test_names_of_runs_stay_text_under_any_separator(tmp_path):
    names = ("a; b", "x;=1+1", "y\r@SUM(1)", "z\t-2", 'q,"+3')
    counts = fc.Measurement(np.array([[900, 90, 3]] * 5), "", runs=names)
    fc.reconstruct(counts, fc.Detector(0.5)).save(tmp_path / "p.csv")
    text = (tmp_path / "p.csv").read_bytes().decode()
    head = next(csv.reader(io.StringIO(text, newline="")))
    assert [cell.replace("'", "") for cell in head] == ["n", *(f"p {name}" for name in names)]
    assert '"p a; b"' in text
    for separator in ";\t,":
        cells = [cell for line in text.splitlines() for cell in line.split(separator)]
        assert not any(cell.lstrip('" ').startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize(
    ("detector", "beside", "message"),
    [
        ({"Model": "Linear", "EFFICIENCY": 0.5}, {"comment": "by hand"}, None),
        ({"model": "linear", "efficiency": 0.5, "serial": 7}, {}, "no parameter 'serial'"),
        ({"model": "linear", "noise_counts": 0.1}, {}, "needs the parameter 'efficiency'"),
        ({"model": "linear", "efficiency": 0.5, "Efficiency": 0.6}, {}, "'efficiency' twice"),
        ({"model": "linear", "efficiency": 0.5}, {"noise_counts": 0.1}, "'noise_counts' belongs"),
    ],
)
def test_a_hand_edited_detector(tmp_path, detector, beside, message):
    data = {"Format": "Fastcount-Detector", "version": 1, "detector": detector, **beside}
    (path := tmp_path / "d.json").write_text(json.dumps(data), encoding="utf-8-sig")
    if message is None:
        assert fc.load(path) == fc.Detector(0.5)
    else:
        with pytest.raises(ValueError, match=message):
            fc.load(path)
