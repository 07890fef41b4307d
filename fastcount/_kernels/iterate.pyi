from collections.abc import Callable

from fastcount._detector_base import Limits
from fastcount._kernels.band import Band
from fastcount._report import Report
from fastcount._validate import Floats

class Workspace:
    def __init__(
        self,
        band: Band,
        limits: Limits,
        em: bool,
        step: float,
        entropy: float,
        limit: int,
        automatic: bool,
    ) -> None: ...
    def solve(self, counts: Floats, shots: float, start: Floats | None, out: Floats) -> Report: ...
    def solve_many(
        self,
        counts: Floats,
        shots: float,
        out: Floats,
        reports: Floats,
        gram: Band | None,
        on_poll: Callable[[], None],
    ) -> None: ...
