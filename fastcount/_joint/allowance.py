"""What the intervals of a joint result allow for, and its saved form."""

from typing import Any, NamedTuple

import numpy as np

from fastcount._base.validation import Floats
from fastcount._detectors.calibrated import covariance_of, with_covariance
from fastcount._intervals.several_detectors import ERRORS, moves_of
from fastcount._output.fields import BATCH, Sizes, amounts, listed, numbers, optional, read_fields


class Allowance(NamedTuple):
    """The level of the intervals, and the errors of the detectors."""

    level: float
    detectors: tuple[Any, ...]  # or their calibrations
    errors: Floats  # as stated, in a row for each mode
    widening: float  # of the errors, for shots that are not independent; or 1

    def stored(self) -> dict[str, Any]:
        """Return it without the detectors, which the result holds."""
        covariances = list(map(covariance_of, self.detectors))
        return {
            "level": self.level,
            "errors": self.errors,
            "covariances": covariances,
            "widening": self.widening,
        }


def read_allowance(saved: Any, sizes: Sizes) -> dict[str, Any]:
    """Check what `Allowance.stored` gave. This is a field of saved files."""
    modes = len(sizes[BATCH])
    fields = {
        "level": numbers(low=1e-9, high=0.999),
        "errors": amounts(modes, len(ERRORS)),
        "widening": numbers(low=1, high=1e15),
        "covariances": listed(optional(lambda x, _: numbers("size", "size")(x, {})), modes),
    }
    return read_fields(fields, saved, sizes)


def restored_allowance(values: dict[str, Any], detectors: tuple[Any, ...]) -> Allowance:
    """Join what `read_allowance` gave to the result's detectors."""
    given = tuple(map(with_covariance, detectors, values["covariances"]))
    moves_of(given, errors := np.asarray(values["errors"]))  # which refuses unsuitable errors
    return Allowance(values["level"], given, errors, values["widening"])
