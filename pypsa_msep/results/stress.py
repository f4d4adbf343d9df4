"""The result of the last stress test, which is kept with the plan and goes when the network is solved again."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.network import records
from pypsa_msep.results.solved import Solved

COLUMNS = [
    "unserved_mwh",
    "unserved_share",
    "unserved_hours",
    "worst_spell_h",
    "worst_spell_mwh",
    "peak_unserved_mw",
    "running_cost",
    "unserved_cost",
    "emissions_t",
]
# A table has these columns only if the plan has such limits.
BY_CAP, UNCAPPED, POLICIES_MET = "unserved_by_carbon_cap_mwh", "uncapped_emissions_t", "policies_met"
DIGITS = 9  # These are more digits than the solver gives, and few enough to keep `n.meta` small.


def store_stress_test(n: pypsa.Network, table: pd.DataFrame, about: dict[str, Any]) -> pd.DataFrame:
    """Keep a table by (period, weather), and return it as it will be read."""
    columns = list(dict.fromkeys([*COLUMNS, *table.columns.drop("condition")]))
    numbers = table.reindex(columns=columns).to_numpy(float).tolist()
    record = about | {
        "periods": table.index.unique("period").tolist(),
        "weather": table.index.unique("weather").tolist(),
        "conditions": table["condition"].tolist(),
        "columns": columns,
        "rows": [[float(f"{value:.{DIGITS}g}") if np.isfinite(value) else None for value in row] for row in numbers],
    }
    records.edit_meta(n)["results"]["stress_test"] = record
    return _table(record)


def stored_stress_test(solved: Solved) -> pd.DataFrame | None:
    """The table by (period, weather). Its `attrs` are `price`, `carbon_caps`, and whether any year was `synthetic`."""
    record = records.meta(solved.n).get("results", {}).get("stress_test")
    return _table(record) if record else None


def _table(record: dict[str, Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([record["periods"], record["weather"]], names=["period", "weather"])
    table = pd.DataFrame(np.array(record["rows"], dtype=float), index, record["columns"])
    table.insert(0, "condition", record["conditions"])
    if POLICIES_MET in table:
        table[POLICIES_MET] = table[POLICIES_MET] == 1
    table.attrs = {key: record[key] for key in ("price", "carbon_caps", "synthetic")}
    return table
