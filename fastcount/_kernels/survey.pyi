from fastcount._base.validation import Floats
from fastcount._kernels.report import Report

ASSUMED_SHOTS: int

class HistogramSurvey:
    refusal: int
    first: int
    last: int
    total: float
    shots: float
    def __init__(self, counts: Floats, shots: float, needs_shots: bool, limits: object) -> None: ...
    def report(self, status: int, iterations: int, distance: float, norm: float) -> Report: ...
