"""The versioned JSON files of results, detectors and calibrations. See docs/formats.md."""

import inspect
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from . import _report as field
from . import metrics
from ._calibration import Calibration
from ._detector_base import BaseDetector
from ._detectors import ClickDetector, Detector
from ._goodness import GoodnessOfFit
from ._intervals import Uncertainty
from ._measured_detector import MeasuredDetector
from ._moments import mean_and_g2
from ._options import checked_options
from ._result import Result, Source
from ._version import __version__
from ._writing import PathLike, write_atomically

VERSION = 1
_MODELS: dict[str, Any] = {"linear": Detector, "click": ClickDetector, "measured": MeasuredDetector}
_FIGURES = ("iterations", "residual", "misfit", "norm", "saturated", "shots")  # in Report's order


def load(path: PathLike) -> Any:
    """Read back what a ``save`` method, or the command line, wrote as JSON.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Result, Calibration, Detector, ClickDetector or MeasuredDetector
        Whichever was saved.
    """
    try:
        data = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a JSON file that fastcount saved: {error}") from None
    kind = data.get("format") if isinstance(data, dict) else None
    if not isinstance(kind, str) or kind not in _READERS:
        raise ValueError(f'{path} is not a file that fastcount saved: its "format" is unknown')
    if type(version := data.get("version")) is not int or version < 1:
        raise ValueError(f'{path} is damaged: its "version" is {version!r}, not a whole number')
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, but fastcount {__version__} reads"
            f" version {VERSION}; upgrade fastcount"
        )
    try:
        return _READERS[kind](data)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def save_json(thing: Result | Calibration | BaseDetector, path: PathLike) -> None:
    """Write `thing` to a file."""
    write_atomically(path, as_json(thing).encode())


def as_json(thing: Result | Calibration | BaseDetector) -> str:
    """Return strict JSON, with one line for each top-level key."""
    if isinstance(thing, Result):
        kind, body = "result", _result_fields(thing)
    elif isinstance(thing, Calibration):
        kind, body = (
            "calibration",
            {
                "detector": _detector_fields(thing.detector),
                "covariance": thing.covariance,
                "fit": thing.fit._asdict(),
            },
        )
    else:
        kind, body = "detector", {"detector": _detector_fields(thing)}
    data = {"format": f"fastcount-{kind}", "version": VERSION, "fastcount": __version__, **body}
    lines = (
        f' "{key}": {json.dumps(_plain(value), allow_nan=False)}' for key, value in data.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _plain(value: Any) -> Any:
    """Turn arrays into lists, and what is not finite into null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if value is None or isinstance(value, str):
        return value
    array = np.asarray(value)
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        array = np.where(np.isfinite(array), array.astype(object), np.array(None))
    return array.tolist()


def _detector_fields(detector: Any) -> dict[str, Any]:
    model = next(name for name, kind in _MODELS.items() if isinstance(detector, kind))
    return {"model": model, **detector._parameters()}


def _result_fields(result: Result) -> dict[str, Any]:
    fit, intervals = result.fit, result.uncertainty
    return {
        "source": result._source.description,
        "runs": result._source.runs,
        "detector": _detector_fields(result.detector),
        "options": result.options,
        "status": result.status,
        "problem": result.problem,
        "warnings": result.warnings,
        **{name: getattr(result, name) for name in _FIGURES},
        "undetermined_from": result.undetermined_from,
        "fit": fit and fit._asdict(),
        "mean": metrics.mean(result.p),
        "g2": metrics.g2(result.p),
        "from_counts": mean_and_g2(result),
        "shape": result.p.shape,
        "p": result.p,
        "uncertainty": intervals and vars(intervals),
        "counts": result.counts,
        "pulls": result.pulls,
    }


def _read_detector(data: dict[str, Any]) -> Any:
    parameters = dict(data["detector"])
    model = parameters.pop("model")
    if model not in _MODELS:
        raise ValueError(f"the detector's model must be one of {', '.join(_MODELS)}, got {model!r}")
    if unknown := parameters.keys() - inspect.signature(_MODELS[model]).parameters.keys():
        raise ValueError(f"a {model} detector has no parameter {min(unknown)!r}")
    if model == "measured":  # a string would be taken for a path
        return MeasuredDetector(np.array(parameters["matrix"], float))
    return _MODELS[model](**parameters)


def _read_calibration(data: dict[str, Any]) -> Calibration:
    covariance = np.array(data["covariance"], float).reshape(3, 3)
    if not np.isfinite(covariance).all() or (np.diag(covariance) < 0).any():
        raise ValueError("its covariance is not one")
    return Calibration(_read_detector(data), covariance, GoodnessOfFit(**data["fit"]))


def _read_result(data: dict[str, Any]) -> Result:
    p = np.array(data["p"], float).reshape(data["shape"])
    stop = np.vectorize(field.STATUSES.index, otypes=[float])(data["status"])
    doubt = np.vectorize(field.PROBLEMS.index, otypes=[float])(data["problem"])
    columns = [
        stop,
        np.zeros_like(stop),
        doubt,
        *(np.array(data[name], float) for name in _FIGURES),
    ]
    report: Any = tuple(column.reshape(p.shape[:-1]) for column in columns)
    if p.ndim == 1:
        report = (*map(int, report[: field.RESIDUAL]), *map(float, report[field.RESIDUAL :]))
    options = checked_options(**data["options"])
    counts = None if data["counts"] is None else np.array(data["counts"], float)
    detector, warnings = _read_detector(data), tuple(data["warnings"])
    result = Result(p, report, detector, options, options.step or math.nan, counts, warnings)
    result._source = Source(data["source"], tuple(data["runs"]))
    result._fit = data["fit"] and GoodnessOfFit(**data["fit"])
    if intervals := data["uncertainty"]:
        curves: Any = {name: np.array(intervals[name], float) for name in ("p", "low", "high")}
        ranges: Any = {
            name: tuple(math.inf if end is None else end for end in intervals[name])
            for name in ("mean", "g2")
        }
        result.uncertainty = Uncertainty(**curves, **ranges, level=intervals["level"])
    return result


_READERS = {
    "fastcount-result": _read_result,
    "fastcount-calibration": _read_calibration,
    "fastcount-detector": _read_detector,
}
