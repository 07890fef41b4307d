"""Opens a file or standard input, and unpacks it if it is compressed."""

import errno
import importlib
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

HEAD_BYTES = 2**17
MOST_COPIED = 2**34  # bytes that go into a temporary file

_COMPRESSED = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\0"}
_THEIR_SUFFIXES = (".gz", ".bz2", ".xz")


@dataclass
class Source:
    """The content is `head`, and then the rest of `file`.

    `path` and `size` are None unless the content is that of a plain file.
    """

    head: bytes
    file: IO[bytes]
    suffix: str
    path: str | None
    size: int | None
    stack: ExitStack

    def rewound(self) -> IO[bytes]:
        """Return all the content as a file that can seek, and can be opened again by its name."""
        if self.path is None:
            import tempfile  # slow to import, and seldom needed

            folder = self.stack.enter_context(tempfile.TemporaryDirectory())
            copy = self.stack.enter_context(Path(folder, "copy").open("w+b"))  # noqa: SIM115
            data = self.head
            while data:
                if copy.write(data) and copy.tell() > MOST_COPIED:
                    raise ValueError(
                        f"a piped or compressed file of this kind is limited to {MOST_COPIED >> 30}"
                        " GiB; unpack it into a file of its own"
                    )
                data = self.file.read(HEAD_BYTES)
            self.file = copy
        self.file.seek(0)
        return self.file


@contextmanager
def open_source(path: str | os.PathLike[str]) -> Iterator[Source]:
    """Yield the content of the file at `path`, or of standard input for "-"."""
    if path == "-" and sys.stdin is None:
        raise OSError(errno.EBADF, "it is closed", "standard input")
    with ExitStack() as stack:
        file: IO[bytes] = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        head = file.read(HEAD_BYTES)
        name = Path(Path(path).name.lower())
        is_plain = path != "-" and file.seekable()
        for module, signature in _COMPRESSED.items():
            if re.match(signature, head):
                file, is_plain = _unpacked(module, head, file, stack), False
                head = file.read(HEAD_BYTES)
                break
        if not head:
            raise ValueError("the file is empty")
        suffix = Path(name.stem).suffix if name.suffix in _THEIR_SUFFIXES else name.suffix
        size = os.fstat(file.fileno()).st_size if is_plain else None
        yield Source(head, file, suffix, os.fspath(path) if is_plain else None, size, stack)


def _unpacked(module: str, head: bytes, rest: IO[bytes], stack: ExitStack) -> Any:
    """Return a stream that can only `read`. A pipe cannot go back to its `head`."""
    start = io.BytesIO(head)
    packed = SimpleNamespace(read=lambda n: (data := start.read(n)) + rest.read(n - len(data)))
    stream = stack.enter_context(importlib.import_module(module).open(packed))
    return SimpleNamespace(read=reporting_damage("compressed")(stream.read))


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
