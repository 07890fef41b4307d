"""What `calibrate` returns."""

import math
import os
from dataclasses import dataclass

import numpy as np

from fastcount._base.digits import with_error
from fastcount._base.stored import as_json
from fastcount._base.validation import Floats
from fastcount._base.writing import write_atomically
from fastcount._detectors.base import stored_form
from fastcount._detectors.click import ClickDetector
from fastcount._detectors.linear import Detector
from fastcount._detectors.parameters import PARAMETERS, parameter_values
from fastcount._solving.diagnostics.goodness import GoodnessOfFit


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A fitted detector with its errors. It can stand in a detector's place.

    Attributes
    ----------
    detector : Detector or ClickDetector
    covariance : ndarray
        Of efficiency, noise_counts and crosstalk, in this order; zero for what was not fitted.
    fit : GoodnessOfFit
        Of all runs together.
    """

    detector: Detector | ClickDetector
    covariance: Floats
    fit: GoodnessOfFit

    @property
    def efficiency_error(self) -> float:
        """The standard error of the efficiency."""
        return math.sqrt(self.covariance[0, 0])

    @property
    def noise_error(self) -> float:
        """The standard error of noise_counts."""
        return math.sqrt(self.covariance[1, 1])

    @property
    def crosstalk_error(self) -> float:
        """The standard error of the crosstalk; 0 if it was not fitted."""
        return math.sqrt(self.covariance[2, 2])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the calibration to a versioned JSON file, which `fastcount.load` reads.

        Parameters
        ----------
        path : str or path
            Replaced atomically if it exists.
        """
        write_atomically(path, calibration_as_json(self).encode())

    def __repr__(self) -> str:
        errors = np.sqrt(np.diag(self.covariance))
        lines = [
            f"{name:<14}{with_error(value, error)}"
            for name, value, error in zip(
                PARAMETERS, parameter_values(self.detector), errors, strict=True
            )
            if error
        ]
        return "\n".join([*lines, f"{'model fit':<14}{self.fit}"])


def calibration_as_json(calibration: Calibration) -> str:
    """Return the whole calibration, which `load` reads back."""
    body = {
        "detector": stored_form(calibration.detector),
        "covariance": calibration.covariance,
        "fit": calibration.fit._asdict(),
    }
    return as_json("calibration", body)
