"""Reads histograms that follow the Unified Histogram Interface, such as boost-histogram's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._base.pairs import histogram_from_pairs
from fastcount._base.validation import numeric_array
from fastcount._counts.refusals import check_open_bin
from fastcount._detectors.base import BaseDetector


def counts_of(histogram: Any, detector: BaseDetector) -> NDArray[Any]:
    """Return the histogram indexed by count, minding its offset and its flow bins."""
    if len(histogram.axes) != 1 or histogram.kind != "COUNT":
        raise ValueError("counts must be a counting histogram with one axis; project it first")
    values, variances = np.asarray(histogram.values()), histogram.variances()
    if variances is None or not np.allclose(variances, values):  # None too stands for weights
        raise ValueError("counts was scaled or filled with weights, so it does not count shots")
    axis = histogram.axes[0]
    m = numeric_array("the axis of counts", [_count_in(axis[i]) for i in range(len(axis))])
    below, above = _flow(histogram, values)
    if below:
        raise ValueError(f"counts has {below:g} shots in its underflow bin; start its axis at 0")
    keep = (m >= 0) | (values != 0)
    m, values = m[keep], values[keep]
    if not above:
        return histogram_from_pairs(m, values)
    last = int(m.max()) + 1
    if not np.array_equal(np.sort(m), np.arange(m.min(), last)) or "Category" in str(type(axis)):
        raise ValueError(f"counts has {above:g} shots outside its categories; add them to its axis")
    counts = histogram_from_pairs(np.append(m, last), np.append(values, above))
    check_open_bin(last, counts, detector)
    return counts


def _count_in(bin_: Any) -> Any:
    if not isinstance(bin_, tuple):
        return bin_
    low, high = np.ceil(np.array(bin_) - 1e-9)
    if high - low != 1:
        raise ValueError(
            f"the bin [{bin_[0]:g}, {bin_[1]:g}) of counts must hold exactly one whole number;"
            " use an integer axis"
        )
    return low


def _flow(histogram: Any, values: NDArray[Any]) -> tuple[float, float]:
    """Return the underflow and overflow, which the interface leaves optional."""
    try:
        whole = np.asarray(histogram.values(flow=True))
    except TypeError:
        return 0, 0
    extra = len(whole) - len(values)
    under = getattr(histogram.axes[0].traits, "underflow", extra == 2)
    return whole[0] if under else 0, whole[-1] if extra > under else 0
