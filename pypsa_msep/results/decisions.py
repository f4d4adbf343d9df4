"""The tables of the analyses that solve a plan again. They are kept with it, and go when the network is solved anew."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.network import records, stores
from pypsa_msep.network.arguments import Check, suggestion
from pypsa_msep.network.by_asset import few
from pypsa_msep.results.assets import assets
from pypsa_msep.results.capacities import builds
from pypsa_msep.results.solved import Solved

RANGES, BREAK_EVEN, REGRET = "capacity_ranges", "break_even", "regret"
MEAN_PLAN, STOCHASTIC_PLAN, EXPECTED = "expected-value plan", "stochastic plan", "expected value"
OF_INFORMATION, OF_PLAN = "value_of_perfect_information", "value_of_stochastic_plan"


def rows_of_carrier(check: Check, solved: Solved, label: Any, all_sizes: bool = False) -> pd.MultiIndex:
    """The assets of a carrier, or of a technology in `builds`. Unless `all_sizes`, their capacities make a sum."""
    table = builds(solved).iloc[:: len(solved.periods)].droplevel("period")
    about = assets(solved).reindex(table.index)
    is_meant = about["carrier"] == label
    if is_meant.any() and not all_sizes:
        is_meant &= (about["store"] == "") | about["role"].isin([stores.DISCHARGER, stores.MACHINE])
    elif not is_meant.any():
        is_meant = (table["technology"] == label) | (about["technology"] == label)
    if not is_meant.any():
        known = {*about["carrier"], *table["technology"]}
        check.fault(f"{label!r} is the carrier of no asset with a capacity.{suggestion(label, known)}")
    elif not all_sizes and table["unit"][is_meant].nunique() > 1:
        check.fault(f"{label!r} has capacities in different units. Name one of {few(table['technology'][is_meant])}.")
    return table.index[is_meant]


def store_table(n: pypsa.Network, key: str, table: pd.DataFrame) -> None:
    """Numbers are kept as text, since JSON has no infinity."""
    attrs = {name: value if isinstance(value, dict) else repr(float(value)) for name, value in table.attrs.items()}
    record = {"index": table.index.tolist(), "columns": table.columns.tolist(), "attrs": attrs}
    rows = [[f"{value:.9g}" for value in row] for row in table.to_numpy(float)]
    records.edit_meta(n)["results"][key] = record | {"rows": rows}


def stored_table(solved: Solved, key: str) -> pd.DataFrame | None:
    if not (record := records.meta(solved.n).get("results", {}).get(key)):
        return None
    index = pd.Index(record["index"], name="plan" if key == REGRET else "carrier")
    table = pd.DataFrame(np.array(record["rows"], float), index, record["columns"])
    table.attrs = {name: float(value) if isinstance(value, str) else value for name, value in record["attrs"].items()}
    return table
