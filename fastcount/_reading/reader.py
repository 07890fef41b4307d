"""The reader's entry points."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from fastcount._base.validation import Floats, whole_number
from fastcount._reading.formats.detection import open_table
from fastcount._reading.layouts.histograms import read_histogram
from fastcount._reading.layouts.matrices import matrix_of
from fastcount._reading.layouts.shots import read_shots
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import HEIGHT_ROLES, Role
from fastcount._reading.options import Progress, ReadOptions
from fastcount._reading.table import Table
from fastcount._reading.time_tags.detection import holds_time_tags, read_time_tags


def read_counts(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    column: str | int | None = None,
    array: str | None = None,
    shots: int | None = None,
    runs: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    channels: int | str | Iterable[int | str] | None = None,
    window: float | None = None,
    trigger: int | str | None = None,
    delay: float | None = None,
    width: float | None = None,
    progress: Progress | None = None,
) -> Measurement:
    """Read a photocount histogram, or count one from a list of shots or of time tags.

    Most files need no options. One whose meaning is open is refused, with the option that
    settles it.

    Parameters
    ----------
    path : str or path-like
        Delimited text, .npy, .npz, .mat, HDF5, .xlsx or PicoQuant .ptu; "-" is standard input.
    layout : {"histogram", "shots"}, optional
        Whether a row is a bin or a shot.
    column : str or int, optional
        The column of counts: a name, or an index from 0.
    array : str, optional
        The array, variable, dataset or sheet, if the file has several.
    shots : int, optional
        The number of shots behind probabilities.
    runs : {"columns", "rows"}, optional
        Whether each column or each row is a run of a batch.
    decimal : {".", ","}, optional
        The decimal mark of a text.
    encoding : str, optional
        The encoding of a text that has no byte-order mark.
    channels : int, "sync" or a sequence of them, optional
        For time tags: the inputs to count. By default all but the trigger.
    window : float, optional
        For time tags: the length of fixed gates, in seconds.
    trigger : int or "sync", optional
        For T2 time tags: the input whose tags open the gates.
    delay, width : float, optional
        For time tags: the gate after each trigger or sync pulse, in seconds.
    progress : callable, optional
        Called as ``progress(done, total)`` while reading, in bytes of text or rows of other
        formats. `total` is None if it is not known.

    Returns
    -------
    Measurement
        The counts, and a description of what was read.

    Raises
    ------
    ValueError
        If the file is ambiguous or damaged, or has a bad cell.
    OSError
        If it cannot be opened.
    """
    if column is not None and not isinstance(column, str):
        column = whole_number("column", column, 0)
    if shots is not None:
        shots = whole_number("shots", shots, 1)
    options = ReadOptions(layout, column, array, shots, runs, decimal, encoding, progress)
    gating = {
        "channels": channels,
        "window": window,
        "trigger": trigger,
        "delay": delay,
        "width": width,
    }
    if holds_time_tags(path):
        measurement = read_time_tags(path, options, gating)
    else:
        with _naming(path), open_table(path, options) as table:
            if given := [name for name, value in gating.items() if value is not None]:
                raise ValueError(f"{given[0]}= (--{given[0]}) is for the time tags of a .ptu file")
            by_shot = layout == "shots" or (layout is None and _numbers_its_shots(table))
            measurement = (read_shots if by_shot else read_histogram)(table, options)
    return replace(measurement, path=None if path == "-" else os.path.abspath(path))


def read_matrix(path: str | os.PathLike[str], *, array: str | None = None) -> Floats:
    """Read a matrix of numbers, leaving out a header row and an index column."""
    with _naming(path), open_table(path, ReadOptions(array=array)) as table:
        return matrix_of(table)


def _numbers_its_shots(table: Table) -> bool:
    roles = set(table.roles)
    has_pairs = Role.M in roles and not roles.isdisjoint(HEIGHT_ROLES)
    return Role.SHOT in roles and not has_pairs


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before the message of a ValueError."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, got {type(path).__name__}")
    try:
        yield
    except ValueError as error:
        name = "standard input" if path == "-" else os.fspath(path)
        raise ValueError(f"{name}: {error}") from error.__cause__
