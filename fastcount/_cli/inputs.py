"""How the commands read their inputs."""

import re
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import fastcount as fc
from fastcount._base.progress import is_terminal, progress_line
from fastcount._cli.streams import say

FILE = ("array", "header", "decimal", "encoding")
TABLE = ("layout", "column", "columns", "m_column", "shots", "scale", "runs")
GATING = ("channels", "trigger", "delay", "width", "offsets", "disorder")
TAG_TABLE = ("time_column", "channel_column", "time_unit")
PEAKS = ("zero", "gain")
TRACES = ("trace_method", "polarity", "trace_gate", "baseline", "traces_like", "drop_pile_up")


def read(path: str, args: Namespace) -> Any:
    """Return the `Measurement` in a file, or with --pulses or --traces its `Spectrum`."""
    _check_trace_flags(args)
    for_tags = given(args, (*GATING, *TAG_TABLE, "window", "period"))
    if are_pulses(args) or _is_a_spectrum(path, args):
        if for_tags:
            raise ValueError(f"pulse heights take no --{min(for_tags).replace('_', '-')}")
        return read_spectrum(path, args)
    try:
        return with_progress(fc.read_counts, path, **given(args, FILE + TABLE), **for_tags)
    except ValueError as error:
        has_dead_time = given(args, ("dead_time", "fit_dead_time"))
        if set(for_tags) == {"window"} and has_dead_time and not args.gate:
            raise ValueError(f"{error}. For a file of counts, give the window as --gate") from None
        raise


def read_joint(path: str, args: Namespace) -> Any:
    """Return the `Measurement` of several modes in a file."""
    own = "layout", "columns", "modes", "shots", "window", "period"
    return with_progress(fc.read_joint, path, **given(args, (*own, *FILE, *GATING, *TAG_TABLE)))


def are_pulses(args: Namespace) -> bool:
    """Tell whether a flag says that the file holds pulse heights."""
    return bool(args.pulses or given(args, (*PEAKS, "response_from")))


def read_spectrum(path: str, args: Namespace) -> "fc.Spectrum":
    """Fit the pulse heights in a file, or with --traces those of its traces; or load a fit."""
    _check_trace_flags(args)
    if _is_a_spectrum(path, args):
        if flags := given(args, (*PEAKS, "response_from", *TABLE)):
            flag = min(flags).replace("_", "-")
            raise ValueError(f"{path} is a spectrum that is fitted already, so leave out --{flag}")
        spectrum: fc.Spectrum = fc.load(path)
        return spectrum
    if args.response_from is None:
        return fc.fit_spectrum(_read_pulses(path, args), **given(args, PEAKS))
    if "known_response" not in args:  # once, for all the runs of a calibration
        args.known_response = _response(args.response_from, args)
    return fc.fit_spectrum(_read_pulses(path, args), response=args.known_response)


def _response(path: str, args: Namespace) -> "fc.Spectrum":
    """Load or fit the spectrum of --response-from, and pass on its warnings under its name."""
    try:
        spectrum = _saved_response(path, args) if _is_saved(path) else _fitted_response(path, args)
    except ValueError as error:
        raise ValueError(f"--response-from: {error}") from None
    for finding in spectrum.findings:
        say(f"fastcount: warning: {finding.about(path)}")
    return spectrum


def _is_a_spectrum(path: str, args: Namespace) -> bool:
    """Tell whether the file is a saved spectrum, and no single array of it is asked for."""
    return not given(args, ("array",)) and Path(path).is_file() and _is_saved(path, b"spectrum")


def _is_saved(path: str, kind: bytes = b"") -> bool:
    """Tell a saved file from JSON that holds pulses."""
    if not path.lower().endswith(".json"):
        return False
    text = Path(path).read_bytes().replace(b"\0", b"")  # as in UTF-16
    return bool(re.search(rb'(?i)"format"\s*:\s*"fastcount-' + kind, text))


def _saved_response(path: str, args: Namespace) -> "fc.Spectrum":
    if not isinstance(spectrum := fc.load(path), fc.Spectrum):
        raise ValueError(f"{path} holds a {type(spectrum).__name__}, and not a spectrum")
    if flags := given(args, PEAKS):
        raise ValueError(f"{path} brings its own zero and gain, so leave out --{min(flags)}")
    # A filter that is learnt anew gives heights on another scale.
    is_fixed = args.traces_like or (args.trace_method == "area" and args.trace_gate)
    if args.traces and not is_fixed:
        raise ValueError(
            f"the traces must be measured as for {path}; pass --traces-like, or"
            " --trace-method area with --trace-gate, or its traces in its place"
        )
    return spectrum


def _fitted_response(path: str, args: Namespace) -> "fc.Spectrum":
    if args.traces:
        args.response_heights = read_traces(path, args)
    pulses = args.response_heights if args.traces else _read_pulses(path, args)
    with warnings.catch_warnings(action="ignore", category=fc.ReconstructionWarning):
        return fc.fit_spectrum(pulses, **given(args, PEAKS))


def _read_pulses(path: str, args: Namespace) -> "fc.Pulses | fc.PulseHeights":
    if args.traces:
        return read_traces(path, args)
    if others := given(args, ("shots", "scale", "runs", "columns")):
        raise ValueError(f"these are pulse heights, so leave out --{min(others)}")
    return fc.read_pulses(path, **given(args, (*FILE, "layout", "column", "m_column")))


def read_traces(path: str, args: Namespace) -> "fc.PulseHeights":
    """Measure the traces in a file."""
    if others := given(args, [name for name in TABLE if name != "columns"]):
        raise ValueError(f"these are traces, so leave out --{min(others).replace('_', '-')}")
    flags = given(args, (*FILE, "columns", *TRACES))
    options = {name.removeprefix("trace_"): value for name, value in flags.items()}
    if "traces_like" in options:
        options["like"] = fc.load(options.pop("traces_like"))
    elif "response_heights" in args:  # a response holds only on the scale of its own filter
        options = given(args, (*FILE, "columns", "drop_pile_up"))
        options["like"] = args.response_heights
    elif runs := getattr(args, "coherent", None):
        # A dark run has no pulse to learn from, so all runs follow the brightest.
        brightest = max(runs, key=lambda run: float(run[0]))[1]
        if "brightest_heights" not in args:
            args.brightest_heights = with_progress(fc.pulse_heights, brightest, **options)
        if path == brightest:
            return args.brightest_heights
        options = given(args, (*FILE, "columns", "drop_pile_up"))
        options["like"] = args.brightest_heights
    return with_progress(fc.pulse_heights, path, **options)


def _check_trace_flags(args: Namespace) -> None:
    if not args.traces and (flags := given(args, TRACES)):
        raise ValueError(f"--{min(flags).replace('_', '-')} needs --traces")


def with_progress(reader: Any, path: str, **options: Any) -> Any:
    """Call a reader, and show its progress on a terminal."""
    with progress_line(is_terminal(), "reading", delay=0.1) as progress:
        return reader(path, progress=progress, **options)


def one_or_each(values: Any) -> Any:
    """Return a flag's values, or its only one, which then stands for all."""
    return values[0] if isinstance(values, list) and len(values) == 1 else values


def given(args: Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Return those of the flags that the command has and the user gave."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}
