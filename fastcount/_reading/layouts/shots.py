"""Tables with one row a shot, counted block by block."""

from dataclasses import replace

import numpy as np

from fastcount._base.pairs import bin_numbers, check_batch
from fastcount._kernels.tally import NO_MARKS, counted_in_order, trimmed
from fastcount._reading.layouts.body import rows_of
from fastcount._reading.layouts.rows import cells_of_rows, transposed
from fastcount._reading.measurement import Measurement
from fastcount._reading.names import NUMBERING_ROLES, Role
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Table

MAX_COLUMNS_OF_SHORT_TABLE = 16
_GAPS = 0.01  # the share of the rows; a few may just be lost


def read_shots(table: Table, options: ReadOptions) -> Measurement:
    """Count how often each m occurs in the chosen column, or in each column of a batch."""
    is_one_row = table.length == 1 and not table.names and options.column is None
    if options.runs == "rows" or is_one_row:
        table = transposed(table, cells_of_rows(table, options))
        options = replace(options, columns=None)
    columns = _chosen_columns(table, options)
    counts = np.zeros((len(columns), 1), np.int64)
    marks = [NO_MARKS] * len(columns)
    numbering = [c for c in table.numeric if table.roles[c] is Role.SHOT and c not in columns][:1]
    has_gaps = False
    for block, values in rows_of(table, columns, numbering, empty="lost"):
        steps = np.diff(block.values[:, numbering], axis=0)
        has_gaps |= bool(steps.size and steps.min() == 1 and np.mean(steps > 1) > _GAPS)
        for run, column in enumerate(columns):
            numbers = bin_numbers(values[:, run], "a count", block.place_in(column))
            seen, marks[run] = counted_in_order("a count", numbers, marks[run])
            if len(seen) > counts.shape[1]:
                check_batch(len(columns), len(seen))
                counts = np.pad(counts, ((0, 0), (0, len(seen) - counts.shape[1])))
            counts[run, : len(seen)] += seen

    if has_gaps:
        cause = f"{table.labels(numbering)} skips numbers, so shots are missing"
        table.add_finding("missing_shots", cause, "if those had no count, add them to bin 0")
    shots = int(counts[0].sum())
    if options.shots not in (None, shots):
        raise ValueError(
            f"the file has {shots:,} shots, not {options.shots:,}; drop {flag('shots')}"
        )
    summary = f"one row a shot, {table.labels(columns)}, {shots:,} shots"
    description = table.describe(summary, columns)
    from fastcount._drift.drift import drift_of  # a file of bins need not import it

    drifts = tuple(map(drift_of, marks, map(trimmed, counts.copy())))
    if len(columns) == 1:
        return Measurement(counts[0], description, drift=drifts[0])
    return Measurement(counts, description, runs=table.run_names(columns), drift=drifts)


def _chosen_columns(table: Table, options: ReadOptions) -> list[int]:
    is_wide = table.width > max(table.length or table.width, MAX_COLUMNS_OF_SHORT_TABLE)
    if is_wide and options.runs is None and not table.names:
        raise ValueError(
            f"there are {table.width:,} columns but only {table.length:,} rows; pass "
            f"{flag('runs', 'rows')} if the shots go along the rows, else {flag('runs', 'columns')}"
        )
    if chosen := table.chosen(options):
        return chosen
    columns = [column for column in table.candidates if table.roles[column] not in NUMBERING_ROLES]
    if not columns or (len(columns) > 1 and options.runs is None):
        raise ValueError(
            f"which of {table.labels(columns or table.numeric)} holds the counts? Pass "
            f"{flag('column')} with a name or an index from 0, or {flag('runs', 'columns')} for all"
        )
    unread = [c for c in table.unread if table.roles[c] is Role.UNKNOWN and c not in columns]
    if unread and not all(table.roles[c] in (Role.M, Role.COUNT) for c in columns):
        raise ValueError(
            f"{table.labels(unread)} cannot be read as numbers; mend that, or pass {flag('column')}"
            " if the counts are in another"
        )
    return columns
