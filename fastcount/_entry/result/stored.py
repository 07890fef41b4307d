"""A result as a saved file. See docs/formats.md."""

import math
from typing import Any, TypeVar

import numpy as np

from fastcount._base.statistics import mean_of
from fastcount._detectors.base import is_on_off, stored_form
from fastcount._detectors.calibrated import covariance_of, with_covariance
from fastcount._detectors.detector_map import DetectorMap
from fastcount._detectors.registry import read_detector
from fastcount._entry.result.estimates import ATTACHMENTS, MANY_TO_SAVE, WithEstimates
from fastcount._intervals.results.bounds import Bounds, Nonclassicality
from fastcount._intervals.results.moments import Moments
from fastcount._intervals.results.uncertainty import FOR_EACH_N, Uncertainty
from fastcount._kernels.report import Report, Status
from fastcount._output.fields import (
    BATCH,
    Sizes,
    amounts,
    numbers,
    optional,
    read_fields,
    record,
    words,
)
from fastcount._output.output import FINDINGS, as_findings
from fastcount._output.source import UNKNOWN_SOURCE
from fastcount._reconstruction.diagnostics.goodness import FIT
from fastcount._reconstruction.methods.registry import checked_options
from fastcount._reconstruction.options import Options
from fastcount._reconstruction.report import PROBLEM_NAMES, REASON_NAMES, STATUS_NAMES
from fastcount._reconstruction.solution import is_solved

Kind = TypeVar("Kind", bound=WithEstimates)


def _read_options(saved: Any, sizes: Sizes) -> Options:
    if not isinstance(saved, dict) or saved.get("cutoff") != sizes["n"]:
        raise ValueError("the cutoff must be the length of 'p'")
    return checked_options(**saved)


_CODES = {
    "status": STATUS_NAMES[: Status.RUNNING],
    "reason": REASON_NAMES,
    "problem": PROBLEM_NAMES,
}
_FIGURES = {
    **dict.fromkeys(("residual", "misfit", "norm", "saturated"), numbers(BATCH, null=math.nan)),
    **dict.fromkeys(("shots", "strays"), amounts(BATCH)),
    "iterations": amounts(BATCH, kind=int),
}
_FIELDS = {
    "p": FOR_EACH_N,
    "options": _read_options,
    **{name: words(BATCH, among=names) for name, names in _CODES.items()},
    **_FIGURES,
    "covariance": optional(numbers("parameters", "parameters")),
    "detectors": optional(lambda saved, _: DetectorMap._read(saved, {})),
    "counts": optional(numbers(BATCH, "bins", null=math.nan)),
    "pooled_counts": optional(amounts("runs", "bins")),
    "mismatches": record(dict, dict.fromkeys(ATTACHMENTS, FINDINGS)),
    "fit": optional(FIT),
    "moments": optional(Moments._read),
    "uncertainty": optional(Uncertainty._read),
    "bounds": optional(Bounds._read),
    "nonclassicality": optional(Nonclassicality._read),
}


def values_of(result: WithEstimates) -> dict[str, Any]:
    """Return the fields, and for programs that read the file, the figures that follow from them."""
    is_mapped = isinstance(result.detector, DetectorMap)
    moments = result._ready_moments(math.inf if result.uncertainty else MANY_TO_SAVE)
    from_counts = None
    if moments and result.p.ndim == 1 and not math.isnan(moments.mean.value):
        from_counts = {
            "mean": moments.mean.value,
            "mean_error": moments.mean.error,
            "g2": moments.g2.value,
            "g2_error": moments.g2.error,
            "assumption": moments.assumption,
        }
    attributes = "options", "method", *_CODES, "warnings", *_FIGURES, "undetermined_from"
    return {
        "detector": None if is_mapped else stored_form(result.detector),
        "covariance": covariance_of(result._given),
        "detectors": result.detector if is_mapped else None,
        **{name: getattr(result, name) for name in attributes},
        "own_findings": result._source.findings,  # without those of what is attached
        "mismatches": {x: getattr(result, "_mismatches", {}).get(x, []) for x in ATTACHMENTS},
        "fit": result._quick_fit(),
        "mean": mean_of(result.p),
        "g2": result._g2_of_p() if is_mapped or not is_on_off(result.detector) else None,
        "from_counts": from_counts,
        "moments": moments,
        "shape": result.p.shape,
        "p": result.p,
        **{name: getattr(result, name) for name in ATTACHMENTS},
        "counts": None if result._counts is None else np.asarray(result._counts, float),
        "pooled_counts": None,
        "pulls": result.pulls,
    }


def read(kind: type[Kind], saved: dict[str, Any], sizes: Sizes) -> Kind:
    """Check and rebuild what `values_of` gave."""
    values = read_fields(_FIELDS, saved, sizes)
    p, counts = values["p"], values["counts"]
    detector: Any
    if (pooled := values["pooled_counts"]) is not None:
        detector = _detectors_of_pool(values)
    elif values["detectors"] is None:
        detector = with_covariance(read_detector(saved), values["covariance"])
    else:
        detector = values["detectors"]._spread_over(p.shape[:-1])
    _check_solved(values)
    if p.ndim == 1 and counts is not None:
        highest = getattr(detector, "detector", detector).max_counts or len(counts)
        if counts[highest + 1 :].any():
            raise ValueError("its 'detector' cannot give its 'counts'")
    codes = {name: np.vectorize(x.index, [float])(values[name]) for name, x in _CODES.items()}
    report = Report(
        choice=codes.pop("reason"),
        refusal=np.zeros(p.shape[:-1]),
        contradicts=np.zeros(p.shape[:-1]),
        **codes,
        **{name: np.array(values[name], float) for name in _FIGURES},
    )
    if p.ndim == 1:
        report = Report._make(map(float, report))
    counts = counts if pooled is None else pooled
    result = kind(p, report, detector, values["options"], counts, UNKNOWN_SOURCE)
    for name in ("fit", "moments", "mismatches", *ATTACHMENTS):
        if values[name] is not None:
            setattr(result, f"_{name}", values[name])
    own = {"findings": saved.get("own_findings", saved.get("findings", []))}
    return kind._with_saved_source(result, saved | own, sizes)


def _detectors_of_pool(values: dict[str, Any]) -> DetectorMap:
    runs = values["pooled_counts"]
    if lacking := [name for name in ("detectors", "moments", "fit") if values[name] is None]:
        raise ValueError(f"it has 'pooled_counts', and so needs {lacking[0]!r}")
    if values["p"].ndim != 1 or values["counts"] is not None or not runs.any(axis=1).all():
        raise ValueError("its 'pooled_counts' must be the histograms behind one 'p'")
    return values["detectors"]._spread_over((len(runs),))


def _check_solved(values: dict[str, Any]) -> None:
    """Refuse figures that no histogram which was solved can have."""
    status, p, counts = values["status"], values["p"], values["counts"]
    solved = is_solved(status)
    if not np.isfinite(p[solved & (status != "unstable")]).all():
        raise ValueError("its 'p' holds null")
    if np.any(solved & (values["strays"] > 0) & (values["strays"] >= values["shots"])):
        raise ValueError("its 'strays' must be fewer than its 'shots'")
    if counts is not None:
        rows = counts[solved] if p.ndim > 1 else counts
        totals = rows.sum(axis=-1)
        if not ((rows >= 0).all() and np.all((totals > 0) & (totals < math.inf))):
            raise ValueError("its 'counts' are not a histogram")


def upgraded(saved: dict[str, Any], version: int) -> dict[str, Any]:
    """Add the keys that earlier versions lack."""
    if "p" in saved:
        shape = read_fields({"shape": amounts("axes", kind=int)}, saved, {})["shape"]
        if 0 in shape:  # JSON's [] does not tell the cutoff of an empty batch
            saved = saved | {"p": np.zeros(shape)}
    if version < 2:  # it always ran the method in its options
        same = np.zeros(np.array(saved.get("status"), object).shape)
        figures = {"reason": np.full(same.shape, "requested").tolist(), "strays": same.tolist()}
        saved = {"bounds": None, "nonclassicality": None} | figures | saved
    saved = {"mismatches": {name: [] for name in ATTACHMENTS}, "pooled_counts": None} | saved
    if version < 3:
        added = {"covariance": None, "detectors": None, "moments": None}
        saved = added | {"findings": as_findings(saved.get("warnings"))} | saved
        if isinstance(intervals := saved.get("uncertainty"), dict):
            unknown = {"mandel_q": [-1, None], "resolution": None, "counted_below": 0}
            saved["uncertainty"] = unknown | {"assumption": "", "problem": ""} | intervals
    return saved
