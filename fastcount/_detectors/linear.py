"""The paper's detector, with saturation and crosstalk."""

from typing import Any

from fastcount._base.validation import MAX_LENGTH, real_number, whole_number
from fastcount._detectors.base import BaseDetector, Flag, Model
from fastcount._detectors.branching import MAX_OFFSPRING, check_subcritical
from fastcount._detectors.chain import (
    EFFICIENCY,
    MAX_NOISE,
    MIN_EFFICIENCY,
    NOISE_COUNTS,
    ChainResponse,
    checked_efficiency,
    checked_noise,
)
from fastcount._kernels.chain import Chain

MAX_CROSSTALK = MAX_OFFSPRING  # of a chain; branching lowers it
CROSSTALK = Flag(
    "--crosstalk", "crosstalk", float, "X", "the chance that an avalanche sets off others"
)
BRANCHING = Flag(
    "--branching",
    "branching",
    float,
    "B",
    "how crosstalk spreads: from 0, if an avalanche fires at most one other, to 1, if it fires a"
    " Poisson number of others",
)
MAX_COUNTS = Flag("--max-counts", "max_counts", int, "K", 'the last bin means "K or more"')


class Detector(BaseDetector):
    """A photon-number-resolving detector with loss and Poisson noise.

    Parameters
    ----------
    efficiency : float
        The probability that a photon is detected, in (0, 1], with all losses included.
    noise_counts : float, default 0
        The mean number of dark and background events in a shot, before crosstalk.
    max_counts : int, optional
        The detector saturates: this count means "this many or more".
    crosstalk : float, default 0
        The probability that an avalanche sets off any others, which may do so in turn, as in a
        silicon photomultiplier. At most 0.9 for a chain, and 0.59 with a branching of 1.
    branching : float, optional
        ``1 - 1 / K``, where an avalanche can fire each of K neighbours. 0 is the geometric chain
        and 1 is the Borel model. If it is not given, the response is that of the chain, but
        errors, intervals, bounds and the test of classical light allow for any value.

    Examples
    --------
    >>> import fastcount as fc
    >>> fc.Detector(efficiency=0.5).forward(fc.states.fock(2))  # the chances of 0, 1 and 2 counts
    array([0.25, 0.5 , 0.25])
    """

    __slots__ = ("_branching",)
    _response: ChainResponse
    _MODEL = Model("linear", (EFFICIENCY, NOISE_COUNTS, CROSSTALK, BRANCHING, MAX_COUNTS))

    def __init__(
        self,
        efficiency: float,
        noise_counts: float = 0.0,
        max_counts: int | None = None,
        crosstalk: float = 0.0,
        branching: float | None = None,
    ) -> None:
        crosstalk = real_number("crosstalk", crosstalk, 0, MAX_CROSSTALK)
        if branching is not None:
            branching = real_number("branching", branching, 0, 1)
            check_subcritical(crosstalk, branching)
        self._branching = branching
        chain = Chain(
            checked_efficiency(efficiency),
            checked_noise(noise_counts, MAX_NOISE),
            crosstalk,
            0,
            -1 if max_counts is None else whole_number("max_counts", max_counts, 1, MAX_LENGTH - 1),
            branching or 0.0,
        )
        self._response = ChainResponse(chain)

    @property
    def efficiency(self) -> float:
        """The probability that a photon is detected."""
        return self._response.chain.efficiency

    @property
    def noise_counts(self) -> float:
        """The mean number of noise events in a shot."""
        return self._response.chain.noise

    @property
    def crosstalk(self) -> float:
        """The probability that an avalanche sets off any others."""
        return self._response.chain.crosstalk

    @property
    def branching(self) -> float | None:
        """How the crosstalk branches, from 0 for a chain to 1 for Borel; None if not given."""
        return self._branching

    def __repr__(self) -> str:
        shown = super().__repr__()
        # Unlike the other zeros, this one differs from leaving it out.
        return f"{shown[:-1]}, branching=0.0)" if self._branching == 0 else shown

    def _arguments(self) -> dict[str, Any]:
        chain = self._response.chain
        arguments = {
            "efficiency": chain.efficiency,
            "noise_counts": chain.noise,
            "max_counts": self.max_counts,
            "crosstalk": chain.crosstalk,
        }
        return arguments if self._branching is None else arguments | {"branching": self._branching}

    def _ranges(self) -> dict[str, tuple[float, float]]:
        return {
            "efficiency": (MIN_EFFICIENCY, 1),
            "noise_counts": (0, MAX_NOISE),
            "crosstalk": (0, MAX_CROSSTALK),
            "branching": (0, 1),
        }
