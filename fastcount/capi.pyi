from fastcount import Reconstructor

class Solver:
    cutoff: int
    def __init__(self, reconstructor: Reconstructor) -> None: ...
