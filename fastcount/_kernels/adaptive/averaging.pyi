from collections.abc import Callable

from fastcount._base.validation import Floats
from fastcount._kernels.iterate import Workspace

class Averager:
    def __init__(self, pilot: Workspace, priors: Floats) -> None: ...
    def solve(
        self,
        counts: Floats,
        shots: float,
        out: Floats,
        deviations: Floats | None,
        records: Floats,
        on_poll: Callable[[int], None] | None,
    ) -> None: ...
