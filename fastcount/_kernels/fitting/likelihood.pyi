from collections.abc import Sequence

from fastcount._kernels.fitting.prediction import Prediction

class Likelihood:
    def __init__(
        self,
        runs: list[Prediction],
        size: int,
        ranges: list[tuple[int, float, float, float, bool]],
        centre: Sequence[float],
        priors: list[tuple[int, int, float]],
    ) -> None: ...
