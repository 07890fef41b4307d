"""The paper's projected Landweber iteration, Eq. (11). The loop is in `_kernels/iterate.pyx`."""

import numpy as np

from fastcount._detectors.base import BaseDetector
from fastcount._kernels.band import Band, from_matrix
from fastcount._kernels.iterate import Workspace
from fastcount._solving.cutoff import Occupied
from fastcount._solving.methods.iterative import IterativePlan
from fastcount._solving.options import Options

# A step on S'S visits it once, and a step on S visits it twice. S'S is used for a batch with a
# fixed number of steps, where no stopping rule needs S p, if building it pays.
_GRAM_STEPS = 10
_GRAM_COLUMNS = 256
_GRAM_SIZE = 1.8  # times the entries of S


class Landweber(IterativePlan):
    """p <- max(p + step S'(P - S p), 0), from p = 0."""

    OPTIONS = frozenset({"parity", "support", "step", "iterations", "max_iterations"})

    def __init__(self, detector: BaseDetector, options: Options, occupied: Occupied | None) -> None:
        super().__init__(detector, options, occupied)
        if options.step is None:
            self.step = 1 / self.band.bound
            self.options = options.chosen(options.method, options.cutoff, self.step)
        else:
            self.step = options.step
            _check_step(self.band, self.step)
        self._gram: Band | None = None
        self._gram_is_due = (
            options.iterations or 0
        ) >= _GRAM_STEPS and self.band.columns <= _GRAM_COLUMNS

    def new_workspace(self) -> Workspace:
        return self.workspace_for(self.step)

    def gram(self) -> Band | None:
        # No lock, which a fork could inherit while it is held. At worst two threads build it.
        if self._gram_is_due:
            band = self.band
            product = np.asfortranarray(band.adjoint(band.forward(np.eye(band.columns))))
            gram = from_matrix(product, np.arange(band.columns), band.columns)
            self._gram = gram if gram.entries < _GRAM_SIZE * band.entries else None
            self._gram_is_due = False
        return self._gram


def _check_step(band: Band, step: float) -> None:
    """Refuse a step at or past 2 / norm(S)^2, which the cheap bound alone may overstate."""
    x, lower = np.ones(band.columns), 0.0
    upper = band.bound
    for _ in range(1000):
        if step * upper < 2 or upper - lower < 1e-4 * upper:
            break
        # The power method on A = S'S. As A is not negative, its largest eigenvalue lies between
        # x'A x / x'x and the largest (A x)[n] / x[n].
        image = band.adjoint(band.forward(x))
        lower, upper = float(x @ image / (x @ x)), min(upper, float((image / x).max()))
        x = np.maximum(image / image.max(), 1e-100)
        if step * lower > 2.2:
            break
    if step * upper >= 2:
        raise ValueError(
            f"step={step:g} would diverge; on this response it must be below {2 / upper:.4g}"
            " (leave it out for a safe one)"
        )
