"""The list of models, from which saved files and the command line are read."""

import inspect
from typing import Any

from fastcount._detectors.base import BaseDetector, model_of
from fastcount._detectors.click import ClickDetector
from fastcount._detectors.dead_time import DeadTimeDetector
from fastcount._detectors.linear import Detector
from fastcount._detectors.measured import MeasuredDetector
from fastcount._detectors.overlapping import OverlapDetector

# The command line takes the last of these whose first flag is given.
DETECTORS: tuple[type[BaseDetector], ...] = (
    Detector,
    ClickDetector,
    DeadTimeDetector,
    MeasuredDetector,
    OverlapDetector,
)


def from_stored_form(stored: dict[str, Any]) -> Any:
    """Rebuild a detector from what `stored_form` gave."""
    arguments, kinds = dict(stored), {model_of(kind).name: kind for kind in DETECTORS}
    name = str(arguments.pop("model")).lower()
    if name not in kinds:
        raise ValueError(f"the detector's model must be one of {', '.join(kinds)}, got {name!r}")
    parameters = inspect.signature(kinds[name]).parameters
    if unknown := arguments.keys() - parameters.keys():
        raise ValueError(
            f"a {name} detector has no parameter {min(unknown)!r}; it has {', '.join(parameters)}"
        )
    for key, parameter in parameters.items():
        if key not in arguments and parameter.default is parameter.empty:
            raise ValueError(f"a {name} detector needs the parameter {key!r}")
    if "detector" in arguments:
        arguments["detector"] = from_stored_form(arguments["detector"])
    return kinds[name](**model_of(kinds[name]).restore(arguments))
