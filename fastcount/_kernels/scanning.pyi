import numpy as np
from numpy.typing import NDArray

def scan(
    text: bytes,
    delimiter: int,
    decimal: int,
    wanted: NDArray[np.uint8],
    values: NDArray[np.float64],
    lines: NDArray[np.int64],
) -> int: ...
