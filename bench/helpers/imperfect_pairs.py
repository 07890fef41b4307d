"""Drawn experiments on two modes whose light is near an ideal state, and never in it."""

from collections.abc import Callable, Iterator

import numpy as np

import fastcount as fc
from fastcount import states
from helpers.cases import spread
from helpers.two_modes import Experiment, split

Family = Callable[[np.random.Generator], np.ndarray]


def through(p: np.ndarray, *paths: tuple[float, float]) -> np.ndarray:
    """Pass each mode through its transmission, and add its Poisson background."""
    a, b = (fc.Detector(*x).response(n + 6, n) for x, n in zip(paths, p.shape, strict=True))
    p = a @ p @ b.T
    return p / p.sum()


def lossy(p: np.ndarray, rng: np.random.Generator, most: float = 0.2) -> np.ndarray:
    return through(p, *((1 - spread(rng, 0.01, most), 0) for _ in "ab"))


def impure(p: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return through(p, *((1 - spread(rng, 0.01, 0.2), spread(rng, 0.003, 0.1)) for _ in "ab"))


def single_pair(rng: np.random.Generator) -> np.ndarray:
    one, two = rng.uniform(0.1, 0.9), spread(rng, 1e-3, 0.03)
    return lossy(np.diag([1 - one - two, one, two]), rng, 0.4)


def unequal_modes(rng: np.random.Generator) -> np.ndarray:
    mean, share = spread(rng, 0.3, 3), spread(rng, 0.03, 0.3)
    pairs = np.convolve(states.thermal(mean * (1 - share)), states.thermal(mean * share))
    return lossy(np.diag(pairs[:70]), rng)


def subtracted(rng: np.random.Generator) -> np.ndarray:
    p = states.twin_beam(spread(rng, 0.3, 1.5))
    return impure((p * np.arange(len(p))[:, None])[1:], rng)


def bunched(rng: np.random.Generator) -> np.ndarray:
    apart = spread(rng, 0.01, 0.3)
    together = (1 - apart) / 2
    return impure(np.array([[0, 0, together], [0, apart, 0], [together, 0, 0]]), rng)


TUNED: dict[str, Family] = {
    "pairs after a loss": lambda rng: lossy(states.twin_beam(spread(rng, 0.2, 2.5)), rng, 0.3),
    "pairs on a background": lambda rng: through(
        states.twin_beam(spread(rng, 0.3, 5), spread(rng, 1, 30)),
        *((1, spread(rng, 0.01, 0.5)) for _ in "ab"),
    ),
    "faint pairs": lambda rng: lossy(
        states.twin_beam(spread(rng, 0.01, 0.2), spread(rng, 1, 5), spread(rng, 1e-3, 0.02)), rng
    ),
    "split thermal": lambda rng: impure(
        split(states.thermal(spread(rng, 0.5, 5)), rng.uniform(0.3, 0.7)), rng
    ),
    "laser beside thermal": lambda rng: np.outer(
        states.coherent(spread(rng, 0.5, 8)), states.thermal(spread(rng, 0.3, 3))
    ),
    "split Fock": lambda rng: impure(split(states.fock(rng.integers(1, 5))), rng),
    "split squeezed": lambda rng: impure(split(states.squeezed_vacuum(rng.uniform(0.4, 1))), rng),
}
HELD_OUT: dict[str, Family] = {
    "pairs in unequal modes": unequal_modes,
    "lossy pairs in many modes": lambda rng: impure(
        states.twin_beam(spread(rng, 1, 8), spread(rng, 3, 100)), rng
    ),
    "single-photon pairs": single_pair,
    "photon-subtracted pairs": subtracted,
    "two-photon interference": bunched,
    "split multimode thermal": lambda rng: split(
        states.twin_beam(spread(rng, 1, 8), spread(rng, 1.2, 10)).sum(axis=0), rng.uniform(0.3, 0.7)
    ),
    "two squeezed modes": lambda rng: impure(
        np.outer(*(states.squeezed_vacuum(rng.uniform(0.4, 0.9)) for _ in "ab")), rng
    ),
    "photon beside a laser": lambda rng: impure(
        np.outer([0.1, 0.88, 0.02], states.coherent(spread(rng, 0.5, 5))), rng
    ),
}


def drawn(family: Family, seed: int, count: int) -> Iterator[Experiment]:
    """Draw the light, efficiencies from 0.2 to 0.9, noise, and 10,000 to 10 million shots."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        efficiency = rng.uniform(0.22, 0.82)
        detectors = [
            fc.Detector(efficiency * rng.uniform(0.9, 1.1), spread(rng, 1e-3, 0.1)) for _ in "ab"
        ]
        yield Experiment("", family(rng), detectors, int(spread(rng, 1e4, 1e7)))
