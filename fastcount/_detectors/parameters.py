"""The parameters that a calibration fits and an error bar allows for, as one vector."""

import numpy as np

from fastcount._base.validation import Floats
from fastcount._detectors.base import BaseDetector, adjustable, adjustable_values, adjusted

# Every vector begins with these. A model that lacks one counts as ideal in it.
COMMON = {"efficiency": 1.0, "noise_counts": 0.0, "crosstalk": 0.0}
# The way in which each parameter makes the counts narrower.
_NARROWING = {"efficiency": 0, "dead_time": 1, "same_channel": 1}


def parameter_names(detector: BaseDetector) -> list[str]:
    """Return the order of the vector, and of `Calibration.covariance`."""
    return list(COMMON | dict.fromkeys(adjustable(detector)))


def parameter_values(detector: BaseDetector) -> Floats:
    """Return the detector's vector."""
    return np.array(list((COMMON | adjustable_values(detector)).values()))


def with_parameters(detector: BaseDetector, values: Floats) -> BaseDetector:
    """Return the same kind of detector with another vector, clipped to its ranges."""
    return adjusted(detector, dict(zip(parameter_names(detector), values.tolist(), strict=True)))


def narrowing(detector: BaseDetector) -> Floats:
    """Return the sign with which each parameter makes a laser's counts look more nonclassical."""
    return np.array([_NARROWING.get(name, -1.0) for name in parameter_names(detector)])
