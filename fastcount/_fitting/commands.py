"""The command for fits of named states."""

import argparse
from argparse import Namespace
from typing import Any

import fastcount as fc
from fastcount._cli import flags
from fastcount._cli.detector_flags import (
    add_detector_flags,
    described_detector,
    described_detectors,
)
from fastcount._cli.inputs import given, one_or_each, read, read_joint
from fastcount._cli.output import check_outputs, deliver

_MODELS = (
    "laser, thermal, squeezed_vacuum, laser_plus_thermal, emitters, photon_added_thermal or cat"
)


def register(command: flags.Registrar) -> None:
    """Add the commands."""
    parser = command("fit", "fit a named state of light, or find the simplest that fits", _fit)
    parser.add_argument("file", help=flags.ANY_FILE)
    add = _add_model_flags(parser)
    add("--model", metavar="NAME", help=f"{_MODELS} (default: rank them all)")
    add("--separate", type=_names, action="extend", metavar="A,B", help="fit these for each run")
    add_detector_flags(parser, per_run=True)
    _add_results(parser)
    flags.add_reading(parser)

    parser = command("fit-twins", "fit twin beams to the joint counts of two modes", _fit_twins)
    parser.add_argument("file", help=flags.ANY_FILE)
    add = _add_model_flags(parser)
    add("--rank", action="store_true", help="also try a loss and a background in each beam")
    add_detector_flags(parser, per_mode=True)
    _add_results(parser)
    flags.add_joint_reading(parser)(
        "--drop-strays", action="store_true", help="leave out a few shots far above the rest"
    )


def _add_model_flags(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument_group("model").add_argument
    add(
        "--fix",
        type=_value,
        action="append",
        metavar="NAME=X",
        help="as in modes=1; or X,Y,... for each run",
    )
    what = "also fit these: transmission, background or efficiency"
    add("--free", type=_names, action="extend", metavar="A,B", help=what)
    add("--range", type=_range, action="append", metavar="NAME=LOW,HIGH", help="of a parameter")
    return add


def _add_results(parser: argparse.ArgumentParser) -> None:
    flags.add_errors(parser.add_argument_group("intervals").add_argument, nargs="+")
    flags.add_output(parser, "the parameters as CSV")


def _names(text: str) -> list[str]:
    return [name.strip().replace("-", "_") for name in text.split(",")]


def _value(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        values = [value] if value in ("even", "odd") else flags.number_list(value)
        return _names(name)[0], values if values[1:] else values[0]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like modes=1") from None


def _range(text: str) -> tuple[str, list[float]]:
    name, _, ends = text.partition("=")
    try:
        return _names(name)[0], flags.number_list(ends)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like modes=1,5") from None


def _options(args: Namespace) -> dict[str, Any]:
    options = given(args, ("free", "separate", "drop_strays"))
    options |= {name: one_or_each(x) for name, x in given(args, flags.ERRORS).items()}
    for flag, name in (("fix", "fixed"), ("range", "ranges")):
        pairs = getattr(args, flag) or []
        options[name] = dict(pairs)
        if len(options[name]) < len(pairs):
            raise ValueError(f"--{flag} names a parameter twice")
    return options


def _fit(args: Namespace) -> None:
    if args.model is not None and args.model.strip().lower().startswith("twin"):
        raise ValueError("twin beams need a joint table; use the command fit-twins")
    check_outputs(args, (".csv", ".json"))
    detector = described_detector(args)
    deliver(args, fc.fit(read(args.file, args), detector, args.model, **_options(args)))


def _fit_twins(args: Namespace) -> None:
    check_outputs(args, (".csv", ".json"))
    table, model = read_joint(args.file, args), None if args.rank else "twin_beam"
    detectors = described_detectors(args, table.counts.ndim)
    deliver(args, fc.fit(table, detectors, model, joint=True, **_options(args)))
