import numpy as np
from numpy.typing import NDArray

def count_sorted(times: NDArray[np.int64], previous: int) -> int: ...
def select(
    times: NDArray[np.int64], wanted: NDArray[np.bool_], selected: NDArray[np.int64]
) -> int: ...
def split(
    times: NDArray[np.int64],
    is_photon: NDArray[np.bool_],
    is_trigger: NDArray[np.bool_],
    photons: NDArray[np.int64],
    triggers: NDArray[np.int64],
) -> tuple[int, int]: ...
def count_windows(
    photons: NDArray[np.int64], start: int, window: int, counts: NDArray[np.int64]
) -> int: ...
def count_gates(
    photons: NDArray[np.int64],
    triggers: NDArray[np.int64],
    opens: int,
    closes: int,
    counts: NDArray[np.int64],
) -> None: ...
