"""The commands. Data goes to standard output, and messages to standard error."""

import itertools
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import fastcount as fc

from . import _plot
from ._arguments import parser
from ._display import as_csv, as_text
from ._extras import require
from ._progress import progress_line
from ._writing import check_target, write_atomically

_READING = ("layout", "column", "array", "shots", "runs", "decimal", "encoding")
_GATING = ("channels", "window", "trigger", "delay", "width")
_PARAMETERS = ("efficiency", "noise_counts", "crosstalk", "max_counts", "click_channels")
_PRIOR = ("cutoff", "parity")
_SOLVER = ("method", "step", "entropy", "iterations", "max_iterations")
_INTERVALS = ("level", "efficiency_error", "noise_error", "crosstalk_error")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    args = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"fastcount: warning: {message}")
            _COMMANDS[args.command](args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        _say("fastcount: interrupted")
        return 130
    except (ValueError, TypeError, OSError, OverflowError, ImportError, MemoryError) as error:
        name = getattr(error, "filename", None)
        text = (
            f"{name}: {getattr(error, 'strerror', '')}" if name else str(error) or "out of memory"
        )
        _say(f"fastcount: error: {' '.join(text.splitlines())}")
        return 1
    return 0


def _reconstruct(args: Namespace) -> None:
    inputs = _inputs(args.file, args.detector, args.response)
    if args.output is not None:
        check_target(args.output, (".csv", ".json"), inputs)
    if args.plot is not None:
        check_target(args.plot, _plot.SUFFIXES, inputs)
        require("matplotlib", "--plot")
    described = _detector(args)
    detector = described.detector if isinstance(described, fc.Calibration) else described
    measurement = _read(args.file, args)
    prior, errors = _given(args, _PRIOR), _given(args, _INTERVALS)
    if measurement.runs and (args.intervals or errors):
        raise ValueError("intervals are for one histogram; choose a run with --column")
    with warnings.catch_warnings(action="ignore", category=fc.ReconstructionWarning):
        result = fc.reconstruct(measurement, detector, **prior, **_given(args, _SOLVER))
        if args.intervals or errors:
            result.uncertainty = fc.uncertainty(measurement, described, **prior, **errors)
    if args.output is not None:
        result.save(args.output)
    if args.plot is not None:
        figure = _plot.new_figure()
        _plot.fill_figure(figure, result)
        _plot.save_figure(figure, args.plot)
    try:
        if args.json:
            _print_json(result)
        elif args.output is None:
            print(as_csv(result), end="", flush=True)
    finally:  # last, to stay in view on a terminal; it holds the warnings
        _say(as_text(result, table=False))


def _simulate(args: Namespace) -> None:
    if args.output is not None:
        check_target(args.output, (".csv",), _inputs(args.detector, args.response))
    detector = _detector(args)
    state: Any = {
        "thermal": fc.states.thermal,
        "photon-added": fc.states.photon_added_thermal,
        "coherent": fc.states.coherent,
        "even-cat": fc.states.cat,
        "odd-cat": lambda mean: fc.states.cat(mean, "odd"),
        "fock": fc.states.fock,
        "squeezed": fc.states.squeezed_vacuum,
    }[args.state]
    counts = fc.simulate(
        state(args.size), getattr(detector, "detector", detector), args.shots, args.seed
    )
    text = "m,count\n" + "".join(f"{m},{count}\n" for m, count in enumerate(counts.tolist()))
    if args.output is None:
        print(text, end="")
    else:
        write_atomically(args.output, text.encode())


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
    )
    if args.output is None:
        _print_json(calibration)
    else:
        calibration.save(args.output)
    for path, measurement in zip(paths, measurements, strict=True):
        _say(f"{'read':<14}{path}: {measurement.description}")
    _say(repr(calibration))


def _demo(args: Namespace) -> None:
    from . import _demo

    path = args.plot
    if path is None:  # a name that the user did not choose never replaces a file
        names = (f"fastcount-demo{f'-{i}' if i > 1 else ''}.png" for i in itertools.count(1))
        path = next(name for name in names if not Path(name).exists())
    check_target(path, _plot.SUFFIXES)
    print(_demo.table(), flush=True)
    _plot.save_figure(_demo.figure(), path)
    _say(f"drew {path}")


_COMMANDS = {
    "reconstruct": _reconstruct,
    "simulate": _simulate,
    "calibrate": _calibrate,
    "demo": _demo,
}


def _detector(args: Namespace) -> Any:
    """Return the detector, or the calibration, that the flags describe."""
    given, files = _given(args, _PARAMETERS), _given(args, ("detector", "response"))
    if files and len(given) + len(files) > 1:
        first, second, *_ = (f"--{name.replace('_', '-')}" for name in {**files, **given})
        raise ValueError(f"{first} describes the whole detector; leave out {second}")
    if args.response is not None:
        return fc.MeasuredDetector(args.response)
    if args.detector is not None:
        saved = fc.load(args.detector)
        return saved.detector if isinstance(saved, fc.Result) else saved
    if args.efficiency is None:
        raise ValueError("describe the detector with --efficiency, --detector or --response")
    if args.click_channels is None:
        return fc.Detector(**given)
    if given.keys() & {"crosstalk", "max_counts"}:
        raise ValueError("--click-channels does not go with --crosstalk or --max-counts")
    return fc.ClickDetector(given.pop("click_channels"), **given)


def _read(path: str, args: Namespace) -> fc.Measurement:
    with progress_line(sys.stderr.isatty(), "reading", delay=0.1) as progress:
        return fc.read_counts(path, progress=progress, **_given(args, _READING + _GATING))


def _given(args: Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _inputs(*paths: str | None) -> list[str]:
    # Standard input may be redirected from the very file that is to be written.
    return ["/dev/stdin" if path == "-" else path for path in paths if path is not None]


def _print_json(thing: fc.Result | fc.Calibration) -> None:
    from ._storage import as_json

    print(as_json(thing), end="", flush=True)


def _say(message: str) -> None:
    print(message, file=sys.stderr)
