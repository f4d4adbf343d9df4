"""The net present cost, taken apart by stage, technology and kind."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa.descriptors import nominal_attrs

from pypsa_msep.costs.upkeep import fixed_upkeep
from pypsa_msep.network.attributes import DISPATCH, cost_curves
from pypsa_msep.network.commitment import is_committed
from pypsa_msep.network.roles import ROLES
from pypsa_msep.network.yearly import is_run_yearly
from pypsa_msep.policies.carbon.price import carbon_costs
from pypsa_msep.results.assets import DEMAND, LOST_LOAD, SALE, assets, of_component
from pypsa_msep.results.capacities import staged
from pypsa_msep.results.groups import By, by_period, labels
from pypsa_msep.results.solved import Solved, once

UNATTRIBUTED = "unattributed"
KINDS = ["investment", "om", "retirement", "fuel", "degradation", "operation", "purchases", "sales", "salvage"]
HOLDING = {
    "Store": {"marginal_cost_storage": "e"},
    "StorageUnit": {"marginal_cost_storage": "state_of_charge", "spill_cost": "spill"},
}
ROUNDING = 1e-9  # A remainder below this share of all costs and revenues is rounding.


@once
def asset_costs(solved: Solved) -> pd.DataFrame:
    """Present cost by kind for each (component, name, period). Sales and salvage are negative."""
    table = pd.concat([_native_costs(solved, component) for component in solved.components]).fillna(0.0)
    booked = staged(solved).reindex(table.index, fill_value=0.0).astype(float)
    for kind, sign in {"investment": 1, "om": 1, "retirement": 1, "salvage": -1}.items():
        table[kind] += sign * booked[kind]
    if booked["replacement"].any():
        table.insert(2, "replacement", booked["replacement"])
    if (paid := carbon_costs(solved.n).reindex(solved.periods)).size:
        carbon = paid.mul(solved.discount, axis=0).unstack().rename_axis(table.index.names)
        rows = table.index.append(carbon.index.difference(table.index, sort=False))  # A load may emit too.
        table = table.reindex(rows, fill_value=0.0).assign(carbon=carbon.reindex(rows, fill_value=0.0))
    return table


def unattributed(solved: Solved) -> float:
    """What the objective holds beyond the assets' own costs: a user's terms, or a risk premium."""
    values = asset_costs(solved).to_numpy()
    rest = solved.npc - values.sum()
    return float(rest) if abs(rest) > ROUNDING * np.abs(values).sum() else 0.0


@once
def costs(solved: Solved) -> pd.DataFrame:
    return costs_by(solved, "technology")


def costs_by(solved: Solved, by: By) -> pd.DataFrame:
    own, stages = asset_costs(solved), len(solved.periods)
    groups = labels(solved, by, own.index.droplevel("period")[::stages])
    table = by_period(solved, groups, {kind: own[kind].to_numpy().reshape(-1, stages).T for kind in own})
    if rest := unattributed(solved):
        index = pd.MultiIndex.from_tuples([("all", *[UNATTRIBUTED] * groups.shape[1])], names=table.index.names)
        table = pd.concat([table, pd.DataFrame({UNATTRIBUTED: [rest]}, index)]).fillna(0.0)
    table.attrs["unit"] = solved.currency
    return table.rename_axis(columns="kind")


def _native_costs(solved: Solved, component: str) -> pd.DataFrame:
    """The terms of PyPSA's own objective."""
    about = of_component(assets(solved), component)
    kinds = {kind: np.zeros((len(solved.periods), len(about))) for kind in KINDS}
    kinds["investment"], kinds["om"] = _capacity_costs(solved, component)
    if component in DISPATCH:
        running = solved.yearly(_dispatch_costs(solved, component), "objective")
        usual = "fuel" if component == "Generator" else "operation"
        kind_of = np.array([(role and ROLES[role].cost_kind) or usual for role in about["role"]])
        kind_of = np.where(about["function"] == LOST_LOAD, "lost_load", kind_of)
        kind_of = np.where(about["function"].isin([SALE, DEMAND]), "sales", kind_of)
        for kind in dict.fromkeys(kind_of.tolist()):
            kinds[kind] = kinds.get(kind, 0.0) + running * (kind_of == kind)
        for cost, attribute in HOLDING.get(component, {}).items():
            held = solved.series(component, cost) * solved.series(component, attribute)
            kinds["operation"] += solved.yearly(held, "objective")
    kinds = {kind: values * solved.discount[:, None] for kind, values in kinds.items()}
    kinds["operation"] += _commitment_costs(solved, component)
    index = pd.MultiIndex.from_product(
        [[component], about.index.get_level_values("name"), solved.periods], names=["component", "name", "period"]
    )
    return pd.DataFrame({kind: values.T.ravel() for kind, values in kinds.items()}, index)


def _dispatch_costs(solved: Solved, component: str) -> np.ndarray:
    """[scenario, snapshot, asset], per hour. A piecewise curve takes the place of the `marginal_cost`."""
    dispatch, names = solved.series(component, DISPATCH[component]), solved.static(component).index
    hourly = solved.series(component, "marginal_cost") * dispatch
    for name, points in cost_curves(solved.n, component, "marginal_cost").items():
        asset = names.get_loc(name)
        serves = solved.active(component)[solved.stage_of, asset]
        hourly[..., asset] = np.interp(dispatch[..., asset], *points) * serves
    return hourly + solved.series(component, "marginal_cost_quadratic") * dispatch**2


def _capacity_costs(solved: Solved, component: str) -> tuple[np.ndarray, np.ndarray]:
    """Yearly annuity and fixed O&M. A curve takes the place of both, and a fixed asset pays only O&M."""
    c, nominal = solved.n.components[component], nominal_attrs[component]
    static = solved.static(component)
    extendable = static[f"{nominal}_extendable"].to_numpy(bool)
    sizes = np.where(extendable, solved.by_scenario(component, f"{nominal}_opt"), 0.0)
    annuity, om = (
        solved.probability @ (sizes * solved.by_scenario(component, cost.fillna(0.0)))
        for cost in (c.capital_cost, c.static["fom_cost"])
    )
    for name, points in cost_curves(solved.n, component, "capital_cost").items():
        asset = static.index.get_loc(name)
        annuity[asset], om[asset] = solved.probability @ np.interp(sizes[:, asset], *points), 0.0
    charged = solved.active(component) & extendable
    return charged * annuity, charged * om + fixed_upkeep(solved.n, component)


def _commitment_costs(solved: Solved, component: str) -> np.ndarray | float:
    """Present cost of standing by, starting and stopping. Without a horizon, PyPSA counts each start once."""
    committable = is_committed(solved.static(component)) | solved.static(component).get("committable", False)
    if not committable.any():
        return 0.0

    def paid(cost: str, attribute: str, weighting: str | None) -> np.ndarray:
        return solved.yearly(solved.series(component, cost) * solved.series(component, attribute), weighting)

    total = paid("stand_by_cost", "status", "objective") * solved.discount[:, None]
    switching = paid("start_up_cost", "start_up", None) + paid("shut_down_cost", "shut_down", None)
    total += switching * (solved.discount[:, None] if is_run_yearly(solved.n) else 1.0)
    return total * (solved.active(component) & committable.to_numpy(bool))
