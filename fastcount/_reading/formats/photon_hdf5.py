"""The time tags of a Photon-HDF5 file, with what it stores about them.

The fields are those of the format's reference, version 0.5.
"""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from fastcount._reading.formats.arrays import Stored, array_table, choose
from fastcount._reading.options import ReadOptions, flag
from fastcount._reading.table import Clock, Table

_VECTORS = ("timestamps", "detectors", "nanotimes")
_UNIT = "timestamps_specs/timestamps_unit"
_SAME_PERIOD = 0.01


def photon_table(root: Any, arrays: dict[str, Stored], options: ReadOptions) -> Table | None:
    """Return the table of one spot, unless this is no such file or another array is asked for."""
    spots = [x for x in root if re.fullmatch(r"photon_data\d*", x) and f"{x}/timestamps" in arrays]
    spots = [x for x in spots if _UNIT in root[x]]
    if options.array is not None:
        named = options.array.strip("/")
        spots = [x for x in spots if named in (x, f"{x}/timestamps", "timestamps")]
    if not spots or (options.layout != "tags" and options.array is not None):
        return None
    if options.layout != "tags":
        raise ValueError(
            f"these are time tags, which need gates: pass {flag('window')}, or"
            f" {flag('layout', 'tags')} for a shot in each period of the laser"
        )
    spot = choose(spots, None, "spot")
    vectors = {x: arrays[f"{spot}/{x}"] for x in _VECTORS if f"{spot}/{x}" in arrays}
    if any(not x.is_vector or x.shape != vectors["timestamps"].shape for x in vectors.values()):
        raise ValueError(f"the vectors of {spot!r} must have a number for each tag")
    return replace(array_table(Stored.frame(vectors), options), clock=_clock(root[spot]))


def _clock(spot: Any) -> Clock:
    if (unit := _positive(spot, _UNIT)) is None:
        raise ValueError(f"its {_UNIT!r} is not a positive number of seconds; mend it")
    specs = spot.get("measurement_specs/detectors_specs", {})
    ids = [np.ravel(specs[name]) for name in specs if name.startswith("non_photon_id")]
    markers = frozenset(int(channel) for each in ids for channel in each)
    rate = _positive(spot, "measurement_specs/laser_repetition_rate")
    step = _positive(spot, "nanotimes_specs/tcspc_unit")
    bins = _positive(spot, "nanotimes_specs/tcspc_num_bins")
    # Some cards count their timestamps on a clock of their own, and not in periods of the laser.
    if "nanotimes" in spot and rate and step and bins and abs(rate * unit - 1) < _SAME_PERIOD:
        return Clock(unit, markers, (step, step * bins))
    return Clock(unit, markers)


def _positive(group: Any, name: str) -> float | None:
    value = np.ravel(group[name][()]) if hasattr(group.get(name), "dtype") else np.empty(0)
    is_number = value.size == 1 and value.dtype.kind in "iuf"
    return float(value[0]) if is_number and 0 < value[0] < math.inf else None
