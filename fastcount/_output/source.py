"""Where a result came from, and what was found on the way."""

import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from fastcount._base.warn import Finding

OfRuns = tuple[tuple[Finding, ...], ...]  # in flat order; empty if no histogram has any


class Input(NamedTuple):
    """A file that was read. Only an object that was loaded from it may be saved over it."""

    path: str
    format: str = ""  # if `load` read it


class Source(NamedTuple):
    """What every result carries beside its figures."""

    description: str | None = None  # of what was read
    runs: tuple[str, ...] = ()  # the names of a batch's histograms
    inputs: tuple[Input, ...] = ()
    findings: tuple[Finding, ...] = ()
    basis: Any = None  # what intervals were made from
    of_runs: OfRuns = ()  # each histogram's own findings, for when it is taken from its batch
    # Factors on the errors of the mean, g2 and Mandel's Q, of shape (..., 3); None if all are 1.
    widening: Any = None

    def with_findings(self, *findings: Finding) -> "Source":
        """Return it with further findings."""
        findings = self.findings + findings
        return Source(self.description, self.runs, self.inputs, findings, *self[4:])


UNKNOWN_SOURCE = Source()


def passed_on(inputs: Iterable[Input]) -> tuple[Input, ...]:
    """Return them for a part or a product of what was loaded, which may not replace its file."""
    return tuple({Input(x.path) for x in inputs})


def inputs_at(path: str | os.PathLike[str] | None, kind: str = "") -> tuple[Input, ...]:
    """Return the file as an input. Standard input is none."""
    return () if path is None or path == "-" else (Input(os.path.abspath(path), kind),)
