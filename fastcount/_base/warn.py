"""The package's warning."""

import sys
import warnings
from types import FrameType


class ReconstructionWarning(UserWarning):
    """The result was returned, but should not be trusted as it is. The message says why."""


def warn_once(messages: dict[str, str], warned: set[str]) -> tuple[str, ...]:
    """Issue the messages whose kind is not yet in `warned`, and return them all.

    Python remembers every distinct text, so a live loop that always warned would grow for ever.
    """
    for kind, message in messages.items():
        if kind not in warned:
            warn(message)
            warned.add(kind)
    return tuple(messages.values())


def warn(message: str) -> None:
    """Warn at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fastcount."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, ReconstructionWarning, stacklevel=depth)
