"""Reads a saved JSON file of any kind. See docs/formats.md."""

import json
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from fastcount._base.writing import PathLike
from fastcount._detectors.registry import DetectorFile
from fastcount._output.saved import Saved
from fastcount._output.source import inputs_at
from fastcount._version import __version__


def load(path: PathLike) -> Any:
    """Read back what a ``save`` method, or the command line, wrote as JSON.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    object
        Whichever result or detector was saved.

    Raises
    ------
    ValueError
        If the file is damaged. The message names the key.

    Examples
    --------
    >>> import fastcount as fc
    >>> fc.Detector(efficiency=0.4).save("detector.json")
    >>> fc.load("detector.json").efficiency
    0.4
    """
    try:
        saved = json.loads(Path(path).read_bytes(), object_pairs_hook=_by_lower_case)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a JSON file that fastcount saved: {error}") from None
    name = str(saved.get("format")).lower() if isinstance(saved, dict) else ""
    if (kind := next((x for x in _kinds() if x._FORMAT.name == name), None)) is None:
        raise ValueError(f'{path} is not a file that fastcount saved: its "format" is unknown')
    if type(version := saved.get("version")) is not int or version < 1:
        raise ValueError(f'{path} is damaged: its "version" is {version!r}, not a whole number')
    if version > kind._FORMAT.version:
        raise ValueError(
            f"{path} has format version {version}, but fastcount {__version__} reads"
            f" version {kind._FORMAT.version}; upgrade fastcount"
        )
    try:
        if name == "fastcount-result" and saved.get("pooled_counts") is not None:
            from fastcount._entry.result.pooled import PooledResult

            kind = PooledResult
        found = kind._read(kind._upgraded(saved, version), {})
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    found._note_inputs(inputs_at(path, name))
    for part in found._nested():
        part._note_inputs(inputs_at(path))
    return found


def _kinds() -> Iterator[type[Saved]]:
    """Yield each public class that has a format, so that a subject need only export its result."""
    yield DetectorFile
    package = import_module("fastcount")
    classes = (name for name in package.__all__ if name[0].isupper())
    for name in sorted(classes, key=lambda x: x != "Result"):
        if issubclass(kind := getattr(package, name), Saved):
            yield kind


def _by_lower_case(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Read an object whose keys may have been typed by hand."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if (name := key.strip().lower()) in found:
            raise ValueError(f"it has the key {name!r} twice")
        found[name] = value
    return found
