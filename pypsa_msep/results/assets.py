"""What each asset is and does, as told by its flows, and the part of the system whose account it is booked to."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network.attributes import rate_attribute
from pypsa_msep.network.generators import generator_functions
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN, roles_of
from pypsa_msep.network.roles import DEMAND as DEMAND
from pypsa_msep.network.roles import GENERATION as GENERATION
from pypsa_msep.network.roles import LOST_LOAD as LOST_LOAD
from pypsa_msep.network.roles import SALE as SALE
from pypsa_msep.results.carriers import bus_carriers, bus_scales, mwh_per_unit
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals

# Functions, beside those of a generator. Generation, demand and lost load also name parts.
CONVERSION, STORAGE, TRANSMISSION = "conversion", "storage", "transmission"
GRID, SALES = "grid", "electricity sales"
STORES = ("Store", "StorageUnit")
IDLE = 1e-9  # of the largest flow: what is less says nothing about an asset's direction


@once
def assets(solved: Solved) -> pd.DataFrame:
    """One row for each (component, name), loads included, in the order of the network's tables.

    `source` and `target` are the bus carriers that it mainly takes and gives. `bus` is where it stands, and `to_bus`
    the other end of what transmits. `output` is the MW of `target` that a MW of its capacity gives.
    """
    tables = {}
    for component in (*solved.components, "Load"):
        static = solved.static(component)
        table = _at_one_bus(solved, component) if "bus" in static else _between_buses(solved, component)
        tables[component] = table.assign(carrier=static.get("carrier", "")).astype(object)
    table = pd.concat(tables, names=["component", "name"])
    table["role"] = roles_of(solved.n).reindex(table.index).fillna("").astype(object)
    table["technology"] = _technologies(table)
    table["part"] = _parts(table)
    return table.drop(columns="two_way").astype({"output": float})


def of_component(table: pd.DataFrame, component: str) -> pd.DataFrame:
    return table[table.index.get_level_values("component") == component]


def storage_parts(solved: Solved) -> list[str]:
    """The parts that store energy, from the fastest to the slowest."""
    table = assets(solved)
    stores = (table["function"] == STORAGE) & table["source"].map(mwh_per_unit(solved)).notna()
    parts = [part for part in table["part"][stores].unique() if part not in (GENERATION, HYDROGEN, AMMONIA)]
    return parts + [part for part in (HYDROGEN, AMMONIA) if (table["part"] == part).any()]


def _at_one_bus(solved: Solved, component: str) -> pd.DataFrame:
    static = solved.static(component)
    carrier = static["bus"].map(bus_carriers(solved))
    function = pd.Series(STORAGE if component in STORES else DEMAND, static.index, dtype=object)
    if component == "Generator":
        function[:] = generator_functions(solved.n).reindex(static.index)
    ends = {"source": carrier, "target": carrier, "bus": static["bus"], "to_bus": "", "two_way": False}
    output = static["sign"].abs() * static["bus"].map(bus_scales(solved)).astype(float)
    return pd.DataFrame({"function": function, "output": output, **ends})


def _between_buses(solved: Solved, component: str) -> pd.DataFrame:
    static, ports = solved.static(component), _ports(solved, component)
    # Electricity is the main output of whatever makes some, and a mass such as CO2 is the last choice.
    is_mass = ports["carrier"].map(mwh_per_unit(solved)).isna()
    gives, takes = ports["rate"] > 0, ports["rate"] < 0
    ports = ports.assign(gives=gives, takes=takes, mass=is_mass, power=gives & (ports["carrier"] == ELECTRICITY))

    def first(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.drop_duplicates("name").set_index("name").reindex(static.index)

    target = first(ports.sort_values(["gives", "power", "mass", "rate"], ascending=[False, False, True, False]))
    source = first(ports.sort_values(["takes", "mass", "rate"], ascending=[False, True, True]))
    electric = first(ports[ports["carrier"] == ELECTRICITY])["bus"]
    near, far = (static[end].map(bus_carriers(solved)) for end in ("bus0", "bus1"))
    transmits = near == far
    return pd.DataFrame(
        {
            "function": np.where(transmits, TRANSMISSION, CONVERSION),
            "source": near.where(transmits, source["carrier"]),
            "target": far.where(transmits, target["carrier"]),
            "bus": static["bus0"].where(transmits, electric.fillna(target["bus"])),
            "to_bus": static["bus1"].where(transmits, ""),
            "output": target["declared"].abs().mask(transmits, 1.0),
            "two_way": ports["two_way"].groupby(ports["name"]).any().reindex(static.index, fill_value=False),
        },
        index=static.index,
    )


def _ports(solved: Solved, component: str) -> pd.DataFrame:
    """A branch's terminals with their net output as `rate`: that of the plan or, if it is idle, that of its data."""
    every = terminals(solved).table
    ports = every[every["component"] == component]
    least = IDLE * every[["supplied", "used"]].to_numpy().max()
    net = ports["supplied"] - ports["used"]
    of_asset = net.groupby(ports["name"])
    runs = (of_asset.transform("max") > least) & (of_asset.transform("min") < -least)
    both = np.minimum(ports["supplied"], ports["used"]) > least
    if component not in ("Link", "Process"):
        return ports.assign(rate=net, declared=1.0, two_way=both)
    static = solved.static(component)
    direction = np.where(solved.series(component, "p_max_pu").max(axis=(0, 1)) > 0, 1.0, -1.0)
    rates: dict[tuple[str, str], float] = {}
    for port in solved.n.components[component].ports:
        attribute = rate_attribute(component, port)
        rate = -1.0 if attribute == "efficiency0" else solved.series(component, attribute).mean(axis=(0, 1))
        rates |= dict(zip(zip(static.index, static[f"bus{port}"], strict=True), direction * rate, strict=True))
    scales = bus_scales(solved).to_dict()
    declared = [rates[name, bus] * scales[bus] for name, bus in zip(ports["name"], ports["bus"], strict=True)]
    return ports.assign(rate=net.where(runs, declared), declared=declared, two_way=both)


def _technologies(table: pd.DataFrame) -> pd.Series:
    """The carrier, or the name where there is none. Components that share one are told apart, as their units differ."""
    component, name = (table.index.get_level_values(level).to_series(index=table.index) for level in (0, 1))
    is_branch = component.isin(["Line", "Transformer"])
    label = table["carrier"].where(table["carrier"] != "", name.where(~is_branch, component.str.lower()))
    is_demand = (table["function"] == DEMAND) & (table["source"] == ELECTRICITY)
    label[is_demand] = DEMAND
    shared = component.groupby(label).transform("nunique") > 1
    return label.where(~shared | is_demand, label + " (" + component + ")").astype(object)


def _parts(table: pd.DataFrame) -> pd.Series:
    """A converter belongs to the carrier it makes, or, if it makes electricity, to the carrier it burns.

    A fuel is a carrier that is burnt for power and not made from it. Its power plants belong to generation, and so does
    its supply if it has no other use.
    """
    function, source, target = table["function"], table["source"], table["target"]
    converters = table[function == CONVERSION]
    two_way = converters[converters["two_way"].astype(bool)]
    steps = {*zip(converters["source"], converters["target"], strict=True)}
    steps |= {*zip(two_way["target"], two_way["source"], strict=True)}
    back = {(to, origin) for origin, to in steps}
    fuels = _reached({ELECTRICITY}, back) - _reached({ELECTRICITY, HYDROGEN, AMMONIA}, steps)
    other_uses = {*source[function == DEMAND], *(set(target) - fuels)} - {ELECTRICITY}
    shared = _reached(other_uses, {step for step in back if step[0] != ELECTRICITY})

    part = target.where(target != ELECTRICITY, source)
    electric = part == ELECTRICITY
    part[part.isin(fuels - shared) | (source.isin(fuels) & (target == ELECTRICITY))] = GENERATION
    own = function.replace({TRANSMISSION: GRID, CONVERSION: GRID, SALE: SALES})
    return part.mask(electric, own.mask(function == STORAGE, table["technology"]))


def _reached(start: set[str], steps: set[tuple[str, str]]) -> set[str]:
    found = set(start)
    while new := {to for origin, to in steps if origin in found} - found:
        found |= new
    return found
