"""The commands for the numbers on a coincidence counter, and for the drift of a run."""

from argparse import Namespace

import fastcount as fc
from fastcount._cli import flags
from fastcount._cli.inputs import read
from fastcount._cli.output import check_outputs, deliver, write_table
from fastcount._cli.streams import say


def register(command: flags.Registrar) -> None:
    """Add the commands."""
    summary = "turn the singles and coincidences of two detectors into a histogram"
    add = command("coincidences", summary, _coincidences).add_argument
    what = "the number of pulses, gates or heralds"
    add("--shots", type=float, required=True, metavar="N", help=what)
    what = "the clicks of each detector, including those in coincidences"
    add("--singles", type=flags.number_list, required=True, metavar="A,B", help=what)
    what = "the coincidences, with no accidentals subtracted"
    add("--coincidences", type=float, required=True, metavar="C", help=what)
    add("--output", metavar="F", help="write this .csv instead of standard output")

    summary = "show the mean count against time, and test whether the shots are independent"
    parser = command("drift", summary, _drift)
    what = "the count of each shot, time tags or pulse heights; - for stdin"
    parser.add_argument("file", help=what)
    flags.add_output(parser, "CSV, unless there is a plot")
    flags.add_reading(parser)


def _drift(args: Namespace) -> None:
    check_outputs(args, (".csv", ".json"))
    drift = read(args.file, args).drift
    if drift is None:
        raise ValueError(
            f"{args.file} holds a histogram, which has lost the order of the shots; pass a file"
            " with a row for each shot, pulse or time tag"
        )
    if isinstance(drift, tuple):
        raise ValueError(f"{args.file} holds {len(drift)} runs; choose one with --column")
    deliver(args, drift, plot_suffices=True)


def _coincidences(args: Namespace) -> None:
    check_outputs(args, (".csv",))
    counts = fc.from_coincidences(args.shots, args.singles, args.coincidences)
    write_table({"m": range(len(counts)), "count": counts}, args.output)
    if min(args.singles):
        first, second = (x / sum(args.singles) for x in args.singles)
        say(
            "describe the pair with --click-channels 2; for faint light and little noise,"
            f" --splitting is {first:.4g},{second:.4g}"
        )
