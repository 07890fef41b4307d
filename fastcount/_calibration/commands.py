"""The commands that learn about a detector."""

from argparse import Namespace

import fastcount as fc
from fastcount._cli import flags
from fastcount._cli.detector_flags import (
    add_flag,
    gate_of_tags,
)
from fastcount._cli.inputs import FILE, given, read
from fastcount._cli.output import check_outputs, deliver
from fastcount._cli.streams import say
from fastcount._detectors.click import CHANNELS, SPLITTING
from fastcount._detectors.dead_time import AFTERPULSING, DEAD_TIME, GATE, PROFILE
from fastcount._detectors.linear import BRANCHING, MAX_COUNTS


def register(command: flags.Registrar) -> None:
    """Add the commands."""
    summary = "fit a detector to a dark run and to laser runs of known mean"
    parser = command("calibrate", summary, _calibrate)
    add = parser.add_argument
    add("dark", help="the run without light")
    add(
        "--coherent",
        nargs=2,
        action="append",
        required=True,
        metavar=("MEAN", "FILE"),
        help="a laser run and its mean photon number; may be repeated",
    )
    for name in ("crosstalk", "splitting", "dead-time", "afterpulsing"):
        add(f"--fit-{name}", action="store_true", default=None, help=f"fit the {name} too")
    what = "the relative error that all the lasers' means share, such as 0.02 for 2 percent"
    add("--power-error", type=float, default=0.0, metavar="R", help=what)
    for flag in (
        BRANCHING,
        MAX_COUNTS,
        CHANNELS,
        SPLITTING,
        DEAD_TIME,
        GATE,
        AFTERPULSING,
        PROFILE,
    ):
        add_flag(add, flag)
    what = "the ratio of the click channels' dark count rates"
    add("--noise-splitting", type=flags.number_list, metavar="A,B,...", help=what)
    flags.add_output(parser, "JSON")
    flags.add_reading(parser)

    parser = command(
        "tomography", "find a detector's whole response from laser probes", _tomography
    )
    what = "a row for each probe: its mean photon number, then the shots with 0, 1, ..."
    parser.add_argument("file", help=what)
    flags.add_output(parser, "JSON, unless there is a plot")
    flags.add_file(parser.add_argument_group("reading a table").add_argument)


def _calibrate(args: Namespace) -> None:
    paths = [args.dark, *(path for _, path in args.coherent)]
    check_outputs(args, (".json",), *paths)
    try:
        means = [float(mean) for mean, _ in args.coherent]
    except ValueError:
        raise ValueError(
            "--coherent takes the mean photon number first, and then the file"
        ) from None
    known = "branching", "max_counts", "splitting", "dead_time", "afterpulsing", "profile"
    model = given(args, known)
    if "branching" in model and not args.fit_crosstalk:
        raise ValueError("--branching needs --fit-crosstalk too")
    for name in ("crosstalk", "splitting", "dead_time", "afterpulsing"):
        if getattr(args, f"fit_{name}"):
            if name in model:
                flag = name.replace("_", "-")
                raise ValueError(f"--fit-{flag} does not go with --{flag}")
            model[name] = True
    window = args.gate or (gate_of_tags(args) if "dead_time" in model else None)
    if window is None and model.keys() & {"dead_time", "afterpulsing", "profile"}:
        raise ValueError("a detector with a dead time needs --gate too")
    dark, *runs = measurements = [read(path, args) for path in paths]
    calibration = fc.calibrate(
        dark,
        list(zip(means, runs, strict=True)),
        channels=args.click_channels,
        window=window,
        noise_splitting=args.noise_splitting,
        power_error=args.power_error,
        drop_strays=args.drop_strays,
        **model,
    )
    for path, measurement in zip(paths, measurements, strict=True):
        say(f"{'read':<13}{path}: {measurement.description}")
    deliver(args, calibration)


def _tomography(args: Namespace) -> None:
    check_outputs(args, (".json",))
    deliver(
        args, fc.tomography(*fc.read_probes(args.file, **given(args, FILE))), plot_suffices=True
    )
