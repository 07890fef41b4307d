from fastcount._base.validation import Floats
from fastcount._kernels.band import Band

class Fitter:
    steps: int
    def __init__(self, band: Band, counts: Floats, capacity: int) -> None: ...
    def fit(
        self, basis: Floats, offset: Floats, precision: Floats, knee: float, theta: Floats
    ) -> tuple[float, Floats, Floats]: ...
