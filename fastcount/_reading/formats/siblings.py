"""Finds m in the arrays that are stored beside the counts."""

import re
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, NDArray
from fastcount._reading.names import BIN_ROLES, role_of

_VALUES = re.compile(r"(unique_?)?(values?|vals)|uniques?|(bin_?)?cent(er|re)s", re.IGNORECASE)
_EDGES = re.compile(r"bins|(bin_?)?edges", re.IGNORECASE)


def leaf(name: str) -> str:
    """Return `name` without its group or struct."""
    return name.replace(".", "/").rpartition("/")[2]


def possible_bins(
    name: str, shape: tuple[int, ...], lengths: dict[str, int], scales: tuple[str, ...] = ()
) -> list[str]:
    """Return the vectors beside `name` whose `lengths` suit its m or the edges of its bins."""
    return [
        other
        for other, length in lengths.items()
        if other != name
        and (other in scales or other.removesuffix(leaf(other)) == name.removesuffix(leaf(name)))
        and (length in shape or length - 1 in shape)
    ]


def stored_bins(
    name: str, shape: tuple[int, ...], lengths: dict[str, int], scales: tuple[str, ...] = ()
) -> list[str]:
    """Return those of the possible vectors whose names say most clearly that they give m."""
    beside = possible_bins(name, shape, lengths, scales) if len(shape) <= 2 else []
    equal = [other for other in beside if lengths[other] in shape]
    named = [other for other in beside if role_of(leaf(other)) in BIN_ROLES]
    if len(shape) == 2:  # "values" may as well be those of the setting that the runs differ in
        return [other for other in beside if other in named or _EDGES.fullmatch(leaf(other))][:1]
    return (
        [other for other in named if other in equal]
        or [other for other in equal if _VALUES.fullmatch(leaf(other))][:1]
        or [other for other in beside if _EDGES.fullmatch(leaf(other)) or other in named][:1]
    )


def would_move_bins(vector: NDArray[Any]) -> bool:
    """Tell whether a vector rises like m, and would give other m than 0, 1, 2, ..."""
    m = vector.astype(np.float64)
    if len(m) < 3 or not (np.isfinite(m).all() and m[0] >= 0 and (m == np.floor(m)).all()):
        return False
    steps = np.diff(m)
    return bool(steps.min() >= 1 and np.median(steps) <= 2 and m[-1] != len(m) - 1)


def heading(name: str) -> str:
    """Head the column made of a vector of m. "bins" may just number them."""
    if role_of(leaf(name)) in BIN_ROLES:
        return leaf(name)
    return "bin" if leaf(name).casefold() == "bins" else "m"


def bins_between(edges: Floats, name: str) -> Floats:
    """Return the one whole number in each bin, which includes its left edge."""
    m = np.ceil(edges)
    if not (np.isfinite(m).all() and (np.diff(m) == 1).all()):
        raise ValueError(
            f"each bin between the edges in {name!r} must hold exactly one whole number; "
            "count the shots again with numpy.bincount, or save the shots themselves"
        )
    return m[:-1]
