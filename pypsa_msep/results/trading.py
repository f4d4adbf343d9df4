"""Levelised costs by internal trading: the paper's Appendix A, for any number of carriers.

Each part sells what it makes at the price that leaves it no profit. Generation sells electricity to the
others; a carrier's part sells it at one price a MWh to its own power plants, to its loads and to other parts.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.results.assets import DEMAND, ELECTRICITY, GENERATION, assets, bus_carriers, storage_parts
from pypsa_msep.results.costs import UNATTRIBUTED, grouped_costs, unattributed
from pypsa_msep.results.energy import Flows, electricity, flows
from pypsa_msep.results.solved import Solved, once

NEGLIGIBLE = 1e-4  # of the energy demanded: a part that delivers less has no levelised cost
CAPITAL = ["investment", "om", "salvage"]


@once
def present_demand(solved: Solved) -> float:
    """Discounted MWh of electricity taken by loads: the denominator of (12)."""
    return -float((solved.discount @ solved.yearly(electricity(solved).net(DEMAND)[..., None]))[0])


@once
def levelised_costs(solved: Solved) -> pd.DataFrame:
    named = dict.fromkeys([GENERATION, *storage_parts(solved), *assets(solved)["part"]])
    parts = pd.Index(named, name="part").drop(DEMAND, errors="ignore")
    own = grouped_costs(solved, "part").groupby("part").sum().reindex(parts, fill_value=0.0)
    demand = present_demand(solved)
    least = NEGLIGIBLE * max(demand, 0.0)
    delivered, bought, burnt, sold = _trades(solved, parts)
    price = _prices(own.sum(axis=1), bought, sold, least)

    paid = bought * price.fillna(0.0)
    table = pd.DataFrame(
        {
            "capital": own[CAPITAL].sum(axis=1),
            "running": own.drop(columns=[*CAPITAL, "sales"]).sum(axis=1),
            "internal_purchases": paid.sum(axis=1),
            "sales": own["sales"],
            "internal_sales": -paid.sum(axis=0),
        }
    )
    net, gross = table.sum(axis=1), table[["capital", "running", "internal_purchases"]].sum(axis=1)
    cost_of_power = (price * burnt).fillna(net)
    table["present_delivery_mwh"] = delivered
    table["levelised_cost_per_kwh"] = cost_of_power / delivered.where(delivered > least) / 1e3
    table["carrier_price_per_mwh"] = price
    table["capex_share"] = table["capital"] / gross.where(gross > NEGLIGIBLE**2 * abs(solved.npc))
    if rest := unattributed(solved):
        table.loc[UNATTRIBUTED] = pd.Series({"running": rest, "capital": 0.0}).reindex(table.columns)
        net[UNATTRIBUTED] = rest
    table["lcoe_term_per_kwh"] = net / (demand if demand > 0 else np.nan) / 1e3
    table.attrs["unit"] = solved.currency
    return table


def _trades(solved: Solved, parts: pd.Index) -> tuple[pd.Series, pd.DataFrame, pd.Series, pd.Series]:
    """In present MWh: each part's electricity delivered; what it buys of each other part's product; how much
    of its own product becomes that electricity; and all that it sells."""
    power = _present(solved, electricity(solved))
    by_part = power.groupby("part")[["supply", "use"]].sum().reindex(parts, fill_value=0.0)
    delivered = by_part["supply"].copy()
    bought = pd.DataFrame(0.0, parts, parts)
    bought[GENERATION] = by_part["use"]
    delivered[GENERATION] -= bought.at[GENERATION, GENERATION]
    bought.at[GENERATION, GENERATION] = 0.0
    burnt, sold = pd.Series(0.0, parts), pd.Series(0.0, parts)
    burnt[GENERATION] = sold[GENERATION] = delivered[GENERATION]

    power_plants = power["technology"][(power["supply"] > power["use"] * NEGLIGIBLE) & (power["supply"] > 0)]
    for carrier in parts.intersection(bus_carriers(solved).unique()).difference([ELECTRICITY, GENERATION]):
        taken = _present(solved, flows(solved, carrier))
        inside = taken["part"] == carrier
        others = taken[~inside].groupby("part")["use"].sum()
        bought[carrier] = others.reindex(parts, fill_value=0.0)
        burnt[carrier] = taken["use"][inside & taken["technology"].isin(power_plants)].sum()
        loads = taken["use"][inside & (taken["component"] == "Load")].sum()
        sold[carrier] = burnt[carrier] + loads + bought[carrier].sum()
    return delivered, bought, burnt, sold


def _present(solved: Solved, power: Flows) -> pd.DataFrame:
    return power.groups.assign(
        supply=solved.discount @ solved.yearly(power.supply), use=solved.discount @ solved.yearly(power.use)
    )


def _prices(own: pd.Series, bought: pd.DataFrame, sold: pd.Series, least: float) -> pd.Series:
    """(A1): price × sold = own cost + what is bought from the others at their prices."""
    sellers = sold.index[sold > least]
    balance = np.diag(sold[sellers]) - bought.loc[sellers, sellers].to_numpy()
    if len(sellers) > 1 and np.linalg.cond(balance / sold[sellers].to_numpy()) > 1 / NEGLIGIBLE**2:
        # Carriers that are only turned into each other have no price.
        sellers = sellers.intersection([GENERATION])
        balance = np.diag(sold[sellers])
    return pd.Series(np.linalg.solve(balance, own[sellers]), sellers).reindex(sold.index)
