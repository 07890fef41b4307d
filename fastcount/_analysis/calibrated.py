"""Lets a `Calibration` stand in a detector's place."""

from typing import Any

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
