"""The default: Landweber where it is sound, and EM elsewhere. See `_kernels/choosing.pxd`."""

from typing import Any

from fastcount._detectors.base import BaseDetector
from fastcount._kernels.iterate import Workspace
from fastcount._kernels.report import Choice
from fastcount._solving.cutoff import Occupied
from fastcount._solving.methods.iterative import IterativePlan
from fastcount._solving.options import Options


class Automatic(IterativePlan):
    """Chooses for each histogram on its own."""

    OPTIONS = frozenset({"parity", "support", "max_iterations"})

    def __init__(self, detector: BaseDetector, options: Options, occupied: Occupied | None) -> None:
        super().__init__(detector, options, occupied)
        self._step = 1 / self.band.bound
        self._as_used: dict[float, Options] = {}  # by the choice

    def new_workspace(self) -> Workspace:
        return self.workspace_for(self._step, chooses=True)

    def options_used(self, choices: Any) -> Options:
        if type(choices) is float:
            return self._as_used.get(choices) or self._options_of(choices)
        made = choices[choices != Choice.REQUESTED]
        sound = made == Choice.SOUND
        is_uniform = len(sound) and (sound == sound[0]).all()
        return self._options_of(made[0]) if is_uniform else self.options

    def _options_of(self, choice: float) -> Options:
        method, step = ("landweber", self._step) if choice == Choice.SOUND else ("em", None)
        options = self._as_used[choice] = self.options.chosen(method, self.options.cutoff, step)
        return options
