import numpy as np
from numpy.typing import NDArray

from fastcount._kernels.marks import Marker

_Times = NDArray[np.int64]
_Mask = NDArray[np.bool_]

def count_sorted(tags: _Times, previous: int) -> int: ...
def select(tags: _Times, mask: _Mask, out: _Times) -> int: ...
def split(
    tags: _Times, photon_mask: _Mask, trigger_mask: _Mask, photons_out: _Times, triggers_out: _Times
) -> tuple[int, int]: ...
def count_windows(
    photon_tags: _Times,
    start: int,
    window: int,
    held: int,
    histogram: _Times,
    crowded: _Times,
    marker: Marker,
) -> tuple[int, int, int] | None: ...
def count_gates(
    photon_tags: _Times, trigger_tags: _Times, opens: int, closes: int, out: NDArray[np.int64]
) -> None: ...
