"""The levelised cost of each carrier in demand. Cost times quantity, over all of them, is the net present cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.network.units import MWH_PER_T, TONNES
from pypsa_msep.results.assets import DEMAND, SALE, assets
from pypsa_msep.results.carriers import bus_carriers, mwh_per_unit, units
from pypsa_msep.results.costs import asset_costs, unattributed
from pypsa_msep.results.levelised.tracing import Trace, pools, trace
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals

QUOTED_PER = {HYDROGEN: "kg", AMMONIA: "t"}
NEGLIGIBLE = 1e-8  # of the largest flow: a smaller demand is the solver's noise


@dataclass(frozen=True)
class Allocation:
    """How the net present cost falls on the products."""

    costs: pd.Series  # by asset, without `revenue`
    demand: pd.Series  # by pool: the discounted quantity
    quantity: pd.Series  # the same by product
    revenue: pd.Series  # by product, where nothing is demanded and so the products are what is sold
    traced: Trace
    overhead_shares: pd.Series  # by product: its share of the costs that lead to none

    def with_overheads(self, shares: pd.DataFrame) -> pd.DataFrame:
        return shares + np.outer(1 - shares.sum(axis=1), self.overhead_shares)


@once
def allocation(solved: Solved) -> Allocation:
    table, pool = assets(solved), pools(solved)
    costs = asset_costs(solved).sum(axis=1).groupby(["component", "name"]).sum().reindex(table.index, fill_value=0.0)
    demand = _taken(solved, (table["function"] == DEMAND) | _must_fill(solved))
    is_sold = (table["function"] == SALE) & demand.empty
    if demand.empty:
        demand = _taken(solved, is_sold)
    carrier = bus_carriers(solved).groupby(pool).first()
    quantity = demand.groupby(carrier[demand.index], sort=False).sum()
    is_sold &= table["source"].isin(quantity.index)
    revenue = 0.0 - costs[is_sold].groupby(table["source"][is_sold]).sum().reindex(quantity.index, fill_value=0.0)
    costs = costs.mask(is_sold, 0.0)
    traced = trace(solved, costs, demand)
    weights = (costs @ traced.asset_shares).clip(lower=0.0)
    weights = weights if weights.any() else quantity
    return Allocation(costs, demand, quantity, revenue, traced, weights / weights.sum())


@once
def products(solved: Solved) -> pd.DataFrame:
    split = allocation(solved)
    cost = split.costs @ split.with_overheads(split.traced.asset_shares) + unattributed(solved) * split.overhead_shares
    known = [name for name in (ELECTRICITY, HYDROGEN, AMMONIA) if name in split.quantity]
    names = pd.Index(dict.fromkeys([*known, *split.quantity.index]), name="product", dtype=object)
    mwh = (split.quantity * mwh_per_unit(solved)).reindex(names)
    quantity, unit = split.quantity.reindex(names), units(solved).reindex(names)
    for name in mwh.dropna().index.intersection(list(QUOTED_PER)):
        unit[name] = QUOTED_PER[name]
        quantity[name] = mwh[name] / MWH_PER_T[name] / TONNES[unit[name]]
    columns = {
        "levelised_cost": cost / quantity,
        "unit": unit,
        "present_quantity": quantity,
        "present_cost": cost,
        "levelised_cost_per_mwh": cost / mwh,
        "present_mwh": mwh,
        "present_revenue": split.revenue,
    }
    table = pd.DataFrame(columns, index=names)
    table.attrs["unit"] = solved.currency
    return table


def _taken(solved: Solved, chosen: pd.Series) -> pd.Series:
    """The discounted net quantity that the chosen assets take, of the pools from which they take any."""
    ports = terminals(solved).table
    least = NEGLIGIBLE * ports[["supplied", "used"]].to_numpy().max()
    ports = ports[chosen.reindex(terminals(solved).assets).to_numpy(bool)]
    net = (ports["used"] - ports["supplied"]).groupby(ports["bus"].map(pools(solved))).sum()
    return net[net > least]


def _must_fill(solved: Solved) -> np.ndarray:
    """By asset: stores that must end fuller than they began, which is PyPSA's idiom for a demand with a deadline."""
    static = solved.static("Store")
    must = ~(static["e_cyclic"] | (static["e_cyclic_per_period"] & solved.n.has_periods)).to_numpy(bool)
    if must.any():
        with np.errstate(invalid="ignore"):  # an empty share of an endless store
            floor = solved.series("Store", "e_min_pu")[:, -1].max(axis=0) * static["e_nom_opt"].to_numpy(float)
        must &= np.fmax(floor, solved.series("Store", "e_set")[0, -1]) > static["e_initial"].to_numpy(float)
    return assets(solved).index.isin([("Store", name) for name in static.index[must]])
