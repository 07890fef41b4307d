"""Fits a detector's parameters to runs of known light."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from fastcount._base.digits import with_error
from fastcount._base.validation import Floats, numeric_array, real_number, whole_number
from fastcount._base.warn import Finding, warn
from fastcount._calibration.likelihood import Maximum, Unknown, maximised
from fastcount._calibration.result import Calibration
from fastcount._calibration.runs import Runs
from fastcount._counts.experiment import as_inputs
from fastcount._detectors.base import BaseDetector, adjustable
from fastcount._detectors.branching import most_crosstalk
from fastcount._detectors.click import ClickDetector
from fastcount._detectors.dead_time import DeadTimeDetector
from fastcount._detectors.linear import Detector
from fastcount._detectors.parameters import parameter_names, with_named
from fastcount._detectors.splitting import MOST_CHANNELS, with_same_channel
from fastcount._output.saved import with_source
from fastcount._output.source import Source
from fastcount._reconstruction.diagnostics.goodness import ALARM, GoodnessOfFit

_MOST_POWER_ERROR = 0.25  # beyond this the efficiency's error is far from normal
# Where fits start. That of the dead time is a share of the longest that the counts allow.
_USUAL = {"crosstalk": 0.05, "afterpulsing": 0.01}
_USUAL_DEAD_TIME, _USUAL_UNEVENNESS = 0.2, 1.03
_LOOSE = 0.25  # a relative error, beyond which the error itself is unsure
# Runs with few large clusters hardly tell the branching. A prior with its range as two standard
# errors then keeps the fit steady, and leaves an error that spans that range.
_BRANCHING = Unknown(0.5, 0, 1, 1, precision=4)
# The events that join a self-triggered pulse. The prior only matters if there are too few peaks.
_PILE_UP = Unknown(1e-3, 1e-6, 10, 1e-2, precision=1)
_OWN_ERROR = Unknown(0, -30, 30, 1, precision=1)  # of a spectrum's response, in standard errors
_SMALL = {"efficiency": 1e-4, "noise_counts": 1e-4}


def calibrate(
    dark: Any,
    coherent: Any,
    *,
    crosstalk: bool = False,
    max_counts: int | None = None,
    channels: int | None = None,
    power_error: float = 0.0,
    drop_strays: bool = False,
    splitting: Any = False,
    window: float | None = None,
    profile: Any = None,
    dead_time: bool | float | None = None,
    afterpulsing: bool | float = False,
    branching: float | None = None,
    noise_splitting: Any = None,
) -> Calibration:
    """Fit efficiency and noise, and perhaps more, by maximum likelihood.

    Parameters
    ----------
    dark : histogram
        Whole counts from a run without light, or its `Spectrum`. A self-triggered one, with the
        finding "no_empty_shots", tells only the crosstalk and its branching. The noise then comes
        from coherent runs of two or more means.
    coherent : mapping or sequence of pairs
        Runs with a laser, as ``{mean photon number: histogram}`` or ``[(mean, histogram)]``.
    crosstalk : bool, default False
        Whether to fit crosstalk too, with its branching.
    max_counts : int, optional
        As in `Detector`.
    channels : int, optional
        Fit a `ClickDetector` with this many channels.
    power_error : float, default 0
        The relative standard error that all the means share, such as 0.03 for a power meter good
        to 3%. It becomes part of the efficiency's error.
    drop_strays : bool, default False
        As in `reconstruct`.
    splitting : bool or array_like, default False
        With `channels`: True to fit their shares, or the shares if they are known. The counts do
        not tell which channel is which, so fitted shares come in falling order.
    window : float, optional
        Fit a `DeadTimeDetector` with this window.
    profile : array_like, str or path, optional
        As in `DeadTimeDetector`.
    dead_time, afterpulsing : bool or float, optional
        With `window`: True to fit it, or its value if it is known. By default the dead time is
        fitted, and there is no afterpulsing.
    branching : float, optional
        With `crosstalk`: its value, if it is known; 0 is the chain. By default it is fitted.
    noise_splitting : array_like, optional
        With `channels`: the ratio of their noises, such as their dark rates, in the order of any
        known `splitting`. The number of clicks cannot tell it. By default the noises are equal.

    Returns
    -------
    Calibration

    Warns
    -----
    ReconstructionWarning
        If the model does not fit the runs, or they leave the dead time open.

    Examples
    --------
    >>> import fastcount as fc
    >>> unknown = fc.Detector(efficiency=0.4, noise_counts=0.05)
    >>> dark = fc.simulate(fc.states.fock(0), unknown, shots=1_000_000, rng=1)
    >>> laser = fc.simulate(fc.states.coherent(5), unknown, shots=1_000_000, rng=2)
    >>> round(fc.calibrate(dark, {5: laser}).detector.efficiency, 2)
    0.4
    """
    power_error = real_number("power_error", power_error, 0)
    if power_error > _MOST_POWER_ERROR:
        raise ValueError(
            f"power_error is {power_error:g}, past the limit of {_MOST_POWER_ERROR}; for 3 percent,"
            " pass 0.03"
        )
    if branching is not None:
        branching = real_number("branching", branching, 0, 1)
        if not crosstalk:
            raise ValueError("branching needs crosstalk=True too")
    given = {
        "crosstalk": bool(crosstalk),
        "branching": True if branching is None and crosstalk else branching,
        "max_counts": max_counts,
        "channels": channels,
        "splitting": splitting,
        "noise_splitting": noise_splitting,
        "window": window,
        "profile": profile,
        "dead_time": True if dead_time is None and window is not None else dead_time,
        "afterpulsing": afterpulsing,
    }
    given = {name: x for name, x in given.items() if x is not None and x is not False}
    model = _model(given)
    runs = Runs(model, dark, coherent, drop_strays)
    names = ["efficiency", "noise_counts", *(name for name, x in given.items() if x is True)]
    names = ["same_channel" if name == "splitting" else name for name in names]
    unknowns = [_unknown(name, model, runs) for name in names]
    unknowns += [_OWN_ERROR] * sum(runs.own_errors)
    own = slice(len(names), len(unknowns))
    if runs.is_self_triggered:
        if not crosstalk:
            raise ValueError(
                "dark lacks its empty shots, so it tells only the crosstalk; pass crosstalk=True"
                " (--fit-crosstalk), or record the dark run with the laser's trigger"
            )
        unknowns.append(_PILE_UP)

    def detector_at(values: Floats) -> BaseDetector:
        chosen = dict(zip(names, values.tolist(), strict=False))
        shape = values[len(unknowns) :]
        if not len(shape):
            return with_named(model, chosen)
        shares = with_same_channel(shape, chosen.pop("same_channel"))
        return ClickDetector(len(shape), **chosen, splitting=np.sort(shares)[::-1])

    def expected_at(values: Floats) -> Floats:
        pile_up = values[-1] if runs.is_self_triggered else 0
        return runs.expected(detector_at(values), pile_up, values[own])

    shapes = _shapes(model) if splitting is True else [[]]
    best = min(
        (maximised(runs, unknowns + x, expected_at) for x in shapes), key=lambda x: x.deviance
    )
    if "branching" in names:
        best = _unclipped(best, names, partial(maximised, runs, unknowns, expected_at))
    detector = detector_at(best.values)
    # Priors, as on the branching or the shape of a splitting, take up what the counts leave open.
    precision = np.array([x.precision for x in unknowns + shapes[0]])
    fitted = round(len(precision) - precision @ np.diag(best.covariance))
    fit = runs.goodness(expected_at(best.values), fitted)
    findings = [*runs.findings, *_findings(fit, names, best)]
    warn(*findings)
    order = parameter_names(detector)
    places = list(map(order.index, names))
    covariance = np.zeros((len(order), len(order)))
    covariance[np.ix_(places, places)] = best.covariance[: len(names), : len(names)]
    # The counts fix efficiency x mean, so an error in every mean is one in the efficiency alone.
    covariance[0, 0] += (power_error * best.values[0]) ** 2
    found = Calibration(
        detector, covariance, fit, _share_errors(best, len(unknowns)) if splitting is True else None
    )
    found._note_inputs(as_inputs([runs.given, model]))
    return with_source(found, Source(findings=tuple(findings)))


def _unclipped(best: Maximum, names: list[str], fit: Callable[[Floats], Maximum]) -> Maximum:
    """Fit again from a chain if the branching was clipped, since it then has no slope to follow."""
    crosstalk, branching = names.index("crosstalk"), names.index("branching")
    if best.values[crosstalk] <= most_crosstalk(best.values[branching]):
        return best
    first = best.values.copy()
    first[branching] = 0
    first[crosstalk] *= 0.95  # off the chain's own limit, where the branching has no room either
    return min(best, fit(first), key=lambda x: x.deviance)


def _findings(fit: GoodnessOfFit, names: list[str], best: Maximum) -> Iterator[Finding]:
    if fit.p_value < ALARM:
        yield Finding(
            "poor_fit",
            f"the calibration runs do not fit the model ({fit}), so its errors are too small",
            "check the means and the laser's stability, and try a fuller model with the options"
            " crosstalk, max_counts, channels, splitting or window",
        )
    if "dead_time" in names:
        i = names.index("dead_time")
        if (error := best.covariance[i, i] ** 0.5) > _LOOSE * best.values[i]:
            yield Finding(
                "loose_dead_time",
                f"the runs hardly determine the dead time, {with_error(best.values[i], error)}",
                "add a brighter run, or pass the dead time if it is known",
            )


def _model(given: dict[str, Any]) -> BaseDetector:
    """Return the kind of detector that the options describe, with what they fix."""
    known = {name: value for name, value in given.items() if value is not True}
    families = {
        "window": ("window", "profile", "dead_time", "afterpulsing"),
        "channels": ("channels", "splitting", "noise_splitting"),
    }
    chosen = next((key for key in families if key in given), None)
    allowed = families.get(chosen or "", ("crosstalk", "branching", "max_counts"))
    for name in (name for name in given if name not in allowed):
        if chosen is None:
            raise ValueError(f"{name} needs {next(k for k in families if name in families[k])} too")
        kind = "ClickDetector" if chosen == "channels" else "DeadTimeDetector"
        raise ValueError(f"{chosen} describes a {kind}, which has no {name}")
    if chosen == "window":
        if "dead_time" not in given:
            raise ValueError("with no dead time, leave out window")
        shortest = real_number("window", given["window"]) * (1e-3 if "profile" in given else 1e-6)
        return DeadTimeDetector(1, **{"dead_time": shortest * 1.000001} | known)
    if "noise_splitting" in given:
        known["noise_counts"] = _noise_shares(given)
        del known["noise_splitting"]
    if given.get("splitting") is True:
        size = whole_number("channels", given["channels"], 2, MOST_CHANNELS)
        return ClickDetector(size, 1, splitting=np.full(size, 1 / size))
    return (ClickDetector if chosen else Detector)(efficiency=1, **known)


def _noise_shares(given: dict[str, Any]) -> Floats:
    if given.get("splitting") is True:
        raise ValueError(
            "fitted shares do not tell which channel has which noise; with noise_splitting, pass"
            " the splitting that each channel's click rate gives"
        )
    ratio = np.array(numeric_array("noise_splitting", given["noise_splitting"]), float)
    if ratio.shape != (given["channels"],) or not (ratio.min() >= 0 and 0 < ratio.sum() < np.inf):
        raise ValueError(
            f"noise_splitting needs a number of 0 or more for each of {given['channels']} channels,"
            f" and not all 0; got {given['noise_splitting']}"
        )
    return ratio / ratio.sum()


def _unknown(name: str, model: Any, runs: Runs) -> Unknown:
    low, high = adjustable(model)[name]
    if name == "branching":
        return _BRANCHING
    if name == "crosstalk":
        high = most_crosstalk(model.branching or 0)
    if name == "dead_time":
        high = model.window / max(1, runs.highest - 1)
        return Unknown(max(low, _USUAL_DEAD_TIME * high), low, high, 1e-4 * model.window)
    if name == "same_channel":
        return Unknown(_USUAL_UNEVENNESS * low, low, high, low)
    return Unknown(
        min((_USUAL | runs.first_guess())[name], high), low, high, _SMALL.get(name, 1e-2)
    )


def _shapes(model: Any) -> list[list[Unknown]]:
    """Return starts for the way in which the shares differ: evenly, by one high, or by one low.

    The counts tell little about it, so each has a prior that is as wide as the differences.
    """
    rank = np.linspace(0, 1, model.channels)
    starts = [rank, rank**model.channels, -(rank**model.channels)][
        : 1 if model.channels == 2 else 3
    ]
    return [[Unknown(x, -np.inf, np.inf, 1, 1) for x in (y - y.mean()) / y.std()] for y in starts]


def _share_errors(best: Maximum, shape_from: int) -> Floats:
    """Return the spread of the sorted shares, which are not linear in the parameters."""
    kept = np.r_[2, shape_from : len(best.values)]
    values, covariance = best.values[kept], best.covariance[np.ix_(kept, kept)]
    draws = np.random.default_rng(0).multivariate_normal(values, covariance, 1000, method="eigh")
    shares = np.array([np.sort(with_same_channel(x[1:], x[0]))[::-1] for x in [values, *draws]])
    return np.sqrt(np.mean((shares[1:] - shares[0]) ** 2, axis=0))
