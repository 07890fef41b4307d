"""What the results of batches share: the names of their runs, their parts, and their tables."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from fastcount._base.warn import FOR_DETAILS, Finding
from fastcount._output.output import Columns
from fastcount._output.saved import source_of
from fastcount._output.source import OfRuns, Source, passed_on
from fastcount._output.text import ROWS_SHOWN, as_rows


class Indexed:
    """Figures that are indexed like a `Result`. A subclass gives its `_batch` and a `_part`."""

    __slots__ = ()
    _batch: Any
    _part: Any

    def __getitem__(self, index: Any) -> Self:
        self._refuse_one()
        return self._part(index)

    def __len__(self) -> int:
        self._refuse_one()
        return self._batch[0]

    def __iter__(self) -> Iterator[Self]:
        return map(self._part, range(len(self)))

    def __bool__(self) -> bool:
        return True

    def _refuse_one(self) -> None:
        if not self._batch:
            raise TypeError(f"this {type(self).__name__} is of one histogram, not of a batch")


def as_index(result: Any, index: Any) -> tuple[Any, ...]:
    """Return an index of the batch's axes, which may be given as the name of a run."""
    if not isinstance(index, str):
        return index if isinstance(index, tuple) else (index,)
    names = source_of(result).runs
    if names.count(index) != 1:
        raise KeyError(f"no single run is called {index!r}; the names are {list(names)}")
    return (names.index(index),)


def source_of_part(result: Any, shape: tuple[int, ...], index: tuple[Any, ...]) -> Source:
    """Return the names, inputs and `of_runs` of some histograms of a batch."""
    whole = source_of(result)
    source = Source(whole.description, inputs=passed_on(result._inputs()))
    if whole.widening is not None:
        source = source._replace(widening=whole.widening[(*index, slice(None))])
    if not (whole.runs or whole.of_runs):
        return source
    chosen = np.arange(math.prod(shape)).reshape(shape)[index]
    if whole.of_runs:
        source = source._replace(of_runs=tuple(whole.of_runs[i] for i in chosen.flat))
    if whole.runs and chosen.ndim == 0:
        return source._replace(description=f"run {whole.runs[chosen]} of {whole.description}")
    if whole.runs and chosen.ndim == 1:
        return source._replace(runs=tuple(whole.runs[i] for i in chosen))
    return source


def tallied(of_runs: OfRuns, shape: tuple[int, ...]) -> tuple[Finding, ...]:
    """Return the findings of one histogram in full, and for a batch count those of each kind."""
    if not shape:
        return sum(of_runs, ())
    codes = Counter(code for findings in of_runs for code in {x.code for x in findings})
    return tuple(
        Finding(
            code,
            f'{count:,} of {len(of_runs):,} histograms have the problem "{code}"',
            FOR_DETAILS,
        )
        for code, count in sorted(codes.items())
    )


def run_names(result: Any, shape: tuple[int, ...], most: int | None = None) -> list[str]:
    """Name each histogram of a batch, by its index unless the file did."""
    names = source_of(result).runs
    if len(set(names)) < len(names):  # they head columns, so they must differ
        names = tuple(f"{name} ({i})" for i, name in enumerate(names))
    indices = itertools.islice(np.ndindex(shape), most)
    return list(names[:most]) or ["/".join(map(str, at)) for at in indices]


def batch_rows(
    result: Any, shape: tuple[int, ...], cells_at: Callable[[tuple[int, ...]], dict[str, Any]]
) -> list[list[str]]:
    """Return the first rows of a table with a row for each histogram; none for one histogram."""
    if not shape or not math.prod(shape):
        return []
    rows = list(map(cells_at, itertools.islice(np.ndindex(shape), ROWS_SHOWN)))
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    filled = {key: cells for key, cells in columns.items() if any(x != "" for x in cells)}
    return as_rows(
        {"run": run_names(result, shape, ROWS_SHOWN)} | filled, math.prod(shape) > len(rows)
    )


def by_photon_number(result: Any, arrays: Columns) -> Columns:
    """Return a column for each of `arrays`, of shape (..., cutoff), and for each run of a batch."""
    *shape, cutoff = next(iter(arrays.values())).shape
    if shape:  # the prefix also keeps a spreadsheet from taking a run's name for a formula
        runs = zip(run_names(result, tuple(shape)), np.ndindex(*shape), strict=True)
        arrays = {f"{label} {run}": x[at] for run, at in runs for label, x in arrays.items()}
    return {"n": range(cutoff)} | arrays


def map_figures(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    """Apply `function` to each figure of a result, and to its like in the others."""
    if isinstance(first, tuple):
        parts = (map_figures(function, *each) for each in zip(first, *others, strict=True))
        return getattr(type(first), "_make", tuple)(parts)
    if not dataclasses.is_dataclass(first):
        return None if first is None else function(first, *others)
    figures = {
        name: map_figures(function, value, *(getattr(other, name) for other in others))
        for name, value in vars(first).items()
        if name != "level"  # which a batch shares
    }
    return dataclasses.replace(first, **figures)  # type: ignore[type-var]


def part_of(result: Any, index: tuple[Any, ...]) -> Any:
    """Return the figures of some histograms of a batch, as plain numbers if it is one."""

    def picked(array: Any) -> Any:
        is_for_each_n = array.ndim > axes
        part = array[(*index, slice(None))] if is_for_each_n else array[index]
        return part if part.ndim else part.item()

    dimensions: list[int] = []
    map_figures(lambda array: dimensions.append(array.ndim), result)
    axes = min(dimensions)
    return map_figures(picked, result)
