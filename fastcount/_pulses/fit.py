"""The entry point for pulse heights."""

import math
import os
from typing import Any

import numpy as np

from fastcount._base.validation import Floats, NDArray, real_number
from fastcount._base.warn import Finding, warn
from fastcount._counts.experiment import as_inputs
from fastcount._drift.drift import Drift, drift_of
from fastcount._kernels.tally import NO_MARKS, counted_in_order
from fastcount._output.output import Record
from fastcount._output.saved import with_source
from fastcount._output.source import Source, passed_on
from fastcount._pulses import checks
from fastcount._pulses import model as parts
from fastcount._pulses.binning import (
    Binned,
    are_in_range,
    checked_values,
    from_heights,
    from_values,
)
from fastcount._pulses.ends import Ends, ends_of
from fastcount._pulses.fitting import Fit, expected_of, fitted, freed, with_information
from fastcount._pulses.numbering import numbered
from fastcount._pulses.outcomes import confusion_errors, outcomes_of, unconfused, with_a_pooled_top
from fastcount._pulses.reading import Pulses, read_pulses
from fastcount._pulses.response import FittedResponse
from fastcount._pulses.search import best_fit
from fastcount._pulses.spectrum import Spectrum
from fastcount._pulses.starts import model_of, started
from fastcount._pulses.traces.result import PulseHeights
from fastcount._reconstruction.diagnostics.goodness import GoodnessOfFit, chi2_test

_FEWEST_PULSES, _MOST_PULSES = 50, 1e12
_LARGEST = 1e100  # of heights and their inverses, whose squares must not overflow
_SAME_GAIN = 0.2  # the share by which a gain that was given may be off
_GUESSED_NOISE, _GUESSED_SPREAD = 0.25, 0.2  # gains, where no peak shows them
_NARROWEST = 3  # times narrower than the noise; such a spectrum is in another unit
_CELLS = 2**14  # of heights, as in the finest spectrum
_WELL_FILLED = 5  # pulses in a bin
# The codes of findings: those of traces, and those that pass to a run that reuses a response.
_MOVED_ZERO = {"uneven_baseline", "fixed_pulse"}
_OF_THE_RESPONSE = {
    "unsure_zero",
    "zero_off_the_row",
    "other_gain",
    "faint_peaks",
    "guessed_response",
}
_NO_PEAKS = (
    "the spectrum shows no row of peaks, so the pulses cannot be told apart by their"
    " counts. Pass a fainter run as response=, or both gain= and zero=. If these are"
    " counts already, use numpy.bincount, and if they are the heights of bins, pass edges"
)


def fit_spectrum(
    values: Any,
    *,
    edges: Any = None,
    zero: float | None = None,
    gain: float | None = None,
    response: Spectrum | None = None,
) -> Spectrum:
    """Fit a pulse-height spectrum, and count the pulses in each of its peaks.

    It suits a photomultiplier of silicon or in a tube, and a transition-edge sensor. It needs no
    starting values. Pass the result to `reconstruct` or `moments` in place of counts.

    Parameters
    ----------
    values : array_like, Pulses, PulseHeights, str or path
        One number for each pulse, which rises with its counts; with `edges`, the pulses in each
        bin. Or a file with a column of values, or with the bins' centres beside their pulses.
    edges : array_like, optional
        The edges of equal bins, or their centres.
    zero : float, optional
        About the value of a pulse with no count, as a dark run shows it. By default that is the
        lowest peak, or 0 for the result of `pulse_heights`.
    gain : float, optional
        About the step from no count to one. Where no peaks show, it and `zero` are taken as exact.
    response : Spectrum, optional
        Another run at the same settings, whose fitted response to use. This serves for light that
        is too bright to show peaks.

    Returns
    -------
    Spectrum

    Raises
    ------
    ValueError
        If there is no row of peaks.

    Warns
    -----
    ReconstructionWarning
        If the lowest peak may not be that of no count, if pulses are missing, far off or piled up
        at one value, or if the fit is poor.

    Examples
    --------
    >>> import numpy as np
    >>> import fastcount as fc
    >>> rng = np.random.default_rng(0)
    >>> heights = 40 * rng.poisson(2, 50_000) + rng.normal(0, 6, 50_000)
    >>> round(fc.fit_spectrum(heights).gain.value)
    40
    """
    inherited: list[Finding] = []
    given = [values, response]
    if isinstance(values, PulseHeights):
        inherited += values.findings
        has_a_baseline = not _MOVED_ZERO.intersection(finding.code for finding in inherited)
        zero = 0.0 if zero is None and response is None and has_a_baseline else zero
        values = values._as_pulses()
    if not isinstance(values, str | os.PathLike | Pulses):
        pulses = Pulses(values, edges)
    elif edges is not None:
        raise ValueError("a file brings its own bins; leave out edges")
    else:
        pulses = values if isinstance(values, Pulses) else read_pulses(values)
    zero = None if zero is None else real_number("zero", zero)
    gain = None if gain is None else real_number("gain", gain, 1 / _LARGEST, _LARGEST)
    known = _checked_response(response, zero, gain)

    fine, heights, multiples = _binned(pulses)
    ends = ends_of(fine, known.model.gain if known else gain)
    if not ends.binned.heights.any():
        raise ValueError(_NO_PEAKS)
    if known and response is not None:
        fit, covariance = _with_response(ends, known), known.covariance
        findings = [finding for finding in response.findings if finding.code in _OF_THE_RESPONSE]
        findings += checks.about_pulses_below(ends, known.model)
    else:
        fit, covariance, findings = _with_own_response(ends, zero, gain)

    model = fit.model
    rail = ends.binned.high if ends.clipped else math.inf
    thresholds, confusion = outcomes = outcomes_of(model, fine, ends.kept[1], rail)
    is_kept = (heights > ends.kept[0]) & (heights < ends.kept[1])
    assigned = np.bincount(thresholds.searchsorted(heights), multiples * is_kept, len(confusion))
    weights = unconfused(assigned, confusion)
    if (pooled := with_a_pooled_top(confusion, weights)) is not confusion:
        confusion, weights = pooled, unconfused(assigned, pooled)
    shown = _over_all_bins(ends, fit, weights)
    goodness, roughness = _goodness(fit, _misfit_from(fit, covariance) if known else 0)
    own = FittedResponse(model, covariance)
    mean_gain, gain_error = own.figures(weights)["gain"]
    findings = [
        *checks.about_outliers(heights[~is_kept], multiples[~is_kept]),
        *checks.about_the_record(ends, fit, weights, known.model.zero if known else zero),
        *findings,
        *checks.about_the_fit(ends, fit, roughness, gain_error / mean_gain, gain),
    ]
    warn(*findings)
    findings += inherited
    k = np.arange(len(thresholds))
    spectrum = Spectrum(
        counts=np.diff(np.rint(weights.cumsum()), prepend=0).astype(np.int64),
        peaks=model.places(k),
        widths=model.widths(k),
        thresholds=thresholds,
        assigned=assigned.astype(np.int64),
        confusion=confusion,
        edges=shown.binned.edges,
        heights=shown.binned.heights,
        fitted=shown.expected,
        roughness=roughness,
        doubt=". ".join(map(str, findings)),
        description=pulses.description,
        path=pulses.path,
        fit=goodness,
        clipped=round(ends.clipped),
        confusion_errors=confusion_errors(model, covariance, outcomes, weights),
        response=own,
        drift=_drift(pulses, thresholds, ends),
    )
    source = Source(
        pulses.description,
        inputs=as_inputs([x for x in given if isinstance(x, Record)]),
        findings=tuple(findings),
    )
    with_source(spectrum, source)
    for drift in spectrum._nested():
        drift._note_inputs(passed_on(spectrum._inputs()))
    return spectrum


def _drift(pulses: Pulses, thresholds: Floats, ends: Ends) -> Drift | None:
    """Count the pulses in their order, by the thresholds. A binned spectrum has none."""
    if pulses.edges is not None:
        return None
    values = checked_values("values", pulses.values)
    counts, marks = counted_in_order(
        "values",
        _counts_of(values[(values > ends.kept[0]) & (values < ends.kept[1])], thresholds),
        NO_MARKS,
    )
    return drift_of(marks, counts)


def _counts_of(values: Floats, thresholds: Floats) -> NDArray[Any]:
    """Do nearly as `searchsorted`, by a table. That alone would take a fifth of a fit."""
    low, high = values.min(), values.max()
    per_cell = _CELLS / (high - low or 1)
    table = thresholds.searchsorted(low + (np.arange(_CELLS + 1) + 0.5) / per_cell)
    return table.take(((values - low) * per_cell).astype(np.intp))


def _checked_response(response: Any, zero: Any, gain: Any) -> FittedResponse | None:
    if response is None:
        return None
    if not isinstance(response, Spectrum):
        raise TypeError(
            f"response must be what fit_spectrum returns, got {type(response).__name__}"
        )
    if zero is not None or gain is not None:
        raise ValueError("a response brings its own zero and gain; leave them out")
    if response.response is None:
        raise ValueError("this spectrum was saved without its response; fit its pulses again")
    return response.response


def _binned(pulses: Pulses) -> tuple[Binned, Floats, Floats]:
    """Return fine bins; and the height of every pulse or filled bin, with its number of pulses."""
    values = checked_values("values", pulses.values)
    given = None
    if pulses.edges is not None:
        if values.max(initial=0) > _MOST_PULSES:
            raise ValueError(
                f"a bin holds {values.max():.3g} pulses; pass them as they were counted"
            )
        given = from_heights(values, _in_scale(checked_values("edges", pulses.edges)))
    if (total := len(values) if given is None else values.sum()) < _FEWEST_PULSES:
        raise ValueError(f"a spectrum needs {_FEWEST_PULSES} pulses or more, got {total:g}")
    far = np.zeros(0)
    if given is None:
        is_near = are_in_range(values.clip(-2 * _LARGEST, 2 * _LARGEST))
        near, far = _in_scale(values[is_near]), values[~is_near]
        if near.min() == near.max():
            raise ValueError(
                f"{len(near):,} pulses have the value {near[0]:g}, so there is no row of peaks"
            )
        given = from_values(near)
    (filled,) = np.nonzero(given.heights)
    centres = given.start + (filled + 0.5) * given.width
    return given, np.append(centres, far), np.append(given.heights[filled], np.ones(len(far)))


def _in_scale(heights: Floats) -> Floats:
    largest = np.abs(heights).max(initial=0)
    if largest and not 1 / _LARGEST < largest < _LARGEST:
        raise ValueError(
            f"the heights reach {largest:.3g}; pass them in a unit nearer to their size"
        )
    return heights


def _check_reach(ends: Ends, zero: float, gain: float) -> None:
    """Refuse a scale on which the pulses would take more peaks than there can be."""
    if (top := ends.binned.filled()[1]) > zero + parts.MOST_COUNTS * gain:
        raise ValueError(
            f"the pulses reach {top:.4g}, which at a gain of {gain:.4g} from {zero:.4g} is past the"
            f" limit of {parts.MOST_COUNTS:,} counts; check the gain, the zero and their unit"
        )


def _with_response(ends: Ends, known: FittedResponse) -> Fit:
    if ends.kept[1] < known.model.zero - known.model.gain:
        raise ValueError("all pulses lie below the response's zero; use a run at the same settings")
    _check_reach(ends, known.model.zero, known.model.gain)
    low, high = ends.binned.filled()
    if high - low > known.model.width(0) / _NARROWEST:
        start = started(ends.binned, known.model, freed(None, ()))
        if start.binned.heights.any():
            return fitted(start)
    raise ValueError(
        f"the pulses lie from {low:.4g} to {high:.4g}, which does not suit a gain of"
        f" {known.model.gain:.4g} from {known.model.zero:.4g}; check these and their unit"
    )


def _with_own_response(
    ends: Ends, zero: float | None, gain: float | None
) -> tuple[Fit, Floats, list[Finding]]:
    """Return the fit, the covariance of its parameters, and what is unsure about them."""
    rows, findings = ends.rows, []
    if gain and rows:
        low, high = ends.binned.filled()
        _check_reach(ends, low, gain)
        if gain > high - low:
            raise ValueError(
                f"gain is {gain:g}, but all peaks lie from {low:.4g} to {high:.4g}; check its unit"
            )
        spacing = rows[0][1].place - rows[0][0].place
        rows = [row for row in rows if abs((row[1].place - row[0].place) / gain - 1) < _SAME_GAIN]
        if not rows:
            clearest = max(ends.rows[0], key=lambda peak: peak.significance)
            first = clearest.place - gain * round((clearest.place - ends.rows[0][0].place) / gain)
            rows = [
                [
                    clearest._replace(place=first + gain * k, width=min(clearest.width, gain / 3))
                    for k in range(2)
                ]
            ]
            if abs(spacing / gain - 2) > _SAME_GAIN:  # as it is for squeezed light
                cause = f"gain is {gain:g}, but the peaks lie about {spacing:.3g} apart"
                findings.append(Finding("other_gain", cause, "look at the plot"))
    if rows:
        fit, close_gains = best_fit(ends.binned, rows, bool(gain))
        findings += checks.about_close_gains(close_gains)
        fit, about_zero = numbered(ends.binned, fit, zero)
        if gain and not findings:
            findings += checks.about_the_gain(fit, gain)
        return fit, fit.covariance()[: parts.SIZE, : parts.SIZE], findings + about_zero
    if gain is None or zero is None:
        raise ValueError(_NO_PEAKS)
    model = model_of(zero, gain, _GUESSED_NOISE * gain, _GUESSED_SPREAD * gain)
    errors = np.zeros(parts.SIZE)
    errors[[parts.LOG_NOISE.at, parts.SPREAD.at]] = 0.7, 2 * _GUESSED_SPREAD**2
    known = FittedResponse(model, np.diag(errors**2))
    finding = Finding(
        "guessed_response",
        "no peaks show, so the noise and the spread of the gain are guessed. The mean count is"
        " the mean height divided by the gain, and is reliable, but p and g2 are rough",
        "fit a fainter run, and pass that as response= (--response-from)",
    )
    return _with_response(ends, known), known.covariance, [finding]


def _over_all_bins(ends: Ends, fit: Fit, weights: Floats) -> Fit:
    """Continue a fit of the first peaks over the whole spectrum, to show it."""
    if fit.binned.edges[-1] >= ends.binned.edges[-1] - fit.binned.width:
        return fit
    whole = started(ends.binned, fit.model, fit.free, most=parts.MOST_COUNTS)
    whole = whole._replace(weights=np.pad(weights, (0, whole.k[-1] + 1))[np.maximum(whole.k, 0)])
    return whole._replace(expected=expected_of(whole))


def _misfit_from(fit: Fit, covariance: Floats) -> float:
    """Return the most that the errors of a reused response are likely to add to chi-squared."""
    information = with_information(fit._replace(free=np.diag(covariance) > 0)).information
    return 8 * float(np.sum(information[: parts.SIZE, : parts.SIZE] * covariance))


def _goodness(fit: Fit, allowed: float) -> tuple[GoodnessOfFit, float]:
    """Return Pearson's test against shot noise alone, and the share that is missed beyond it."""
    is_full = fit.expected > _WELL_FILLED
    seen, expected = fit.binned.heights[is_full], fit.expected[is_full]
    chi2 = float(((seen - expected) ** 2 / expected).sum())
    dof = len(seen) - int(fit.free.sum()) - int((fit.weights > _WELL_FILLED).sum())
    excess = max(0.0, chi2 - allowed - max(dof, 0) - 2 * math.sqrt(2 * len(seen)))
    return chi2_test(chi2, dof), math.sqrt(excess / max(1, expected.sum()))
