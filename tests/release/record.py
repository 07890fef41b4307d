"""Records what the installed fastcount offers and writes: python record.py FOLDER.

Run it once for each release, with that release installed, into a new folder beside this file.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np

import fastcount as fc

MADE_BY_FASTCOUNT = {"Result", "ReconstructionWarning"}  # users never call these


def parameters(function):
    """Spell each parameter as [name, whether it may be positional, its default]."""
    return [
        [
            name,
            each.kind != each.KEYWORD_ONLY,
            None if each.default is each.empty else repr(each.default),
        ]
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def python_interface():
    """Map each public name to its parameters, or to None if it cannot be called."""
    things = {name: getattr(fc, name) for name in fc.__all__}
    for module in ("states", "metrics"):
        things |= {
            f"{module}.{name}": getattr(things[module], name) for name in things[module].__all__
        }
    inherited = {*dir(tuple), *dir(UserWarning)}
    for name, kind in [item for item in things.items() if inspect.isclass(item[1])]:
        fields = (
            [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        )
        for member in {*dir(kind), *fields} - inherited:
            if not member.startswith("_"):
                things[f"{name}.{member}"] = getattr(kind, member, None)
    return {
        name: parameters(thing) if callable(thing) and name not in MADE_BY_FASTCOUNT else None
        for name, thing in sorted(things.items())
    }


def command_line():
    """Map each command to its flags."""
    from importlib.metadata import entry_points

    (script,) = entry_points(group="console_scripts", name="fastcount")

    def usage(*command):
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            script.load()([*command, "--help"])
        return text.getvalue()

    commands = re.findall(r"^    ([a-z-]+)\b", usage(), re.M)
    return {name: re.findall(r"^  (--[a-z-]+)", usage(name), re.M) for name in commands}


def samples(folder):
    """Return an object of each kind that can be saved, by the name of its file."""
    counts, dark = [500, 300, 140, 40, 20], [990, 10]
    linear, clicks = fc.Detector(0.6, 0.1), fc.ClickDetector(8, 0.5, 0.01)
    detectors = {
        "linear": linear,
        "saturating": fc.Detector(0.6, 0.1, max_counts=4),
        "crosstalk": fc.Detector(0.6, 0.1, crosstalk=0.05),
        "click": clicks,
        "measured": fc.MeasuredDetector(fc.ClickDetector(4, 0.5).response(5, 12)),
    }
    found = {f"detector_{name}": detector for name, detector in detectors.items()}
    for name, detector in detectors.items():
        result = found[f"intervals_{name}"] = fc.reconstruct(counts, detector, method="adaptive")
        result.uncertainty = fc.uncertainty(counts, detector, 0.9)
    table = folder / "runs.csv"
    table.write_text("m,low,high\n0,50,60\n1,30,20\n2,9,4\n")
    found["batch_from_file"] = fc.reconstruct(fc.read_counts(table), linear)
    table.unlink()
    mask = np.arange(12) != 5
    return found | {
        "batch_with_gaps": fc.reconstruct([[counts, [0] * 5], [[1, -1, 0, 0, 0], counts]], clicks),
        "result_landweber": fc.reconstruct(counts, linear, parity="even", max_iterations=5),
        "result_em": fc.reconstruct(counts, linear, method="em", support=mask, entropy=1e-3),
        "result_probabilities": fc.reconstruct([0.7, 0.3], clicks, step=0.1, iterations=3),
        "result_direct": fc.reconstruct(counts, fc.Detector(0.1), method="direct", cutoff=9),
        "calibration_linear": fc.calibrate(dark, {1.5: counts}, crosstalk=True, max_counts=4),
        "calibration_click": fc.calibrate(dark, {1.5: counts}, channels=8),
    }


def main(folder):
    warnings.simplefilter("ignore")
    (folder / "stored").mkdir(parents=True)
    for name, interface in (("names", python_interface()), ("flags", command_line())):
        lines = ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in interface.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
    for name, thing in samples(folder).items():
        thing.save(folder / "stored" / f"{name}.json")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
