"""What each bus carries, and in which unit."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.components.carriers import SPELLINGS
from pypsa_msep.components.technology import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.components.units import AMMONIA_MWH_PER_T, HYDROGEN_MWH_PER_T
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.technologies import registry

TONNES = {"t": 1.0, "kg": 1e-3}
MWH_PER_T = {HYDROGEN: HYDROGEN_MWH_PER_T, AMMONIA: AMMONIA_MWH_PER_T}  # lower heating values


@once
def bus_carriers(solved: Solved) -> pd.Series:
    """What each bus carries: electricity, hydrogen, ammonia, or its own carrier's name."""
    given = solved.static("Bus")["carrier"]
    carriers = standard_names(given)
    unknown = ~carriers.isin(list(SPELLINGS))
    wired = [bus for branch in ("Line", "Transformer") for bus in solved.static(branch)[["bus0", "bus1"]].values.flat]
    carriers[unknown & given.isin(given[given.index.isin(wired)])] = ELECTRICITY
    known = {}
    for (component, name), role in registry.roles(solved.n).items():
        for port, carrier in registry.ROLES[role].ports.items():  # whatever carrier the user gave the bus
            if bus := solved.static(component).at[name, port]:
                known[bus] = carrier
    for name, carrier in {given[bus]: carrier for bus, carrier in known.items()}.items():
        carriers[unknown & (given == name)] = carrier
    carriers[list(known)] = list(known.values())
    return carriers


def standard_names(given: pd.Series) -> pd.Series:
    carriers = given.astype(object)
    for carrier, spelling in SPELLINGS.items():
        carriers[given.str.fullmatch(spelling, case=False).astype(bool)] = carrier
    return carriers


@once
def units(solved: Solved) -> pd.Series:
    """By bus carrier: "t" or "kg" if its buses' `unit` says so, "t" for CO2, and otherwise "MWh"."""
    buses, carriers = solved.static("Bus"), bus_carriers(solved)
    given = buses["unit"].fillna("").astype(str).str.lower()
    unit = pd.Series("MWh", buses.index, dtype=object)
    unit[carriers.str.match(r"co2\b", case=False).astype(bool) | given.str.match(r"(t|tons?|tonnes?)(\b|_|co2)")] = "t"
    unit[given.str.match(r"kg(\b|_)")] = "kg"
    return unit.groupby(carriers, sort=False).first()


@once
def mwh_per_unit(solved: Solved) -> pd.Series:
    """By bus carrier. NaN for a mass that is no fuel."""
    unit = units(solved)
    return (unit.map(TONNES) * unit.index.map(MWH_PER_T).to_numpy(float)).astype(float).mask(unit == "MWh", 1.0)
