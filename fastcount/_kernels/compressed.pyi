import numpy as np
from numpy.typing import NDArray

from fastcount._base.validation import Floats
from fastcount._kernels.band import Band

_Blocks = list[tuple[int, Floats]]

def tiled(matrix: Floats) -> Floats: ...
def compressed_band(
    photons: NDArray[np.intp],
    cutoff: int,
    photon_blocks: _Blocks,
    core_blocks: _Blocks,
    count_blocks: _Blocks,
    first_row: int,
    last_median: int,
) -> Band: ...
