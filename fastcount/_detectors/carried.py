"""What is wrong with the record that a detector was fitted to, which its results inherit."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastcount._base.warn import Finding
from fastcount._output.source import Source

# Shots are missing or misnumbered, by an unknown amount. Each can make a laser nonclassical.
NO_EMPTY_SHOTS, CUT_ABOVE = "no_empty_shots", "cut_above"
_DISTORTIONS = (NO_EMPTY_SHOTS, CUT_ABOVE, "unsure_zero", "faint_peaks")


def carried_by(detector: Any) -> tuple[Finding, ...]:
    """Return the findings of a detector, of a calibration's, or of those in a `DetectorMap`."""
    if not hasattr(detector, "shape"):
        return getattr(detector, "detector", detector)._carried
    models = detector._models()
    if len(models) == 1 or all(model is models[0] for model in models):
        return tuple(x for model in models[:1] for x in model._carried)
    return tuple(
        finding.about(f"run {'/'.join(map(str, at))}")
        for at, model in zip(np.ndindex(detector.shape), models, strict=True)
        for finding in model._carried
    )


def with_carried(source: Source, detector: Any) -> Source:
    """Add the detector's findings, but for the kinds that came with the counts."""
    if not (carried := carried_by(detector)):
        return source
    known = {finding.code for finding in source.findings}
    return source.with_findings(*(x for x in carried if x.code not in known))


def distorting(findings: Iterable[Finding]) -> list[Finding]:
    """Return those that forbid any claim about the light. Every result warns of them anew."""
    return [finding for finding in findings if finding.code in _DISTORTIONS]


def distortions(detector: Any) -> list[str]:
    """Return the codes of a detector's findings of that kind."""
    return [finding.code for finding in distorting(carried_by(detector))]
