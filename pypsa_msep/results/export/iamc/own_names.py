"""The plan as IAMC variables under the network's own names, in TWh, with its storage, costs and prices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_msep import log
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN, roles_that
from pypsa_msep.policies.carbon.limits import carbon
from pypsa_msep.results.assets import CONVERSION, DEMAND, GENERATION, LOST_LOAD, SALE, STORAGE, TRANSMISSION, assets
from pypsa_msep.results.carbon_balance import asset_carbon
from pypsa_msep.results.carriers import mwh_per_unit
from pypsa_msep.results.costs import asset_costs
from pypsa_msep.results.energy import asset_emissions, renewables
from pypsa_msep.results.export.iamc.entries import MEGATONNES, Entry, halves, rated_plants
from pypsa_msep.results.prices import prices
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.supply_chain import ALWAYS_MADE, CHARGER, DISCHARGER, RESERVOIR, chain
from pypsa_msep.results.terminals import terminals

logger = log.Logger(__name__)

STANDARD = (ELECTRICITY, HYDROGEN, AMMONIA)
KINDS = {"om": "O&M", "lost_load": "Lost Load"}
TERAWATT_HOURS, TWH_PER_MWH = "TWh/yr", 1e-6


def own_entries(solved: Solved) -> Iterator[Entry]:
    for part in (_capacity, _energy, _carbon, _costs):
        yield from part(solved)


def _level(name: str) -> str:
    """A name as one level of a variable. The fullwidth bar reads like the separator, and is none."""
    return name.replace("|", "\N{FULLWIDTH VERTICAL LINE}")


def _carrier(name: str) -> str:
    return name.capitalize() if name in STANDARD else _level(name)


def _capacity(solved: Solved) -> Iterator[Entry]:
    hours = solved.static("StorageUnit")["max_hours"]
    for about, capacity, added in rated_plants(solved):
        component, name = about.Index
        ratings = {"Transmission Capacity" if about.function == TRANSMISSION else "Capacity": ("GW", 1.0)}
        if about.role in roles_that("shares_capacity"):
            ratings = {"Co-firing Capacity": ("GW", 1.0)}
        elif about.duty in (CHARGER, DISCHARGER):
            ratings = {"Storage Power Capacity" if about.duty == DISCHARGER else "Charging Capacity": ("GW", 1.0)}
        elif component == "Store":
            ratings = {"Storage Energy Capacity": ("GWh", 1.0)}
        elif component == "StorageUnit":
            power = "Capacity" if about.duty == RESERVOIR else "Storage Power Capacity"
            ratings = {power: ("GW", 1.0), "Storage Energy Capacity": ("GWh", hours[name])}
        carrier, levels = _carrier(about.target), (_level(about.technology),)
        for family, (unit, factor) in ratings.items():
            yield from halves(about, f"{family}|{carrier}", levels, unit, capacity * factor)
            yield from halves(about, f"{family} Additions|{carrier}", levels, f"{unit}/yr", added * factor)


def _energy(solved: Solved) -> Iterator[Entry]:
    flows = chain(solved)
    scaled = (TWH_PER_MWH * each.T for each in (flows.supplied, flows.used, flows.primary))
    for port, supplied, used, primary in zip(flows.table.itertuples(), *scaled, strict=True):
        carrier, technology, is_fuel = _carrier(port.carrier), _level(port.technology), port.kind not in ALWAYS_MADE
        found: list[tuple[str, tuple[str, ...], np.ndarray]] = []
        if primary.any():
            found.append(("Primary Energy", (carrier if is_fuel else port.origin or technology, technology), primary))
        if port.function == DEMAND:
            found.append(("Final Energy", (carrier,), used - supplied))
        elif port.function == LOST_LOAD:
            found.append(("Unserved Energy", (carrier,), supplied))
        elif port.function == SALE:
            found.append(("Sales", (carrier,), used))
        elif port.duty == RESERVOIR or (port.function == CONVERSION and not port.duty):
            found += [(f"Secondary Energy|{carrier}", (technology,), supplied)] * bool(supplied.any())
        elif port.function == GENERATION:
            found += [(f"Secondary Energy|{carrier}", (technology,), supplied)] * bool(supplied.any() and not is_fuel)
        elif port.function == STORAGE or port.duty == DISCHARGER:
            given_back = supplied - primary * is_fuel
            found += [(f"Storage Discharge|{carrier}", (technology,), given_back)] * bool(given_back.any())
        yield from (Entry(root, levels, TERAWATT_HOURS, port.bus, values) for root, levels, values in found)
    generators, _, curtailed = renewables(solved)
    for about, twh in zip(assets(solved).loc[generators].itertuples(), TWH_PER_MWH * curtailed.T, strict=True):
        yield Entry("Curtailment|Electricity", (_level(about.technology),), TERAWATT_HOURS, about.bus, twh)


def _carbon(solved: Solved) -> Iterator[Entry]:
    flows = asset_carbon(solved)
    roots = {"Carbon Capture": "captured", "Carbon Utilization": "used", "Carbon Storage": "stored"}
    tables = {root: flows[flow].loc[:, flows[flow].any()] for root, flow in roots.items()}
    for root, tonnes in ({"Emissions|CO2": asset_emissions(solved)} | tables).items():
        yearly = tonnes.to_numpy(float).T / 1e6
        for about, values in zip(assets(solved).reindex(tonnes.columns).itertuples(), yearly, strict=True):
            yield from halves(about, root, (_level(about.technology),), MEGATONNES, values)


def _costs(solved: Solved) -> Iterator[Entry]:
    """Each stage's present cost, as the equal yearly payment that it amounts to within the stage."""
    if not solved.costs_are_yearly:  # investment and running costs would be for different lengths of time
        logger.warning("The IAMC table leaves out the costs, since a stage's objective weightings are not a year.")
        return
    table = asset_costs(solved)
    payers = list(assets(solved).reindex(table.index.droplevel("period")[:: len(solved.periods)]).itertuples())
    for kind, column in table.items():
        yearly = column.to_numpy().reshape(-1, len(solved.periods)) / solved.discount / 1e6
        level, unit = KINDS.get(kind, kind.title()), f"million {solved.currency}/yr"
        for about, values in zip(payers, yearly, strict=True):
            if values.any():
                yield from halves(about, "System Cost", (level,), unit, values)


def price_rows(solved: Solved) -> Iterator[tuple[str, str, np.ndarray]]:
    """Weighted by demand, so they are given for the whole system and are no sums."""
    yield "Price|Carbon", f"{solved.currency}/t CO2", carbon(solved.n)["price"].reindex(solved.periods).to_numpy(float)
    ports, price = terminals(solved), prices(solved)["demand_weighted_per_mwh"].unstack("bus")
    is_demand = (assets(solved)["function"].reindex(ports.assets) == DEMAND).to_numpy()
    for carrier in ports.table["carrier"][is_demand].unique():
        rows = is_demand & (ports.table["carrier"] == carrier).to_numpy()
        taken = pd.DataFrame(ports.used[:, rows] - ports.supplied[:, rows], solved.periods).clip(lower=0)
        paid = taken * price[ports.table["bus"][rows]].to_numpy()
        mean = paid.sum(axis=1, min_count=1) / taken.sum(axis=1) / mwh_per_unit(solved)[carrier]
        yield f"Price|Final Energy|{_carrier(carrier)}", f"{solved.currency}/MWh", mean.to_numpy()
