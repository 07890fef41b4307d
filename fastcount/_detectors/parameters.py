"""The parameters that a calibration fits and an error bar allows for, as one vector."""

import numpy as np

from fastcount._base.validation import Floats
from fastcount._detectors.base import BaseDetector, adjusted

# The order of `Calibration.covariance`. A model that lacks one counts as having it at 0.
PARAMETERS = ("efficiency", "noise_counts", "crosstalk")


def parameter_values(detector: BaseDetector) -> Floats:
    """Return the detector's `PARAMETERS`."""
    return np.array([getattr(detector, name, 0.0) for name in PARAMETERS])


def with_parameters(detector: BaseDetector, values: Floats) -> BaseDetector:
    """Return the same kind of detector with other `PARAMETERS`, clipped to their ranges."""
    return adjusted(detector, dict(zip(PARAMETERS, values.tolist(), strict=True)))
