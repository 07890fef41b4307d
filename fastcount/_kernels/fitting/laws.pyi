from enum import IntEnum
from typing import Any

from fastcount._base.validation import Floats

class Law(IntEnum):
    LASER_AND_THERMAL = 0
    SQUEEZED = 1
    PHOTON_ADDED = 2
    CAT = 3
    EMITTERS = 4
    TWIN_BEAM = 5
    FUNCTION = 6

class Light:
    def __init__(self, law: Law, count: int, function: Any = ...) -> None: ...

def laser_and_thermal_law(laser: float, thermal: float, share: float, length: int) -> Floats: ...
