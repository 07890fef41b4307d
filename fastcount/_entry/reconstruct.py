"""The entry point for one call."""

from typing import Any

from fastcount._base.validation import checked_workers
from fastcount._entry.result.result import Result
from fastcount._reconstruction.first_call import solve_by_default
from fastcount._reconstruction.methods.registry import checked_options
from fastcount._reconstruction.solving import Progress, solve


def reconstruct(
    counts: Any,
    detector: Any,
    *,
    method: str = "auto",
    cutoff: int | None = None,
    parity: str | None = None,
    support: Any = None,
    step: float | None = None,
    entropy: float | None = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    check: bool = True,
    drop_strays: bool = False,
    shots: float | None = None,
    workers: int = 1,
    progress: Progress = None,
    intervals: bool = False,
    level: float = 0.95,
    efficiency_error: float = 0.0,
    noise_error: float = 0.0,
    crosstalk_error: float = 0.0,
    pool: bool = False,
) -> Result:
    """Turn a measured histogram into the photon-number distribution of the light.

    Parameters
    ----------
    counts : array_like, mapping, Series, xarray, UHI histogram, Measurement, Spectrum or Dask
        ``counts[m]`` is the number of shots with m counts. Shape (..., bins) is a batch, and so is
        a list of histograms of any lengths.
    detector : detector, Calibration, DetectorMap or list
        The last two give each histogram of a batch its own.
    method : {"auto", "landweber", "em", "adaptive", "direct"}
        "auto" gives the paper's Landweber iteration where that is sound, and
        expectation-maximisation ("em") elsewhere; with `step` or `iterations` it is Landweber.
        "adaptive" is a Bayesian average, and "direct" the paper's unstable inverse series.
    cutoff : int, optional
        The length of ``p``. By default it covers the highest count that is not a stray.
    parity : {"even", "odd"}, optional
        Allow only these photon numbers.
    support : array_like of bool, optional
        Allow only the photon numbers where this mask is true. Its length is the cutoff.
    step : float, optional
        Landweber's relaxation parameter. The default is safe, and for a linear detector is
        its efficiency.
    entropy : float, optional
        The strength of EM's entropy regularisation, up to 0.1. 1e-3 is usual.
    iterations : int, optional
        Run exactly this many steps. By default the data decide when to stop.
    max_iterations : int, optional
        A cap on the automatic stop. The default allows about a second, and at least 2000 steps.
        That default does not count the steps that EM passes in leaps.
    check : bool, default True
        Whether to check the counts, and that the detector, prior, cutoff and p explain them.
    drop_strays : bool, default False
        Whether to leave out a few shots that lie far above all others.
    shots : float, optional
        The number of shots, when `counts` holds probabilities.
    workers : int, default 1
        Threads for a batch; -1 means one for each core.
    progress : bool or callable, optional
        True shows progress on standard error, and for a batch a callable gets (done, total). By
        default one solve shows it on a terminal, once it has lasted a second.
    intervals : bool, default False
        Whether to set ``result.uncertainty``. The method is then "adaptive", unless you name one or
        one of its options. The intervals of another method are widened to hold its p.
    level, efficiency_error, noise_error, crosstalk_error : float
        For the intervals, as in `moments`.
    pool : bool, default False
        Whether the histograms of a batch are runs of one light, as through an attenuator. They then
        give one result, whose `counts` and `pulls` have a row for each run. The method is chosen as
        for `intervals`.

    Returns
    -------
    Result

    Warns
    -----
    ReconstructionWarning
        If the result should not be trusted as it is.

    Examples
    --------
    >>> import fastcount as fc
    >>> detector = fc.Detector(0.5)
    >>> counts = [6667, 2222, 741, 247, 82, 27, 9, 3, 1]  # thermal light of mean 1
    >>> result = fc.reconstruct(counts, detector)
    >>> print(result.p[:2].round(2), f"{result.mean:.2f}")
    [0.5  0.25] 1.00 +- 0.02
    """
    if (
        cutoff is iterations is max_iterations is None
        and step is entropy is shots is None
        and parity is support is None
        and progress is None
        and check is True
        and drop_strays is intervals is pool is False
        and type(method) is str
        and method == "auto"
        and type(workers) is int
        and workers == 1
        and level == 0.95
        and not (efficiency_error or noise_error or crosstalk_error)
        and (result := solve_by_default(Result, counts, detector)) is not None
    ):
        return result
    steps = step, entropy, iterations, max_iterations
    if (intervals or pool) and method == "auto" and set(steps) == {None}:
        method = "adaptive"
    options = checked_options(
        method,
        cutoff,
        parity,
        support,
        step,
        entropy,
        iterations,
        max_iterations,
        check,
        drop_strays,
    )
    if type(workers) is not int or workers != 1:
        workers = checked_workers(workers)
    errors = efficiency_error, noise_error, crosstalk_error
    if pool:
        from fastcount._counts.experiment import experiment_of
        from fastcount._entry.pooling import pooled

        experiment = experiment_of(counts, detector, shots)._replace(errors=errors)
        return pooled(experiment, options, level, bool(intervals))
    if intervals:
        from fastcount._entry.with_intervals import with_intervals

        return with_intervals(counts, shots, detector, options, level, errors, workers, progress)
    if level != 0.95 or efficiency_error or noise_error or crosstalk_error:
        raise ValueError("level and the detector's errors are for intervals; pass intervals=True")
    return solve(Result, counts, shots, detector, options, set(), workers, progress)
