"""One asset in several rows, where its vintages or stages differ in what PyPSA takes one value of.

The first row has the asset's name, and its limits on capacity hold for all rows together.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.by_asset import encode, write_columns
from pypsa_msep.network.staged import FIRM, OPTIONAL_COST, stored_values

PART_OF = "msep_part_of"  # Each further row has the asset's name here.
VINTAGES = "msep_vintages"  # This is 1 for the stages whose vintages a row holds, and 0 for the others.


def asset_names(table: pd.DataFrame) -> pd.Series:
    """By row, the name of the asset that it is, or is a part of."""
    head = records.text(table, PART_OF)
    return head.mask(head == "", table.index.to_series())


def is_part(table: pd.DataFrame) -> np.ndarray:
    return (records.text(table, PART_OF) != "").to_numpy()


def has_vintage_rows(table: pd.DataFrame) -> np.ndarray:
    return (records.text(table, VINTAGES) != "").to_numpy()


def heads(n: Network, component: str) -> pd.DataFrame:
    """A component's table, with one row for each asset."""
    table = records.static(n, component)
    return table[~is_part(table)]


def rows_of(n: Network, component: str) -> dict[str, list[str]]:
    """By asset, its rows."""
    found: dict[str, list[str]] = {}
    for row, name in asset_names(records.static(n, component)).items():
        found.setdefault(name, []).append(str(row))
    return found


def part_names(names: list[str], years: list[int], taken: pd.Index) -> list[str]:
    """A name that is taken may be that of an existing plant, so the part gets another."""
    usual = [f"{name}-{year}" for name, year in zip(names, years, strict=True)]
    return [f"{name} (new)" if name in taken else name for name in usual]


def split_by_vintage(n: Network, component: str, like: pd.DataFrame, apart: Collection[str] = ()) -> pd.DataFrame:
    """Give staged assets a row for each kind of vintage, and return the row of each asset in each stage.

    `like` has, by asset and period, the position of the first stage whose vintage is like that period's.
    The first row holds the first stage's vintage, unless the asset's existing capacity is to be `apart`.
    """
    c, nominal, periods = n.c[component], records.NOMINAL[component], n.periods
    rows = pd.DataFrame(dict.fromkeys(periods, like.index), like.index, dtype=object)
    like = like.mask((like == 0) & ~like.index.isin(list(apart))[:, None], -1)
    if (like := like[(like >= 0).any(axis=1)]).empty:
        return rows
    table = records.static(n, component).loc[like.index]
    least = encode(stored_values(table, component, periods, "min_capacity"), periods)
    own = {VINTAGES: encode(1.0 * (like < 0).to_numpy(), periods), "msep_min_capacity": least, f"{nominal}_min": 0.0}
    write_columns(n, component, pd.DataFrame(own, like.index))
    for stage in np.unique(like.to_numpy()[like >= 0]):
        holds = (like == stage)[(like == stage).any(axis=1)]
        copies = part_names(list(holds.index), [periods[stage]] * len(holds), records.static(n, component).index)
        _copy_rows(n, component, dict(zip(holds.index, copies, strict=True)))
        columns = {PART_OF: holds.index.astype(object), VINTAGES: encode(1.0 * holds.to_numpy(), periods), nominal: 0.0}
        columns["build_year"] = table["build_year"][holds.index].clip(lower=periods[stage]).to_numpy()
        columns |= {key: np.nan for key in (FIRM, OPTIONAL_COST) if key in c.static}
        columns |= {key: "" for key in ("msep_min_capacity", "msep_ties", "msep_retrofits") if key in c.static}
        write_columns(n, component, pd.DataFrame(columns, copies))
        rows.loc[holds.index] = rows.loc[holds.index].mask(holds, pd.Series(copies, holds.index), axis=0)
    return rows


def _copy_rows(n: Network, component: str, copies: dict[str, str]) -> None:
    def with_copies(table: pd.DataFrame) -> pd.DataFrame:
        chosen = table[table.index.get_level_values(-1).isin(list(copies))]
        table = pd.concat([table, chosen.rename(index=copies, level=-1)])
        if n.has_scenarios:
            return table.iloc[np.argsort(n.scenarios.get_indexer(table.index.get_level_values(0)), kind="stable")]
        return table

    c = n.c[component]
    c.static = with_copies(c.static)
    for key, frame in c.dynamic.items():
        if frame.columns.get_level_values(-1).isin(list(copies)).any():
            c.dynamic[key] = with_copies(frame.T).T
