"""Checksums of a network's inputs, which tell whether it is still the network that was solved.

Saving a network drops what equals its default and may change types, order and last digits. None of that counts.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.network import branching, records
from pypsa_msep.network.yearly import WAS_CYCLIC

NOT_IN_THE_MODEL = {"SubNetwork", "Shape", "LineType", "TransformerType"}
LABELS = {"Bus": ["x", "y", "unit", "location"], "Carrier": ["color", "nice_name"]}
SET_BY_PYPSA = ["name", "control"]


def fingerprint(n: pypsa.Network) -> dict[str, int]:
    """A checksum for each input that is not at its default, named as users know it: `generators.marginal_cost`."""
    found = {"snapshot_weightings": _checksum(n.snapshot_weightings.sort_index(axis=1))}
    if n.has_periods:
        found["investment_period_weightings"] = _checksum(n.investment_period_weightings.sort_index(axis=1))
        found["periods"] = _checksum(n.periods)
    if n.has_scenarios:
        found["scenario_weightings"] = _checksum(n.scenario_weightings.sort_index())  # netCDF sorts them.
    if branching.KEY in records.meta(n) and n.has_scenarios:
        found["branching"] = zlib.crc32(json.dumps(records.meta(n)[branching.KEY], sort_keys=True).encode())
    if n.risk_preference:
        found["risk_preference"] = _checksum([n.risk_preference["alpha"], n.risk_preference["omega"]])
    for c in n.components:
        if c.name not in NOT_IN_THE_MODEL and not c.static.empty:
            found.update(_of_component(c))
    return found


def changes(n: pypsa.Network, earlier: dict[str, int]) -> list[str]:
    """The inputs that differ from an earlier fingerprint. An asset that came or went stands for its attributes."""
    now = fingerprint(n)
    changed = [key for key in now | earlier if now.get(key) != earlier.get(key)]
    return [key for key in changed if "." not in key or key.partition(".")[0] not in changed]


def _of_component(c: Any) -> Iterator[tuple[str, int]]:
    static = c.static
    names = np.array([str(name) for name in static.index])
    if c.name != "Carrier":  # One that is added for its colour changes nothing.
        yield c.list_name, zlib.crc32(repr(sorted(names.tolist())).encode())
    inputs = c.defaults["default"][c.defaults["status"].str.startswith("Input")].to_dict()
    inputs |= {column: "" for column in static if str(column).startswith("msep_") and column != WAS_CYCLIC}
    for attribute, default in inputs.items():
        if attribute in SET_BY_PYPSA or attribute in LABELS.get(c.name, ()):
            continue
        cells: dict[str, object] = {}
        if attribute in static:
            values = static[attribute].to_numpy(object)
            given = pd.notna(values) & (values != default)
            cells = dict(zip(names[given].tolist(), map(_plain, values[given]), strict=True))
        for name, series in c.dynamic.get(attribute, {}).items():
            if name in static.index:
                fixed = static.at[name, attribute] if attribute in static else default
                if (series.notna() & (series != fixed)).any():
                    cells[str(name)] = _checksum(series)
        if (curves := c.piecewise.get(attribute)) is not None and not curves.empty:
            cells |= {str(axis): _checksum(points.dropna()) for axis, points in curves.items()}
        if cells:
            yield f"{c.list_name}.{attribute}", zlib.crc32(repr(sorted(cells.items())).encode())


def _plain(value: Any) -> str:
    try:
        return float(_single(float(value))).hex()
    except (TypeError, ValueError):
        return str(value)


def _checksum(values: Any) -> int:
    """A checksum that is equal on every machine, whichever of its many bit patterns a NaN has."""
    numbers = _single(values)
    return zlib.crc32(np.where(np.isnan(numbers), np.float32("nan"), numbers).astype("<f4").tobytes())


def _single(values: Any) -> np.ndarray:
    """In single precision, which a CSV file keeps exactly, and with no negative zero."""
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype=np.float32) + np.float32(0)
