"""The plan in the network: written after a solve, cleared before one, and read without linopy."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.errors import SolveError
from pypsa_msep.network import records

COLUMNS = ["capacity", "existing", "built", "retired", "expired", "investment", "om", "retirement", "salvage"]
COLUMNS += ["paid_capacity", "converted", "conversion_cost", "replacement", "usable"]
PRICES = ("carbon_price", "policy_prices", "offtake_price")  # The results hold these by stage.
PLAN = "msep_plan"  # Each staged row holds its own plan, since `n.meta` must fit one cell of a spreadsheet.


def output_series(c: Any) -> dict[str, pd.DataFrame]:
    """A component's series of results, among them some that PyPSA does not declare."""
    declared = c.defaults.index[c.defaults["status"] == "Output"]
    return {
        key: frame
        for key, frame in c.dynamic.items()
        if not frame.empty and (key in declared or key == "loss" or is_price(key) or key.endswith("_opt"))
    }


def is_price(key: str) -> bool:
    """Whether a result is a dual, which on a stochastic network holds its scenario's probability."""
    return key in ("mu", "marginal_price") or key.startswith("mu_")


def clear_results(n: Network, snapshots: Sequence | None = None) -> None:
    """Remove what an earlier solve left. Series are kept outside `snapshots`, where a rolling horizon reads them."""
    forget_plan(n)
    n._objective = None
    partly = snapshots is not None and len(snapshots) < len(n.snapshots)
    for c in n.components:
        outputs = c.defaults[c.defaults["status"] == "Output"]
        for key, frame in output_series(c).items():
            if partly:
                frame.loc[frame.index.isin(snapshots)] = float(outputs["default"].get(key, np.nan))
            else:
                c.dynamic[key] = frame.iloc[:, :0].copy()
        for key in outputs.index.intersection(c.static.columns):
            if key.endswith("_opt") or key == "mu":
                c.static[key] = float(outputs.at[key, "default"])


def forget_plan(n: Network) -> None:
    if records.meta(n):
        records.edit_meta(n)["results"] = {}
    for component in records.NOMINAL:
        if PLAN in n.c[component].static:
            del n.c[component].static[PLAN]


def _cells(n: Network, component: str, scenario: str | None) -> pd.Series:
    table = n.c[component].static
    return records.text(table.loc[scenario] if scenario and len(table) else records.static(n, component), PLAN)


def differs_by_scenario(n: Network) -> bool:
    """Whether the scenarios have plans, or costs of building, of their own."""
    tables = [table for component in records.NOMINAL if PLAN in (table := n.c[component].static)]
    return n.has_scenarios and any(table[PLAN].groupby(level="name").nunique().max() > 1 for table in tables)


def entries(n: Network, whole: bool = True, scenario: str | None = None) -> list[dict[str, Any]]:
    """The plan of each staged asset, refused if the network is no longer the one that was solved."""
    results = records.meta(n).get("results", {})
    is_recorded = n.is_solved and (not records.has_staged(n) or {"plan", "staged_assets"}.intersection(results))
    if whole and not is_recorded:
        raise SolveError(records.NO_PLAN)
    plan = results.get("plan") or [  # Format 1 kept all plans in the results.
        {"component": component, "name": name} | json.loads(cell)
        for component in records.NOMINAL
        for name, cell in _cells(n, component, scenario).items()
        if cell
    ]
    staged = {(c, name) for c in records.NOMINAL for name, active in records.staged(n, c)["active"].items() if active}
    periods = list(n.periods)
    planned = {(entry["component"], entry["name"]) for entry in plan if set(periods) <= set(entry["period"])}
    is_whole = len(staged) == len(plan) == results.get("staged_assets", len(plan))
    is_whole &= all(entry["period"] == periods for entry in plan)
    if not staged <= planned or (whole and not is_whole):
        raise SolveError("Staged assets or periods have changed since the solve: call n.optimize_msep() again.")
    return plan


def read(n: Network, whole: bool = True, scenario: str | None = None) -> pd.DataFrame:
    """Staged assets by (component, name, period): capacity and its changes, and present costs.

    Unless `whole`, the network may be a part of the one that was solved. Without a `scenario`, values are expected.

    Salvage is a gain. Annuities count as `investment` in the stage in which they are paid. `paid_capacity` is what has
    been built and is within its life, whether retired or not. `conversion_cost` is the overnight cost of the
    retrofits that are in service. `usable` is what degradation leaves of the capacity.
    """
    if scenario is None and differs_by_scenario(n):
        tables = [read(n, whole, each) for each in n.scenarios]
        values = np.array([table.reindex(tables[0].index) for table in tables])
        return pd.DataFrame(np.tensordot(records.probabilities(n), values, 1), tables[0].index, COLUMNS)
    plan = [{"usable": entry["capacity"]} | entry for entry in entries(n, whole, scenario)]
    keys = [(entry["component"], entry["name"], period) for entry in plan for period in entry["period"]]
    index = pd.MultiIndex.from_tuples(keys, names=["component", "name", "period"])
    unknown = [np.nan] * len(n.periods)
    missing = {key: unknown if key == "paid_capacity" else [0.0] * len(unknown) for key in COLUMNS}
    columns = {key: [value for entry in plan for value in entry.get(key, missing[key])] for key in COLUMNS}
    return pd.DataFrame(columns, index=index, dtype=float)
