"""Levelised costs by internal trading: the paper's Appendix A, for any number of carriers.

Each part sells what it makes at the price that leaves it no profit. Generation sells electricity to the
others; a carrier's part sells it at one price per MWh to its own power plants, to its loads and to other parts.
The paper has one product. Where there are others, the costs of electricity come from the share of each asset that
serves it.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network.roles import ELECTRICITY
from pypsa_msep.results.assets import DEMAND, GENERATION, assets, storage_parts
from pypsa_msep.results.carriers import mwh_per_unit
from pypsa_msep.results.costs import UNATTRIBUTED, asset_costs, unattributed
from pypsa_msep.results.levelised.products import allocation, products
from pypsa_msep.results.levelised.tracing import pools, trace
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals

NEGLIGIBLE = 1e-4  # of the energy demanded: a part that delivers less has no levelised cost
CAPITAL = ["investment", "om", "replacement", "salvage"]
MONEY = ["capital", "running", "internal_purchases", "sales", "internal_sales"]


@once
def levelised_costs(solved: Solved) -> pd.DataFrame:
    split, made = allocation(solved), products(solved)
    demand = made["present_mwh"].get(ELECTRICITY, np.nan)
    table = _accounts(solved)
    net = table[MONEY].sum(axis=1)
    if (made.index != ELECTRICITY).any() or split.revenue.any():
        # Storage is costed by what it gives the electricity buses, whoever takes that from them.
        to_buses = trace(solved, split.costs, split.demand, ends_at=ELECTRICITY)
        if ELECTRICITY in to_buses.asset_shares:
            power = _accounts(solved, to_buses.asset_shares[ELECTRICITY], to_buses.pool_shares[ELECTRICITY])
            table["levelised_cost_per_kwh"] = power["levelised_cost_per_kwh"]
        if ELECTRICITY in made.index:
            shares = (split.with_overheads(each) for each in (split.traced.asset_shares, split.traced.pool_shares))
            net = _accounts(solved, *(each[ELECTRICITY] for each in shares))[MONEY].sum(axis=1)
        prices = made["levelised_cost_per_mwh"].combine_first((split.traced.prices / mwh_per_unit(solved)).dropna())
        table.update(prices.drop(ELECTRICITY, errors="ignore").rename("carrier_price_per_mwh"))
    if rest := unattributed(solved):
        table.loc[UNATTRIBUTED] = pd.Series({"running": rest, "capital": 0.0}).reindex(table.columns)
        net[UNATTRIBUTED] = rest * split.overhead_shares.get(ELECTRICITY, 0.0)
    table["lcoe_term_per_kwh"] = net / demand / 1e3
    table.attrs["unit"] = solved.currency
    return table


def _accounts(solved: Solved, of_asset: pd.Series | None = None, of_pool: pd.Series | None = None) -> pd.DataFrame:
    """The accounts of the whole system, or of these shares of each asset and of what each pool is given."""
    about = assets(solved)
    own = asset_costs(solved).groupby(["component", "name"]).sum().reindex(about.index, fill_value=0.0)
    ports = terminals(solved).table.join(about[["part", "function"]], on=["component", "name"])
    if of_asset is not None and of_pool is not None:
        is_revenue = (allocation(solved).costs == 0) & (own.sum(axis=1) != 0)
        own = own.mul(of_asset.mask(is_revenue, 0.0), axis=0)
        ports["supplied"] *= ports["bus"].map(pools(solved)).map(of_pool)
        ports["used"] *= of_asset.reindex(terminals(solved).assets).to_numpy()
        ports = ports[ports["function"] != DEMAND]
    named = dict.fromkeys([GENERATION, *storage_parts(solved), *about["part"]])
    parts = pd.Index(named, name="part")
    if not own[about["part"] == DEMAND].to_numpy().any():
        parts = parts.drop(DEMAND, errors="ignore")
    own = own.groupby(about["part"]).sum().reindex(parts, fill_value=0.0)
    demanded = products(solved)["present_mwh"]
    least = NEGLIGIBLE * demanded.get(ELECTRICITY, demanded.sum())
    delivered, bought, burnt, sold = _trades(ports[ports["part"] != DEMAND], parts)
    price = _prices(own.sum(axis=1), bought, sold, least)

    paid, is_capital = bought * price.fillna(0.0), own.columns.isin(CAPITAL)
    table = pd.DataFrame(
        {
            "capital": own.loc[:, is_capital].sum(axis=1),
            "running": own.loc[:, ~is_capital].drop(columns="sales").sum(axis=1),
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
    return table


def _trades(ports: pd.DataFrame, parts: pd.Index) -> tuple[pd.Series, pd.DataFrame, pd.Series, pd.Series]:
    """In present MWh: each part's electricity delivered; what it buys of each other part's product; how much
    of its own product becomes that electricity; and all that it sells."""
    is_power = ports["carrier"] == ELECTRICITY
    by_part = ports[is_power].groupby("part")[["supplied", "used"]].sum().reindex(parts, fill_value=0.0)
    delivered = by_part["supplied"].copy()
    bought = pd.DataFrame(0.0, parts, parts)
    bought[GENERATION] = by_part["used"]
    delivered[GENERATION] -= bought.at[GENERATION, GENERATION]
    bought.at[GENERATION, GENERATION] = 0.0
    burnt, sold = pd.Series(0.0, parts), pd.Series(0.0, parts)
    burnt[GENERATION] = sold[GENERATION] = delivered[GENERATION]

    gives_power = is_power & (ports["supplied"] > ports["used"] * NEGLIGIBLE)
    is_power_plant = gives_power.groupby([ports["component"], ports["name"]]).transform("any")
    for carrier in parts.intersection(ports["carrier"].unique()).difference([ELECTRICITY, GENERATION]):
        taken, inside = ports["used"][ports["carrier"] == carrier], ports["part"] == carrier
        bought[carrier] = taken[~inside].groupby(ports["part"]).sum().reindex(parts, fill_value=0.0)
        burnt[carrier] = taken[inside & is_power_plant].sum()
        sold[carrier] = burnt[carrier] + taken[ports["function"] == DEMAND].sum() + bought[carrier].sum()
    return delivered, bought, burnt, sold


def _prices(own: pd.Series, bought: pd.DataFrame, sold: pd.Series, least: float) -> pd.Series:
    """(A1): price × sold = own cost + what is bought from the others at their prices."""
    sellers = sold.index[sold > least]
    balance = np.diag(sold[sellers]) - bought.loc[sellers, sellers].to_numpy()
    if len(sellers) > 1 and np.linalg.cond(balance / sold[sellers].to_numpy()) > 1 / NEGLIGIBLE**2:
        # Carriers that are only turned into each other have no price.
        sellers = sellers.intersection([GENERATION])
        balance = np.diag(sold[sellers])
    return pd.Series(np.linalg.solve(balance, own[sellers]), sellers).reindex(sold.index)
