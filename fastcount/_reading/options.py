"""The caller's choices, and how a message names one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from fastcount._base.validation import real_number, whole_number

Progress = Callable[[int, int | None], object]

_CHOICES = {
    "layout": ("histogram", "shots", "tags"),
    "runs": ("columns", "rows"),
    "decimal": (".", ","),
}
_MAY_BE_NONE = ("header", "m_column", "channel_column")


def _column(name: str, value: Any) -> str | int:
    return value if isinstance(value, str) else whole_number(name, value, 0)


def _columns(name: str, value: Any) -> tuple[str | int, ...]:
    each = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not (found := tuple(_column(name, column) for column in each)):
        raise ValueError(f"{name} is empty")
    return found


def _header(name: str, value: Any) -> int:
    if line := whole_number(name, value, 0):
        return line
    raise ValueError("lines are numbered from 1; for no header, pass header=False (--header none)")


def _positive(name: str, value: Any) -> float:
    if (number := real_number(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}")
    return number


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "column": _column,
    "shots": lambda name, value: whole_number(name, value, 1),
    "header": _header,
    "m_column": _column,
    "columns": _columns,
    "scale": _positive,
    "time_column": _column,
    "channel_column": _column,
    "time_unit": _positive,
}


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `read_counts`, checked. For a row or a column, False means there is none."""

    layout: str | None = None
    column: str | int | None = None
    array: str | None = None
    shots: int | None = None
    runs: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    progress: Progress | None = None
    header: int | None = None
    m_column: str | int | None = None
    columns: Sequence[str | int] | None = None
    scale: float | None = None
    time_column: str | int | None = None
    channel_column: str | int | None = None
    time_unit: float | None = None
    as_columns: bool | None = None  # set by readers that take arrays beside each other as one table

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                spelt = " or ".join(f'"{choice}"' for choice in choices)
                raise ValueError(f"{name} must be {spelt}, got {value!r}")
        if not isinstance(self.array, str | None):
            raise TypeError(f"array must be a name, got {type(self.array).__name__}")
        if self.encoding is not None:
            try:
                "0".encode(self.encoding)
            except LookupError:
                raise ValueError(f"{self.encoding!r} is not a text encoding") from None
        for name, check in _CHECKS.items():
            is_none = getattr(self, name) is False and name in _MAY_BE_NONE
            if (value := getattr(self, name)) is not None and not is_none:
                object.__setattr__(self, name, check(name, value))

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "ReadOptions":
        """Take those of a reader's `arguments` that are named like these options."""
        return cls(**{option.name: arguments.get(option.name) for option in fields(cls)})

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Refuse those of the options `names` that were given, since they would be ignored."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{reason}, so leave out {flag(name)}")

    def report(self, done: int, total: int | None) -> None:
        """Tell the caller how far the reading is."""
        if self.progress is not None:
            self.progress(done, total)


def flag(name: str, value: str | None = None) -> str:
    """Spell an option for both the library and the command line."""
    dashed = "--" + name.replace("_", "-")
    return f"{name}= ({dashed})" if value is None else f'{name}="{value}" ({dashed} {value})'


def listing(items: list[str], most: int = 6) -> str:
    """Join the first few `items`."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
