"""The commands. Data goes to standard output, and messages to standard error."""

import itertools
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import fastcount as fc
from fastcount._base.digits import interval
from fastcount._base.extras import require
from fastcount._base.progress import is_terminal, progress_line
from fastcount._base.writing import check_target, csv_row, write_atomically
from fastcount._cli.detector_flags import described_detector
from fastcount._cli.streams import emit, say
from fastcount._results import plot
from fastcount._results.arrivals import FIGURE_SIZE, arrivals_as_csv
from fastcount._results.calibration import calibration_as_json
from fastcount._results.data import add_warnings
from fastcount._results.saving import as_csv, result_as_json
from fastcount._results.text import as_text

_FILE = ("array", "header", "decimal", "encoding")
_READING = ("layout", "column", "columns", "m_column", "shots", "scale", "runs", "window")
_GATING = ("channels", "trigger", "delay", "width", "offsets", "disorder")
_TAG_TABLE = ("time_column", "channel_column", "time_unit")
_PRIOR = ("cutoff", "parity", "drop_strays")
_SOLVER = ("method", "step", "entropy", "iterations", "max_iterations")
_INTERVALS = ("level", "efficiency_error", "noise_error", "crosstalk_error")


def _reconstruct(args: Namespace) -> None:
    inputs = _inputs(args.file, args.detector, args.response)
    if args.output is not None:
        check_target(args.output, (".csv", ".json"), inputs)
    if args.plot is not None:
        check_target(args.plot, plot.SUFFIXES, inputs)
        require("matplotlib", "--plot")
    detector, measurement = described_detector(args), _read(args.file, args)
    with warnings.catch_warnings(
        record=True, action="always", category=fc.ReconstructionWarning
    ) as caught:
        result = _analysed(measurement, detector, args)
    # The summary shows them. Intervals have a p of their own, which is not the one written.
    add_warnings(
        result, (text for x in caught if not (text := str(x.message)).startswith("p contradicts"))
    )
    if args.output is not None:
        result.save(args.output)
    if args.plot is not None:
        figure = plot.new_figure()
        plot.fill_figure(figure, result)
        plot.save_figure(figure, args.plot)
    try:
        if args.json:
            emit(result_as_json(result))
        elif args.output is None:
            emit(as_csv(result))
    finally:  # last, to stay in view on a terminal; it holds the warnings
        say(as_text(result, table=False))


def _analysed(measurement: fc.Measurement, detector: Any, args: Namespace) -> fc.Result:
    """Return the result with all that the flags add to it."""
    prior, solver, errors = (_given(args, names) for names in (_PRIOR, _SOLVER, _INTERVALS))
    intervals = args.intervals or (errors and not (args.bounds or args.nonclassicality))
    if measurement.runs and (args.bounds or args.nonclassicality):
        raise ValueError("bounds and tests are for one histogram; choose a run with --column")
    if intervals and solver == {"method": "auto"}:  # the estimate that the intervals surround
        solver = {"method": "adaptive"}
    result = fc.reconstruct(measurement, detector, **prior, **solver)
    if intervals:
        found = fc.uncertainty(measurement, detector, **prior, **errors)
        result.uncertainty = replace(
            found, low=np.minimum(found.low, result.p), high=np.maximum(found.high, result.p)
        )
    if args.bounds:
        result.bounds = fc.bounds(measurement, detector, **prior, **errors)
    if args.nonclassicality:
        result.nonclassicality = fc.nonclassicality(
            measurement, detector, **_given(args, ("drop_strays", "noise_error", "crosstalk_error"))
        )
    return result


def _moments(args: Namespace) -> None:
    if args.output is not None:
        check_target(args.output, (".csv",), _inputs(args.file, args.detector, args.response))
    detector, measurement = described_detector(args), _read(args.file, args)
    found = fc.moment_intervals(
        measurement, detector, drop_strays=args.drop_strays, **_given(args, _INTERVALS)
    )
    figures = {"mean": found.mean, "g2": found.g2, "mandel_q": found.mandel_q}
    # A run's name follows the figure's, so a spreadsheet cannot take it for a formula.
    rows = [
        (f"{name} {run}".strip(), float(np.ravel(low)[i]), float(np.ravel(high)[i]))
        for i, run in enumerate(measurement.runs or [""])
        for name, (low, high) in figures.items()
    ]
    _write("".join(map(csv_row, [("figure", "low", "high"), *rows])), args.output)
    say(f"{'read':<11}{measurement.description}")
    for name, low, high in rows:
        say(f"{name:<10} {100 * found.level:g}% interval {interval(low, high)}")
    for assumption in sorted(set(np.ravel(found.assumption)) - {""}):
        say(f"{'assuming':<11}that {assumption}")


def _arrivals(args: Namespace) -> None:
    if args.output is not None:
        check_target(args.output, (".csv",), _inputs(args.file))
    if args.plot is not None:
        check_target(args.plot, plot.SUFFIXES, _inputs(args.file))
        require("matplotlib", "--plot")
    options = _given(args, (*_FILE, *_GATING, *_TAG_TABLE, "span"))
    with progress_line(is_terminal(), "reading", delay=0.1) as progress:
        found = fc.read_arrivals(args.file, progress=progress, **options)
    if args.plot is not None:
        plot.save_figure(found.plot(plot.new_figure(FIGURE_SIZE)), args.plot)
    if args.output is not None or args.plot is None:
        _write(arrivals_as_csv(found), args.output)
    say(repr(found))


def _simulate(args: Namespace) -> None:
    if args.output is not None:
        check_target(args.output, (".csv",), _inputs(args.detector, args.response))
    detector = described_detector(args)
    state: Any = {
        "thermal": fc.states.thermal,
        "photon-added": fc.states.photon_added_thermal,
        "coherent": fc.states.coherent,
        "even-cat": fc.states.cat,
        "odd-cat": lambda mean: fc.states.cat(mean, "odd"),
        "fock": fc.states.fock,
        "squeezed": fc.states.squeezed_vacuum,
    }[args.state]
    counts = fc.simulate(state(args.size), detector, args.shots, args.seed)
    text = "m,count\n" + "".join(f"{m},{count}\n" for m, count in enumerate(counts.tolist()))
    _write(text, args.output)


def _calibrate(args: Namespace) -> None:
    paths = [args.dark, *(path for _, path in args.coherent)]
    if args.output is not None:
        check_target(args.output, (".json",), _inputs(*paths))
    try:
        means = [float(mean) for mean, _ in args.coherent]
    except ValueError:
        raise ValueError(
            "--coherent takes the mean photon number first, and then the file"
        ) from None
    dark, *runs = measurements = [_read(path, args) for path in paths]
    calibration = fc.calibrate(
        dark,
        list(zip(means, runs, strict=True)),
        crosstalk=args.fit_crosstalk,
        max_counts=args.max_counts,
        channels=args.click_channels,
        power_error=args.power_error,
        drop_strays=args.drop_strays,
    )
    if args.output is None:
        emit(calibration_as_json(calibration))
    else:
        calibration.save(args.output)
    for path, measurement in zip(paths, measurements, strict=True):
        say(f"{'read':<14}{path}: {measurement.description}")
    say(repr(calibration))


def _demo(args: Namespace) -> None:
    from fastcount._cli import demo

    path = args.plot
    if path is None:  # a name that the user did not choose never replaces a file
        names = (f"fastcount-demo{f'-{i}' if i > 1 else ''}.png" for i in itertools.count(1))
        path = next(name for name in names if not Path(name).exists())
    check_target(path, plot.SUFFIXES)
    emit(demo.table() + "\n")
    plot.save_figure(demo.figure(), path)
    say(f"drew {path}")


COMMANDS = {
    "reconstruct": _reconstruct,
    "moments": _moments,
    "arrivals": _arrivals,
    "simulate": _simulate,
    "calibrate": _calibrate,
    "demo": _demo,
}


def _read(path: str, args: Namespace) -> fc.Measurement:
    with progress_line(is_terminal(), "reading", delay=0.1) as progress:
        return fc.read_counts(
            path, progress=progress, **_given(args, _FILE + _READING + _GATING + _TAG_TABLE)
        )


def _given(args: Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _inputs(*paths: str | None) -> list[str]:
    # Standard input may be redirected from the very file that is to be written.
    return ["/dev/stdin" if path == "-" else path for path in paths if path is not None]


def _write(text: str, path: str | None) -> None:
    if path is None:
        emit(text)
    else:
        write_atomically(path, text.encode())
