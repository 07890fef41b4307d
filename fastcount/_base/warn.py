"""Findings, and the warnings that report them."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import NamedTuple

FOR_DETAILS = (
    "for the details, print one of them with print(result[i]), or pass it alone (--column)"
)


class Finding(NamedTuple):
    """Something that makes a result less trustworthy. ``str(finding)`` is its warning.

    Attributes
    ----------
    code : str
        Its kind, such as "saturation". Programs should test this, and never the text.
    cause : str
        What was found, with its figures.
    remedy : str
        What to do about it; empty if the cause says it all.
    """

    code: str
    cause: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}" if self.remedy else self.cause

    def about(self, subject: str) -> "Finding":
        """Return it with the name of a file or a mode in front.

        Parameters
        ----------
        subject : str
        """
        return Finding(self.code, f"{subject}: {self.cause}", self.remedy)


class ReconstructionWarning(UserWarning):
    """The result was returned, but should not be trusted as it is.

    Attributes
    ----------
    finding : Finding
        Why, with a code that a program can test.
    """

    finding = Finding("", "")


class _Silenced(set[str]):
    def __contains__(self, code: object) -> bool:
        return True


SILENCED = _Silenced()  # as `warned`, it claims that every warning has been given


def warn_once(findings: Iterable[Finding], warned: set[str]) -> None:
    """Warn of the findings whose code is not yet in `warned`, and add it.

    Python remembers every distinct text, so a live loop that always warned would grow for ever.
    """
    for finding in [x for x in findings if x.code not in warned]:
        warn(finding)
        warned.add(finding.code)


def warn(*findings: Finding) -> None:
    """Warn at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fastcount."):
        frame, depth = frame.f_back, depth + 1
    for finding in findings:
        warning = ReconstructionWarning(str(finding))
        warning.finding = finding
        warnings.warn(warning, stacklevel=depth)


def merged(first: Iterable[Finding], others: Iterable[Finding]) -> tuple[Finding, ...]:
    """Add those of `others` that are of a new kind."""
    findings = list(first)
    for finding in others:
        if all(finding.code != known.code for known in findings):
            findings.append(finding)
    return tuple(findings)
