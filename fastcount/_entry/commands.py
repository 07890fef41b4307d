"""The commands of the paper's job."""

import itertools
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import fastcount as fc
from fastcount._base.tables import filled_bins
from fastcount._base.writing import check_target
from fastcount._cli import flags
from fastcount._cli.detector_flags import (
    add_detector_flags,
    described_detector,
)
from fastcount._cli.inputs import are_pulses, given, read
from fastcount._cli.output import check_outputs, deliver, write_table
from fastcount._cli.streams import emit, say
from fastcount._output import figures
from fastcount._reconstruction.methods.registry import METHODS

_PRIOR = ("cutoff", "parity", "drop_strays")
_SOLVER = ("method", "step", "entropy", "iterations", "max_iterations")
_STATES = {  # each with its function in `states`, and any further arguments
    "thermal": ("thermal",),
    "photon-added": ("photon_added_thermal",),
    "coherent": ("coherent",),
    "even-cat": ("cat",),
    "odd-cat": ("cat", "odd"),
    "fock": ("fock",),
    "squeezed": ("squeezed_vacuum",),
    "twin-beam": ("twin_beam",),
}


def register(command: flags.Registrar) -> None:
    """Add the commands."""
    summary = "turn measured counts into a photon-number distribution"
    parser = command("reconstruct", summary, _reconstruct)
    parser.add_argument("file", help=flags.ANY_FILE)
    add_detector_flags(parser, per_run=True)
    add = parser.add_argument_group("solver").add_argument
    what = "the default is auto, or adaptive if --intervals is given"
    add("--method", choices=METHODS, help=what)
    add("--parity", choices=("even", "odd"), help="allow only these photon numbers")
    add("--cutoff", type=int, metavar="N", help="the length of p (default: from the data)")
    add("--step", type=float, help="Landweber's step size (relaxation parameter)")
    add("--entropy", type=float, help="the strength of EM's regularisation")
    flags.add_steps(add)
    flags.add_pool(add)
    add = parser.add_argument_group("intervals").add_argument
    add("--intervals", action="store_true", help="add intervals for p, the mean and g2")
    add("--bounds", action="store_true", help="add limits that hold for any light")
    what = "test whether classical light could give the counts"
    add("--nonclassicality", action="store_true", help=what)
    flags.add_errors(add)
    flags.add_setting(flags.add_output(parser, "CSV"))
    flags.add_reading(parser)

    parser = command("simulate", "draw the histogram that a detector would measure", _simulate)
    add = parser.add_argument
    add("state", choices=_STATES)
    what = (
        "the mean photon number; but for photon-added light the mean before the photon is added,"
        " for a cat |alpha|^2, and for squeezed light the squeezing r"
    )
    add("size", type=float, help=what)
    add("--shots", type=float, required=True, metavar="N")
    add("--seed", type=int, help="makes the draw repeatable")
    add("--output", metavar="F", help="write this .csv instead of standard output")
    add_detector_flags(parser)

    parser = command("demo", "repeat the paper's examples", _demo)
    parser.add_argument("--plot", metavar="F", help="where to draw (default: fastcount-demo.png)")


def _reconstruct(args: Namespace) -> None:
    check_outputs(args, (".csv", ".json"))
    if args.pool and (args.bounds or args.nonclassicality):
        raise ValueError("--bounds and --nonclassicality are for single runs, so leave out --pool")
    detector = described_detector(args)
    counts = read(args.file, args)
    prior, errors = given(args, _PRIOR), given(args, flags.ERRORS)
    options = prior | given(args, _SOLVER)
    if args.intervals or (errors and not (args.bounds or args.nonclassicality)):
        options |= errors | {"intervals": True}
    result = fc.reconstruct(counts, detector, pool=args.pool, **options)
    if args.bounds:
        result.bounds = fc.bounds(counts, detector, **prior, **errors)
    if args.nonclassicality:
        options = given(args, ("drop_strays", "noise_error", "crosstalk_error"))
        result.nonclassicality = fc.nonclassicality(counts, detector, **options)

    def below_its_spectrum() -> Any:
        figure = figures.new_figure((6.4, 7.4))
        for part, drawn in zip(
            figure.subfigures(2, height_ratios=[2, 3]), (counts, result), strict=True
        ):
            drawn.plot(figure=part)
        return figure

    deliver(
        args,
        result,
        figure=below_its_spectrum if are_pulses(args) else None,
        preview=result.p.ndim > 1,
        truth=None,
        setting=args.setting,
        label=args.setting_label,
    )


def _simulate(args: Namespace) -> None:
    check_outputs(args, (".csv",))
    detector = described_detector(args)
    name, *more = _STATES[args.state]
    p = getattr(fc.states, name)(args.size, *more)
    if p.ndim > 1:
        table = filled_bins(fc.simulate(p, [detector] * 2, args.shots, args.seed), "m", "count")
    else:
        counts = fc.simulate(p, detector, args.shots, args.seed)
        table = {"m": range(counts.shape[-1])}
        for at in np.ndindex(counts.shape[:-1]):  # a map of detectors gives a run for each
            table[f"run {'/'.join(map(str, at))}" if at else "count"] = counts[at]
    write_table(table, args.output)


def _demo(args: Namespace) -> None:
    from fastcount._entry import demo

    path = args.plot
    if path is None:  # a name that the user did not choose never replaces a file
        names = (f"fastcount-demo{f'-{i}' if i > 1 else ''}.png" for i in itertools.count(1))
        path = next(name for name in names if not Path(name).exists())
    check_target(path, figures.SUFFIXES)
    emit(demo.table() + "\n")
    figures.save_figure(demo.figure(), path)
    say(f"drew {path}")
