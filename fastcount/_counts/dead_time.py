"""Warns of a dead time that time tags show and the detector's model lacks."""

import math
from typing import Any

from fastcount._base.warn import warn
from fastcount._detectors.base import BaseDetector
from fastcount._detectors.linear import Detector

_HARMLESS = 1e-3  # the share of g2
_OTHER_DEAD_TIME = 1.5  # a factor; the shortest gap is below the time to half the recovery


def check_dead_time(found: Any, detector: BaseDetector) -> None:
    """`found` is a `Measurement.dead_time`. It matters if it moves g2 by a standard error."""
    if found is None or found.lost_share < max(_HARMLESS, 1 / math.sqrt(found.pairs)):
        return
    finding = (
        f"the time tags show a dead time of {found.seconds:.3g} s, which lowers g2 by about"
        f" {100 * found.lost_share:.2g}%"
    )
    if isinstance(detector, Detector):
        warn(
            f"{finding} and can make a laser look nonclassical; count one channel, and describe it"
            " with DeadTimeDetector (--dead-time)"
        )
    modelled = getattr(detector, "dead_time", found.seconds)
    if not 1 / _OTHER_DEAD_TIME < modelled / found.seconds < _OTHER_DEAD_TIME:
        warn(f"{finding}, but the detector has dead_time={modelled:g}")
