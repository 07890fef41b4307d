"""Standard output and standard error, on which no failure goes unnoticed."""

import errno
import os
import sys
from typing import TextIO


def emit(text: str) -> None:
    """Write data to standard output."""
    write_whole(text, sys.stdout, "standard output")


def say(message: str) -> None:
    """Write a line for the user, apart from the data."""
    write_whole(message + "\n", sys.stderr, "standard error")


def write_whole(text: str, stream: TextIO | None, name: str) -> None:
    """Write all of `text`, or raise. An unbuffered text stream would ignore a short write."""
    if stream is None or stream.closed:
        raise OSError(errno.EBADF, "it is closed", name)
    if not hasattr(stream, "buffer"):
        stream.write(text)
        return
    left = memoryview(text.encode(stream.encoding, "backslashreplace"))
    try:
        stream.flush()
        while left:
            if (written := stream.buffer.write(left)) is None:
                raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
            left = left[written:]
        stream.flush()
    except OSError as error:
        # Python would try the buffer again at exit, and complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise OSError(error.errno, error.strerror, name) from None
