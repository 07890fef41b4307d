"""The entry points for the moments."""

from functools import partial
from typing import Any

from fastcount._base.validation import checked_level
from fastcount._counts.experiment import Experiment, experiment_of
from fastcount._intervals.at_once import moments_at_once
from fastcount._intervals.batches import for_each
from fastcount._intervals.estimates import check_seed, moments_of_run
from fastcount._intervals.results.estimate import UNKNOWN
from fastcount._intervals.results.moments import MomentIntervals, Moments


def moments(
    counts: Any,
    detector: Any,
    level: float = 0.95,
    rng: Any = 0,
    *,
    shots: float | None = None,
    drop_strays: bool = False,
    efficiency_error: float = 0.0,
    noise_error: float = 0.0,
    crosstalk_error: float = 0.0,
    pool: bool = False,
) -> Moments:
    """Return the mean photon number, g2, g3, g4 and Mandel's Q, each with an error and an interval.

    They come straight from the counts, and so have none of a reconstruction's bias.
    To plan a run, pass its expected probabilities with `shots`.

    Parameters
    ----------
    counts : histogram
        As in `reconstruct`. Shape (..., bins) is a batch.
    detector : detector, Calibration, DetectorMap or list
        A `Calibration` brings the errors of its parameters, with their correlations.
    level : float, default 0.95
        The probability that each interval holds the truth, at most 0.999.
    rng : int or numpy.random.Generator, default 0
        It has no effect, since the intervals take no random draws.
    shots, drop_strays
        As in `reconstruct`.
    efficiency_error, noise_error, crosstalk_error : float, default 0
        Independent standard errors of the detector's parameters. For a `Spectrum` on a detector
        with crosstalk, the last two default to half the noise and to 0.01, for late pulses.
    pool : bool, default False
        Whether the histograms of a batch are runs of one light, which together give one set of
        moments. One on/off detector at several efficiencies then measures g2. Each error of the
        detector may be a sequence, with a number for each run.

    Returns
    -------
    Moments

    Warns
    -----
    ReconstructionWarning
        If the counts cannot give g2, or their mean or width is impossible on this detector.

    Examples
    --------
    >>> from fastcount import Detector
    >>> print(f"{moments([6667, 2222, 741, 247, 82, 27, 9, 3, 1], Detector(0.5)).mean:.2f}")
    1.00 +- 0.02
    """
    check_seed(rng)
    errors = efficiency_error, noise_error, crosstalk_error
    experiment = experiment_of(counts, detector, shots)._replace(errors=errors)
    if pool:
        from fastcount._intervals.pooled.moments import pooled_moments

        return pooled_moments(experiment, set(), level=level, drop_strays=drop_strays)
    return moments_of(experiment, set(), level=level, drop_strays=drop_strays)


def moment_intervals(
    counts: Any,
    detector: Any,
    level: float = 0.95,
    rng: Any = 0,
    *,
    shots: float | None = None,
    drop_strays: bool = False,
    efficiency_error: float = 0.0,
    noise_error: float = 0.0,
    crosstalk_error: float = 0.0,
) -> MomentIntervals:
    """Return only the intervals of the mean, g2 and Mandel's Q that `moments` gives.

    Parameters
    ----------
    counts, detector, level, rng, shots, drop_strays, efficiency_error, noise_error, crosstalk_error
        As in `moments`.

    Returns
    -------
    MomentIntervals

    Examples
    --------
    >>> import fastcount as fc
    >>> detector = fc.Detector(0.5)
    >>> counts = [6667, 2222, 741, 247, 82, 27, 9, 3, 1]  # thermal light of mean 1
    >>> low, high = fc.moment_intervals(counts, detector).g2
    >>> print(low < 2 < high)
    True
    """
    check_seed(rng)
    errors = efficiency_error, noise_error, crosstalk_error
    experiment = experiment_of(counts, detector, shots)._replace(errors=errors)
    found = moments_of(experiment, set(), level=level, drop_strays=drop_strays)
    return MomentIntervals(**ends_of(found), problem=found.problem)


def moments_of(
    experiment: Experiment, warned: set[str], *, level: Any, drop_strays: bool
) -> Moments:
    """Do as `moments`."""
    level = checked_level(level)
    return for_each(
        partial(moments_of_run, level=level),
        Moments(UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN, level),
        experiment,
        warned,
        drop_strays=drop_strays,
        at_once=partial(moments_at_once, level=level),
    )


def ends_of(found: Moments) -> dict[str, Any]:
    """Return the fields that `Uncertainty` and `MomentIntervals` take from the moments."""
    estimates = {name: getattr(found, name) for name in ("mean", "g2", "mandel_q")}
    ends = {name: (estimate.low, estimate.high) for name, estimate in estimates.items()}
    return ends | {"level": found.level, "assumption": found.assumption}
