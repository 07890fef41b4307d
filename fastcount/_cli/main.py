"""Runs a command, and turns every failure into one line and an exit status."""

import os
import sys
import warnings
from collections.abc import Sequence

from fastcount._cli.commands import COMMANDS, say
from fastcount._cli.flags import parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    args = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"fastcount: warning: {message}")
            COMMANDS[args.command](args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        say("fastcount: interrupted")
        return 130
    except (ValueError, TypeError, OSError, OverflowError, ImportError, MemoryError) as error:
        name = getattr(error, "filename", None)
        text = (
            f"{name}: {getattr(error, 'strerror', '')}" if name else str(error) or "out of memory"
        )
        say(f"fastcount: error: {' '.join(text.splitlines())}")
        return 1
    return 0
