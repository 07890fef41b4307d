"""The commands for arrival times and correlations."""

from argparse import Namespace

import fastcount as fc
from fastcount._cli import flags
from fastcount._cli.inputs import FILE, GATING, TABLE, TAG_TABLE, given, with_progress
from fastcount._cli.output import check_outputs, deliver

_PAIRS = ("span", "bin_width", "bins_per_decade", "herald")
_AT_ZERO = ("zero", "period", "jitter", "background")


def register(command: flags.Registrar) -> None:
    """Add the commands."""
    summary = "show when the photons arrive, to help choose a gate and offsets"
    parser = command("arrivals", summary, _arrivals)
    parser.add_argument("file", help="time tags; - for stdin")
    flags.add_output(parser, "CSV, unless there is a plot")
    flags.add_file(parser.add_argument_group("reading a table").add_argument)
    flags.add_time_tags(parser)("--span", type=float, metavar="T", help="how much time to show")

    parser = command("correlate", "g2 against delay, and g2(0)", _correlate)
    parser.add_argument("file", help="time tags, or a histogram of delays; - for stdin")
    add = parser.add_argument_group(
        "g2(0); times in seconds, or in the unit of the histogram's delays"
    ).add_argument
    what = "the true zero of the delay (default: found from the curve)"
    add("--zero", type=float, metavar="T", help=what)
    what = 'the time between pulses (default: found from the curve); "none" for continuous light'
    add("--period", type=flags.time_or_none, metavar="T", help=what)
    what = "the timing jitter of both detectors together, as a standard deviation"
    add("--jitter", type=float, metavar="T", help=what)
    what = "for continuous light, the fraction of the counts that is background"
    add("--background", type=float, metavar="X", help=what)
    flags.add_output(parser, "CSV, unless there is a plot")
    add = parser.add_argument_group("reading a table").add_argument
    add("--layout", choices=("histogram", "tags"), help="what each row holds")
    what = "the column with the numbers of pairs"
    add("--column", type=flags.number_or_name, metavar="NAME|INDEX", help=what)
    what = "several such columns, which are added"
    add("--columns", type=flags.column_list, metavar="A,B|I..J", help=what)
    add("--m-column", type=flags.number_or_name, metavar="C", help="the column of the delays")
    flags.add_file(add)
    add = flags.add_time_tags(parser, trigger="--herald")
    add("--span", type=float, metavar="T", help="the longest delay (default: 1e-6)")
    add("--bin-width", type=float, metavar="T", help="the width of a bin (default: about 2.5e-10)")
    add("--bins-per-decade", type=int, metavar="N", help="make the bins logarithmic")


def _correlate(args: Namespace) -> None:
    check_outputs(args, (".csv", ".json"))
    options = given(args, (*FILE, *TABLE, *GATING, *TAG_TABLE, *_PAIRS, *_AT_ZERO))
    deliver(args, with_progress(fc.correlate, args.file, **options), plot_suffices=True)


def _arrivals(args: Namespace) -> None:
    check_outputs(args, (".csv", ".json"))
    options = given(args, (*FILE, *GATING, *TAG_TABLE, "span"))
    deliver(args, with_progress(fc.read_arrivals, args.file, **options), plot_suffices=True)
