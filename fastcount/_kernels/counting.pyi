from typing import Any

import numpy as np
from numpy.typing import NDArray

def tally(values: NDArray[np.integer[Any]], histogram: NDArray[np.int64]) -> int: ...
