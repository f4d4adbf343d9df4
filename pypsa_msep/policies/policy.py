"""What the policies share: each is stored as rows of `n.global_constraints`, one for each stage that it holds in."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check, Range, suggestion
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.series import static_values
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.operation import Operation
from pypsa_msep.technologies.base.rows import ABSENT

CAP, BUDGET, PRICE = "msep_carbon_cap", "msep_carbon_budget", "msep_carbon_price"
RESERVE, SHARE = "msep_reserve_margin", "msep_clean_share"
TYPES = (CAP, BUDGET, PRICE, RESERVE, SHARE)
CARBON_ROW, POLICY_ROW = "msep-carbon-", "msep-policy-"  # prefix a policy's name in the model
IN_STAGE = "@"  # joins a period to the name of a row that holds in every stage


@dataclass(frozen=True)
class Policy:
    """One row of `n.global_constraints`."""

    name: str
    row: pd.Series
    constant: np.ndarray  # by scenario
    _names: dict[str, frozenset[str] | None] = field(default_factory=dict, compare=False)

    @property
    def type(self) -> str:
        return self.row["type"]

    @property
    def period(self) -> float:
        """NaN where it holds in every stage."""
        return self.row["investment_period"]

    @property
    def label(self) -> str:
        """The name that its rows for all stages share."""
        for_stage = self.name.rpartition(" ")
        return for_stage[0] if for_stage[2] == f"{self.period:.0f}" else self.name

    @property
    def constraint(self) -> str:
        prefix = CARBON_ROW if self.type in (CAP, BUDGET) else POLICY_ROW if self.type in TYPES else "GlobalConstraint-"
        return prefix + self.name

    @property
    def is_native(self) -> bool:
        """Whether it is one of PyPSA's limits on CO2, or a cap that was made from PyPSA-Eur's limit on the air."""
        is_limit = self.type == "primary_energy" and self.row["carrier_attribute"] == "co2_emissions"
        return is_limit or self.row.get("msep_native") == 1

    @property
    def carriers(self) -> frozenset[str] | None:
        return self.names("carriers")

    def names(self, key: str) -> frozenset[str] | None:
        return self._names[key] if key in self._names else self._names.setdefault(key, _as_set(self.setting(key)))

    def setting(self, key: str) -> Any:
        cell = self.row.get(f"msep_{key}")
        return json.loads(cell) if isinstance(cell, str) and cell else None

    def holds_in(self, periods: pd.Index) -> np.ndarray:
        return np.asarray(periods == self.period) | pd.isna(self.period)


def _as_set(names: list[str] | None) -> frozenset[str] | None:
    return None if names is None else frozenset(names)


def read_policies(n: Network, *types: str) -> list[Policy]:
    table = records.static(n, "GlobalConstraint")
    table = table[table["type"].isin(types)]
    if table.empty:
        return []
    constants = static_values(n, "GlobalConstraint", "constant", table.index)[:, 0].T
    return [Policy(str(name), row, constant) for (name, row), constant in zip(table.iterrows(), constants, strict=True)]


def add_policy(check: Check, kind: str, name: str, values: pd.Series | float, sense: str, **settings: Any) -> None:
    """Add a row for each stage of `values`, or one row for all stages, unless the check has found a fault."""
    n = check.n
    names = [name]
    columns: dict[str, Any] = {"constant": values}
    if isinstance(values, pd.Series):
        columns = {"constant": values.to_numpy()}
        if n.has_periods and isinstance(name, str):
            names = [f"{name} {period}" for period in values.index]
            columns["investment_period"] = values.index.to_numpy(float)
    for each in names:
        check.new_name("GlobalConstraint", each)
    if any(policy.name == name != names[0] for policy in read_policies(n, kind)):
        check.fault(f"The network already has {name!r} for every stage. Remove it, or give another name.")
    check.finish()
    columns |= {f"msep_{key}": "" if value is None else json.dumps(value) for key, value in settings.items()}
    n.add("GlobalConstraint", names, type=kind, sense=sense, **columns)
    records.add_guard(n)


def by_scenario(check: Check, key: str, given: Any, allowed: Range, absent: float) -> pd.DataFrame:
    """A value by stage, or a dict of those by scenario, as [period, scenario]. What one leaves out is `absent`."""
    scenarios = list(check.n.scenarios)
    if not (scenarios and isinstance(given, Mapping) and any(isinstance(label, str) for label in given)):
        return pd.DataFrame(dict.fromkeys(scenarios or [""], check.by_stage(key, given, allowed, gaps=True)))
    if set(given) != set(scenarios):
        check.fault(f"{key} has values for {list(given)}, but the scenarios are {scenarios}.")
    own = {name: check.by_stage(f"{key} of {name!r}", each, allowed, gaps=True) for name, each in given.items()}
    return pd.DataFrame(own).reindex(columns=scenarios).sort_index().fillna(absent)


def add_by_scenario(check: Check, kind: str, name: str, values: pd.DataFrame, sense: str, **settings: Any) -> None:
    add_policy(check, kind, name, values.iloc[:, 0], sense, **settings)
    for period, own in values.iterrows() if check.n.has_scenarios else ():
        rows = [(scenario, f"{name} {period}" if check.n.has_periods else name) for scenario in own.index]
        check.n.c["GlobalConstraint"].static.loc[rows, "constant"] = own.to_numpy()


def known_carriers(n: Network) -> set[str]:
    """PyPSA lets an asset have a carrier that is not in `n.carriers`."""
    used = (records.static(n, component).get("carrier", ()) for component in (*records.NOMINAL, "Load"))
    return set(records.static(n, "Carrier").index).union(*used) - {""}


def chosen(check: Check, key: str, given: Any, known: Iterable[str], noun: str) -> list[str] | None:
    """One name or several, each of which must be `known`."""
    if given is None:
        return None
    names, known = [str(each) for each in (given if pd.api.types.is_list_like(given) else [given])], set(known)
    if not names:
        check.fault(f"{key} is empty.")
    for name in names:
        if name not in known:
            check.fault(f"{key} has {name!r}, which is not a {noun}.{suggestion(name, sorted(known))}")
    return list(dict.fromkeys(names))


def check_stored(check: Check, policies: list[Policy], allowed: Range) -> None:
    """The network may have changed since a policy was added."""
    n = check.n
    periods, carriers, buses = list(n.periods), known_carriers(n), records.static(n, "Bus").index
    for policy in policies:
        if not allowed.holds(policy.constant):
            check.fault(f"The constant of {policy.name!r} must be {allowed.words}.")
        if pd.notna(policy.period) and policy.period not in periods:
            check.fault(f"{policy.name!r} is for {policy.period:g}, which is not one of the periods {periods}.")
        for key, known in {"carriers": carriers, "credit": carriers, "buses": buses}.items():
            if gone := [name for name in policy.setting(key) or () if name not in known]:
                check.fault(
                    f"{policy.label!r} names {few(gone)} in its {key}, which the network no longer has. "
                    "Remove its rows from n.global_constraints, and add it again."
                )


def by_settings(policies: list[Policy], *keys: str) -> Iterator[list[Policy]]:
    """Rows that differ only in their stage and constant, and so can share their terms."""
    groups: dict[str, list[Policy]] = {}
    for policy in policies:
        groups.setdefault(repr([policy.setting(key) for key in keys]), []).append(policy)
    yield from groups.values()


def row_name(policy: Policy, period: int) -> str:
    """The model's name for a reserve margin or clean share in one stage, whether its row is for one stage or all."""
    if pd.notna(policy.period):
        return policy.constraint if period == policy.period else ""
    return policy.constraint if period == records.NO_PERIOD else f"{policy.constraint}{IN_STAGE}{period}"


def snapshots_of(policies: list[Policy], operation: Operation) -> np.ndarray:
    """By snapshot of the model: whether any of these rows holds in its stage."""
    return np.any([policy.holds_in(operation.periods) for policy in policies], axis=0)[operation.stage]


def scenario_grid(operation: Operation) -> xr.DataArray:
    return xr.ones_like(operation.grid.isel(snapshot=0, drop=True), dtype=bool)


def add_shortfall_rows(
    operation: Operation, name: str, mask: xr.DataArray, terms: tuple[np.ndarray, np.ndarray], rhs: Any, idle: Any
) -> None:
    """Rows `terms >= rhs`, with a surplus variable in those that are `idle`, which have no variable of the dispatch.

    Without one, linopy would drop an empty row even if it is violated, and a row on capacities alone would join the
    master problem, which must stay small.
    """
    labels, rates = terms
    idle = mask & np.broadcast_to(idle, rhs.shape).reshape(mask.shape)
    if idle.any():
        with rows.multiindex_allowed():
            surplus = operation.m.add_variables(lower=xr.zeros_like(idle, float), name=f"{name}-surplus", mask=idle)
        added = surplus.labels.transpose(*mask.dims).values.reshape(*labels.shape[:-1], 1)
        labels, rates = np.append(labels, added, axis=-1), np.append(rates, -1.0 * (added != ABSENT), axis=-1)
    if mask.any():
        rows.add_rows(operation.m, name, mask, labels, rates, ">=", rhs)
