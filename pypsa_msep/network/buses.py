"""What each bus carries, and in which unit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.carriers import SPELLINGS, standard_name
from pypsa_msep.network.roles import ELECTRICITY, HYDROGEN, ROLES, roles_of
from pypsa_msep.network.units import HYDROGEN_MWH_PER_NM3, MWH, MWH_PER_T, TONNES

LINES = ("Line", "Transformer")
CO2 = r"co2\b"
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


@dataclass(frozen=True)
class Buses:
    """Series are by bus, unless their name begins with `carrier_`."""

    carries: pd.Series  # electricity, hydrogen, ammonia, or the name of any other carrier
    unit: pd.Series
    wired: frozenset[str]  # the buses with a line or transformer
    stated: dict[str, str]  # what the package's technologies say that their buses carry

    @cached_property
    def mwh(self) -> pd.Series:
        """The MWh in one unit of each bus. It is NaN for a mass or volume that is no fuel."""
        return _mwh(self.unit, self.carries)

    @cached_property
    def measure(self) -> pd.Series:
        """One unit of each bus in MWh, or in tonnes for CO2. Any other mass or volume is its own measure."""
        tonnes = self.unit.map(TONNES).astype(float).where(self.carries.str.match(CO2, case=False))
        return self.mwh.fillna(tonnes).fillna(1.0)

    @cached_property
    def carrier_unit(self) -> pd.Series:
        """The unit of each carrier's first bus, or "MWh" where that is another measure of energy."""
        unit = self.unit.where(self.mwh.isna() | self.unit.isin(list(TONNES)), "MWh")
        return unit.groupby(self.carries, sort=False).first().rename_axis("carrier")

    @cached_property
    def carrier_mwh(self) -> pd.Series:
        """The MWh in each `carrier_unit`."""
        return _mwh(self.carrier_unit, self.carrier_unit.index.to_series())

    @cached_property
    def scale(self) -> pd.Series:
        """One unit of each bus in its `carrier_unit`."""
        by_mass = self.unit.map(TONNES) / self.carries.map(self.carrier_unit).map(TONNES)
        return (self.mwh / self.carries.map(self.carrier_mwh)).fillna(by_mass).astype(float).fillna(1.0)


def declared_buses(n: Network) -> Buses:
    """The buses as their carriers, lines and technologies describe them. `System` also looks at what flows."""
    table = records.static(n, "Bus")
    given = records.text(table, "carrier").astype(object)
    wired = frozenset(bus for kind in LINES for bus in records.static(n, kind)[["bus0", "bus1"]].values.flat)
    stated = _stated(n, given.index)
    meanings = {given[bus]: ELECTRICITY for bus in wired if bus in given.index}
    meanings |= {given[bus]: carrier for bus, carrier in stated.items()}
    meanings |= {name: standard for name in set(given) if (standard := standard_name(name)) in SPELLINGS}
    carries = pd.Series(
        [stated.get(bus) or meanings.get(name, name) for bus, name in given.items()], given.index, object
    )

    written = records.text(table, "unit").astype(object).str.strip().str.lower()
    unit = pd.Series("MWh", given.index, dtype=object).mask(carries.str.match(CO2, case=False), "t")
    for name, spelling in UNIT_SPELLINGS.items():
        unit[written.str.match(rf"(?:{spelling})(?:\b|_|co2)")] = name
    return Buses(carries, unit, wired, stated)


def _stated(n: Network, buses: pd.Index) -> dict[str, str]:
    stated: dict[str, str] = {}
    for component, roles in roles_of(n).groupby(level="component", sort=False):
        table = records.static(n, str(component))
        for (_, name), role in roles.items():
            stated |= {table.at[name, port]: carrier for port, carrier in ROLES[role].ports.items()}
    return {bus: carrier for bus, carrier in stated.items() if bus in buses}


def _mwh(unit: pd.Series, carrier: pd.Series) -> pd.Series:
    of_mass = unit.map(TONNES).astype(float) * carrier.map(MWH_PER_T).astype(float)
    mwh = unit.map(MWH).astype(float).fillna(of_mass)
    return mwh.mask((unit == "Nm3") & (carrier == HYDROGEN), HYDROGEN_MWH_PER_NM3)
