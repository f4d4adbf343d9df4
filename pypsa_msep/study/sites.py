"""Where a study's assets stand: at its one site, or at the electricity buses of a given network."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import suggestion
from pypsa_msep.network.carriers import SPELLINGS
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.study.plant_keys import Placed

MAIN_GRID = r"|ac|el|elec|electricity|power"  # Other electricity buses get assets only where they are named.


@dataclass(frozen=True)
class Site:
    prefix: str = ""  # The names of the site's assets begin with this.
    electricity: str = ELECTRICITY
    hydrogen: str = HYDROGEN
    ammonia: str = AMMONIA


def electricity_buses(n: pypsa.Network) -> pd.Index:
    return _carrying(n, MAIN_GRID)


def sites_on_network(n: pypsa.Network, section: Placed) -> list[Site]:
    """The sites of a section. Buses for its fuels are added where the network has none."""
    allowed = _carrying(n, SPELLINGS[ELECTRICITY])
    for bus in section.buses or ():
        if bus not in allowed:
            raise InputError(f"buses: {bus!r} is not an electricity bus of the network.{suggestion(bus, allowed)}")
    if not (buses := section.buses or list(electricity_buses(n))):
        raise InputError("the network has no bus whose carrier is AC or electricity.")
    fuels = {fuel: _fuel_buses(n, buses, fuel) for fuel in section.fuels}
    return [Site(f"{bus} ", bus, **{fuel: names[bus] for fuel, names in fuels.items()}) for bus in buses]


def _carrying(n: pypsa.Network, spelling: str) -> pd.Index:
    carriers = records.static(n, "Bus")["carrier"]
    return carriers.index[carriers.astype(str).str.fullmatch(spelling, case=False)]


def _fuel_buses(n: pypsa.Network, buses: list[str], fuel: str) -> dict[str, str]:
    """For each bus, the fuel's bus that a link or process joins it to, or else a new one."""
    table, candidates = records.static(n, "Bus"), _carrying(n, SPELLINGS[fuel])
    ports = pd.concat([records.static(n, kind).filter(regex=r"^bus\d+$") for kind in ("Link", "Process")])
    found, new = {}, {}
    for bus in buses:
        joined = candidates.intersection(ports[(ports == bus).any(axis=1)].to_numpy().ravel())
        own = f"{bus} {fuel}"
        if own in candidates or len(joined) == 1:
            found[bus] = own if own in candidates else joined[0]
        elif len(joined):
            raise InputError(f"{bus!r} is joined to several {fuel} buses, {list(joined)}. Add its assets in Python.")
        elif own in table.index:
            raise InputError(f"the network has a bus {own!r} whose carrier is not {fuel}. Correct or rename it.")
        else:
            new[bus] = own
    if new:
        carrier = table.at[candidates[0], "carrier"] if len(candidates) else fuel
        if carrier not in records.static(n, "Carrier").index:
            n.add("Carrier", carrier)
        place = table.loc[list(new)].filter(["x", "y", "country", "location"])
        n.add("Bus", list(new.values()), carrier=carrier, **place.to_dict("list"))
    return found | new
