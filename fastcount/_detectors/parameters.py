"""The parameters that a calibration fits and an error bar allows for, as one vector."""

import numpy as np

from fastcount._base.validation import Floats
from fastcount._detectors.base import BaseDetector, adjusted

# The order of `Calibration.covariance`. A model that lacks one counts as ideal in it.
PARAMETERS = ("efficiency", "noise_counts", "crosstalk")
_IDEAL = (1.0, 0.0, 0.0)


def parameter_values(detector: BaseDetector) -> Floats:
    """Return the detector's `PARAMETERS`."""
    return np.array([getattr(detector, *pair) for pair in zip(PARAMETERS, _IDEAL, strict=True)])


def with_parameters(detector: BaseDetector, values: Floats) -> BaseDetector:
    """Return the same kind of detector with other `PARAMETERS`, clipped to their ranges."""
    return adjusted(detector, dict(zip(PARAMETERS, values.tolist(), strict=True)))
