"""The flags that describe a detector, gathered from the list of models."""

import argparse
import inspect
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import fastcount as fc
from fastcount._cli.flags import number_list
from fastcount._detectors.base import BaseDetector, Flag, model_of
from fastcount._detectors.dead_time import DEAD_TIME, GATE
from fastcount._detectors.registry import DETECTORS

_FLAGS = {flag.name: flag for kind in DETECTORS for flag in model_of(kind).flags}
_SAVED = "--detector"


def add_flag(add: Callable[..., object], flag: Flag, nargs: str | None = None) -> None:
    """Add one flag of a model with `add`, a parser's or a group's ``add_argument``."""
    add(flag.name, type=flag.type, metavar=flag.metavar, help=flag.help, nargs=nargs)


def add_detector_flags(
    command: argparse.ArgumentParser, per_mode: bool = False, per_run: bool = False
) -> None:
    """Add the flags of every model."""
    title = "detectors: a value for each mode, or one for all" if per_mode else "detector"
    add = command.add_argument_group(title).add_argument
    nargs = "+" if per_mode else None
    for flag in _FLAGS.values():
        add_flag(add, flag, nargs)
    what = "a saved detector or calibration, in place of the flags above"
    add(_SAVED, metavar="F", nargs=nargs, help=what)
    if per_run:
        what = "a parameter's value for each run, as in efficiency=0.4,0.6; may be repeated"
        add("--per-run", type=_per_run, action="append", metavar="NAME=X,Y,...", help=what)


def _per_run(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name.strip().replace("-", "_"), number_list(values)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like efficiency=0.4,0.6") from None


def described_detector(args: Namespace) -> Any:
    """Return the detector, the calibration or the map that the flags describe."""
    pairs = getattr(args, "per_run", None) or []
    if not (per_run := dict(pairs)):
        return _one_detector(args)
    names = [name for name, _ in pairs]
    if repeated := [name for name in per_run if names.count(name) > 1]:
        raise ValueError(f"--per-run gives {repeated[0]} twice; list all its values in one")
    shared = Namespace(**vars(args))
    for name, values in per_run.items():
        if getattr(args, name, None) is not None:
            raise ValueError(f"--per-run gives {name}, so leave out --{name.replace('_', '-')}")
        if args.detector is None:
            setattr(shared, name, values[0])
    if not isinstance(detector := _one_detector(shared), BaseDetector):
        raise ValueError(
            f"--per-run varies a plain detector, but {args.detector} holds a"
            f" {type(detector).__name__}; describe the detector with flags instead"
        )
    return fc.DetectorMap(detector, **per_run)


def _one_detector(args: Namespace) -> Any:
    values = {name: getattr(args, name[2:].replace("-", "_")) for name in _FLAGS}
    given = {name: value for name, value in values.items() if value is not None}
    if args.detector is not None:
        _refuse_others(_SAVED, given)
        saved = fc.load(args.detector)
        return saved.detector if isinstance(saved, fc.Result) else saved
    if DEAD_TIME.name in given and GATE.name not in given and (gate := gate_of_tags(args)):
        given[GATE.name] = gate
    chosen = [kind for kind in DETECTORS if any(x.name in given for x in model_of(kind).flags[:1])]
    if not chosen:
        raise ValueError("describe the detector with --efficiency, --detector or --response")
    flags = model_of(chosen[-1]).flags
    _refuse_others(flags[0].name, [name for name in given if _FLAGS[name] not in flags])
    parameters = inspect.signature(chosen[-1]).parameters
    for flag in flags:
        if flag.name not in given and parameters[flag.argument].default is inspect.Parameter.empty:
            raise ValueError(f"{flags[0].name} needs {flag.name} too")
    return chosen[-1](**{_FLAGS[name].argument: value for name, value in given.items()})


def described_detectors(args: Namespace, modes: int) -> list[Any]:
    """Do the same for each mode."""
    each = [Namespace(**vars(args)) for _ in range(modes)]
    for flag in (*_FLAGS, _SAVED):
        name = flag[2:].replace("-", "_")
        values = getattr(args, name) or [None]
        if len(values) not in (1, modes):
            raise ValueError(f"{flag} needs one value, or one for each of {modes} modes")
        for mode, own in enumerate(each):
            setattr(own, name, values[mode % len(values)])
    return list(map(described_detector, each))


def gate_of_tags(args: Namespace) -> float | None:
    """Return how long a shot lasts by the flags for time tags, if they say."""
    return getattr(args, "width", None) or getattr(args, "window", None)


def _refuse_others(chosen: str, others: Iterable[str]) -> None:
    if other := next(iter(others), None):
        raise ValueError(f"{chosen} does not go with {other}; leave out {other}")
