"""Reads a table of counts or a matrix, and names the file in errors and warnings."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from fastcount._base.validation import Floats
from fastcount._base.warn import Finding, warn
from fastcount._output.source import inputs_at
from fastcount._reading.formats.detection import open_table
from fastcount._reading.formats.sources import Source, open_source
from fastcount._reading.layouts.histograms import read_histogram
from fastcount._reading.layouts.matrices import matrix_of
from fastcount._reading.layouts.shots import read_shots
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import HEIGHT_ROLES, Role
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Table


def finished(
    measurement: Measurement, path: str | os.PathLike[str], findings: list[Finding]
) -> Measurement:
    """Warn of the findings, and note them and the path in the measurement."""
    warn_of(path, findings)
    drifts = measurement.drift
    for drift in drifts if isinstance(drifts, tuple) else filter(None, [drifts]):
        drift._note_inputs(inputs_at(path))
    return replace(
        measurement,
        description="; ".join([measurement.description, *(x.cause for x in findings)]),
        path=None if path == "-" else os.path.abspath(path),
    )


def read_table(source: Source, options: ReadOptions) -> tuple[Measurement, list[Finding]]:
    if options.column is not None and options.runs != "rows":
        options.refuse(["columns"], f"{flag('column')} is given")
    if options.layout is None and options.m_column is not None:
        options = replace(options, layout="histogram")
    table = open_table(source, options)
    roles = set(table.roles)
    has_pairs = Role.M in roles and not roles.isdisjoint(HEIGHT_ROLES)
    if options.layout == "shots" or (not options.layout and Role.SHOT in roles and not has_pairs):
        options.refuse(["m_column", "scale"], "each row is a shot")
        return read_shots(table, options), table.findings
    if not options.layout and {Role.TIME, Role.CHANNEL} <= roles and not table.names_counts:
        raise ValueError(
            f"these are time tags, which need gates: pass either {flag('window')}, or"
            f" {flag('trigger')} and {flag('width')}"
        )
    return read_histogram(table, options), table.findings


@contextmanager
def plain_table(path: str | os.PathLike[str], options: ReadOptions) -> Iterator[Table]:
    """Open a table that has no column of m. Errors and warnings name the file."""
    with naming(path), open_source(path) as source:
        yield (table := open_table(source, replace(options, as_columns=True)))
    warn_of(path, table.findings)


def read_matrix(path: str | os.PathLike[str], *, array: str | None = None) -> Floats:
    """Read a matrix of numbers, leaving out a header row and an index column."""
    with plain_table(path, ReadOptions(array=array)) as table:
        return matrix_of(table)


def warn_of(path: str | os.PathLike[str], findings: list[Finding]) -> None:
    """Give a warning for each finding about a file."""
    for finding in dict.fromkeys(findings):
        warn(finding.about(_name_of(path)))


def _name_of(path: str | os.PathLike[str]) -> str:
    return "standard input" if path == "-" else os.fspath(path)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before the message of a ValueError."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, got {type(path).__name__}")
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{_name_of(path)}: {error}") from error.__cause__
