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
        self._as_used: dict[bool, Options] = {}  # by whether Landweber ran

    def new_workspace(self) -> Workspace:
        return self.workspace_for(self._step, chooses=True)

    def options_used(self, choices: Any) -> Options:
        if type(choices) is float:
            return self._options_of(choices == Choice.SOUND)
        sound = choices[choices != Choice.REQUESTED] == Choice.SOUND
        is_uniform = len(sound) and (sound == sound[0]).all()
        return self._options_of(bool(sound[0])) if is_uniform else self.options

    def _options_of(self, landweber: bool) -> Options:
        if landweber not in self._as_used:
            method, step = ("landweber", self._step) if landweber else ("em", None)
            self._as_used[landweber] = self.options._replace(method=method, step=step)
        return self._as_used[landweber]
