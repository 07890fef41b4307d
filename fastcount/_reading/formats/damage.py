"""One message for whatever other libraries raise on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Turn any failure of the enclosed library calls into a one-line ValueError."""
    try:
        yield
    except Exception as error:  # parsers fail on bad bytes with errors of every type
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise ValueError(
            f"cannot read this {kind} file, which may be damaged or cut short ({cause}); "
            "copy or save it again"
        ) from error
