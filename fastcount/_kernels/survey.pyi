from fastcount._detector_base import Limits
from fastcount._validate import Floats

def describe(
    counts: Floats, shots: float, needs_shots: bool, limits: Limits
) -> tuple[int, int, int, int, float, float]: ...
