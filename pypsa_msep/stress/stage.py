"""One stage at fixed capacities, with the freedom to leave demand unserved and a scenario for each weather year."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.components import records
from pypsa_msep.components.technology import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.model.policies.lost_load import ROLE, add_lost_load
from pypsa_msep.model.policies.policy import BUDGET, CAP, RESERVE, SHARE
from pypsa_msep.model.stage_network import stage_network
from pypsa_msep.results.assets import CONVERSION, DEMAND, LOST_LOAD, assets, of_component
from pypsa_msep.results.products import products
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals
from pypsa_msep.stress.weather import Attribute

SUFFIX, MUST_RUN = "msep unserved", "msep must-run shortfall"
MUST_RUN_PREMIUM = 10  # times the price of lost load, so that it is the last resort at any efficiency
# A shortage of stored energy or of carbon allowance could fall in any hour, and an interior-point solver would spread
# it over all of them. A price that falls by this share over the year serves demand for as long as supply lasts.
PRICE_SLOPE = 1e-2


def default_price(solved: Solved) -> float:
    """Far above every cost of the plan, in whatever currency, and a round number."""
    made, about = products(solved), of_component(assets(solved), "Generator")
    average = made["present_cost"].abs().sum() / max(made["present_mwh"].sum(), 1e-9) if len(made) else 0.0
    dearest = abs(solved.series("Generator", "marginal_cost", (about["function"] != LOST_LOAD).to_numpy(bool)))
    return float(f"{max(100 * average, 20 * dearest.max(initial=0.0), 1.0):.0e}")


def shedding(stage: pypsa.Network, solved: Solved) -> pd.DataFrame:
    """The generators whose output is unserved demand: the network's own, and those of `operated_stage`."""
    table, own = records.static(stage, "Generator"), of_component(assets(solved), "Generator")
    is_own = table.index.isin(own.index.get_level_values("name")[own["function"] == LOST_LOAD])
    return table[is_own | (table["carrier"] == MUST_RUN) | (records.text(table, "msep_role") == ROLE.name)]


def operated_stage(
    solved: Solved, period: int, price: float, replaces_prices: bool, carbon_caps: bool
) -> pypsa.Network:
    """A stochastic plan gives its first scenario, for whatever a weather year leaves as it is."""
    stage = stage_network(solved.n, period)
    if stage.has_scenarios:
        stage = stage.get_scenario(stage.scenarios[0])
    limits = stage.c["GlobalConstraint"].static
    is_cap = limits["type"].isin([CAP, BUDGET])
    is_cap |= (limits["type"] == "primary_energy") & (limits["carrier_attribute"] == "co2_emissions")
    stage.c["GlobalConstraint"].static = limits[~(limits["type"].isin([RESERVE, SHARE]) | (is_cap & (not carbon_caps)))]

    about = assets(solved)
    demanded = about["bus"][(about["function"] == DEMAND) & about["source"].isin(products(solved).index)]
    if buses := list(pd.Index(demanded.unique()).difference(records.with_role(stage, "Generator", ROLE.name)["bus"])):
        add_lost_load(stage, price, buses, name=SUFFIX)
    if buses := _must_run_buses(solved):
        stage.add("Carrier", MUST_RUN)
        stage.add("Generator", [f"{bus} {MUST_RUN}" for bus in buses], bus=buses, carrier=MUST_RUN, p_nom=np.inf)
    generators = shedding(stage, solved)
    cost = stage.get_switchable_as_dense("Generator", "marginal_cost")[generators.index]
    if replaces_prices:
        cost[:] = price * generators["sign"].abs().to_numpy()
    cost.loc[:, generators["carrier"] == MUST_RUN] = MUST_RUN_PREMIUM * max(price, cost.to_numpy().max(initial=0.0))
    _replace(stage, ("Generator", "marginal_cost"), cost.mul(price_slope(len(cost)), axis=0))
    return stage


def price_slope(steps: int) -> np.ndarray:
    return 1 + PRICE_SLOPE * np.linspace(1, 0, steps)


def with_weather(stage: pypsa.Network, years: list[dict[Attribute, pd.DataFrame]]) -> pypsa.Network:
    """A copy with these years as scenarios, named by their positions, or with the only year's series."""
    n = stage.copy()
    if len(years) == 1:
        for key, table in years[0].items():
            _replace(n, key, table)
        return n
    n.set_scenarios({str(position): 1 / len(years) for position in range(len(years))})
    for key in dict.fromkeys(key for year in years for key in year):
        planned = stage.get_switchable_as_dense(*key)
        names = planned.columns[planned.columns.isin([name for year in years for name in year.get(key, ())])]
        tables = [planned[names].assign(**dict(year[key].items())) if key in year else planned[names] for year in years]
        _replace(n, key, pd.concat(tables, axis=1, keys=list(n.scenarios)))
    return n


def _replace(n: pypsa.Network, key: Attribute, table: pd.DataFrame) -> None:
    dynamic = n.c[key[0]].dynamic
    table = table.set_axis(n.snapshots)
    others = dynamic[key[1]].loc[:, ~dynamic[key[1]].columns.isin(table.columns)]
    table = pd.concat([others, table], axis=1) if others.shape[1] else table
    dynamic[key[1]] = table.rename_axis(columns=n.c[key[0]].static.index.names)


@once
def _must_run_buses(solved: Solved) -> list[str]:
    """The buses on which a plant with a minimum load depends, and which the weather can leave empty."""
    about = assets(solved)
    must = about["role"] == "ammonia_firing"  # under a carbon cap it carries its plant's minimum load
    for component in {"Link", "Process"}.intersection(solved.components):
        low, high, fixed = (solved.series(component, key) for key in ("p_min_pu", "p_max_pu", "p_set"))
        must[component] |= ((low > 0) | (high < 0) | (np.nan_to_num(fixed) != 0)).any(axis=(0, 1))
    ports = terminals(solved).table.join(
        about.assign(must=must)[["must", "function", "target"]], on=["component", "name"]
    )
    draws = ports["must"] & (ports["function"] == CONVERSION) & (ports["carrier"] != ports["target"])
    return list(ports["bus"][draws & ports["carrier"].isin([ELECTRICITY, HYDROGEN, AMMONIA])].unique())
