"""Photon-number distributions from photon-counting histograms.

Describe the counter with `Detector`, then call `reconstruct`.
"""

import importlib as _importlib
import typing as _typing

from fastcount._unshadow import built_package as _built_package

__path__[:] = [_built_package(__path__[0])]

from fastcount._analysis.reconstruct import Reconstructor, reconstruct
from fastcount._base.warn import ReconstructionWarning
from fastcount._detectors.click import ClickDetector
from fastcount._detectors.linear import Detector
from fastcount._kernels.instruction_sets import (
    instruction_set,
    instruction_sets,
    set_instruction_set,
)
from fastcount._results.result import Result
from fastcount._version import __version__

if _typing.TYPE_CHECKING:
    from fastcount import metrics, states
    from fastcount._analysis.arrivals import read_arrivals
    from fastcount._analysis.bounds import bounds
    from fastcount._analysis.calibration.calibrate import calibrate
    from fastcount._analysis.calibration.tomography import tomography
    from fastcount._analysis.factorial_moments import factorial_moments
    from fastcount._analysis.intervals.moment_intervals import moment_intervals
    from fastcount._analysis.intervals.uncertainty import uncertainty
    from fastcount._analysis.joint.moments import joint_moments
    from fastcount._analysis.joint.reconstruct import reconstruct_joint
    from fastcount._analysis.nonclassicality import nonclassicality
    from fastcount._analysis.simulate import simulate
    from fastcount._analysis.spectrum import fit_spectrum
    from fastcount._counting.accumulator import Accumulator
    from fastcount._counting.gates import GateCounter
    from fastcount._counting.joint import JointAccumulator, joint_histogram
    from fastcount._counts.joint_moments import JointMoments
    from fastcount._counts.moments import FactorialMoments
    from fastcount._detectors.dead_time import DeadTimeDetector
    from fastcount._detectors.measured import MeasuredDetector
    from fastcount._reading.joint import read_joint
    from fastcount._reading.measurement import Measurement
    from fastcount._reading.reader import read_counts
    from fastcount._results.arrivals import Arrivals
    from fastcount._results.bounds import Bounds, Nonclassicality
    from fastcount._results.calibration import Calibration
    from fastcount._results.joint.result import JointResult
    from fastcount._results.loading import load
    from fastcount._results.spectrum import Spectrum
    from fastcount._results.tomography import Tomography
    from fastcount._results.uncertainty import MomentIntervals, Uncertainty
    from fastcount._solving.diagnostics.goodness import GoodnessOfFit

# What a first solve does not need is imported on first use.
_LAZY = {
    "Accumulator": "_counting.accumulator",
    "Arrivals": "_results.arrivals",
    "Bounds": "_results.bounds",
    "Calibration": "_results.calibration",
    "DeadTimeDetector": "_detectors.dead_time",
    "FactorialMoments": "_counts.moments",
    "GateCounter": "_counting.gates",
    "GoodnessOfFit": "_solving.diagnostics.goodness",
    "JointAccumulator": "_counting.joint",
    "JointMoments": "_counts.joint_moments",
    "JointResult": "_results.joint.result",
    "MeasuredDetector": "_detectors.measured",
    "Measurement": "_reading.measurement",
    "MomentIntervals": "_results.uncertainty",
    "Nonclassicality": "_results.bounds",
    "Spectrum": "_results.spectrum",
    "Tomography": "_results.tomography",
    "Uncertainty": "_results.uncertainty",
    "bounds": "_analysis.bounds",
    "calibrate": "_analysis.calibration.calibrate",
    "factorial_moments": "_analysis.factorial_moments",
    "fit_spectrum": "_analysis.spectrum",
    "joint_histogram": "_counting.joint",
    "joint_moments": "_analysis.joint.moments",
    "load": "_results.loading",
    "moment_intervals": "_analysis.intervals.moment_intervals",
    "nonclassicality": "_analysis.nonclassicality",
    "read_arrivals": "_analysis.arrivals",
    "read_counts": "_reading.reader",
    "read_joint": "_reading.joint",
    "reconstruct_joint": "_analysis.joint.reconstruct",
    "simulate": "_analysis.simulate",
    "tomography": "_analysis.calibration.tomography",
    "uncertainty": "_analysis.intervals.uncertainty",
}

__all__ = [
    "Accumulator",
    "Arrivals",
    "Bounds",
    "Calibration",
    "ClickDetector",
    "DeadTimeDetector",
    "Detector",
    "FactorialMoments",
    "GateCounter",
    "GoodnessOfFit",
    "JointAccumulator",
    "JointMoments",
    "JointResult",
    "MeasuredDetector",
    "Measurement",
    "MomentIntervals",
    "Nonclassicality",
    "ReconstructionWarning",
    "Reconstructor",
    "Result",
    "Spectrum",
    "Tomography",
    "Uncertainty",
    "__version__",
    "bounds",
    "calibrate",
    "factorial_moments",
    "fit_spectrum",
    "instruction_set",
    "instruction_sets",
    "joint_histogram",
    "joint_moments",
    "load",
    "metrics",
    "moment_intervals",
    "nonclassicality",
    "read_arrivals",
    "read_counts",
    "read_joint",
    "reconstruct",
    "reconstruct_joint",
    "set_instruction_set",
    "simulate",
    "states",
    "tomography",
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
