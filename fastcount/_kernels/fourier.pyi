import numpy as np
from numpy.typing import NDArray

from fastcount._base.validation import Floats
from fastcount._kernels.chain import Chain

def entries(
    chain: Chain,
    counts: NDArray[np.intp],
    photons: NDArray[np.intp],
    low: int,
    high: int,
) -> Floats: ...
