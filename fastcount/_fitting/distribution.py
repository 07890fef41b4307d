"""The distribution of the light that reaches the detector, for given values of a model."""

from collections.abc import Mapping

import numpy as np

from fastcount._base.statistics import resized
from fastcount._base.validation import MAX_LENGTH, Floats
from fastcount._fitting.models import Model
from fastcount._kernels.fitting.prediction import Arm, Prediction

_FIRST_LENGTH = 64
_TAIL = 1e-15  # the probability that p may miss


def distribution_of(model: Model, best: Mapping[str, float], runs: int) -> Floats:
    """Return p, with a row for each run if `best` has values like "mean[0]"."""
    if not any("[" in label for label in best):
        return _of_one_run(model, best)
    own = ({x.removesuffix(f"[{i}]"): value for x, value in best.items()} for i in range(runs))
    return padded([_of_one_run(model, values) for values in own])


def _of_one_run(model: Model, best: Mapping[str, float]) -> Floats:
    """Predict one shot on perfect detectors, in ever more bins until the last is empty."""
    parameters = model.parameters()
    values = [0.0, 1.0] + [x.searched(best.get(x.name, x.held or 0.0)) for x in parameters.values()]
    slots = {"": 0} | {name: 2 + i for i, name in enumerate(parameters)}
    length = _FIRST_LENGTH
    while length**model.beams <= 2 * MAX_LENGTH:
        arms = [
            Arm([slots["transmission" + x], slots["background" + x], 1, 0], 1, length, 0, None, ())
            for x in model.suffixes
        ]
        shot = np.zeros((length,) * model.beams)
        shot.flat[0] = 1
        prediction = Prediction(shot, model.light, [slots[x] for x in model.arguments], arms)
        p = prediction.expected(values).reshape(shot.shape)
        marginals = [p] if p.ndim == 1 else [p.sum(axis=1), p.sum(axis=0)]
        ends = [np.count_nonzero(np.cumsum(x[::-1]) >= _TAIL) for x in marginals]
        if max(ends) < length - 1:
            return p[tuple(map(slice, ends))].copy()
        length *= 2
    raise ValueError(
        f"the light is so bright that p would pass the limit of {MAX_LENGTH:,} entries"
    )


def padded(tables: list[Floats]) -> Floats:
    """Stack arrays of different shapes, with zeros at the ends of their axes."""
    shape = np.max([table.shape for table in tables], axis=0)
    return np.array([resized(x, *shape) for x in tables])
