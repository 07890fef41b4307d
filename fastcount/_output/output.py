"""The base of every result. From what it declares come its text, HTML, files and command output."""

import math
from typing import Any, ClassVar, Self

from fastcount._base.extras import require
from fastcount._base.warn import Finding
from fastcount._output.fields import (
    BATCH,
    Sizes,
    listed,
    numbers,
    optional,
    read_fields,
    record,
    words,
)
from fastcount._output.saved import Saved, source_of, with_source
from fastcount._output.source import Source
from fastcount._output.text import as_csv, as_html, as_text

Lines = list[tuple[str, str]]  # each a label and a text
Columns = dict[str, Any]

FINDINGS = listed(record(Finding, dict.fromkeys(Finding._fields, words())))
_SOURCE = {
    "source": optional(words()),
    "runs": listed(words()),
    "findings": FINDINGS,
    "findings_of_runs": listed(FINDINGS),
    "widening": optional(numbers(BATCH, 3, low=1, high=1e15)),
}


class Output(Saved):
    """A subclass declares its `_FORMAT`, `_summary` and `_table`, and for a plot `_draw`."""

    __slots__ = ()
    _FIGURE_SIZE: ClassVar[tuple[float, float]] = (5.6, 4.4)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Every reason not to trust this result as it is, each with a code and a text."""
        return source_of(self).findings

    def to_pandas(self) -> Any:
        """Return the result's table, indexed by its first column.

        Returns
        -------
        pandas.DataFrame
        """
        columns = self._frame()
        return require("pandas", "to_pandas").DataFrame(columns).set_index(next(iter(columns)))

    def __repr__(self) -> str:
        return as_text(self._lines(), self._preview())

    def _repr_html_(self) -> str:
        return as_html(self._lines(), self._preview())

    def _summary(self) -> Lines:
        raise NotImplementedError

    def _table(self) -> Columns:
        """Return the columns of the CSV file."""
        raise NotImplementedError

    def _frame(self) -> Columns:
        """Return the columns for pandas."""
        return self._table()

    def _preview(self) -> list[list[str]]:
        """Return the few rows that are printed, after their head."""
        return []

    def _draw(self, ax: Any, **options: Any) -> None:
        """Draw the main panel."""
        raise NotImplementedError

    def _fill(self, figure: Any, **options: Any) -> Any:
        """Draw all panels, and return what `plot` returns."""
        self._draw(ax := figure.subplots(), **options)
        return ax

    def _figure_size(self, **options: Any) -> tuple[float, float]:
        return self._FIGURE_SIZE

    def _plotted(self, ax: Any, figure: Any, **options: Any) -> Any:
        """Draw on axes or fill a figure, in whichever argument it was passed, or a new one."""
        from fastcount._output.figures import plot_target

        target = plot_target(ax, figure, lambda: self._figure_size(**options))
        if hasattr(target, "subplots"):
            return self._fill(target, **options)
        if not hasattr(target, "get_xlim"):
            raise TypeError(f"plot needs one Axes or a Figure, got {type(target).__name__}")
        self._draw(target, **options)
        return target

    def _lines(self) -> Lines:
        read = source_of(self).description
        warnings = [("warning", str(finding)) for finding in self.findings]
        return [*([("read", read)] if read else []), *self._summary(), *warnings]

    def _text(self, suffix: str) -> str:
        is_table = suffix == ".csv" and self._FORMAT.suffixes
        return as_csv(self._table()) if is_table else super()._text(suffix)

    def _contents(self) -> dict[str, Any]:
        source = source_of(self)
        about: dict[str, Any] = {
            "source": source.description,
            "runs": source.runs,
            "findings": self.findings,
        }
        if source.of_runs:
            about["findings_of_runs"] = source.of_runs
        if source.widening is not None:
            about["widening"] = source.widening
        return about | self._stored()

    def _stored(self) -> dict[str, Any]:
        """Return what the file holds beside the source: the fields, and what follows from them."""
        return super()._contents()

    @classmethod
    def _read(cls, saved: Any, sizes: Sizes) -> Self:
        return cls._with_saved_source(super()._read(saved, sizes), saved, sizes)

    @staticmethod
    def _with_saved_source(found: Any, saved: Any, sizes: Sizes) -> Any:
        absent: dict[str, Any] = {
            "source": None,
            "runs": [],
            "findings": [],
            "findings_of_runs": [],
            "widening": None,
        }
        values = read_fields(_SOURCE, absent | saved, sizes).values()
        description, runs, findings, of_runs, widening = values
        if runs and (len(runs),) != sizes.get(BATCH):
            raise ValueError("its 'runs' must name each histogram of the batch")
        if of_runs and len(of_runs) != math.prod(sizes.get(BATCH, ())):
            raise ValueError("its 'findings_of_runs' must have an entry for each histogram")
        source = Source(description, runs, findings=findings, of_runs=of_runs, widening=widening)
        return with_source(found, source)


class Record(Output):
    """The base of a result that is a frozen dataclass. Its source is not one of its fields."""

    __slots__ = ("_source",)

    def __getstate__(self) -> tuple[dict[str, Any], Source]:
        return vars(self), source_of(self)

    def __setstate__(self, state: tuple[dict[str, Any], Source]) -> None:
        vars(self).update(state[0])
        with_source(self, state[1])


def as_findings(warnings: Any) -> list[dict[str, Any]]:
    """Return the warnings of a file from before findings had codes."""
    texts = warnings if isinstance(warnings, list) else [warnings]
    return [Finding("uncoded", text)._asdict() for text in texts if text]
