"""Each asset's technology, and the part of the system whose account it is booked to."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.components.technology import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.technologies import registry

GENERATION, DEMAND, GRID, SALES = "generation", "demand", "grid", "electricity sales"
CARRIER_SPELLINGS = {
    ELECTRICITY: r"|ac|dc|el|elec|electricity|power|low voltage",
    HYDROGEN: r"h2|hydrogen",
    AMMONIA: r"nh3|ammonia",
}
STORES = ("Store", "StorageUnit")


@once
def bus_carriers(solved: Solved) -> pd.Series:
    """What each bus carries: electricity, hydrogen, ammonia, or its own carrier's name."""
    given = solved.static("Bus")["carrier"]
    carriers = given.astype(object)
    for carrier, spelling in CARRIER_SPELLINGS.items():
        carriers[given.str.fullmatch(spelling, case=False)] = carrier
    known = {}
    for (component, name), role in registry.roles(solved.n).items():
        for port, carrier in registry.ROLES[role].ports.items():  # whatever carrier the user gave the bus
            if bus := solved.static(component).at[name, port]:
                known[bus] = carrier
    unknown = ~carriers.isin(list(CARRIER_SPELLINGS))
    for bus, carrier in known.items():
        carriers[unknown & (given == given[bus])] = carrier
    carriers[list(known)] = list(known.values())
    return carriers


@once
def assets(solved: Solved) -> pd.DataFrame:
    """Technology, role and part by (component, name), in the order of the network's tables. Loads count too."""
    carriers = bus_carriers(solved)
    tables = {}
    for component in (*solved.components, "Load"):
        static = solved.static(component)
        source = static["bus" if "bus" in static else "bus0"].map(carriers)
        tables[component] = pd.DataFrame(
            {
                "technology": static.get("carrier", ""),
                "source": source,
                "target": static["bus1"].map(carriers).fillna(source) if "bus1" in static else source,
                "reversible": static.get("p_min_pu", 0) < 0,
                "sign": static.get("sign", 1.0),
            },
            index=static.index,
        ).astype({"technology": object, "source": object, "target": object})
    table = pd.concat(tables, names=["component", "name"])
    table["role"] = registry.roles(solved.n).reindex(table.index).fillna("").astype(object)
    table["technology"] = _technologies(table)
    table["part"] = _parts(table)
    return table[["technology", "role", "part"]]


def of_component(table: pd.DataFrame, component: str) -> pd.DataFrame:
    return table[table.index.get_level_values("component") == component]


def storage_parts(solved: Solved) -> list[str]:
    """The parts that store energy, from the fastest to the slowest."""
    table = assets(solved)
    stores = table.index.get_level_values("component").isin(STORES)
    parts = [part for part in table["part"][stores].unique() if part not in (GENERATION, HYDROGEN, AMMONIA)]
    return parts + [part for part in (HYDROGEN, AMMONIA) if (table["part"] == part).any()]


def _technologies(table: pd.DataFrame) -> pd.Series:
    """The carrier, or the name where there is none. Components that share one are told apart, as their units differ."""
    component, name = (table.index.get_level_values(level).to_series(index=table.index) for level in (0, 1))
    is_branch = component.isin(["Line", "Transformer"])
    label = table["technology"].where(table["technology"] != "", name.where(~is_branch, component.str.lower()))
    is_demand = (component == "Load") & (table["source"] == ELECTRICITY)
    label[is_demand] = DEMAND
    shared = component.groupby(label).transform("nunique") > 1
    return label.where(~shared | is_demand, label + " (" + component + ")").astype(object)


def _parts(table: pd.DataFrame) -> pd.Series:
    """A converter belongs to the carrier it makes, or, if it makes electricity, to the carrier it burns."""
    component = table.index.get_level_values("component")
    part = table["target"].where(table["target"] != ELECTRICITY, table["source"])
    electric = part == ELECTRICITY
    for carrier in set(part) - {ELECTRICITY, HYDROGEN, AMMONIA}:
        members = part == carrier
        fed = (table["source"] != carrier) | (component == "Load") | table["reversible"]
        if not fed[members].any() and (table["target"][members] == ELECTRICITY).any():
            part[members] = GENERATION  # a fuel that is only bought and burnt for power
    part[electric] = GRID
    part[electric & (component == "Generator")] = GENERATION
    part[electric & (component == "Generator") & (table["sign"] < 0)] = SALES
    part[electric & (component == "Load")] = DEMAND
    return part.mask(electric & component.isin(STORES), table["technology"])
