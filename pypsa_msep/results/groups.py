"""The `by` argument of the tables: a label for each asset or bus."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.network import records, stores
from pypsa_msep.network.places import bus_places
from pypsa_msep.results.assets import STORAGE, assets
from pypsa_msep.results.solved import Solved

By = str | Sequence[str]
OF_ASSETS = ("technology", "carrier", "function", "sector", "asset")


def keys_of(solved: Solved, by: By) -> list[str]:
    keys: list = list(by) if pd.api.types.is_list_like(by) else [by]
    buses = solved.static("Bus")
    for key in keys or [by]:
        if not isinstance(key, str) or key not in (*OF_ASSETS, "bus", *buses):
            advice = " Give the buses one, as in n.buses['country'] = ..." if key == "country" else ""
            raise InputError(
                f"by is {by!r}; it must be {', '.join(map(repr, OF_ASSETS))}, 'bus', a column of n.buses, or a list of "
                f"these. The buses have no column {key!r}.{advice}"
            )
    return list(dict.fromkeys(keys))


def is_place(solved: Solved, key: str) -> bool:
    """Buses that have a column `sector` of their own are grouped by it."""
    return key not in OF_ASSETS or (key == "sector" and key in solved.static("Bus"))


def has_countries(solved: Solved) -> bool:
    return bool((records.text(solved.static("Bus"), "country") != "").any())


def places(solved: Solved, key: str) -> pd.Series:
    """Each bus's name, or its value in a column. A bus without one is where its `location` or its converters are."""
    buses = solved.static("Bus")
    if key == "bus":
        return buses.index.to_series().astype(object)
    return bus_places(solved.system, key)


def labels(solved: Solved, by: By, rows: pd.MultiIndex, buses: pd.Series | None = None) -> pd.DataFrame:
    """A column for each key, and a row for each (component, name) of `rows`.

    Places are those of `buses` or else of the assets, where transmission between two places is labelled with both.
    """
    about = assets(solved).reindex(rows).reset_index()
    is_store = about["store"] != ""
    for key, value in {"component": "Store", "asset": about["store"], "function": STORAGE}.items():
        about[key] = about[key].astype(object).mask(is_store, value)
    columns: dict[str, object] = {}
    for key in keys_of(solved, by):
        if key == "asset":
            columns |= {"component": about["component"], "name": about["asset"]}
        elif not is_place(solved, key):
            columns[key] = about[key].where(about[key] != "", about["technology"])
        elif buses is not None:
            columns[key] = buses.map(places(solved, key)).to_numpy()
        else:
            place = places(solved, key)
            ends = zip(about["bus"].map(place), about["to_bus"].map(place), strict=True)
            columns[key] = [" - ".join(sorted({end for end in pair if isinstance(end, str)})) for pair in ends]
    return pd.DataFrame(columns, index=about.index)


def by_period(solved: Solved, groups: pd.DataFrame, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """Sum arrays of [stage, row of `groups`] for each period and group."""
    keys = groups.iloc[np.tile(np.arange(len(groups)), len(solved.periods))].reset_index(drop=True)
    keys.insert(0, "period", solved.periods.repeat(len(groups)))
    values = pd.DataFrame({name: array.ravel() for name, array in columns.items()}, pd.MultiIndex.from_frame(keys))
    return values.groupby(level=list(keys), sort=False).sum()


def whole_assets(solved: Solved, table: pd.DataFrame) -> pd.DataFrame:
    """A table by (component, name, ...), with the rows of each asset's vintages added up."""
    rows = pd.MultiIndex.from_arrays([table.index.get_level_values(level) for level in ("component", "name")])
    table = table[(assets(solved)["role"].reindex(rows) != stores.CHARGING_SIDE).to_numpy()]
    keys = table.index.to_frame(index=False)
    keys["name"] = assets(solved)["asset"].reindex(pd.MultiIndex.from_frame(keys[["component", "name"]])).to_numpy()
    if not keys.duplicated().any():
        return table.set_axis(pd.MultiIndex.from_frame(keys))
    groups = table.set_axis(pd.MultiIndex.from_frame(keys)).groupby(level=list(keys), sort=False)
    numbers = table.select_dtypes("number").columns
    whole = groups.first()
    whole[numbers] = groups[list(numbers)].sum(min_count=1)
    whole.attrs = table.attrs
    return whole
