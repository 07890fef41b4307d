from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcount._base.validation import Floats
from fastcount._kernels.chain import Chain

class Band:
    photons: NDArray[np.intp]
    cutoff: int
    columns: int
    first_row: int
    rows: int
    entries: int
    bound: float
    def forward(self, p: NDArray[Any]) -> Floats: ...
    def adjoint(self, w: NDArray[Any]) -> Floats: ...

def from_chain(chain: Chain, photons: NDArray[np.intp], cutoff: int, limit: int) -> Band | None: ...
def from_matrix(matrix: Floats, photons: NDArray[np.intp], cutoff: int) -> Band: ...
