"""The reader's branch for time tags, which need gates and are not a table."""

import os
from typing import Any

from fastcount._reading.measurement import Measurement
from fastcount._reading.options import ReadOptions

_MAGIC = b"PQTTTR"


def holds_time_tags(path: Any) -> bool:
    """Tell whether `path` is a PicoQuant .ptu file, by its name or its first bytes."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return os.fspath(path).lower().endswith(".ptu") or file.read(len(_MAGIC)) == _MAGIC


def read_time_tags(path: Any, options: ReadOptions, gating: dict[str, Any]) -> Measurement:
    """Count the tags in each gate."""
    from fastcount._reading.time_tags.ptu import read_ptu

    for name, value in vars(options).items():
        if value is not None and name != "progress":
            raise ValueError(f"{path} holds time tags, so leave out {name}= (--{name})")
    return Measurement(*read_ptu(path, progress=options.progress, **gating))
