"""The command for the moments."""

from argparse import Namespace
from typing import Any

import numpy as np

import fastcount as fc
from fastcount._cli import flags
from fastcount._cli.detector_flags import add_detector_flags, described_detector
from fastcount._cli.inputs import given, read
from fastcount._cli.output import check_outputs, deliver


def register(command: flags.Registrar) -> None:
    """Add the command."""
    parser = command(
        "moments", "give the mean, g2, g3, g4 and Mandel Q, directly from the counts", _moments
    )
    parser.add_argument("file", help=flags.ANY_FILE)
    add_detector_flags(parser, per_run=True)
    flags.add_errors(add := parser.add_argument_group("intervals").add_argument)
    flags.add_pool(add)
    add = flags.add_output(parser, "the intervals as CSV")
    add("--estimates", action="store_true", help="put values, errors, g3 and g4 into the CSV too")
    flags.add_setting(add)
    flags.add_reading(parser)


def _moments(args: Namespace) -> None:
    check_outputs(args, (".csv", ".json"))
    detector = described_detector(args)
    measurement = read(args.file, args)
    options = given(args, ("drop_strays", *flags.ERRORS))
    found = fc.moments(measurement, detector, pool=args.pool, **options)
    runs = () if args.pool else getattr(measurement, "runs", ())
    table = None if args.estimates else _intervals(found, runs)
    deliver(args, found, table=table, setting=args.setting, label=args.setting_label)


def _intervals(found: "fc.Moments", runs: tuple[str, ...]) -> dict[str, Any]:
    # A run's name follows the figure's, so a spreadsheet cannot take it for a formula.
    names = "mean", "g2", "mandel_q"
    table: dict[str, Any] = {
        "figure": [f"{name} {run}".strip() for run in runs or [""] for name in names]
    }
    for end in ("low", "high"):
        table[end] = np.stack([getattr(getattr(found, name), end) for name in names], -1).ravel()
    return table
