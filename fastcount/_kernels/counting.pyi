from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._kernels.marks import Marker

def tally(
    values: NDArray[np.integer[Any]], histogram: NDArray[np.int64], marker: Marker
) -> int: ...
def trimmed(histogram: NDArray[np.int64]) -> NDArray[np.int64]: ...
def added(first: NDArray[np.int64], second: NDArray[np.int64]) -> NDArray[np.int64]: ...
