"""The errors of several detectors that see one light: those of its modes, or of pooled runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import Floats, real_number
from fastcount._detectors.base import BaseDetector
from fastcount._detectors.calibrated import as_detector
from fastcount._detectors.parameters import open_parameters, own_parameters
from fastcount._intervals.detector_errors import error_axes, moved_along

ERRORS = "efficiency_error", "noise_error", "crosstalk_error"


class Move(NamedTuple):
    """All the detectors, with those at `places` one standard error up, and one down."""

    places: list[int]
    up: list[BaseDetector]
    down: list[BaseDetector]


def errors_of_each(errors: Sequence[Any], count: int, what: str) -> Floats:
    """Validate `ERRORS`, each one number or one for each `what`, and return a row for each."""
    columns = []
    for name, given in zip(ERRORS, errors, strict=True):
        each = list(given) if np.iterable(given) and not isinstance(given, str) else [given] * count
        if len(each) != count:
            raise ValueError(f"{name} needs one number, or one for each of {count} {what}s")
        columns.append([real_number(name, size, 0) for size in each])
    return np.transpose(columns)


def moves_of(given: Sequence[Any], errors: Floats | None = None) -> list[Move]:
    """Return the independent errors of detectors or calibrations, each with its row of `errors`.

    One calibration that serves in several places moves them together. So does one open parameter.
    """
    stated = np.zeros((len(given), len(ERRORS))) if errors is None else errors
    alike: dict[Any, list[int]] = {}
    for place, (detector, own) in enumerate(zip(given, stated.tolist(), strict=True)):
        if any(own):
            alike["stated", place] = [place]
        elif _has_errors(detector):
            alike.setdefault(id(detector), []).append(place)
    moves = []
    for places in alike.values():
        detector, axes = error_axes(given[places[0]], *stated[places[0]].tolist())
        for axis in axes:
            up, down = (
                [moved if i in places else as_detector(x) for i, x in enumerate(given)]
                for moved in moved_along(detector, axis)
            )
            moves.append(Move(places, up, down))
    return moves


def _has_errors(detector: Any) -> bool:
    if not isinstance(detector, BaseDetector):
        return True
    return bool(open_parameters(detector) or own_parameters(detector))
