"""A one-line progress display on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_line(progress: Any, unit: str, delay: float = 0) -> Iterator[Callable[..., Any] | None]:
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
            of_total = f" of {total:,}" if total else ""
            print(f"\r{done:,}{of_total} {unit}", end="", file=sys.stderr, flush=True)
            due, shown = time.monotonic() + 0.1, True

    try:
        yield show
    finally:
        if shown:
            print(file=sys.stderr)
