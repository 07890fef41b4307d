"""A result's summary and tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastcount._base.digits import rounded, with_error
from fastcount._base.statistics import mean_and_g2
from fastcount._base.warn import Finding, merged
from fastcount._counts.scores import ON_OFF
from fastcount._detectors.base import is_on_off
from fastcount._entry.result.estimates import WithEstimates
from fastcount._intervals.results.estimate import spelt_interval
from fastcount._intervals.results.moments import assuming
from fastcount._output.batches import batch_rows, run_names
from fastcount._output.output import Columns, Lines
from fastcount._output.saved import source_of
from fastcount._output.text import ROWS_SHOWN, as_rows
from fastcount._reconstruction.summary import about_the_fit, about_the_solve

_LEAST_SHOWN = 1e-15


def summary(result: WithEstimates) -> Lines:
    """Return the lines between what was read and the warnings."""
    lines = about_the_solve(result)
    is_one = result.p.ndim == 1
    if is_one and math.isnan(result.norm):
        return lines
    moments = result._ready_moments() if is_one else None
    lines += _of_moments(result, moments) if is_one else []
    intervals = result.uncertainty
    assumption = getattr(intervals or moments, "assumption", "")
    if not is_one or assumption:
        lines += assuming(assumption)
    if intervals:
        level = "" if is_one else f"{100 * intervals.level:g}% intervals "
        lines.append(("intervals", f"{level}of p {intervals._smoothness()}"))
    for attached in filter(None, (result.bounds, result.nonclassicality)):
        lines += attached._summary()
    lines += about_the_fit(result) if is_one else []
    is_checked = result._options.check and isinstance(result.p, np.ndarray)
    if is_checked and (of_moments := _findings_of_moments(result)):
        known = result.findings
        further = merged(known, of_moments)[len(known) :]
        lines += [("warning", str(finding)) for finding in further]
    return lines


def _findings_of_moments(result: WithEstimates) -> Sequence[Finding]:
    """Return them; for a large batch, only those of the rows that are printed."""
    shape = result.p.shape[:-1]
    if (moments := result._ready_moments()) or math.prod(shape) <= ROWS_SHOWN:
        return source_of(moments).findings
    from fastcount._entry.result.parts import part  # one histogram need not import it

    shown = part(result, np.unravel_index(np.arange(ROWS_SHOWN), shape))
    return [finding.about("in the rows below") for finding in _findings_of_moments(shown)]


def _of_moments(result: WithEstimates, moments: Any) -> Lines:
    lines = []
    for name, of_p in zip(("mean", "g2"), mean_and_g2(result.p), strict=True):
        texts = [moments._spelt(name)] if moments else []
        if math.isfinite(of_p):  # with three significant digits, however large the error
            error = getattr(moments, name).error if moments else np.nan
            texts.append(f"{rounded(of_p, min(error, abs(of_p) / 10))} from p")
        is_blind = name == "g2" and is_on_off(result.detector)
        lines.append((name, ON_OFF if is_blind else "; ".join(texts) or "undefined"))
    if result.uncertainty and moments and moments.mandel_q.high < np.inf:
        lines.append(("Mandel Q", moments._spelt("mandel_q")))
    return lines


def arrays_of(result: WithEstimates) -> Columns:
    """Return what the result has for each photon number."""
    arrays = {"p": result.p}
    if intervals := result.uncertainty:
        arrays |= {"low": intervals.low, "high": intervals.high}
    if bounds := result.bounds:
        arrays |= {"bound_low": bounds.low, "bound_high": bounds.high}
    return arrays


def preview(result: WithEstimates) -> list[list[str]]:
    """Return the likeliest photon numbers, or the first histograms of a batch."""
    if not isinstance(result.p, np.ndarray):
        return []
    if result.p.ndim > 1:
        return batch_rows(result, result.p.shape[:-1], lambda at: _cells(result, at))
    size = np.abs(result.p)
    n = (size > _LEAST_SHOWN).nonzero()[0]
    if is_cut := len(n) > ROWS_SHOWN:
        n = (-size).argsort(kind="stable")[:ROWS_SHOWN]
        n.sort()
    columns = {"n": n} | {name: values[n] for name, values in arrays_of(result).items()}
    return as_rows(columns, is_cut) if len(n) else []


def _cells(batch: WithEstimates, at: tuple[int, ...]) -> dict[str, Any]:
    from fastcount._entry.result.parts import part

    one = part(batch, tuple(slice(i, i + 1) for i in at))  # as a batch, which solves nothing again
    moments = one._moments_to_show()
    cells = {"shots": f"{one.shots.item():,.0f}"}
    for name in ("mean", "g2"):
        value, error, low, high = (x.item() for x in vars(getattr(moments, name)).values())
        is_of_p = np.isnan(error) and np.isfinite(value)
        cells[name] = f"{value:.4g} from p" if is_of_p else with_error(value, error)
        if name == "mean" and high == math.inf and low > 0:
            cells[name] = f"at least {low:.4g}"
        cells[f"interval of {name}"] = spelt_interval(low, high) if one.uncertainty else ""
    if bounds := one.bounds:
        cells["P(n >= 2)"] = spelt_interval(*(end.item() for end in bounds.multiphoton))
    if test := one.nonclassicality:
        cells["classical p-value"] = f"{test.p_value.item():.2g}"
    findings = merged(one.findings, moments.findings if one._options.check else ())
    return cells | {"problem": ", ".join(finding.code for finding in findings)}


def by_run(batch: WithEstimates) -> Columns:
    """Return a row for each histogram: its figures, and then what it has for each n."""
    columns = {"run": run_names(batch, batch.p.shape[:-1]), "shots": batch.shots.ravel()}
    if batch._counts is not None and batch.shots.any():
        columns |= batch.moments._by_run()
    of_moments = columns.pop("problem", ())
    columns |= {name: getattr(batch, name).ravel() for name in ("method", "status", "problem")}
    if len(of_moments) and batch._options.check:
        pairs = zip(columns["problem"], of_moments, strict=True)
        columns["problem"] = [", ".join(filter(None, dict.fromkeys(pair))) for pair in pairs]
    if test := batch.nonclassicality:
        columns["classical_p_value"] = test.p_value.ravel()
    for name, values in arrays_of(batch).items():
        columns |= {f"{name}_{n}": values[..., n].ravel() for n in range(values.shape[-1])}
    return columns
