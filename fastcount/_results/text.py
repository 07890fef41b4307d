"""A result as text or HTML."""

import html

import numpy as np

from fastcount._base.statistics import g2_of, mean_of
from fastcount._results.data import (
    ResultData,
    moments_from_counts,
    quick_fit,
    source_of,
    table_columns,
)

_ROWS_SHOWN = 10
_RUNS_SHOWN = 8
_PULLS_SHOWN = 14
_STOPPED = {
    "noise_level": "stopped at the noise level after {}",
    "iterations": "ran the {} asked for",
    "max_iterations": "hit the cap of {}",
    "converged": "converged after {}",
    "direct": "summed the inverse series",
    "unstable": "the inverse series is unstable",
}


def as_text(result: ResultData, table: bool = True) -> str:
    """Return the summary, and the likeliest photon numbers if `table`."""
    lines = [f"{label:<11}{value}" for label, value in _summary(result)]
    if table and (rows := _table(result)):
        lines += ["", *("".join(f"{cell:>11}" for cell in row) for row in rows)]
    return "\n".join(lines)


def as_html(result: ResultData) -> str:
    """Return the same as `as_text`, as two tables side by side."""
    left = ' style="text-align:left"'
    summary = "".join(
        f"<tr><th{left}>{label}</th><td{left}>{html.escape(value)}</td></tr>"
        for label, value in _summary(result)
    )
    table = ""
    for i, row in enumerate(_table(result)):
        tag = "td" if i else "th"
        table += f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in row)}</tr>"
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="display:flex;flex-wrap:wrap;gap:2em;'
        f'align-items:start"><table>{summary}</table><table>{table}</table></div>'
    )


def _table(result: ResultData) -> list[list[str]]:
    if result.p.ndim > 1:
        return []
    size, columns = np.abs(result.p), table_columns(result)
    likeliest = np.argsort(-size, kind="stable")[:_ROWS_SHOWN]
    shown = np.sort(likeliest[size[likeliest] > 0])
    rows = [[str(n), *(f"{values[n]:.4g}" for _, values in columns)] for n in shown]
    more = [["..."]] if np.count_nonzero(size) > len(shown) else []
    return [["n", *(name for name, _ in columns)], *rows, *more]


def _summary(result: ResultData) -> list[tuple[str, str]]:
    options = result.options
    settings = [options["method"], f"cutoff {options['cutoff']:,}"]
    if options["parity"]:
        settings.append(f"{options['parity']} parity")
    if options["support"] is not None:
        settings.append(f"support of {options['support'].sum():,}")
    if options["entropy"]:
        settings.append(f"entropy {options['entropy']:g}")
    read = source_of(result).description
    lines = [("read", read)] if read else []
    lines += [("detector", repr(result.detector)), ("method", ", ".join(settings))]
    lines += _one(result) if result.p.ndim == 1 else _many(result)
    return lines + [("warning", message) for message in result.warnings]


def _one(result: ResultData) -> list[tuple[str, str]]:
    steps = f"{result.iterations:,} step{'s' * (result.iterations != 1)}"
    noise = f" ({result.misfit:.2f} times the noise of {result.shots:,.0f} shots)"
    lines = [
        ("status", _STOPPED[result.status].format(steps)),
        ("residual", f"{result.residual:.3g}{noise if result.shots else ''}"),
        ("norm", f"{result.norm:.4f}"),
    ]
    unbiased = moments_from_counts(result)
    for name, figure in (("mean", mean_of), ("g2", g2_of)):
        value = figure(result.p)
        text = f"{value:.5g} from p" if np.isfinite(value) else "undefined"
        if unbiased and np.isfinite(unbiased[name]):
            text += f"; {unbiased[name]:.5g} +- {unbiased[f'{name}_error']:.2g} from the counts"
        if intervals := result.uncertainty:
            low, high = getattr(intervals, name)
            text += f"; {100 * intervals.level:g}% interval {low:#.5g} to {high:#.5g}"
        lines.append((name, text))
    if (hidden := result.undetermined_from) is not None:
        share = f"{100 * result.saturated:.2g}% of the shots"
        lines.append(("saturated", f"{share}, so p is undetermined from n = {hidden} on"))
    if fit := quick_fit(result):
        untested = fit.dof == 0 and fit.chi2 < 1
        lines.append(
            ("model fit", "exact, with no degree of freedom left to test" if untested else str(fit))
        )
    if (pulls := result.pulls) is not None:
        worst = int(np.abs(pulls).argmax())
        listed = " ".join(f"{pull:+.1f}" for pull in pulls[:_PULLS_SHOWN])
        if len(pulls) > _PULLS_SHOWN:
            listed = f"largest {pulls[worst]:+.1f}, at m = {worst}"
        lines.append(("pulls", listed))
        off = unbiased and abs(g2_of(result.p) - unbiased["g2"]) > 3 * unbiased["g2_error"]
        rough = off or abs(pulls[worst]) > 4.5
        if rough and result.status == "noise_level" and not result.problem:
            lines.append(("note", 'the tail of p is rough; method "adaptive" fits it better'))
    return lines


def _many(result: ResultData) -> list[tuple[str, str]]:
    lines = [("batch", f"shape {result.p.shape[:-1]}")]
    if not isinstance(result.p, np.ndarray):
        return [*lines, ("status", "lazy: call .compute()")]
    names, counts = np.unique(result.status, return_counts=True)
    lines.append(
        ("status", ", ".join(f"{n:,} {name}" for name, n in zip(names, counts, strict=True)))
    )
    for name, values in (
        ("misfit", result.misfit),
        ("norm", result.norm),
        ("mean", mean_of(result.p)),
        ("g2", g2_of(result.p)),
    ):
        if values.size <= _RUNS_SHOWN:
            lines.append((name, ", ".join(f"{value:.4g}" for value in values.flat)))
        elif len(known := values[np.isfinite(values)]):
            lines.append((name, f"{known.min():.4g} to {known.max():.4g}"))
    return lines
