"""What is in service, built and retired in each stage, for staged and native assets alike."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa.descriptors import nominal_attrs

from pypsa_msep.network import outcome, stores
from pypsa_msep.network.roles import ROLES
from pypsa_msep.network.units import HOURS_PER_YEAR
from pypsa_msep.results.assets import DEMAND, LOST_LOAD, assets, of_component
from pypsa_msep.results.groups import By, keys_of, labels, whole_assets
from pypsa_msep.results.peak_use import peak_use
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals

CHANGES = ["capacity", "existing", "built", "retired", "expired"]
# A size is huge from a terawatt on, or at these multiples of the largest mean flow and of a year of that flow.
TERAWATT, TIMES_THE_FLOW, TIMES_A_YEAR = 1e6, 1000, 100


@once
def staged(solved: Solved) -> pd.DataFrame:
    return outcome.read(solved.n)


@once
def builds(solved: Solved) -> pd.DataFrame:
    table = pd.concat([_native_builds(solved, component) for component in solved.components])
    table = staged(solved)[CHANGES].reindex(table.index).fillna(table)
    if np.any(staged(solved).get("converted", 0.0)):
        table["converted"] = staged(solved)["converted"].reindex(table.index, fill_value=0.0)
    about = assets(solved).reindex(table.index.droplevel("period"))
    table.insert(0, "technology", (about["technology"] + about["size"]).to_numpy())
    table.insert(1, "unit", _units(solved).reindex(about.index).to_numpy())
    without = [role.name for role in ROLES.values() if not role.has_capacity]
    return table[~about["role"].isin(without).to_numpy() | table.index.isin(staged(solved).index)]


def _units(solved: Solved) -> pd.Series:
    """By asset: the unit of the bus that sizes it, which is per hour unless it is a store."""
    found = {}
    for component in solved.components:
        table = solved.static(component)
        unit = table["bus" if "bus" in table else "bus0"].map(solved.system.buses.unit)
        if component == "Process":  # No bus sizes a process, unless all its ports have one unit.
            unit = unit.where(unit == table["bus1"].map(solved.system.buses.unit), "MWh")
        found[component] = unit if component == "Store" else (unit + "/h").str.replace("Wh/h", "W")
    return pd.concat(found, names=["component", "name"]).astype(object)


@once
def without_limit(solved: Solved) -> pd.MultiIndex:
    """The assets whose size only stands for "no limit": it is infinite, or it is huge and mostly idle."""
    size, ports = capacities(solved), terminals(solved)
    used = peak_use(solved).reindex(size.index).max(axis=1)
    is_store = size.index.get_level_values("component") == "Store"
    flow = (ports.supplied / HOURS_PER_YEAR).max(initial=0.0)
    huge = np.where(is_store, TIMES_A_YEAR * HOURS_PER_YEAR * flow, min(TERAWATT, TIMES_THE_FLOW * flow))
    is_built = (builds(solved)["built"] > 0).groupby(level=["component", "name"], sort=False).any()
    is_idle = (size.max(axis=1) >= huge) & (size.max(axis=1) > 2 * used) & (flow > 0)
    return size.index[np.isinf(size).any(axis=1) | (is_idle & ~is_built)]


@once
def capacities(solved: Solved) -> pd.DataFrame:
    table = _periods_across(solved, builds(solved)["capacity"])
    table.attrs["unit"] = "MW; MWh for stores"
    return table


def builds_by(solved: Solved, by: By) -> pd.DataFrame:
    """Technologies stay apart, since a MW of wind and a MW of line make no sum."""
    keys, table = keys_of(solved, by), plants(solved, builds(solved))
    if not {"technology", "carrier", "asset"}.intersection(keys):
        keys.append("technology")
    groups = labels(solved, keys, table.index.droplevel("period"))
    named = [key for key in groups if key in ("technology", "carrier", "name")][-1]
    groups[named] += assets(solved)["size"].reindex(table.index.droplevel("period")).to_numpy()
    groups = groups.assign(unit=table["unit"].to_numpy(), period=table.index.get_level_values("period"))
    return (
        table[_amounts(table)].set_axis(pd.MultiIndex.from_frame(groups)).groupby(level=list(groups), sort=False).sum()
    )


def capacities_by(solved: Solved, by: By) -> pd.DataFrame:
    return _periods_across(solved, builds_by(solved, by)["capacity"])


def plants(solved: Solved, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `builds` without the sizes that stand for demand, for lost load or for no limit."""
    rows = table.index.droplevel("period")
    about = assets(solved).reindex(rows)
    is_plant = (~about["function"].isin([DEMAND, LOST_LOAD]) & (about["role"] != stores.CHARGING_SIDE)).to_numpy()
    return table[is_plant & ~rows.isin(without_limit(solved))]


def in_service(solved: Solved, component: str) -> np.ndarray:
    """Capacity as [stage, asset], for every asset of the component."""
    return capacities(solved).reindex(of_component(assets(solved), component).index, fill_value=0.0).to_numpy().T


def usable(solved: Solved, component: str) -> np.ndarray:
    """[scenario, stage, asset]: what degradation leaves of each scenario's own capacity."""
    sizes = np.where(
        solved.active(component), solved.by_scenario(component, f"{nominal_attrs[component]}_opt")[:, None], 0.0
    )
    rows = pd.MultiIndex.from_product([[component], solved.static(component).index, solved.periods])
    differs = outcome.differs_by_scenario(solved.n)
    for i, size in enumerate(sizes):
        plan = outcome.read(solved.n, scenario=solved.scenarios[i]) if differs else staged(solved)
        own = plan["usable"].reindex(rows).to_numpy().reshape(-1, len(solved.periods)).T
        np.copyto(size, own, where=~np.isnan(own))
    return sizes


@once
def study_builds(solved: Solved) -> pd.DataFrame:
    """`builds`, with a study's technologies under their sections' names and in their units."""
    table = whole_assets(solved, builds(solved)).copy()
    sections = {
        asset: about | {"technology": name}
        for name, about in solved.study.get("sections", {}).items()
        for asset in about.get("assets", [about["asset"]])
    }
    if not sections:
        return table
    about = pd.DataFrame.from_dict(sections, orient="index").reindex(table.index.get_level_values("name"))
    own = about["factor"].notna().to_numpy()
    table[_amounts(table)] = table[_amounts(table)].to_numpy() * np.where(own, about["factor"], 1.0)[:, None]
    for column in ("technology", "unit"):
        table[column] = np.where(own, about[column], table[column])
    mixed = table.groupby("technology")["unit"].transform("nunique") > 1
    table["technology"] = table["technology"].mask(mixed & ~own, table["technology"] + " (" + table["unit"] + ")")
    return table


@once
def by_technology(solved: Solved) -> pd.DataFrame:
    """Capacity in service, (technology, unit) by period, in the study's units and order."""
    table = plants(solved, study_builds(solved)).groupby(["technology", "unit", "period"], sort=False)["capacity"].sum()
    table = table.unstack("period", sort=False).reindex(columns=solved.periods)
    order = {section: rank for rank, section in enumerate(solved.study.get("sections", {}))}
    return table.iloc[np.argsort([order.get(name, len(order)) for name, _ in table.index], kind="stable")]


def _amounts(table: pd.DataFrame) -> pd.Index:
    return table.columns.drop(["technology", "unit"])


def _periods_across(solved: Solved, values: pd.Series) -> pd.DataFrame:
    count = len(solved.periods)
    return pd.DataFrame(values.to_numpy().reshape(-1, count), values.index.droplevel("period")[::count], solved.periods)


def _native_builds(solved: Solved, component: str) -> pd.DataFrame:
    """A fixed capacity may differ between scenarios, and is then given as its expected value."""
    optimal, given = (
        solved.probability @ solved.by_scenario(component, nominal_attrs[component] + s) for s in ("_opt", "")
    )
    existing = np.minimum(given, optimal)
    built = np.subtract(optimal, existing, out=np.zeros_like(optimal), where=optimal > existing)  # p_nom may be inf.
    serving = solved.active(component)
    step = np.diff(serving.astype(int), axis=0, prepend=0)
    columns = {
        "capacity": np.where(serving, optimal, 0.0),
        "existing": np.where(step > 0, existing, 0.0),
        "built": np.where(step > 0, built, 0.0),
        "retired": np.zeros(step.shape),
        "expired": np.where(step < 0, optimal, 0.0),
    }
    index = pd.MultiIndex.from_product(
        [[component], solved.static(component).index, solved.periods], names=["component", "name", "period"]
    )
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)
