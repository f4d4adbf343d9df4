"""A network at fixed capacities, with the freedom to leave demand unserved and a scenario for each weather year."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.analyses.stress.weather import Attribute
from pypsa_msep.network import records
from pypsa_msep.network.roles import ELECTRICITY, roles_that
from pypsa_msep.policies.lost_load import ROLE, add_lost_load
from pypsa_msep.results.assets import CONVERSION, DEMAND, LOST_LOAD, assets, of_component
from pypsa_msep.results.costs import DISPATCH
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals

SUFFIX, MUST_RUN = "msep unserved", "msep must-run shortfall"
PRICE_FACTOR = 20  # A higher price serves no more demand, and costs the solver iterations.
MUST_RUN_PREMIUM = 10  # This factor on the price of lost load makes it the last resort at any efficiency.
# A shortage of stored energy or of carbon allowance could fall in any hour, and an interior-point solver would spread
# it over all of them. A price that falls by this share over the year serves demand for as long as supply lasts.
PRICE_SLOPE = 1e-2


def default_price(solved: Solved) -> float:
    """Far above every cost of the plan, in whatever currency, and a round number."""
    made = products(solved)
    costs = [1.0, made["present_cost"].abs().sum() / max(made["present_mwh"].sum(), 1.0)]
    for component in set(DISPATCH).intersection(solved.components):
        serves = (of_component(assets(solved), component)["function"] != LOST_LOAD).to_numpy(bool)
        costs.append(abs(solved.series(component, "marginal_cost", serves)).max(initial=0.0))
    return float(f"{PRICE_FACTOR * max(costs):.0e}")


def shedding(n: pypsa.Network, solved: Solved) -> pd.DataFrame:
    """The generators whose output is unserved demand: the network's own, and those of `with_shedding`."""
    table, own = records.static(n, "Generator"), of_component(assets(solved), "Generator")
    is_own = table.index.isin(own.index.get_level_values("name")[own["function"] == LOST_LOAD])
    return table[is_own | (table["carrier"] == MUST_RUN) | (records.text(table, "msep_role") == ROLE.name)]


def without_limits(n: pypsa.Network, names: Collection[str]) -> pypsa.Network:
    """A copy without these global constraints."""
    n = n.copy()
    n.c["GlobalConstraint"].static = n.c["GlobalConstraint"].static.drop(list(names))
    return n


def with_shedding(solved: Solved, stage: pypsa.Network, price: float, replaces_prices: bool) -> pypsa.Network:
    """Change `stage`. A stochastic plan gives its first scenario, for whatever a weather year leaves as it is."""
    n = stage.get_scenario(stage.scenarios[0]) if stage.has_scenarios else stage
    about = assets(solved)
    demanded = about["bus"][(about["function"] == DEMAND) & about["source"].isin(products(solved).index)]
    if buses := list(pd.Index(demanded.unique()).difference(records.with_role(n, "Generator", ROLE.name)["bus"])):
        add_lost_load(n, price, buses, name=SUFFIX)
    if buses := _must_run_buses(solved):
        n.add("Carrier", MUST_RUN)
        n.add("Generator", [f"{bus} {MUST_RUN}" for bus in buses], bus=buses, carrier=MUST_RUN, p_nom=np.inf)
    generators = shedding(n, solved)
    cost = n.get_switchable_as_dense("Generator", "marginal_cost")[generators.index]
    mwh = (generators["sign"].abs() * generators["bus"].map(solved.system.buses.measure)).astype(float)
    per_mwh = cost / mwh
    if replaces_prices:
        per_mwh[:] = price
    highest = max(price, per_mwh.to_numpy().max(initial=0.0))
    per_mwh.loc[:, generators["carrier"] == MUST_RUN] = MUST_RUN_PREMIUM * highest
    _replace(n, ("Generator", "marginal_cost"), (per_mwh * mwh).mul(price_slope(n), axis=0))
    return n


def price_slope(n: pypsa.Network) -> np.ndarray:
    """By snapshot: the factor on the price of unserved energy."""
    return 1 + PRICE_SLOPE * np.linspace(1, 0, len(n.snapshots))


def with_weather(base: pypsa.Network, years: list[dict[Attribute, pd.DataFrame]]) -> pypsa.Network:
    """A copy with these years as scenarios, named by their positions, or with the only year's series."""
    n = base.copy()
    if len(years) > 1:
        n.set_scenarios({str(position): 1 / len(years) for position in range(len(years))})
    for key in dict.fromkeys(key for year in years for key in year):
        planned = base.get_switchable_as_dense(*key)
        names = planned.columns[planned.columns.isin([name for year in years for name in year.get(key, ())])]
        tables = [_filled(year.get(key), planned[names]) for year in years]
        _replace(n, key, pd.concat(tables, axis=1, keys=list(n.scenarios)) if n.has_scenarios else tables[0])
    return n


def _filled(given: pd.DataFrame | None, planned: pd.DataFrame) -> pd.DataFrame:
    return planned if given is None else planned.assign(**{name: own.to_numpy() for name, own in given.items()})


def _replace(n: pypsa.Network, key: Attribute, table: pd.DataFrame) -> None:
    dynamic = n.c[key[0]].dynamic
    table = table.set_axis(n.snapshots)
    others = dynamic[key[1]].loc[:, ~dynamic[key[1]].columns.isin(table.columns)]
    table = pd.concat([others, table], axis=1) if others.shape[1] else table
    dynamic[key[1]] = table.rename_axis(columns=n.c[key[0]].static.index.names)


@once
def _must_run_buses(solved: Solved) -> list[str]:
    """The electricity buses of the converters, if any has a minimum load.

    With enough electricity they could run as planned, so no other carrier needs such a supply.
    """
    about = assets(solved)
    # Under a carbon cap, ammonia firing carries the minimum load of the plant whose capacity it shares.
    must = about["role"].isin(roles_that("shares_capacity")).any()
    for component in {"Link", "Process"}.intersection(solved.components):
        low, high, fixed = (solved.series(component, key) for key in ("p_min_pu", "p_max_pu", "p_set"))
        must |= ((low > 0) | (high < 0) | (np.nan_to_num(fixed) != 0)).any()
    ports = terminals(solved).table.join(about[["function", "target"]], on=["component", "name"])
    draws = (ports["function"] == CONVERSION) & (ports["carrier"] == ELECTRICITY) & (ports["target"] != ELECTRICITY)
    return list(ports["bus"][draws & must].unique())
