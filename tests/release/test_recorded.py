"""Every name, parameter, flag and stored file that record.py found in each release."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import fastcount as fc
from tests.release import record

RELEASES = sorted(Path(__file__).parent.glob("v*_*"))
# Defaults that changed to correct wrong results: the parameter and its released default.
CORRECTED = {("method", "'landweber'"): "'auto'"}
MODELS = {
    "linear": fc.Detector,
    "click": fc.ClickDetector,
    "dead_time": fc.DeadTimeDetector,
    "measured": fc.MeasuredDetector,
}
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@each_release
def test_names_and_parameters_remain(release):
    today = record.python_interface()
    for name, released in json.loads((release / "names.json").read_text()).items():
        assert name in today
        if released is None:
            continue
        positional = [each for each in released if each[1]]
        assert today[name][: len(positional)] == positional, name
        defaults = {parameter: default for parameter, _, default in today[name]}
        for parameter, _, default in released:
            wanted = CORRECTED.get((parameter, default), default)
            assert defaults.pop(parameter) == wanted, (name, parameter)
        assert None not in defaults.values(), f"{name} has a new required parameter"


@each_release
def test_flags_remain(release):
    today = record.command_line()
    for command, flags in json.loads((release / "flags.json").read_text()).items():
        assert set(flags) <= set(today[command])


def assert_holds(found, stored, where):
    """Compare an object with its JSON, in which null stands for what is not finite."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            part = found[key] if isinstance(found, dict) else getattr(found, key)
            assert_holds(part, value, f"{where}.{key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), where
        for part, value in zip(found, stored, strict=True):
            assert_holds(part, value, where)
    elif stored is None:
        assert found is None or not np.isfinite(found), where
    elif not isinstance(stored, float):
        assert found == stored, where
    else:
        assert found == pytest.approx(stored, rel=1e-9, abs=1e-7 if "pulls" in where else 0), where


@pytest.mark.parametrize(
    "path",
    [path for release in RELEASES for path in sorted(release.glob("stored/*.json"))],
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)
def test_stored_files_open_whole(path, tmp_path):
    stored, loaded = json.loads(path.read_text()), fc.load(path)
    del stored["fastcount"], stored["version"]
    if stored.get("from_counts", True) is None:  # derived, and since known for more detectors
        del stored["from_counts"]
    loaded.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    if "from_counts" in stored and stored["detector"].get("crosstalk"):
        # Two derived errors have since widened for the unknown branching, and for nothing else.
        chain = json.loads(path.read_text())
        chain["detector"]["branching"] = 0
        (tmp_path / "chain.json").write_text(json.dumps(chain))
        as_chain = fc.load(tmp_path / "chain.json").to_dict()
        assert_holds(as_chain["from_counts"], stored["from_counts"], "as a chain")
        for error in "mean_error", "g2_error":
            assert 1 < again["from_counts"][error] / stored["from_counts"].pop(error) < 1.01
    if assumed := stored.get("from_counts", {}).get("assumption"):  # derived, and since reworded
        del stored["from_counts"]["assumption"]
        assert re.findall(r"\d+", again["from_counts"]["assumption"]) == re.findall(r"\d+", assumed)
    assert_holds(again, stored, "saved again")

    kind = stored.pop("format")
    if "detector" in stored:
        is_detector = kind in ("fastcount-detector", "fastcount-tomography")
        assert_is_model(loaded if is_detector else loaded.detector, stored.pop("detector"))
    for mode, parameters in stored.pop("detectors", {}).items():
        assert_is_model(loaded.detectors[int(mode)], parameters)
    only_in_the_file = {"source", "runs", "mean", "g2", "from_counts", "shape"}
    assert_holds(loaded, {key: stored[key] for key in stored.keys() - only_in_the_file}, "loaded")
    assert repr(loaded)


def assert_is_model(detector, stored):
    name = stored.pop("model")
    if name != "overlap":
        assert detector == MODELS[name](**stored)
        return
    confusion, inner = np.array(stored["confusion"]), stored["detector"]
    counts = MODELS[inner.pop("model")](**inner).response(len(confusion), 5)
    counts[-1] = 1 - counts[:-1].sum(axis=0)
    np.testing.assert_allclose(detector.response(len(confusion), 5), confusion @ counts, atol=1e-14)
