"""From the tests of several figures to their widenings, and the findings that say why."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from fastcount._base.digits import counted
from fastcount._base.warn import Finding
from fastcount._drift.dependence import Powers, chance_of, excess_of

DEPENDENT, SHORT_RUN = "dependent_shots", "few_correlation_times"
ENOUGH_TIMES = 50  # correlation times in a run
_FALSE_ALARMS = 0.009  # of independent runs
_SHARE_OF_MEANS = 0.8  # of those; nearly all dependence shows in the mean
_SUSPECT = 0.25  # the chance below which a figure is widened, once another has raised the alarm
_NOTABLE = 1.05
_MARGIN = 1.5  # the fitted number of correlation times is about so unsure


class Verdict(NamedTuple):
    """What the order of a run's shots shows."""

    widening: dict[str, float]  # of the interval of each figure
    correlation_time: float = math.nan  # in shots
    findings: tuple[Finding, ...] = ()


def verdict_on(tests: Mapping[str, Powers], shots: float, blocks: int, leading: int = 1) -> Verdict:
    """Judge a run by the powers of some figures' scores. The `leading` ones are means."""
    chances = {name: chance_of(powers) for name, powers in tests.items()}
    means, others = list(chances.values())[:leading], list(chances.values())[leading:]
    groups = (means, _SHARE_OF_MEANS), (others, 1 - _SHARE_OF_MEANS)
    if not any(x * len(group) < _FALSE_ALARMS * share for group, share in groups for x in group):
        return Verdict(dict.fromkeys(tests, 1.0))
    # From here a rare count is no excuse: it may share a figure with counts that do drift.
    excesses = {
        name: excess_of(powers)
        for name, powers in tests.items()
        if min(chances[name], chance_of(Powers(powers.of_cosines))) < _SUSPECT
    }
    widening = {name: excesses[name].widening if name in excesses else 1.0 for name in tests}
    times = max(excesses.values()).correlation_times
    findings = [_dependent(widening, shots / times, shots / blocks)]
    if times < ENOUGH_TIMES * _MARGIN:
        findings.append(_short_run(times))
    return Verdict(widening, shots / times or math.nan, tuple(findings))


def _dependent(widening: dict[str, float], time: float, block: float) -> Finding:
    lasts = f"about {counted(float(f'{time:.2g}'), 'shot')}"
    if time < block:
        lasts = f"{counted(block, 'shot')} or fewer"
    factors = [f"{x:.1f} times for {name}" for name, x in widening.items() if x >= _NOTABLE]
    allowed = f"To allow for that, errors are widened {', '.join(factors)}"
    return Finding(
        DEPENDENT,
        f"the shots are not independent: the counts rise and fall together over {lasts}."
        f" {allowed if factors else 'That averages out over the run, so the errors stand'}",
        "to see it, plot the drift of the counts (.drift.plot(), or fastcount drift)",
    )


def _short_run(times: float) -> Finding:
    return Finding(
        SHORT_RUN,
        f"the run lasts only about {times:.0f} correlation times of its drift. That may be too"
        f" few to measure the drift, which takes {ENOUGH_TIMES} or more, so even the widened"
        " errors may be too small",
        "record for longer, or steady the source",
    )
