"""The reader's rule: all in a table is used, or provably harmless, or gets a warning or refusal."""

import re
from collections.abc import Sequence

import numpy as np

from fastcount._base.validation import Floats
from fastcount._reading.layouts.columns import is_like_bins
from fastcount._reading.names import FACTOR, HEIGHT_ROLES, PHYSICAL_UNIT, RATE, TRANSFORMED, Role
from fastcount._reading.options import flag
from fastcount._reading.table import Block, Table

_MOST_COMPARED = 12  # columns, among which each is tried as made from each other
_UNLIKELY_GAPS = 100  # the odds against all steps between the m having a common factor by chance
_SHARP_EDGE = 20  # shots in a bin beside an empty one
_SCALE = f"pass {flag('scale')} with what turns the numbers into shots, or 1 if they are shots"


def mark_shares(table: Table, block: Block) -> None:
    """Set aside each column that is another one in per cent or as a fraction."""
    if not 2 < len(table.numeric) <= _MOST_COMPARED or len(block) < 3:
        return
    values = block.glance(range(table.width))
    whole = [c for c in table.numeric if (values[:, c] % 1 == 0).all() and values[:, c].any()]
    for column in set(table.numeric).difference(whole):
        shares = [values[:, c] / values[:, c].sum() for c in whole if values[:, c].sum() > 1]
        is_share = any(
            np.abs(values[:, column] / total - form).max() < 0.0051 / total**0.5
            for share in shares
            for form in (share, share.cumsum())
            for total in (1, 100)
        )
        if is_share and table.roles[column] is Role.UNKNOWN:
            table.roles[column] = Role.DERIVED


def check_bins(table: Table, bins: int, m: Floats) -> None:
    """Refuse a column that was taken for m, but does not give a bin to each count."""
    remedy = f"if it is m all the same, name it in {flag('m_column')}"
    if any(PHYSICAL_UNIT.search(text.strip()) for text in (table.name(bins), table.unit(bins))):
        raise ValueError(
            f"{table.labels([bins])} has a physical unit, so this is not a histogram with a bin for"
            f" each number of counts; {remedy}"
        )
    if len(m) < 3 or (m % 1 != 0).any() or np.abs(m).max() > 2**53:
        return
    steps = np.abs(np.diff(m)).astype(np.int64)
    step = int(np.gcd.reduce(steps))
    is_regular = len(m) > 3 and (steps == step).all()
    if step > 1 and (is_regular or len(steps) * np.log(step) >= np.log(_UNLIKELY_GAPS)):
        cause = f"{table.labels([bins])} moves in steps of {step}, so each row may pool several m"
        remedy = f"make the histogram again with a bin for each count, or {remedy}"
        if is_regular and step > 2:  # an ideal detector gives steps of 2 for squeezed light
            raise ValueError(f"{cause}; {remedy}")
        table.add_finding("pooled_bins", cause, remedy)


def check_factors(table: Table, columns: list[int], *, has_scale: bool = False) -> None:
    """Mind a heading which says that the numbers are not shots."""
    remedy = _SCALE if has_scale else "save the raw counts"
    for column in columns:
        heading = f"{table.name(column)} {table.unit(column)}".strip()
        subject = f"the heading {heading[:40]!r}"
        if TRANSFORMED.search(heading):
            raise ValueError(f"{subject} is not that of shots in a bin; {remedy}")
        # Beside a column named k, "counts[k]" is an index.
        if FACTOR.search(re.sub(r"[(\[]k[)\]]", "", heading) if "k" in table.names else heading):
            cause = f"{subject} gives a factor"
            if table.roles[column] is not Role.UNKNOWN or "count" in heading.casefold():
                raise ValueError(f"{cause}; {remedy}")
            table.add_finding("scaled_counts", cause, remedy)  # it may name a run, as in "ND x10"
        if RATE.search(heading):  # the shape is right, but not the noise level
            table.add_finding("count_rate", f"{subject} gives a rate", remedy)


def check_positions(table: Table, block: Block, columns: list[int]) -> None:
    """Mind what would shift every m that is counted by position."""
    if table.gap:
        remedy = "if it is a bin, write 0 there, or every later m is too low"
        table.add_finding("empty_row", f"{table.gap} is empty and was skipped", remedy)
    heads = [block.text(0, column) for column in columns]
    line = table.first_line
    is_pandas = line and heads == [str(i) for i in range(len(heads))] and len(block) > 2
    if is_pandas and ((second := block.glance(columns)[1].max()) >= _SHARP_EDGE or second % 1):
        table.add_finding(
            "possible_header",
            f"line {line} was read as the first row of numbers",
            f"if it is the header that pandas writes, remove it or pass header={line} (--header"
            f" {line}); if it is not, write names above it or pass header=False (--header none)",
        )


def check_beside_bins(table: Table, block: Block, bins: int, columns: list[int]) -> list[int]:
    """Return the columns of counts without a copy of m; refuse one that is like another m."""
    first = columns[0]
    if len(columns) < 2 or table.roles[first] is not Role.UNKNOWN or len(block) < 3:
        return columns
    if np.array_equal(block.values[:, first], block.values[:, bins]):
        return columns[1:]
    if is_like_bins(block, first) and table.roles[bins] in (Role.UNKNOWN, Role.INDEX):
        raise _either_could_be_m(table, bins, first)
    return columns


def _either_could_be_m(table: Table, *columns: int) -> ValueError:
    remedy = f"pass {flag('m_column')}, with {flag('columns')} for the counts"
    return ValueError(f"either of {table.labels(columns)} could be m; {remedy}")


def check_unused(
    table: Table, block: Block, bins: Sequence[int], columns: list[int], remedy: str = ""
) -> None:
    """Account for each column that the reader left out by its own choice."""
    used = block.glance(columns)
    numeric, unread = set(table.numeric), set(table.unread)
    choose = remedy or f"pass {flag('columns')} with all the columns of counts"
    runs = []
    made = _made_from(used)
    total = None if (used % 1 == 0).all() else float(used[:, 0].sum()) or 1.0
    for column in sorted(set(range(table.width)).difference(columns, bins)):
        if column in numeric:
            is_open = bins and table.roles[bins[0]] is table.roles[column] is Role.UNKNOWN
            if is_open and np.array_equal(block.values[:, column] + 1, block.values[:, bins[0]]):
                raise _either_could_be_m(table, bins[0], column)  # they are the edges of each bin
            if _could_be_a_run(block.glance([column])[:, 0], made, total):
                runs.append(column)
        elif not bins and table.roles[column] is not Role.TIME:
            _check_labels(table, block, column)
        elif column in unread:
            text = block.text(0, column)[:20]
            cause = f"{table.labels([column])} was left out, as {text!r} cannot be read as a number"
            remedy = f"if it is a run, mend it, and otherwise {choose}"
            table.add_finding("unread_column", cause, remedy)
    if runs and not any(table.roles[column] in HEIGHT_ROLES for column in columns):
        raise ValueError(f"{table.labels(runs)} could be runs too, whatever their names; {choose}")
    if runs:
        cause = f"left out {table.labels(runs)}, which could be runs too"
        table.add_finding("unused_column", cause, choose)


def _check_labels(table: Table, block: Block, column: int) -> None:
    """Mind a column of text beside counts that have no m: it may hold either."""
    rows = range(min(len(block), 100))
    texts = [text for row in rows if (text := block.text(row, column))]
    if 2 * len(texts) < len(rows) or len(set(texts)) < 2:  # remarks, or a constant
        return
    cause = f"{table.labels([column])} cannot be read as numbers, such as {texts[0][:20]!r}"
    confirm = f"pass {flag('columns')} and m_column=False (--m-column none) to count m from 0"
    if all(re.search(r"\d", text) for text in texts):
        raise ValueError(f"{cause}; write plain numbers there, or {confirm}")
    remedy = f"if it gives m, write plain numbers there, or else {confirm}"
    table.add_finding("unread_column", cause, remedy)


def _made_from(used: Floats) -> Floats:
    """Return rows that people add beside counts: sums, errors, tails and per cent."""
    made = [used.sum(axis=1), used.mean(axis=1)] if used.shape[1] > 1 else []
    for run in np.abs(used.T[:_MOST_COMPARED]):
        made += [np.sqrt(run), run[::-1].cumsum()[::-1], 100 * run / max(run.sum(), 1e-300)]
    return np.array(made)


def _could_be_a_run(values: Floats, made: Floats, total: float | None) -> bool:
    """Tell whether a column is whole counts, or shares with this `total`, and is none of `made`."""
    # What never falls is an index, a constant or a running sum.
    if values.min() < 0 or not (np.diff(values) < 0).any():
        return False
    is_alike = (values % 1 == 0).all() if total is None else abs(values.sum() / total - 1) < 0.05
    return bool(is_alike and np.abs(values - made).max(axis=1).min() > (1e-3 if total else 1))
