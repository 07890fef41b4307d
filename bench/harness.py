"""Timing and reporting that all benchmarks share."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Row:
    """One measured figure, with the difference in results and the goal beside it."""

    name: str
    value: float
    unit: str = "x"
    difference: float | None = None
    goal: str = ""
    note: str = ""

    def __str__(self) -> str:
        difference = "" if self.difference is None else f"differs {self.difference:.0e}"
        figure = f"{self.value:.4g} {self.unit}"
        return f"  {self.name:<54}{figure:>14}  {difference:<14}{self.goal:<10}{self.note}".rstrip()


def best_times(*calls: Callable[[], object], seconds: float = 0.6) -> list[float]:
    """Return each call's best time. Calls take turns, so a busy spell hits them alike."""
    repeats = []
    for call in calls:
        call()
        repeats.append(max(1, int(2e-3 / _time(call, 1))))
    best = [float("inf")] * len(calls)
    deadline, rounds = time.perf_counter() + seconds, 0
    while rounds < 3 or time.perf_counter() < deadline:
        best = [min(old, _time(*job)) for old, *job in zip(best, calls, repeats, strict=True)]
        rounds += 1
    return best


def _time(call: Callable[[], object], repeats: int) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats
