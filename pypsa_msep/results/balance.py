"""Who supplies and who uses each carrier."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.network.carriers import standard_name
from pypsa_msep.results.carriers import bus_carriers, units
from pypsa_msep.results.groups import By, by_period, is_place, keys_of, labels, places
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.terminals import Terminals, terminals, terminals_by


def balance(solved: Solved, carrier: str | None = None, by: By = "technology") -> pd.DataFrame:
    ports = _terminals(solved, by)
    chosen = list(ports.table["carrier"].unique()) if carrier is None else [carrier_named(solved, carrier)]
    tables = {name: totals(solved, name, by, ports).assign(unit=units(solved)[name]) for name in chosen}
    table = pd.concat(tables, names=["bus_carrier"]) if carrier is None else tables[chosen[0]]
    return table.assign(unit=table["unit"] + "/year")


def totals(solved: Solved, carrier: str, by: By, ports: Terminals | None = None) -> pd.DataFrame:
    """`supplied` and `used` of one carrier, by period and group."""
    ports = ports or _terminals(solved, by)
    rows = (ports.table["carrier"] == carrier).to_numpy(bool)
    groups = labels(solved, by, ports.assets[rows], ports.table["bus"][rows])
    return by_period(solved, groups, {"supplied": ports.supplied[:, rows], "used": ports.used[:, rows]})


def _terminals(solved: Solved, by: By) -> Terminals:
    """A line within a place shows its losses, and one between places what it brings and takes."""
    where = [places(solved, key) for key in keys_of(solved, by) if is_place(solved, key)]
    if not where:
        return terminals(solved)
    carriers = bus_carriers(solved)
    return terminals_by(solved, carriers.groupby([carriers, *where]).ngroup())


def carrier_named(solved: Solved, name: str) -> str:
    """The tables' name for a bus carrier that is given by the network's name, or in any usual spelling."""
    carriers = bus_carriers(solved)
    if isinstance(name, str):
        own = carriers[solved.static("Bus")["carrier"] == name]
        for candidate in (name, *own[:1], standard_name(name)):
            if (carriers == candidate).any():
                return candidate
    raise InputError(f"carrier is {name!r}, which no bus carries. The buses carry {list(carriers.unique())}.")
