"""From a binned spectrum to its peaks: how many there are, and which one means no count."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcount._counting.pulses.binning import Binned
from fastcount._counting.pulses.mixture import Fit, Mixture, fitted, tops_of
from fastcount._counting.pulses.peaks import row_of_peaks
from fastcount._counting.pulses.seeds import first_mixture

_BENDS = (0.002, 0.015, 0.1)  # the evidence chooses among these
_FIRST_ROUGHNESS, _ROUGHEST = 0.03, 0.35
_FIRST_SKIRT, _SKIRT_GAIN = 0.03, 25  # it must gain this much deviance to be kept
_LIFTS = (0, 0.2, 0.4)
_PEAK_GAIN, _LEAST_RATIO = 10, 3e-3  # a further low peak's gain, and its weight over the next one's
_STRONG, _STRONG_RATIO = 50, 0.25  # pulses that the next peak's flank cannot explain
_GROWING_BEND = 0.05
_MOST_MERGED, _MOST_PEAKS = 14, 150
_BINS_A_WIDTH, _MOST_BINS_A_SPACING, _OVERLAP = 2, 40, 5
# A peak is resolved if its neighbour is so many widths away, and its place is known to this share
# of the spacing. Two equal peaks show no dip below 2 widths.
_LEAST_SEPARATION, _MOST_PLACE_ERROR = 2.55, 0.15
_LARGEST_JUMP = 1.6
_VISIBLE, _VISIBLE_ON_A_FLANK = 7, 20  # pulses
_WIDER = 1.3
_ON_THE_ROW, _FURTHEST_ORIGIN = 0.15, 20  # spacings
_SURE_VALLEY = 6  # standard errors
_BARELY = (
    "the peaks barely stand out from the noise, so some may be missed or false; look at the plot,"
    " or take more pulses"
)
_NAME_IT = "pass the height of a pulse with no count as zero= (--zero)"


class Resolved(NamedTuple):
    """Peak `zero` of the mixture means no count, and those from `zero + last` on are merged."""

    binned: Binned
    mixture: Mixture
    zero: int
    last: int
    roughness: float
    doubt: str


def resolved(binned: Binned, zero: float | None) -> Resolved:
    """Find and fit the peaks. `zero` is the height of a pulse with no count, if it is known."""
    if not (row := row_of_peaks(binned)[:_MOST_PEAKS]):
        raise _no_peaks()
    clearest = max(row, key=lambda peak: peak.significance)
    closest = np.diff([peak.place for peak in row]).min()
    finest = min(clearest.width, closest / _OVERLAP) / _BINS_A_WIDTH
    binned = binned.pooled(max(1, int(max(finest, closest / _MOST_BINS_A_SPACING) / binned.width)))
    fit = _grown(binned, first_mixture(binned, row))
    fit, bend, roughness = _best_fit(_spanned(binned, fit.mixture), fit.mixture)
    mixture = _with_its_low_peaks(binned, fit.mixture, bend, roughness)
    part = _spanned(binned, mixture)
    if mixture is not fit.mixture:
        fit, bend, roughness = _best_fit(part, mixture)

    mixture = fit.mixture
    is_resolved = _are_resolved(fit)
    if bend == _BENDS[-1]:  # its neighbours say little, so a sparse peak could be fitted to noise
        is_resolved &= (mixture.weights > _STRONG) | (mixture.spacings > 6 * mixture.widths)
    strongest = int(np.argmax(np.where(is_resolved, mixture.weights, 0)))
    if (
        roughness > _ROUGHEST
        or _are_apart(mixture)[: strongest + 2].mean() <= 0.5
        or not is_resolved.any()
    ):
        raise _no_peaks()
    # A faint peak between two others is placed well enough.
    is_resolved[:-1] |= is_resolved[1:] & _are_apart(mixture)[:-1]
    is_resolved[:strongest], is_resolved[-1] = True, False
    # After a jump in the spacing, the peaks may be numbered wrongly.
    is_resolved[2:] &= np.abs(np.diff(np.log(np.diff(mixture.places)))) < np.log(_LARGEST_JUMP)
    stop = int(is_resolved.argmin())
    doubt = _BARELY if max(peak.valley for peak in row[1:]) < _SURE_VALLEY else ""
    if zero is None:
        return Resolved(part, mixture, 0, stop, roughness, doubt or _doubt(mixture))
    mixture, first, added = _numbered_from(mixture, zero)
    if stop + added - first < 1:
        raise ValueError(
            f"zero is {zero:g}, above every resolved peak; if more counts give lower values, pass"
            " the values and zero with the opposite sign"
        )
    return Resolved(part, mixture, first, stop + added - first, roughness, doubt)


def _no_peaks() -> ValueError:
    return ValueError(
        "the spectrum shows no row of peaks, so the pulses cannot be told apart by their counts; it"
        " takes two peaks or more, over two widths apart. If these are counts already, use"
        " numpy.bincount, and if they are the heights of bins, pass edges"
    )


def _with_its_low_peaks(binned: Binned, mixture: Mixture, bend: float, roughness: float) -> Mixture:
    """Drop each lowest peak that the spectrum does not need, or else add each that it does."""

    def is_needed(longer: Mixture) -> bool:
        part = _spanned(binned, longer)
        without, whole = (fitted(part, x, bend, roughness) for x in (longer.shortened(), longer))
        first, second = whole.mixture.weights[:2]
        return whole.deviance < without.deviance - _PEAK_GAIN and first > _LEAST_RATIO * second

    size = len(mixture.places)
    while len(mixture.places) > 2 and mixture.weights[0] < max(_STRONG, 0.1 * mixture.weights[1]):
        if is_needed(mixture):
            break
        mixture = mixture.shortened()
    while size <= len(mixture.places) < _MOST_PEAKS and _has_pulses_below(binned, mixture):
        if not is_needed(longer := _extended(binned, mixture, 0)):
            break
        mixture = fitted(_spanned(binned, longer), longer, bend, roughness).mixture
    return mixture


def _are_apart(mixture: Mixture) -> NDArray[np.bool_]:
    return mixture.spacings > _LEAST_SEPARATION * mixture.widths


def _are_resolved(fit: Fit) -> NDArray[np.bool_]:
    return _are_apart(fit.mixture) & (fit.place_errors < _MOST_PLACE_ERROR * fit.mixture.spacings)


def _grown(binned: Binned, mixture: Mixture) -> Fit:
    """Add peaks, a few at a time: those below that are strong, and above to one past the pulses."""
    top = binned.edges[np.flatnonzero(binned.heights)[-1] + 1]
    while True:
        fit = fitted(part := _spanned(binned, mixture), mixture, _GROWING_BEND, _FIRST_ROUGHNESS)
        mixture, size = fit.mixture, len(mixture.places)
        if not _are_apart(mixture).any() or _roughness(part, fit) > 2 * _ROUGHEST:
            raise _no_peaks()
        if size >= _MOST_PEAKS or (
            size > _MOST_MERGED and not _are_resolved(fit)[-_MOST_MERGED:].any()
        ):
            return fit
        while _has_strong_below(binned, mixture) and len(mixture.places) < size + 3:
            mixture = _extended(binned, mixture, 0)
        for _ in range(max(2, size // 5)):
            if mixture.places[-2] + mixture.spacings[-1] / 2 < top:
                mixture = _extended(binned, mixture, -1)
        if len(mixture.places) == size:
            return fit


def _spanned(binned: Binned, mixture: Mixture) -> Binned:
    """Return the bins that the mixture should explain: not those beyond its last peak."""
    low = mixture.places[0] - (0.5 + _has_pulses_below(binned, mixture)) * mixture.spacings[0]
    if _has_strong_below(binned, mixture):  # which is still to be added
        low = mixture.places[0] - mixture.widths[0]
    return binned.between(low, mixture.places[-1])


def _has_pulses_below(binned: Binned, mixture: Mixture) -> bool:
    lowest = binned.edges[np.flatnonzero(binned.heights)[0]]
    return bool(lowest < mixture.places[0] - mixture.spacings[0] / 2)


def _has_strong_below(binned: Binned, mixture: Mixture) -> bool:
    place, spacing = mixture.places[0], mixture.spacings[0]
    below = binned.near(place - 2.2 * spacing, 3 * spacing)
    return below > max(_STRONG, _STRONG_RATIO * binned.near(place, spacing))


def _extended(binned: Binned, mixture: Mixture, side: int) -> Mixture:
    place = mixture.extended(side, 1).places[side]
    return mixture.extended(side, binned.near(place, mixture.spacings[side]))


def _best_fit(binned: Binned, start: Mixture) -> tuple[Fit, float, float]:
    """Choose whether the peaks have skirts, how rough the fit is, and how evenly they lie."""
    fit = fitted(binned, start._replace(skirt=0), _BENDS[-1], _FIRST_ROUGHNESS)
    least = fit.deviance - _SKIRT_GAIN
    for lift in _LIFTS if _roughness(binned, fit) else ():
        skirted = start._replace(skirt=_FIRST_SKIRT, lift=lift)
        if (other := fitted(binned, skirted, _BENDS[-1], _FIRST_ROUGHNESS)).deviance < least:
            fit, least = other, other.deviance
    roughness = _roughness(binned, fit)
    fits = {}
    for bend in reversed(_BENDS):
        fit = fits[bend] = fitted(binned, fit.mixture, bend, roughness)
    bend = min(fits, key=lambda bend: fits[bend].cost)
    return fits[bend], bend, roughness


def _roughness(binned: Binned, fit: Fit) -> float:
    """Return the least share by which the fit must err to explain the well-filled bins."""
    heights, expected = binned.heights, fit.expected
    full = np.maximum(expected, heights) > 10
    tried = np.append(0, np.geomspace(1e-3, 3 * _ROUGHEST, 40))[:, None]
    size = (expected[full] + heights[full]) / 2
    chi2 = (
        (heights - expected)[full] ** 2
        / (size * (1 + tried**2 * tops_of(binned, fit.mixture)[full]))
    ).sum(axis=1)
    too_low = int(np.count_nonzero(chi2[:-1] > full.sum() + 2 * np.sqrt(2 * full.sum())))
    return float(tried[too_low, 0])


def _numbered_from(mixture: Mixture, zero: float) -> tuple[Mixture, int, int]:
    """Return the mixture with any empty peaks down to `zero`, its index, and their number."""
    missing = round((mixture.places[0] - zero) / mixture.spacings[0])
    if missing > _MOST_PEAKS:
        raise ValueError(f"zero is {zero:g}, which is {missing:,} spacings below the lowest peak")
    if missing <= 0:
        return mixture, int(np.abs(mixture.places - zero).argmin()), 0
    places = np.linspace(zero, mixture.places[0], missing + 1)[:-1]
    for _ in range(missing):
        mixture = mixture.extended(0, 1e-3)
    return mixture._replace(places=np.append(places, mixture.places[missing:])), 0, missing


def _doubt(mixture: Mixture) -> str:
    """Say why the lowest peak may not be that of no count."""
    places, widths, weights, *_ = mixture
    taken = f"the peak at {places[0]:.4g} was taken for no count, but"
    if places[weights > 0.01 * weights.max()].max() < mixture.spacings[0] / 2:
        return (
            f"{taken} all peaks lie at or below 0; if more counts give lower values, change their"
            f" sign, and otherwise {_NAME_IT}"
        )
    if widths[0] > _WIDER * widths[1]:
        return f"{taken} it is wider than the next, and may be two; if it is one, {_NAME_IT}"
    # Weights fall ever faster towards no count: by a further factor of 2 to 4 at the last step.
    is_apart = places[1] - places[0] > _OVERLAP * widths[0]
    if weights[0] ** 2 / weights[1] / 4 < (_VISIBLE if is_apart else _VISIBLE_ON_A_FLANK):
        return f"{taken} it holds so few pulses that a lower one could be empty; {_NAME_IT}"
    above = places[0] / (places[1] - places[0])
    if 1 <= round(above) <= _FURTHEST_ORIGIN and abs(above - round(above)) < _ON_THE_ROW:
        return (
            f"{taken} it lies {above:.2f} spacings above 0, as if a trigger had cut off the pulses"
            f" below it; {_NAME_IT}"
        )
    return ""
