"""The flags that several commands share. `add` is a parser's or a group's ``add_argument``."""

import argparse
import csv
import re
from collections.abc import Callable
from typing import Any

# Adds a command, given its name, its summary and the function that runs it.
Registrar = Callable[[str, str, Callable[[argparse.Namespace], None]], argparse.ArgumentParser]

ANY_FILE = "text, .npy, .npz, .mat, HDF5, .xlsx, JSON or time tags; - for stdin"
ERRORS = ("level", "efficiency_error", "noise_error", "crosstalk_error")


def add_steps(add: Any) -> None:
    """Add the flags that end an iteration."""
    add("--iterations", type=int, metavar="K", help="exactly K steps (default: from the data)")
    add("--max-iterations", type=int, metavar="K", help="a cap on the automatic stop")


def add_errors(add: Any, nargs: str | None = None) -> None:
    """Add the flags named in `ERRORS`. `nargs` is that of the detector's errors."""
    add("--level", type=float, metavar="L", help="the probability of an interval (default: 0.95)")
    for name in ("efficiency", "noise", "crosstalk"):
        what = f"the standard error of the {name}"
        add(f"--{name}-error", type=float, nargs=nargs, metavar="S", help=what)


def add_output(command: argparse.ArgumentParser, default: str) -> Any:
    """Add the flags of `output.deliver`, and return the `add_argument` of their group."""
    add = command.add_argument_group(
        f"output (default: {default}, on standard output)"
    ).add_argument
    add("--json", action="store_true", help="print the whole result as JSON")
    add("--output", metavar="F", help="write this file instead")
    add("--plot", metavar="F", help="draw .png, .pdf or .svg")
    return add


def add_pool(add: Any) -> None:
    """Add the flag that makes one result of a file's runs."""
    add("--pool", action="store_true", help="the runs saw one light; give one result for all")


def add_setting(add: Any) -> None:
    """Add the flags for the plot of a sweep."""
    add("--setting", type=number_list, metavar="X,Y,...", help="plot the runs against these values")
    add("--setting-label", default="", metavar="TEXT", help="their name and unit")


def number_list(text: str) -> list[float]:
    """Read a list like 0.5,1,2."""
    return [float(part) for part in text.split(",")]


def add_reading(command: argparse.ArgumentParser) -> None:
    """Add the flags of `inputs.read`."""
    add = command.add_argument_group("reading a table").add_argument
    add("--layout", choices=("histogram", "shots", "tags"), help="what a row is")
    add("--column", type=number_or_name, metavar="NAME|INDEX", help="indices start at 0")
    add("--columns", type=column_list, metavar="A,B|I..J", help="all the columns of counts")
    add("--m-column", type=column_or_none, metavar="C", help='the column of m, "header" or "none"')
    add("--shots", type=float, metavar="N", help="the number of shots behind probabilities")
    add("--scale", type=float, metavar="X", help="the factor that turns the numbers into shots")
    add("--runs", choices=("columns", "rows"), help="which way the runs of a batch lie")
    add("--drop-strays", action="store_true", help="leave out a few shots far above the rest")
    add_file(add)
    add = command.add_argument_group("reading pulse heights").add_argument
    add("--pulses", action="store_true", help="the file holds these, and not counts")
    add_peaks(add)
    add_traces(command)
    add_shots_of_tags(add_time_tags(command))


def add_joint_reading(command: argparse.ArgumentParser) -> Any:
    """Add the flags of `inputs.read_joint`, and return the `add_argument` of the table's."""
    add = command.add_argument_group("reading a table").add_argument
    add("--layout", choices=("shots", "histogram", "table", "tags"), help="what a row is")
    add("--columns", type=column_list, metavar="A,B", help="of the modes, then of any shots")
    add("--shots", type=float, metavar="N", help="all shots, if the file does not show them")
    add_file(add)
    add_shots_of_tags(add_time_tags(command, per_mode=True))
    return add


def add_shots_of_tags(add: Any) -> None:
    """Add the flags for time tags that only the commands which count shots have."""
    add("--window", type=float, metavar="T", help="a shot is a fixed window this long")
    what = 'of a trigger that the tagger filtered, to restore the empty shots; or "none"'
    add("--period", type=time_or_none, metavar="T", help=what)


def time_or_none(text: str) -> float:
    """Read a time, with False for "none"."""
    try:
        return False if text == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'{text!r} is neither seconds nor "none"') from None


def add_peaks(add: Any) -> None:
    """Add the flags that place the peaks of a spectrum."""
    add("--zero", type=float, metavar="X", help="the height of no count (default: the lowest peak)")
    add("--gain", type=float, metavar="X", help="about the step from one peak to the next")
    add("--response-from", metavar="F", help="a saved spectrum, or pulses, at the same settings")


def add_traces(command: argparse.ArgumentParser, is_optional: bool = True) -> None:
    """Add the flags of `inputs.read_traces`."""
    add = command.add_argument_group("reading traces; samples count from 0").add_argument
    if is_optional:
        add("--traces", action=_Traces, nargs=0, help="the file holds these, one in each row")
    add("--trace-method", choices=("matched", "area"), help="default: matched")
    add("--polarity", choices=("positive", "negative"), help="default: from the traces")
    add("--trace-gate", type=_samples, metavar="I:J", help="the samples of the pulse, without J")
    add("--baseline", type=_samples, metavar="I:J", help="those of the baseline")
    add("--traces-like", metavar="F", help="measure as in this .json of `fastcount heights`")
    add("--drop-pile-up", action="store_true", default=None, help="which can bias the counts")


class _Traces(argparse.Action):
    """Traces become pulse heights, so their flag implies --pulses."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        namespace.traces = namespace.pulses = True


def _samples(text: str) -> tuple[int, int]:
    if not (ends := re.fullmatch(r"(\d+):(\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not like 50:90")
    return int(ends[1]), int(ends[2])


def add_file(add: Any) -> None:
    """Add the flags that every table has."""
    add("--array", metavar="NAME", help="the array, dataset or sheet")
    add("--header", type=_line_or_none, metavar="LINE", help='of the names, from 1; or "none"')
    add("--decimal", choices=(".", ","), metavar=".|,", help="the decimal mark")
    add("--encoding", help="of a text without a byte-order mark")


def add_time_tags(
    command: argparse.ArgumentParser, per_mode: bool = False, trigger: str = "--trigger"
) -> Any:
    """Add the flags for time tags, and return the `add_argument` of their group."""
    add = command.add_argument_group("reading time tags; times in seconds").add_argument
    if per_mode:
        add("--modes", type=_channel_list, nargs="+", metavar="A,B", help="each mode's inputs")
    else:
        add("--channels", type=_channel_list, metavar="A,B", help="the inputs to count")
    add(trigger, type=_channel, metavar="C", help='the input, or "sync", that opens gates')
    add("--delay", type=float, metavar="T", help="from the trigger to the gate")
    add("--width", type=float, metavar="T", help="of the gate")
    add("--offsets", type=_offsets, metavar="C=T,...", help="added to the times of a channel")
    add("--disorder", type=float, metavar="T", help="how late a tag may be written (default: 1e-6)")
    add("--time-column", type=number_or_name, metavar="C", help="in a table of tags")
    add("--channel-column", type=column_or_none, metavar="C", help='the same, or "none"')
    add("--time-unit", type=float, metavar="T", help="of a table's or a quTAU's times, as 1e-12")
    return add


def number_or_name(text: str) -> int | str:
    """Read a column's index or its name."""
    return int(text) if text.strip().isdecimal() else text


def column_or_none(text: str) -> int | str:
    """Do the same, with False for "none"."""
    return False if text == "none" else number_or_name(text)


def _line_or_none(text: str) -> int:
    if not (text == "none" or text.strip().isdecimal()):
        raise argparse.ArgumentTypeError(f'{text!r} is neither the number of a line nor "none"')
    return False if text == "none" else int(text)


def column_list(text: str) -> list[int | str]:
    """Read a list like a,b or 2..5."""
    found: list[int | str] = []
    for item in next(csv.reader([text], skipinitialspace=True), []):
        ends = re.fullmatch(r"(\d{1,7})\.\.(\d{1,7})", item)
        found += range(int(ends[1]), int(ends[2]) + 1) if ends else [number_or_name(item)]
    return found


def _channel(text: str) -> int | str:
    return int(text) if re.fullmatch(r" *-?\d+ *", text) else text.strip()


def _channel_list(text: str) -> list[int | str]:
    return [_channel(item) for item in text.split(",")]


def _offsets(text: str) -> dict[int | str, float]:
    try:
        pairs = [re.split("[=:]", item) for item in text.split(",")]
        found = {_channel(channel): float(time) for channel, time in pairs}
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 1=-25e-9,2=3e-9") from None
    if len(found) < len(pairs):
        raise argparse.ArgumentTypeError(f"{text!r} names a channel twice")
    return found
