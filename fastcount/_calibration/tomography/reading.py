"""Files of laser probes."""

import os

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import Role, numbered_head
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.reader import finished
from fastcount._reading.series import numbers_in, plain_table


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
    options = ReadOptions.among(dict(locals()))
    with plain_table(path, options) as table:
        first = table.numeric[0] + (table.roles[table.numeric[0]] is Role.INDEX)
        columns = list(range(first, table.numeric[-1] + 1))
        numbers = numbers_in(table, columns)
        heads = [numbered_head(table.name(column)) for column in columns]
        labels = [head[1].strip(">≥=+") if head else "" for head in heads[1:]]
        if not table.names and numbers[0, 1:2].sum() < 2 and (np.diff(numbers[0, 1:]) == 1).all():
            raise ValueError(f"the first row may be a header; if so, pass {flag('header')} as 1")
        if len(columns) < 3 or (any(labels) and labels != [str(m) for m in range(len(labels))]):
            raise ValueError(
                "each row must hold a mean, and then the shots with 0, 1, 2, ... counts and nothing"
                f" else; this file has {table.labels(columns)}"
            )
    read = f"means from {table.labels(columns[:1])}, and shots from {table.labels(columns[1:])}"
    return numbers[:, 0], finished(
        Measurement(numbers[:, 1:], "; ".join([read, *table.notes])), path, []
    )
