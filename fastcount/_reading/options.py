"""The caller's choices, and how a message names one."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass

Progress = Callable[[int, int | None], object]

_CHOICES = {"layout": ("histogram", "shots"), "runs": ("columns", "rows"), "decimal": (".", ",")}


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `read_counts`, checked."""

    layout: str | None = None
    column: str | int | None = None
    array: str | None = None
    shots: int | None = None
    runs: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        for name, (first, second) in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, first, second):
                raise ValueError(f'{name} must be "{first}" or "{second}", got {value!r}')
        if not isinstance(self.array, str | None):
            raise TypeError(f"array must be a name, got {type(self.array).__name__}")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "0".encode(self.encoding)
            except LookupError:
                raise ValueError(f"{self.encoding!r} is not a text encoding") from None

    def report(self, done: int, total: int | None) -> None:
        """Tell the caller how far the reading is."""
        if self.progress is not None:
            self.progress(done, total)


def flag(name: str, value: str | None = None) -> str:
    """Spell an option for both the library and the command line."""
    return f"{name}= (--{name})" if value is None else f'{name}="{value}" (--{name} {value})'


def listing(items: list[str], most: int = 6) -> str:
    """Join the first few `items`."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
