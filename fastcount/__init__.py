"""Photon-number distributions from photon-counting histograms.

Describe the counter with `Detector`, then call `reconstruct`.
"""

import importlib as _importlib
import typing as _typing

from ._unshadow import built_package as _built_package

__path__[:] = [_built_package(__path__[0])]

from ._detectors import ClickDetector, Detector
from ._instruction_sets import instruction_set, instruction_sets, set_instruction_set
from ._reconstruct import Reconstructor, reconstruct
from ._result import Result
from ._version import __version__
from ._warn import ReconstructionWarning

if _typing.TYPE_CHECKING:
    from . import metrics, states
    from ._accumulator import Accumulator
    from ._calibration import Calibration, calibrate
    from ._gates import GateCounter
    from ._goodness import GoodnessOfFit
    from ._intervals import Uncertainty
    from ._measured_detector import MeasuredDetector
    from ._moments import FactorialMoments, factorial_moments
    from ._reading import Measurement, read_counts
    from ._simulate import simulate
    from ._storage import load
    from ._uncertainty import uncertainty

# What a first solve does not need is imported on first use.
_LAZY = {
    "Accumulator": "_accumulator",
    "Calibration": "_calibration",
    "FactorialMoments": "_moments",
    "GateCounter": "_gates",
    "GoodnessOfFit": "_goodness",
    "MeasuredDetector": "_measured_detector",
    "Measurement": "_reading",
    "Uncertainty": "_intervals",
    "calibrate": "_calibration",
    "factorial_moments": "_moments",
    "load": "_storage",
    "read_counts": "_reading",
    "simulate": "_simulate",
    "uncertainty": "_uncertainty",
}

__all__ = [
    "Accumulator",
    "Calibration",
    "ClickDetector",
    "Detector",
    "FactorialMoments",
    "GateCounter",
    "GoodnessOfFit",
    "MeasuredDetector",
    "Measurement",
    "ReconstructionWarning",
    "Reconstructor",
    "Result",
    "Uncertainty",
    "__version__",
    "calibrate",
    "factorial_moments",
    "instruction_set",
    "instruction_sets",
    "load",
    "metrics",
    "read_counts",
    "reconstruct",
    "set_instruction_set",
    "simulate",
    "states",
    "uncertainty",
]

if not _typing.TYPE_CHECKING:  # a type checker would let any misspelt name pass

    def __getattr__(name: str) -> object:
        if name in ("metrics", "states"):
            return _importlib.import_module(f"{__name__}.{name}")
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(
            _importlib.import_module(f"{__name__}.{_LAZY[name]}"), name
        )
        return value


def __dir__() -> list[str]:
    return __all__
