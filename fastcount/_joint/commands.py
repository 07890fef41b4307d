"""The command for several modes."""

import argparse
import re
from argparse import Namespace

import fastcount as fc
from fastcount._base.tables import filled_bins
from fastcount._cli import flags
from fastcount._cli.detector_flags import (
    add_detector_flags,
    described_detectors,
)
from fastcount._cli.inputs import given, read_joint
from fastcount._cli.output import check_outputs, deliver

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
    flags.add_output(parser, "CSV")(
        "--herald",
        type=_herald,
        metavar="MODE=M,...",
        help="write the other modes, given this count",
    )
    flags.add_joint_reading(parser)


def _herald(text: str) -> list[int]:
    if not re.fullmatch(r"\d+=\d+(,\d+)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not like 0=1, for one count in mode 0")
    return list(map(int, re.split("[=,]", text)))


def _joint(args: Namespace) -> None:
    if args.herald and args.json:
        raise ValueError("--herald gives a table, so it does not go with --json")
    check_outputs(args, (".csv",) if args.herald else (".csv", ".json"))
    measurement = read_joint(args.file, args)
    detectors = described_detectors(args, measurement.counts.ndim)
    if args.herald and args.herald[0] >= len(detectors):
        raise ValueError(f"--herald needs a mode from 0 to {len(detectors) - 1}")
    cutoff = args.cutoff[0] if args.cutoff and len(args.cutoff) == 1 else args.cutoff
    result = fc.reconstruct_joint(measurement, detectors, cutoff=cutoff, **given(args, _SOLVER))
    heralded = args.herald and result.heralded(args.herald[0], args.herald[1:])
    deliver(args, result, table=None if heralded is None else filled_bins(heralded, "n", "p"))
