from fastcount._kernels.band import Band

class Leverage:
    def __init__(self, band: Band, step: float, limit: int) -> None: ...
