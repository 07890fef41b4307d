"""The command for several modes."""

import argparse
import re
from argparse import Namespace
from typing import Any

import fastcount as fc
from fastcount._cli import flags
from fastcount._cli.detector_flags import (
    add_detector_flags,
    described_detectors,
)
from fastcount._cli.inputs import given, one_or_each, read_joint
from fastcount._cli.output import check_outputs, deliver
from fastcount._joint.result import table_of

_SOLVER = ("method", "support", "iterations", "max_iterations", "drop_strays")


def register(command: flags.Registrar) -> None:
    """Add the command."""
    summary = "turn the counts of several modes into their joint distribution"
    parser = command("joint", summary, _joint)
    parser.add_argument("file", help=flags.ANY_FILE)
    add_detector_flags(parser, per_mode=True)
    add = parser.add_argument_group("solver").add_argument
    add("--method", choices=("auto", "em", "landweber"), help="default: auto, which is em")
    add("--support", choices=("equal",), help="allow only the same photon number in every mode")
    add(
        "--cutoff", type=int, nargs="+", metavar="N", help="the shape of p (default: from the data)"
    )
    flags.add_steps(add)
    add("--drop-strays", action="store_true", help="leave out a few shots far above the rest")
    add = parser.add_argument_group(
        "intervals; an error for each mode, or one for all"
    ).add_argument
    what = "add intervals for p, or for the result of --herald or --marginal"
    add("--intervals", action="store_true", help=what)
    flags.add_errors(add, nargs="+")
    add = flags.add_output(parser, "CSV")
    what = "write the distribution of the other modes, given that detector MODE counted M"
    add("--herald", type=_herald, metavar="MODE=M,...", help=what)
    add("--marginal", type=int, metavar="MODE", help="write this mode's own distribution")
    flags.add_joint_reading(parser)


def _herald(text: str) -> list[int]:
    if not re.fullmatch(r"\d+=\d+(,\d+)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not like 0=1, for one count in mode 0")
    return list(map(int, re.split("[=,]", text)))


def _joint(args: Namespace) -> None:
    part = "--herald" if args.herald else None if args.marginal is None else "--marginal"
    if args.herald and args.marginal is not None:
        raise ValueError("--herald and --marginal each choose what is written; leave one out")
    if part and args.json:
        raise ValueError(f"{part} gives a table, so it does not go with --json")
    check_outputs(args, (".csv",) if part else (".csv", ".json"))
    measurement = read_joint(args.file, args)
    detectors = described_detectors(args, measurement.counts.ndim)
    if part and not 0 <= (args.herald[0] if args.herald else args.marginal) < len(detectors):
        raise ValueError(f"{part} needs a mode from 0 to {len(detectors) - 1}")
    errors = {name: one_or_each(x) for name, x in given(args, flags.ERRORS).items()}
    options: dict[str, Any] = given(args, _SOLVER) | errors
    options |= {"intervals": args.intervals or bool(errors)}
    result = fc.reconstruct_joint(
        measurement, detectors, cutoff=one_or_each(args.cutoff), **options
    )
    deliver(args, result, table=_table_of_part(args, result) if part else None)


def _table_of_part(args: Namespace, result: "fc.JointResult") -> dict[str, Any]:
    has_intervals = result.low is not None
    if args.herald:
        part = result.heralded(args.herald[0], args.herald[1:], intervals=has_intervals)
    else:
        part = result.marginal(args.marginal, intervals=has_intervals)
    return table_of(part.value, part.low, part.high) if has_intervals else table_of(part)
