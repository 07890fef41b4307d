"""A one-line progress display on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_line(
    progress: Any, label: str, delay: float = 0
) -> Iterator[Callable[..., Any] | None]:
    """Yield a callback for (done, total): the user's own, a display for True, or None."""
    if callable(progress) or not progress:
        yield progress or None
        return
    if progress is not True:
        raise TypeError(f"progress must be True, False or a callable, got {progress!r}")
    due, shown = time.monotonic() + delay, False

    def show(done: int, total: int | None) -> None:
        nonlocal due, shown
        if time.monotonic() >= due or (shown and done == total):
            amount = f"{done / total:4.0%}" if total else f"{done:,}"
            print(f"\r{label} {amount}", end="", file=sys.stderr, flush=True)
            due, shown = time.monotonic() + 0.1, True

    try:
        yield show
    finally:
        if shown:
            print(file=sys.stderr)
