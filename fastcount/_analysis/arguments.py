"""Checks that several entry points share."""

from typing import Any

from fastcount._base.validation import real_number
from fastcount._detectors.base import BaseDetector, check_detector


def as_detector(detector: Any) -> BaseDetector:
    """Return the detector, or that of a `Calibration`."""
    if isinstance(detector, BaseDetector):
        return detector
    from fastcount._results.calibration import Calibration

    if isinstance(detector, Calibration):
        return detector.detector
    check_detector(detector)
    return detector


def checked_level(level: Any) -> float:
    """Validate the probability of an interval."""
    level = real_number("level", level)
    if not 0 < level <= 0.999:
        raise ValueError(f"level must be in (0, 0.999], such as 0.95; got {level:g}")
    return level
