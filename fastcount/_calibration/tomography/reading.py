"""Files of laser probes."""

import os
import re
from dataclasses import replace

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.layouts.ambiguity import refuse_bare_numbering
from fastcount._reading.layouts.body import data_columns, rows_of, without_total
from fastcount._reading.layouts.histograms import read_histogram
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import Role
from fastcount._reading.options import ReadOptions
from fastcount._reading.reader import finished, plain_table
from fastcount._reading.table import Table

_MEAN = re.compile(r"(?<![a-z])(means?|average|n_?bar|mu)(?![a-z])|<n>|μ", re.IGNORECASE)


def read_probes(
    path: str | os.PathLike[str],
    *,
    array: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Floats, Measurement]:
    r"""Read rows that each hold a probe's mean, and then the shots with 0, 1, 2, ... counts.

    Parameters
    ----------
    path, array, header, decimal, encoding
        As in `read_counts`.

    Returns
    -------
    means : ndarray
    counts : Measurement
        A batch with a row for each probe. Pass both to `tomography`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import fastcount as fc
    >>> _ = Path("probes.csv").write_text("mean,0,1\n0,990,10\n1,600,400\n4,130,870")
    >>> means, counts = fc.read_probes("probes.csv")
    >>> means
    array([0., 1., 4.])
    """
    with plain_table(path, ReadOptions.among(dict(locals()))) as table:
        table.whole()
        mean, outcomes = _columns(table)
        ((block, values),) = rows_of(table, outcomes, [mean], empty="zero")
        means = block.numbers([mean])[:, 0]
        if not table.names:
            refuse_bare_numbering(values[0], "row", "mean,0,1,2")
        are_numbered = {bool(re.search(r"\d", table.name(column))) for column in outcomes}
        if len(are_numbered) > 1 or not values.any(axis=1).all():
            raise _wrong_columns(table)
        read = f"means from {table.labels([mean])}, and shots from {table.labels(outcomes)}"
        description = table.describe(read, [mean, *outcomes])
        m_column = "header" if are_numbered.pop() else False
        options = ReadOptions("histogram", runs="rows", columns=outcomes, m_column=m_column)
        counts = read_histogram(table.holding(block, table.names), options)
        # If the shots with no count were taken for the means, the counts would fall with those.
        rows = np.atleast_2d(counts.counts)
        seen = rows @ np.arange(rows.shape[1]) / rows.sum(axis=1)
        if rows.shape[1] != len(outcomes) or seen[means.argmax()] < seen[means.argmin()]:
            raise _wrong_columns(table)
    return means, finished(replace(counts, description=description), path, [])


def _columns(table: Table) -> tuple[int, list[int]]:
    """Return the column of the means, which is the first unless another is named so."""
    columns = list(range(table.numeric[0], table.numeric[-1] + 1))
    has_index = not (table.head.glance(columns[:1]) % 1).any()  # an index may hold the means
    columns = data_columns(table, columns, 3, [Role.TIME, Role.INDEX] if has_index else [Role.TIME])
    mean = next((c for c in columns if _MEAN.search(table.name(c))), columns[0])
    outcomes = [c for c in columns if c > mean] or columns[:-1]
    shots = [c for c in outcomes if table.roles[c] is Role.FREQUENCY]
    outcomes = without_total(table, outcomes, shots if len(shots) == 1 else [])
    if len(outcomes) < 2 or table.name(mean).isdecimal():
        raise _wrong_columns(table)
    return mean, outcomes


def _wrong_columns(table: Table) -> ValueError:
    return ValueError(
        "each row must hold a mean, and then the shots with 0, 1, 2, ... counts; this file has"
        f" {table.labels(table.numeric)}"
    )
