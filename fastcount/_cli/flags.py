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
    what = "take exactly K steps (default: the data decide)"
    add("--iterations", type=int, metavar="K", help=what)
    add("--max-iterations", type=int, metavar="K", help="stop after K steps at the latest")


def add_errors(add: Any, nargs: str | None = None) -> None:
    """Add the flags named in `ERRORS`. `nargs` is that of the detector's errors."""
    what = "the confidence level of intervals (default: 0.95)"
    add("--level", type=float, metavar="L", help=what)
    for name in ("efficiency", "noise", "crosstalk"):
        what = f"the standard error of the {name}; absolute, not in percent"
        add(f"--{name}-error", type=float, nargs=nargs, metavar="S", help=what)


def add_output(command: argparse.ArgumentParser, default: str) -> Any:
    """Add the flags of `output.deliver`, and return the `add_argument` of their group."""
    add = command.add_argument_group(
        f"output (default: {default}, on standard output)"
    ).add_argument
    add("--json", action="store_true", help="print the whole result as JSON")
    add("--output", metavar="F", help="write this file instead")
    add("--plot", metavar="F", help="save a plot as .png, .pdf or .svg")
    return add


def add_pool(add: Any) -> None:
    """Add the flag that makes one result of a file's runs."""
    add("--pool", action="store_true", help="all runs measured the same light; combine them")


def add_setting(add: Any) -> None:
    """Add the flags for the plot of a sweep."""
    add("--setting", type=number_list, metavar="X,Y,...", help="plot the runs against these values")
    add("--setting-label", default="", metavar="TEXT", help="the name and unit of --setting")


def number_list(text: str) -> list[float]:
    """Read a list like 0.5,1,2."""
    return [float(part) for part in text.split(",")]


def add_reading(command: argparse.ArgumentParser) -> None:
    """Add the flags of `inputs.read`."""
    add = command.add_argument_group("reading a table").add_argument
    add("--layout", choices=("histogram", "shots", "tags"), help="what each row holds")
    what = "the column to read, by name or by index from 0"
    add("--column", type=number_or_name, metavar="NAME|INDEX", help=what)
    add("--columns", type=column_list, metavar="A,B|I..J", help="read several columns of counts")
    what = 'the column that holds the count m of each bin; or "header", or "none"'
    add("--m-column", type=column_or_none, metavar="C", help=what)
    what = "the number of shots, if the file holds probabilities"
    add("--shots", type=float, metavar="N", help=what)
    add("--scale", type=float, metavar="X", help="multiply the file's numbers by X to get shots")
    add("--runs", choices=("columns", "rows"), help="whether each run is a column or a row")
    add("--drop-strays", action="store_true", help="leave out a few shots far above the rest")
    add_file(add)
    add = command.add_argument_group("reading pulse heights").add_argument
    add("--pulses", action="store_true", help="the file holds pulse heights, and not counts")
    add_peaks(add)
    add_traces(command)
    add_shots_of_tags(add_time_tags(command))


def add_joint_reading(command: argparse.ArgumentParser) -> Any:
    """Add the flags of `inputs.read_joint`, and return the `add_argument` of the table's."""
    add = command.add_argument_group("reading a table").add_argument
    add("--layout", choices=("shots", "histogram", "table", "tags"), help="what each row holds")
    what = "the column of each mode, and for a histogram then the column of the shots"
    add("--columns", type=column_list, metavar="A,B", help=what)
    what = "the total number of shots, if the file lacks the empty ones or holds probabilities"
    add("--shots", type=float, metavar="N", help=what)
    add_file(add)
    add_shots_of_tags(add_time_tags(command, per_mode=True))
    return add


def add_shots_of_tags(add: Any) -> None:
    """Add the flags for time tags that only the commands which count shots have."""
    add("--window", type=float, metavar="T", help="cut the run into shots of this length")
    what = (
        "the trigger's period, if the tagger dropped the triggers that had no photon, so that"
        ' those empty shots can be restored; "none" if no trigger was dropped'
    )
    add("--period", type=time_or_none, metavar="T", help=what)


def time_or_none(text: str) -> float:
    """Read a time, with False for "none"."""
    try:
        return False if text == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'{text!r} is neither seconds nor "none"') from None


def add_peaks(add: Any) -> None:
    """Add the flags that place the peaks of a spectrum."""
    what = "the height of a pulse with no count (default: the lowest peak)"
    add("--zero", type=float, metavar="X", help=what)
    add("--gain", type=float, metavar="X", help="the approximate spacing of the peaks")
    what = (
        "take the peaks' positions and shapes from this saved spectrum or file of pulses,"
        " recorded at the same settings"
    )
    add("--response-from", metavar="F", help=what)


def add_traces(command: argparse.ArgumentParser, is_optional: bool = True) -> None:
    """Add the flags of `inputs.read_traces`."""
    add = command.add_argument_group("reading traces; samples count from 0").add_argument
    if is_optional:
        add("--traces", action=_Traces, nargs=0, help="the file holds a trace in each row")
    what = "a matched filter (default), or the area in the gate"
    add("--trace-method", choices=("matched", "area"), help=what)
    what = "the sign of the pulses (default: from the traces)"
    add("--polarity", choices=("positive", "negative"), help=what)
    add("--trace-gate", type=_samples, metavar="I:J", help="the pulse lies in samples I to J - 1")
    add("--baseline", type=_samples, metavar="I:J", help="the baseline is samples I to J - 1")
    what = "use the filter, gate and baseline in this .json from `fastcount heights`"
    add("--traces-like", metavar="F", help=what)
    what = "leave out traces with a second pulse; this can lower the mean"
    add("--drop-pile-up", action="store_true", default=None, help=what)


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
    add("--array", metavar="NAME", help="the array, dataset or sheet to read")
    what = 'the line with the column names, counted from 1; or "none"'
    add("--header", type=_line_or_none, metavar="LINE", help=what)
    add("--decimal", choices=(".", ","), metavar=".|,", help="the decimal mark")
    add("--encoding", help="the encoding of a text file that has no byte-order mark")


def add_time_tags(
    command: argparse.ArgumentParser, per_mode: bool = False, trigger: str = "--trigger"
) -> Any:
    """Add the flags for time tags, and return the `add_argument` of their group."""
    add = command.add_argument_group("reading time tags; times in seconds").add_argument
    if per_mode:
        what = "the tagger's channels for each mode"
        add("--modes", type=_channel_list, nargs="+", metavar="A,B", help=what)
    else:
        add("--channels", type=_channel_list, metavar="A,B", help="the tagger's channels to use")
    what = 'the channel, or "sync", whose tags open the gates'
    add(trigger, type=_channel, metavar="C", help=what)
    add("--delay", type=float, metavar="T", help="the time from that tag until its gate opens")
    add("--width", type=float, metavar="T", help="the length of the gate")
    what = "add the time T to every tag of channel C"
    add("--offsets", type=_offsets, metavar="C=T,...", help=what)
    what = "how far a tag may be out of time order in the file (default: 1e-6)"
    add("--disorder", type=float, metavar="T", help=what)
    what = "the column of the times, in a table of tags"
    add("--time-column", type=number_or_name, metavar="C", help=what)
    what = 'the column of the channels, or "none"'
    add("--channel-column", type=column_or_none, metavar="C", help=what)
    what = "the unit of the times in a table or a quTAU file, such as 1e-12 for picoseconds"
    add("--time-unit", type=float, metavar="T", help=what)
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
