"""One detector that counts through a pulse, and is blind for a while after each count."""

import os
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, numeric_array, real_number
from fastcount._detectors.base import BaseDetector, Flag, Model
from fastcount._detectors.chain import (
    EFFICIENCY,
    MIN_EFFICIENCY,
    NOISE_COUNTS,
    checked_efficiency,
    checked_noise,
)
from fastcount._detectors.pulse_shapes import FlatPulse, ShapedPulse
from fastcount._output.source import inputs_at

MOST_AFTERPULSING = 0.5
_MOST_NOISE = 1e3
_MOST_DEAD_TIMES, _MOST_IF_SHAPED = 1e6, 1e3  # in a window
_LONGEST = 1e3  # windows; a longer dead time is surely in another unit

DEAD_TIME = Flag(
    "--dead-time", "dead_time", float, "T", "the dead time of one SPAD or SNSPD, in seconds"
)
GATE = Flag(
    "--gate",
    "window",
    float,
    "T",
    "with a dead time, the length of a shot in seconds (default: --width or --window of time tags)",
)
AFTERPULSING = Flag(
    "--afterpulsing", "afterpulsing", float, "A", "the chance that a count causes an afterpulse"
)
PROFILE = Flag(
    "--profile",
    "profile",
    str,
    "F",
    "a file with the light's intensity at equal time steps across the gate",
)


def _restored(saved: dict[str, Any]) -> dict[str, Any]:
    # A saved string must not be taken for a path.
    profile = saved.get("profile")
    return saved | {"profile": None if profile is None else np.array(profile, float)}


class DeadTimeDetector(BaseDetector):
    """One SPAD or SNSPD that counts the photons of a pulse one after another.

    It is ready as the window opens. Each count blinds it for `dead_time`, which photons that arrive
    meanwhile do not prolong. That excludes continuous light, and pulses so close that the detector
    is still dead from the last one. The photons of a pulse must arrive independently.

    Parameters
    ----------
    efficiency : float
        The probability that the ready detector counts a photon, in (0, 1], with all losses.
    dead_time, window : float
        In seconds, or both in any other unit. For a gradual recovery, give the time to half of it.
    noise_counts : float, default 0
        The mean number of noise events in a window, spread evenly over it.
    afterpulsing : float, default 0
        The probability that a count is followed by a false one as the dead time ends. At most 0.5.
    profile : array_like, str or path, optional
        The relative intensity in equal steps over the window, or a file that holds it. By default
        the pulse is flat and fills the window.

    Examples
    --------
    >>> import fastcount as fc
    >>> spad = fc.DeadTimeDetector(efficiency=1, dead_time=50e-9, window=500e-9)
    >>> spad.response(bins=3, cutoff=3)[:, 2].round(2)  # two photons may give one count
    array([0.  , 0.19, 0.81])
    """

    __slots__ = ("_given",)
    _MODEL = Model(
        "dead_time", (DEAD_TIME, GATE, EFFICIENCY, NOISE_COUNTS, AFTERPULSING, PROFILE), _restored
    )

    def __init__(
        self,
        efficiency: float,
        dead_time: float,
        window: float,
        noise_counts: float = 0.0,
        afterpulsing: float = 0.0,
        profile: Any = None,
    ) -> None:
        if isinstance(profile, str | os.PathLike):
            from fastcount._reading.series import read_profile

            self._note_inputs(inputs_at(profile))
            profile = read_profile(profile)
        shape = None if profile is None else _checked_profile(profile)
        self._given: dict[str, Any] = {
            "efficiency": checked_efficiency(efficiency),
            "dead_time": real_number("dead_time", dead_time),
            "window": real_number("window", window),
            "noise_counts": checked_noise(noise_counts, _MOST_NOISE),
            "afterpulsing": real_number("afterpulsing", afterpulsing, 0, MOST_AFTERPULSING),
            "profile": None if shape is None else tuple(shape.tolist()),
        }
        if self.window <= 0:
            raise ValueError(f"window must be positive, got {self.window:g}")
        low, high = self._ranges()["dead_time"]
        if not low <= self.dead_time <= high:
            raise ValueError(
                f"dead_time is {self.dead_time:g}, but in a window of {self.window:g} it must be"
                f" from {low:g} to {high:g}; give both in seconds. For none, use Detector"
            )
        common = self.efficiency, self.dead_time / self.window, self.noise_counts, self.afterpulsing
        is_flat = shape is None or not np.ptp(shape)
        self._response = FlatPulse(*common) if is_flat else ShapedPulse(*common, np.array(shape))

    @property
    def efficiency(self) -> float:
        """The probability that the ready detector counts a photon."""
        return self._given["efficiency"]

    @property
    def dead_time(self) -> float:
        """How long each count blinds it."""
        return self._given["dead_time"]

    @property
    def window(self) -> float:
        """How long it counts in each shot."""
        return self._given["window"]

    @property
    def noise_counts(self) -> float:
        """The mean number of noise events in a window."""
        return self._given["noise_counts"]

    @property
    def afterpulsing(self) -> float:
        """The probability that a count is followed by a false one."""
        return self._given["afterpulsing"]

    @property
    def profile(self) -> Floats | None:
        """A copy of the pulse's shape; None if it is flat."""
        return None if self._given["profile"] is None else np.array(self._given["profile"])

    def __repr__(self) -> str:
        *numbers, (_, profile) = self._given.items()
        shown = [f"{name}={value!r}" for name, value in numbers if value]
        shown += [f"profile=<{len(profile):,} steps>"] if profile else []
        return f"DeadTimeDetector({', '.join(shown)})"

    def _arguments(self) -> dict[str, Any]:
        return dict(self._given)

    def _ranges(self) -> dict[str, tuple[float, float]]:
        most = _MOST_IF_SHAPED if self._given["profile"] else _MOST_DEAD_TIMES
        return {
            "efficiency": (MIN_EFFICIENCY, 1),
            "noise_counts": (0, _MOST_NOISE),
            "dead_time": (self.window / most, self.window * _LONGEST),
            "afterpulsing": (0, MOST_AFTERPULSING),
        }


def _checked_profile(profile: Any) -> Floats:
    shape = np.array(numeric_array("profile", profile), float)
    if shape.ndim != 1 or not len(shape):
        raise ValueError(f"profile must have one intensity for each step, got shape {shape.shape}")
    if len(bad := np.flatnonzero(~np.isfinite(shape) | (shape < 0))):
        raise ValueError(
            f"profile[{bad[0]}] is {shape[bad[0]]:g}; intensities must be finite and not negative"
        )
    if not shape.any():
        raise ValueError("profile is all zero")
    if shape.max() > 1e300 / len(shape):
        raise ValueError(f"profile reaches {shape.max():.3g}, too much to add up; scale it down")
    return shape
