"""Scores the intervals of distributions, entry by entry."""

import numpy as np

from helpers.harness import Row

NOTABLE = 0.02  # of the peak; the vacuum is scored, but is not taken as the peak
FEWEST_RUNS = 20  # in which an entry must be notable, to be scored on its own


class Tally:
    """The coverage of each entry over many runs, and their widths."""

    def __init__(self) -> None:
        self.hits: dict[tuple[int, ...], list[bool]] = {}
        self.shares: list[float] = []
        self.widths: list[float] = []
        self.errors: list[float] = []

    def add(self, truth: np.ndarray, p: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        shape = np.maximum(truth.shape, p.shape)
        truth, p, low, high = (
            np.pad(x, [(0, n) for n in shape - x.shape]) for x in (truth, p, low, high)
        )
        notable = truth > NOTABLE * truth.flat[1:].max()
        is_held = (low <= truth) & (truth <= high)
        for at in map(tuple, np.argwhere(notable)):
            self.hits.setdefault(at, []).append(is_held[at])
        self.shares.append(is_held[notable].mean())
        notable.flat[0] = False
        self.widths.append((high - low)[notable].sum() / 2 / truth[notable].sum())
        self.errors.append(np.abs(p - truth)[notable].sum() / truth[notable].sum())

    def row(self, name: str, more: str = "") -> Row:
        worst = min(
            (np.mean(x) for x in self.hits.values() if len(x) >= FEWEST_RUNS), default=np.nan
        )
        note = (
            f"worst entry {worst:.0%}; half-width {np.median(self.widths):.1%},"
            f" error {np.median(self.errors):.1%}{more}"
        )
        return Row(name, 100 * np.mean(self.shares), "%", goal=">= 90", note=note)
