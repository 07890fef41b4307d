"""Lays a plan and its runs out as the kernels' one vector of values, and gives their likelihood."""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from fastcount._base.statistics import resized
from fastcount._base.validation import Floats
from fastcount._detectors.base import BaseDetector
from fastcount._fitting.models import LEAST_TRANSMISSION, Parameter, Values
from fastcount._fitting.plan import Plan
from fastcount._fitting.runs import Run
from fastcount._fitting.sensors import Errors, Sensor
from fastcount._kernels.fitting.likelihood import Likelihood
from fastcount._kernels.fitting.prediction import Arm, Prediction

_ZERO, _ONE = 0, 1  # the slots of those constants
LARGEST = 1e15
_MOST_FREE = 150
_MOST_CELLS = 2**21  # of a joint table, or of the events behind it
_LOSS_STARTS = 0.9, 0.3
_BACKGROUND_START = 0.1  # of the light
_OF_A_SCALE = 0.01  # its unit against that of other parameters, as it may truly be small
_NUDGES = 1e3  # a detector's parameter has a unit of so many errors, to rise above its rounding


class Prepared:
    """A run as every model sees it."""

    def __init__(self, run: Run, errors: Sequence[Errors]) -> None:
        counts = run.counts
        shots = float(np.add.reduce(counts, None))
        histograms = [counts] if counts.ndim == 1 else [counts.sum(axis=1), counts.sum(axis=0)]
        self.sensors = [
            Sensor(detector, histogram, shots, own)
            for detector, histogram, own in zip(run.detectors, histograms, errors, strict=True)
        ]
        if (
            counts.ndim == 2
            and math.prod(max(x.cells, x.cutoff) for x in self.sensors) > _MOST_CELLS
        ):
            raise ValueError(
                f"a joint table of shape {counts.shape} is too large to fit; look for stray counts"
            )
        self.counts = resized(counts, *[sensor.cells for sensor in self.sensors])
        # Fewer shots divide the run's log-likelihood, and so widen the intervals and ease the test.
        self.inflation = run.inflation
        self.seen = self.counts if run.inflation == 1 else self.counts / run.inflation


class Free(NamedTuple):
    """A parameter that the search moves."""

    label: str  # with the number of its run if it has one; "" for a detector's, which is not shown
    parameter: Parameter
    slot: int


class Problem:
    """The likelihood of a plan.

    Attributes
    ----------
    values : list of float
        Every slot, with what is known filled in.
    free : list of Free
        In the kernel's order. It lacks a whole number, whose slot is `whole`.
    slots : list of dict
        For each run, the slot of each parameter of its light, and of its efficiency.
    priors : int
        How many of the free ones a calibration or a stated error holds.
    """

    def __init__(self, plan: Plan, runs: list[Prepared]) -> None:
        self.plan, self.runs = plan, runs
        self.values = [0.0, 1.0]
        self.free: list[Free] = []
        self.whole: Free | None = None
        self.slots: list[dict[str, int]] = []
        self.priors = 0
        self._shared: dict[Hashable, int] = {}
        self._ranges: list[tuple[int, float, float, float, bool]] = []
        self._weights: list[tuple[int, int, float]] = []
        # For each run and axis, the slot and the factor of each varied parameter of its detector.
        self._varied: list[list[dict[str, tuple[int, float]]]] = []
        self._run_errors: dict[int, float] = {}  # of the efficiency at each place in `free`
        self.predictions = [self._prediction(i, run) for i, run in enumerate(runs)]
        if len(self.free) > _MOST_FREE:
            raise ValueError(
                f"the fit would have {len(self.free)} parameters, past the limit of {_MOST_FREE};"
                " fit fewer runs at once"
            )
        if self._run_errors:
            # Nothing says whether the runs share those errors, so both are allowed for.
            errors = np.array(list(self._run_errors.values()))
            self._hold(list(self._run_errors), np.diag(errors**2) + np.outer(errors, errors))
        centre = [self.values[x.slot] for x in self.free]
        self.likelihood = Likelihood(
            self.predictions, len(self.values), self._ranges, centre, self._weights
        )

    def _prediction(self, i: int, run: Prepared) -> Prediction:
        plan = self.plan
        slots, known = {"": _ZERO}, plan.known_of(i)
        for name, parameter in plan.parameters.items():
            if (label := plan.label(name, i)) not in self._shared:
                sensor = run.sensors[0]
                self._shared[label] = self._add_light(label, parameter, known.get(name), sensor)
            slots[name] = self._shared[label]
        self.slots.append(slots)
        self._varied.append([])
        arms = [self._arm(i, axis) for axis in range(len(run.sensors))]
        arguments = [slots[name] for name in plan.model.arguments]
        return Prediction(run.seen, plan.model.light, arguments, arms)

    def _add_light(
        self, label: str, parameter: Parameter, known: float | None, sensor: Sensor
    ) -> int:
        if known is not None:
            return self._add(max(parameter.searched(known), parameter.floor or -math.inf))
        if parameter.choices:
            self.whole = Free(label, parameter, self._add(0.0))
            return self.whole.slot
        if parameter.unit is not None:
            unit = parameter.unit
        elif parameter.is_inverse:
            unit = 0.0 if parameter.floor else 1 / max(1.0, sensor.events)
        else:
            unit = min(sensor.events / sensor.values["efficiency"], parameter.high)
            unit *= _OF_A_SCALE if parameter.floor else 1
        return self._add_free(label, parameter, 0.0, unit)

    def _add(self, value: float) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def _add_free(self, label: str, parameter: Parameter, value: float, unit: float) -> int:
        slot = self._add(value)
        low, high = limits_of(parameter)
        self.free.append(Free(label, parameter, slot))
        self._ranges.append((slot, low, high, unit, parameter.floor > 0))
        return slot

    def _arm(self, i: int, axis: int) -> Arm:
        sensor, suffix = self.runs[i].sensors[axis], self.plan.model.suffixes[axis]
        name, slots = "efficiency" + suffix, self.slots[i]
        efficiency = sensor.values["efficiency"]
        of_detector = {}
        if sensor.uncertain or sensor.open:
            of_detector = self._detector_slots(i, axis, is_free=name in self.plan.free)
        if name in self.plan.free:
            slots[name] = self._free_efficiency(i, axis, name)
        elif sensor.run_error:
            self._run_errors[len(self.free)] = sensor.run_error
            slots[name] = self._add_efficiency(sensor, efficiency)
        else:
            slots[name] = of_detector.get("efficiency", _ONE)
        # Runs that share an efficiency keep the ratios of those that their detectors state.
        attenuation = efficiency / self.values[slots[name]]
        varied = {x: (slot, 1.0) for x, slot in of_detector.items()}
        self._varied[i].append(varied | {"efficiency": (slots[name], attenuation)})
        own = [slots["transmission" + suffix], slots["background" + suffix], slots[name], _ZERO]
        if sensor.adds_noise:
            own[3] = of_detector.pop("noise_counts", 0) or self._add(sensor.values["noise_counts"])
        if sensor.is_direct:
            return Arm(own, attenuation, sensor.cells, sensor.cutoff, None, ())
        of_detector.pop("efficiency", None)
        build = functools.partial(sensor.response, list(of_detector))
        return Arm(own, attenuation, sensor.cells, sensor.cutoff, build, list(of_detector.values()))

    def _free_efficiency(self, i: int, axis: int, name: str) -> int:
        if not self.runs[i].sensors[axis].has_efficiency:
            raise ValueError(
                "a measured response has no efficiency to free; free the transmission instead"
            )
        if self.runs[i].sensors[axis].run_error:
            raise ValueError(
                "a free efficiency keeps the exact ratios between the runs, so it cannot have an"
                " efficiency_error for each run; free the transmission instead"
            )
        if (label := self.plan.label(name, i)) not in self._shared:
            runs = self.runs if label == name else self.runs[i : i + 1]
            highest = max(run.sensors[axis].values["efficiency"] for run in runs)
            parameter = Parameter(name, 0.0, 1.0, floor=min(LEAST_TRANSMISSION, highest / 1e3))
            self._shared[label] = self._add_free(label, parameter, highest, highest * _OF_A_SCALE)
        return self._shared[label]

    def _detector_slots(self, i: int, axis: int, is_free: bool) -> dict[str, int]:
        """Return those of the uncertain parameters. Runs on the same sensor share them."""
        sensor = self.runs[i].sensors[axis]
        identity = axis, _identity(sensor)
        slots, new = {}, []
        for name in [*sensor.uncertain, *sensor.open]:
            if name == "efficiency" and is_free:
                continue
            key = (i, axis, name) if name.startswith("own") else (identity, name)
            if key not in self._shared:
                self._shared[key] = self._add_uncertain(sensor, axis, name)
                if name not in sensor.open:
                    new.append((len(self.free) - 1, sensor.uncertain[name]))
            slots[name] = self._shared[key]
        if new:
            places, own_places = zip(*new, strict=True)
            self._hold(places, sensor.covariance[np.ix_(own_places, own_places)])
        return slots

    def _hold(self, places: Sequence[int], covariance: Floats) -> None:
        """Keep the parameters at these places of `free` near their stated values."""
        weights = _inverse(covariance)
        self._weights += [(places[a], places[b], x) for (a, b), x in np.ndenumerate(weights)]
        self.priors += len(places)

    def _add_efficiency(self, sensor: Sensor, value: float) -> int:
        low, high = sensor.range_of("efficiency")
        return self._add_free("", Parameter("efficiency", 0.0, high, floor=low), value, 0.0)

    def _add_uncertain(self, sensor: Sensor, axis: int, name: str) -> int:
        low, high = sensor.range_of(name)
        value = sensor.values[name]
        if name == "efficiency":
            others = (run.sensors[axis] for run in self.runs)
            value = max(x.values[name] for x in others if _identity(x) == _identity(sensor))
            return self._add_efficiency(sensor, value)
        place = sensor.uncertain.get(name)
        error = high - low if place is None else math.sqrt(sensor.covariance[place, place])
        unit = min(_NUDGES * error, 100 * (high - low))
        return self._add_free("", Parameter(name, low, high), value, unit)

    def of_light(self, values: list[float]) -> Values:
        """Return the parameters of the light by their labels, as users see them."""
        return {
            self.plan.label(name, i): parameter.searched(values[slots[name]])
            for i, slots in enumerate(self.slots)
            for name, parameter in self.plan.parameters.items()
        }

    def detectors(self, values: list[float]) -> tuple[tuple[BaseDetector, ...], ...]:
        """Return those of each run, with what was fitted of them."""
        found = []
        for run, varied in zip(self.runs, self._varied, strict=True):
            of_run = []
            for sensor, own in zip(run.sensors, varied, strict=True):
                changes = {name: values[slot] * factor for name, (slot, factor) in own.items()}
                of_run.append(sensor.changed(changes))
            found.append(tuple(of_run))
        return tuple(found)

    def starts(self, whole: int | None = None) -> list[list[float]]:
        """Return lists of values to search from, for one choice of the whole number."""
        plan, values = self.plan, self.values
        chosen: Values = {}
        if self.whole is not None and whole is not None:
            values = values.copy()
            values[self.whole.slot] = whole
            chosen[self.whole.label] = whole
        is_lossy = any(name.startswith(("transmission", "efficiency")) for name in plan.free)
        # The brightest run comes last, and so sets what is shared.
        order = sorted(range(len(self.runs)), key=lambda i: self.runs[i].sensors[0].events)
        starts = []
        for loss in _LOSS_STARTS if is_lossy else (1.0,):
            of_runs = [self._guesses(i, plan.known_of(i) | chosen, loss) for i in order]
            for guesses in zip(*of_runs, strict=True):
                start = values.copy()
                for i, guess in zip(order, guesses, strict=True):
                    for name in guess.keys() & plan.free:
                        parameter = plan.parameters.get(name)
                        value = parameter.searched(guess[name]) if parameter else guess[name]
                        start[self.slots[i][name]] = value
                for slot, low, high, _, _ in self._ranges:
                    start[slot] = min(max(start[slot], low), high)
                starts.append(start)
        return starts

    def _guesses(self, i: int, known: Values, loss: float) -> list[Values]:
        """Return guesses that give about the mean count of run i."""
        common, mean = {}, 0.0
        for axis, suffix in enumerate(self.plan.model.suffixes):
            efficiency, transmission = "efficiency" + suffix, "transmission" + suffix
            background = "background" + suffix
            is_free = efficiency in self.plan.free
            common[efficiency] = loss if is_free else self.values[self.slots[i][efficiency]]
            common[transmission] = max(known.get(transmission, loss), LEAST_TRANSMISSION)
            seen = common[efficiency] * self._varied[i][axis]["efficiency"][1]
            arriving = self.runs[i].sensors[axis].events / seen
            common[background] = known.get(background, _BACKGROUND_START * arriving)
            own = max(arriving - common[background], 0.01 * arriving) / common[transmission]
            if axis and transmission in self.plan.free:  # both beams hold the same pairs
                common[transmission] *= own / mean
            elif axis and is_free:
                common[efficiency] *= own / mean
            mean = mean or own
        return [common | guess for guess in self.plan.model.starts(mean, known)]


def limits_of(parameter: Parameter) -> tuple[float, float]:
    """Return the range in which the search moves a parameter."""
    _, low, high, *_ = parameter
    if parameter.is_inverse:
        low, high = 1 / high, 1 / low
    return max(low, parameter.floor or -LARGEST), min(high, LARGEST)


def _identity(sensor: Sensor) -> Hashable:
    """Return what is the same for one detector behind different attenuators."""
    others = (x for x in sensor.values.items() if not x[0].startswith(("efficiency", "own")))
    given = [place for name, place in sensor.uncertain.items() if not name.startswith("own")]
    return tuple(others), sensor.covariance[np.ix_(given, given)].tobytes()


def _inverse(covariance: Floats) -> Floats:
    errors = np.sqrt(np.diag(covariance))
    scale = np.outer(errors, errors)  # a dead time's error is a billionth of the others
    return np.linalg.inv(covariance / scale + 1e-9 * np.eye(len(errors))) / scale
