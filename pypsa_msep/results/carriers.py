"""What each bus carries, and in which unit."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.network.carriers import SPELLINGS
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN, ROLES, roles_of
from pypsa_msep.network.units import AMMONIA_MWH_PER_T, HYDROGEN_MWH_PER_NM3, HYDROGEN_MWH_PER_T
from pypsa_msep.results.solved import Solved, once

# A rate stands for its amount in one hour, as "kW" or "t/h" does.
UNIT_SPELLINGS = {
    "kWh": "kwh?",
    "GWh": "gwh?",
    "GJ": "gj",
    "t": "t|tons?|tonnes?",
    "kg": "kg",
    "Nm3": "nm[3³]",
    "m3": r"m\^?[3³]",
}
MWH = {"MWh": 1.0, "kWh": 1e-3, "GWh": 1e3, "GJ": 1 / 3.6}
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
    for (component, name), role in roles_of(solved.n).items():
        for port, carrier in ROLES[role].ports.items():  # whatever carrier the user gave the bus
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
    """By bus carrier: the unit of its first bus, or "MWh" where that is another measure of energy."""
    buses = _bus_units(solved).groupby(bus_carriers(solved), sort=False).head(1)
    unit = buses["unit"].where(buses["mwh"].isna() | buses["unit"].isin(list(TONNES)), "MWh")
    return unit.set_axis(bus_carriers(solved)[buses.index])


@once
def mwh_per_unit(solved: Solved) -> pd.Series:
    """By bus carrier. NaN for a mass or volume that is no fuel."""
    return _mwh(units(solved), units(solved).index.to_series())


@once
def bus_scales(solved: Solved) -> pd.Series:
    """By bus: its carrier's `units` in one of its own."""
    buses, carriers = _bus_units(solved), bus_carriers(solved)
    by_mass = buses["unit"].map(TONNES) / carriers.map(units(solved)).map(TONNES)
    return (buses["mwh"] / carriers.map(mwh_per_unit(solved))).fillna(by_mass).astype(float).fillna(1.0)


def bus_mwh(solved: Solved) -> pd.Series:
    """By bus: the MWh in one of its own units. NaN for a mass or volume that is no fuel."""
    return bus_scales(solved) * bus_carriers(solved).map(mwh_per_unit(solved)).astype(float)


@once
def _bus_units(solved: Solved) -> pd.DataFrame:
    """What each bus's `unit` says, and the `mwh` in one. A bus that says nothing is in MWh, and for CO2 in t."""
    carriers = bus_carriers(solved)
    given = solved.static("Bus")["unit"].fillna("").astype(str).str.lower()
    unit = pd.Series("MWh", carriers.index, dtype=object).mask(carriers.str.match(r"co2\b", case=False), "t")
    for name, spelling in UNIT_SPELLINGS.items():
        unit[given.str.match(rf"(?:{spelling})(?:\b|_|co2)")] = name
    return pd.DataFrame({"unit": unit, "mwh": _mwh(unit, carriers)})


def _mwh(unit: pd.Series, carrier: pd.Series) -> pd.Series:
    of_mass = unit.map(TONNES).astype(float) * carrier.map(MWH_PER_T).astype(float)
    mwh = unit.map(MWH).astype(float).fillna(of_mass)
    return mwh.mask((unit == "Nm3") & (carrier == HYDROGEN), HYDROGEN_MWH_PER_NM3)
