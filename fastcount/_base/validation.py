"""Checks of scalar and array arguments, and the size limits."""

import math
import operator
import os
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray as NDArray
else:  # importing numpy.typing would add a sixth to this package's own import time
    NDArray = np.ndarray

Floats = NDArray[np.float64]

MAX_LENGTH = 10_000_000  # bins of a histogram, and photon numbers of a distribution
MAX_ENTRIES = 2**29  # numbers in one stored response: 4 GiB


def whole_number(name: str, value: Any, low: int, high: int = 2**63 - 1) -> int:
    """Return `value` as an int in [low, high]; 5e4 counts as whole."""
    if type(value) is not int:
        if isinstance(value, float | np.floating):
            if not float(value).is_integer():
                raise ValueError(f"{name} must be a whole number, got {value}")
            value = int(value)
        elif isinstance(value, bool | np.bool_) or not hasattr(value, "__index__"):
            raise TypeError(f"{name} must be a whole number, got {type(value).__name__}")
        value = operator.index(value)
    if value < low:
        raise ValueError(f"{name} must be at least {low}, got {value}")
    if value > high:
        raise ValueError(f"{name} is {value:,}, past the limit of {high:,}")
    return value


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float in [low, high]."""
    if type(value) is float and low <= value <= high and math.isfinite(value):
        return value
    if type(value) is not float:
        is_text_or_flag = isinstance(value, str | bytes | bool | np.bool_)
        if is_text_or_flag or not hasattr(value, "__float__") or np.iscomplexobj(value):
            raise TypeError(f"{name} must be a real number, got {type(value).__name__}")
        if np.ndim(value):
            raise TypeError(f"{name} must be one number, got shape {np.shape(value)}")
        value = float(value)
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if value < low:
        raise ValueError(f"{name} must be at least {low:g}, got {value:g}")
    if value > high:
        raise ValueError(f"{name} is {value:g}, past the limit of {high:g}")
    return value


def is_lazy(value: Any) -> bool:
    """Recognise a Dask array, without importing Dask."""
    return type(value).__module__.startswith("dask.array")


def numeric_array(name: str, value: Any) -> NDArray[Any]:
    """Return `value` as an integer or float array, without a copy where possible."""
    if type(value) is not np.ndarray:
        if is_lazy(value):
            value = value.compute()  # asarray would drop the masks of its chunks
        if getattr(value, "mask", None) is not None and np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries; fill them first with .filled()")
        try:
            value = np.asarray(value)
        except ValueError:
            raise ValueError(f"{name} has rows of different lengths; pad them with zeros") from None
    if value.dtype.kind == "O" and all(type(item) in (int, float) for item in value.flat):
        return value.astype(np.float64)
    if value.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold integers or floats, got {value.dtype}")
    return value


def random_generator(rng: Any) -> "np.random.Generator":
    """Return the generator for a seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a seed of 0 or more, or a Generator; got {rng!r}") from None


def checked_level(level: Any) -> float:
    """Validate the probability of an interval."""
    level = real_number("level", level)
    if not 0 < level <= 0.999:
        raise ValueError(f"level must be in (0, 0.999], such as 0.95; got {level:g}")
    return level


def checked_workers(workers: Any) -> int:
    """Return the number of threads that the option `workers` asks for."""
    workers = whole_number("workers", workers, -1, 1024)
    if not workers:
        raise ValueError("workers must be at least 1, or -1 for one on each core")
    return workers if workers > 0 else os.cpu_count() or 1
