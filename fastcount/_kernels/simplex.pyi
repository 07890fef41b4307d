import numpy as np
from numpy.typing import NDArray

from fastcount._base.validation import Floats

def maximise(
    entries: Floats, basis: NDArray[np.intp], x: Floats, top: Floats, cost: Floats, most_steps: int
) -> bool: ...
