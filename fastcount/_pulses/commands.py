"""The commands for pulse heights."""

from argparse import Namespace
from typing import Any

from fastcount._cli import flags
from fastcount._cli.inputs import read_spectrum, read_traces
from fastcount._cli.output import check_outputs, deliver


def register(command: flags.Registrar) -> None:
    """Add the commands."""
    parser = command("spectrum", "turn pulse heights into counts", _spectrum)
    what = "the height of each pulse, or a histogram of the heights"
    parser.add_argument("file", help=what)
    flags.add_peaks(parser.add_argument)
    flags.add_output(parser, "CSV")
    add = parser.add_argument_group("reading a table").add_argument
    add("--layout", choices=("histogram", "shots"), help="whether a row is a bin or a pulse")
    what = "the column to read, by name or by index from 0"
    add("--column", type=flags.number_or_name, metavar="NAME|INDEX", help=what)
    what = "the column of the bins' centres"
    add("--m-column", type=flags.column_or_none, metavar="C", help=what)
    _add_columns(add)
    flags.add_file(add)
    flags.add_traces(parser)

    parser = command("heights", "turn digitised traces into one value each", _heights)
    parser.add_argument("file", help="a trace in each row: text, .npy, .npz, .mat or HDF5")
    flags.add_traces(parser, is_optional=False)
    flags.add_output(parser, "CSV")
    add = parser.add_argument_group("reading a table").add_argument
    _add_columns(add)
    flags.add_file(add)


def _add_columns(add: Any) -> None:
    what = "the columns that hold the samples"
    add("--columns", type=flags.column_list, metavar="I..J", help=what)


def _heights(args: Namespace) -> None:
    check_outputs(args, (".csv", ".json"))
    deliver(args, read_traces(args.file, args))


def _spectrum(args: Namespace) -> None:
    check_outputs(args, (".csv", ".json"))
    deliver(args, read_spectrum(args.file, args))
