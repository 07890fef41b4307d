from collections.abc import Callable, Sequence

from fastcount._base.validation import Floats
from fastcount._kernels.fitting.laws import Light

class Arm:
    def __init__(
        self,
        own: Sequence[int],
        attenuation: float,
        cells: int,
        cutoff: int,
        build: Callable[[tuple[float, ...]], Floats] | None,
        varied: Sequence[int],
    ) -> None: ...

class Prediction:
    slots: list[int]
    def __init__(
        self, seen: Floats, light: Light, arguments: Sequence[int], arms: Sequence[Arm]
    ) -> None: ...
    def expected(self, values: Sequence[float]) -> Floats: ...
    def beyond_cutoffs(self, values: Sequence[float]) -> list[float]: ...
