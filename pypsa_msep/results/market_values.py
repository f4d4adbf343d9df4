"""What each asset earns and pays at the plan's marginal prices."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network import stores
from pypsa_msep.network.units import HOURS_PER_YEAR
from pypsa_msep.network.year import per_year
from pypsa_msep.results.assets import DEMAND, LOST_LOAD, assets, of_component
from pypsa_msep.results.capacities import capacities, without_limit
from pypsa_msep.results.carriers import bus_carriers, bus_scales
from pypsa_msep.results.costs import asset_costs
from pypsa_msep.results.energy import renewables
from pypsa_msep.results.groups import By, by_period, keys_of, labels
from pypsa_msep.results.prices import marginal_prices
from pypsa_msep.results.solved import Solved, once

TRACE = 1e-7  # An output below this share of the largest has no price.
ACCOUNTS = ("output", "output_value", "revenue", "purchases")


@once
def accounts(solved: Solved) -> dict[str, np.ndarray]:
    """[stage, asset], per year: the `output` of each asset's product, its value, all revenue and purchases, and `cost`.

    What moves between the parts of one store is left out.
    """
    about, buses = assets(solved), solved.static("Bus").index
    price, inner = marginal_prices(solved), solved.static("Store")["bus"][_roles(solved, "Store") == stores.LEVEL]
    found = {key: np.zeros((len(solved.periods), len(about))) for key in ACCOUNTS}
    for component in solved.components:
        static, own = solved.static(component), of_component(about, component)
        for port in solved.n.c[component].ports:
            if not (chosen := (static[f"bus{port}"].isin(buses) & ~static[f"bus{port}"].isin(inner)).to_numpy()).any():
                continue
            bus, at = static[f"bus{port}"][chosen], about.index.get_indexer(own.index[chosen])
            sign = -1.0 if port else static["sign"].to_numpy(float)[chosen]
            flow = solved.series(component, f"p{port}", chosen) * (sign * bus.map(bus_scales(solved)).to_numpy(float))
            given, paid = flow.clip(min=0), price[..., buses.get_indexer(bus)]
            is_product = bus.map(bus_carriers(solved)).to_numpy() == own["target"].to_numpy()[chosen]
            value = solved.yearly(given * paid, "objective")
            found["output"][:, at] += solved.yearly(given) * is_product
            found["output_value"][:, at] += value * is_product
            found["revenue"][:, at] += value
            found["purchases"][:, at] += solved.yearly((given - flow) * paid, "objective")
    present = asset_costs(solved).sum(axis=1).unstack("period").reindex(about.index, fill_value=0.0)
    found["cost"] = present.to_numpy().T / solved.discount[:, None]
    of_money = per_year(np.bincount(solved.stage_of, solved.weights["objective"]))
    return {key: each * (solved.per_year if key == "output" else of_money)[:, None] for key, each in found.items()}


def _roles(solved: Solved, component: str) -> np.ndarray:
    return of_component(assets(solved), component)["role"].to_numpy()


def market_values(solved: Solved, by: By = "technology") -> pd.DataFrame:
    about, keys = assets(solved), keys_of(solved, by)
    if not {"technology", "carrier", "asset"}.intersection(keys):
        keys.append("technology")
    is_inner = about["role"].isin([stores.LEVEL, stores.CHARGER, stores.CHARGING_SIDE])
    size = capacities(solved).drop(without_limit(solved)).reindex(about.index).mul(about["output"], axis=0)
    size.loc[about.index.get_level_values("component") == "Store"] = np.nan  # Its capacity is no power.
    size.loc[is_inner] = 0.0
    generators, _, curtailed = renewables(solved)
    columns = accounts(solved) | {
        "possible": HOURS_PER_YEAR * size.fillna(np.inf).to_numpy().T,
        "curtailed": pd.DataFrame(curtailed.T, generators).reindex(about.index, fill_value=0.0).to_numpy().T,
    }
    chosen = ~about["function"].isin([DEMAND, LOST_LOAD]).to_numpy()
    groups = labels(solved, keys, about.index[chosen])
    product = about["target"].mask(is_inner).groupby(about["store"]).transform("first").where(is_inner, about["target"])
    groups["product"] = product.to_numpy()[chosen]
    is_mixed = groups.groupby(list(groups.columns[:-1]))["product"].transform("nunique") > 1
    groups.iloc[:, -2] = groups.iloc[:, -2].mask(is_mixed, groups.iloc[:, -2] + " (" + groups["product"] + ")")
    sums = by_period(solved, groups, {key: values[:, chosen] for key, values in columns.items()})
    output = sums["output"].where(sums["output"] > TRACE * sums["output"].max())
    table = pd.DataFrame(
        {
            "output_mwh_per_year": sums["output"],
            "market_value_per_mwh": sums["output_value"] / output,
            "capacity_factor": sums["output"]
            / sums["possible"].where(sums["possible"].between(TRACE * sums["output"].max(), np.inf, "neither")),
            "curtailment_mwh_per_year": sums["curtailed"],
            "revenue_per_year": sums["revenue"],
            "purchases_per_year": sums["purchases"],
            "cost_per_year": sums["cost"],
        }
    )
    if not solved.has_prices:
        table[["market_value_per_mwh", "revenue_per_year", "purchases_per_year"]] = np.nan
    table.attrs["unit"] = solved.currency
    return table.reset_index("product")
