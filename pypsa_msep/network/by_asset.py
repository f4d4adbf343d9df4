"""Values for many assets at once, as arrays [asset, stage] that are NaN where an asset has none."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import ByStage, Check, Range

ByAsset: TypeAlias = ByStage | Mapping[str, ByStage] | pd.DataFrame
MAX_NAMED = 5


def few(names: Iterable[Any]) -> str:
    """The first few names, and a count of the rest."""
    every = list(dict.fromkeys(map(str, names)))
    rest = len(every) - MAX_NAMED
    return ", ".join(map(repr, every[:MAX_NAMED])) + (f" and {rest:,} more" if rest > 0 else "")


def by_asset(
    check: Check, key: str, value: Any, allowed: Range, names: pd.Index, known: pd.Index, stages: pd.Index
) -> np.ndarray:
    """An argument for the assets `names`. It may also have values for others that are `known`."""
    if isinstance(value, pd.DataFrame):
        table = value.T if _are_names(value.columns) and not _are_names(value.index) else value
    elif isinstance(value, pd.Series) and _are_names(value.index):
        table = pd.DataFrame(dict.fromkeys(stages, value))
    elif isinstance(value, Mapping) and _are_names(value):
        rows = [check.by_stage(f"{key} of {name!r}", each, allowed, stages=stages) for name, each in value.items()]
        table = pd.DataFrame(rows, index=list(value))
        if table.isna().any(axis=None):  # The fault has been reported.
            return np.full((len(names), len(stages)), np.nan)
    else:
        return np.tile(check.by_stage(key, value, allowed, stages=stages).to_numpy(), (len(names), 1))

    if set(table.columns) != set(stages) or not table.columns.is_unique:
        check.fault(f"{key} needs one column for each of the periods {list(stages)}, and one row for each asset.")
    elif not table.index.is_unique:
        check.fault(f"{key} has more than one value for {few(table.index[table.index.duplicated()])}.")
    elif len(strangers := table.index[~table.index.isin(known)]):
        check.fault(f"{key} has a value for {few(strangers)}, which the network does not have.")
    elif len(missing := names[~names.isin(table.index)]):
        check.fault(f"{key} has no value for {few(missing)}.")
    else:
        values = table.loc[names, list(stages)].apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
        if (wrong := ~((allowed.low <= values) & (values <= allowed.high)).all(axis=1)).any():
            check.fault(f"{key} of {few(names[wrong])} must be {allowed.words}.")
        return values
    return np.full((len(names), len(stages)), np.nan)


def by_carrier(check: Check, key: str, given: Any) -> Mapping[str, Any]:
    """An argument that has a value for each of some carriers."""
    if isinstance(given, pd.DataFrame):
        given = dict(given.items() if _are_names(given.columns) else given.iterrows())
    if given is None or isinstance(given, Mapping | pd.Series):
        return {} if given is None else dict(given.items())
    check.fault(f"{key} must be a dict by carrier.")
    return {}


def _are_names(labels: Iterable[Any]) -> bool:
    """Assets are labelled by strings, and periods by integers."""
    return {isinstance(label, str) for label in labels} == {True}


def varies(values: np.ndarray) -> np.ndarray:
    return (values != values[:, :1]).any(axis=1) & ~np.isnan(values[:, 0])


def encode(values: np.ndarray, stages: pd.Index) -> np.ndarray:
    """One cell for each asset, in the form of `records.encode`."""
    periods = [str(period) for period in stages]
    cells = [
        "" if np.isnan(row[0]) else json.dumps(dict(zip(periods, row, strict=True)) if by_stage else row[:1])
        for row, by_stage in zip(values.tolist(), varies(values), strict=True)
    ]
    return np.array(cells, dtype=object)


def decode(table: pd.DataFrame, column: str, stages: pd.Index, default: float | np.ndarray = np.nan) -> np.ndarray:
    """A column of such cells. `default`, which may be by asset, stands in for an empty one."""
    values = np.full((len(table), len(stages)), np.nan)
    for i, (name, cell) in enumerate(table[column].items() if column in table else ()):
        values[i] = records.decode_cell(cell, column, name, stages)
    return np.where(np.isnan(values), np.reshape(default, (-1, 1)), values)


def write_columns(n: Network, component: str, columns: pd.DataFrame) -> None:
    """Set attributes of the assets in the index of `columns`, in every scenario unless that index names them."""
    table = n.c[component].static
    position = columns.index.get_indexer(
        table.index if columns.index.nlevels > 1 else table.index.get_level_values("name")
    )
    for key, values in columns.items():
        if str(key).startswith("msep_"):
            read = records.number if pd.api.types.is_numeric_dtype(values) else records.text
            table[key] = read(table, str(key))
        records.make_room(table, str(key))
        table.loc[position >= 0, key] = values.to_numpy()[position[position >= 0]]
