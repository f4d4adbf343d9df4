"""The plan in the format of the Integrated Assessment Modeling Consortium (IAMC)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN, roles_that
from pypsa_msep.policies.carbon.limits import carbon
from pypsa_msep.results.assets import (
    CONVERSION,
    DEMAND,
    GENERATION,
    LOST_LOAD,
    SALE,
    STORAGE,
    TRANSMISSION,
    assets,
    storage_parts,
)
from pypsa_msep.results.capacities import builds, plants
from pypsa_msep.results.carriers import mwh_per_unit
from pypsa_msep.results.costs import asset_costs
from pypsa_msep.results.energy import asset_emissions, renewables
from pypsa_msep.results.groups import has_countries, places
from pypsa_msep.results.prices import prices
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.terminals import terminals

logger = log.Logger(__name__)

STANDARD = (ELECTRICITY, HYDROGEN, AMMONIA)
KINDS = {"om": "O&M", "lost_load": "Lost Load"}


@dataclass(frozen=True)
class Entry:
    """One asset's part of the variable `root|levels[0]|levels[1]...`, and of each of its parents up to `root`."""

    root: str
    levels: tuple[str, ...]
    unit: str
    bus: str
    values: np.ndarray  # by stage


def to_iamc(solved: Solved, model: str, scenario: str, region: str | None, year: int | None) -> pd.DataFrame:
    names = {"model": model, "scenario": scenario} | ({} if region is None else {"region": region})
    for argument, name in names.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{argument} is {name!r}; it must be a name.")
    years = _years(solved, year)
    country = places(solved, "country") if has_countries(solved) else pd.Series()
    countries = list(country.unique())
    whole = region or (countries[0] if len(countries) == 1 else "World")
    if len(countries) > 1 and whole in countries:
        raise InputError(f"region is {whole!r}, which is one of the countries. Give the whole system another name.")
    sums: dict[tuple[str, str, str], np.ndarray] = {}
    for entry in (*_capacity(solved), *_energy(solved), *_emissions(solved), *_costs(solved)):
        for where in (whole, country[entry.bus]) if len(countries) > 1 else (whole,):
            for depth in range(len(entry.levels) + 1):
                key = (where, "|".join([entry.root, *entry.levels[:depth]]), entry.unit)
                sums[key] = sums.get(key, 0.0) + entry.values
    sums |= {(whole, variable, unit): values for variable, unit, values in _prices(solved)}
    index = pd.MultiIndex.from_tuples(list(sums), names=["region", "variable", "unit"])
    table = pd.DataFrame(list(sums.values()), index, years).dropna(how="all").sort_index().reset_index()
    table.insert(0, "model", model)
    table.insert(1, "scenario", scenario)
    return table


def _years(solved: Solved, year: int | None) -> list[int]:
    if solved.n.has_periods:
        if year is not None:
            raise InputError(f"year is {year!r}, but the years are the network's periods. Leave it out.")
        return solved.periods.tolist()
    if year is None and isinstance(solved.timesteps, pd.DatetimeIndex):
        return [int(solved.timesteps[0].year)]
    if not isinstance(year, int | np.integer) or isinstance(year, bool):
        raise InputError(f"year is {year!r}. The network has no periods, so give the year that it stands for.")
    return [int(year)]


def _level(name: str) -> str:
    """A name as one level of a variable. The fullwidth bar reads like the separator, and is none."""
    return name.replace("|", "\N{FULLWIDTH VERTICAL LINE}")


def _carrier(name: str) -> str:
    return name.capitalize() if name in STANDARD else _level(name)


def _halves(about: pd.Series, root: str, levels: tuple[str, ...], unit: str, values: np.ndarray) -> Iterator[Entry]:
    """What joins two countries counts half in each."""
    ends = [about.bus, about.to_bus] if about.to_bus else [about.bus]
    return (Entry(root, levels, unit, bus, values / len(ends)) for bus in ends)


def _capacity(solved: Solved) -> Iterator[Entry]:
    """Plants are rated by their output, as the format has it."""
    table, stages = plants(solved, builds(solved)), len(solved.periods)
    hours, years = solved.static("StorageUnit")["max_hours"], solved.stages["years"].to_numpy(float)
    serving, built = (table[column].to_numpy().reshape(-1, stages) for column in ("capacity", "built"))
    rows = assets(solved).reindex(table.index.droplevel("period")[::stages])
    for about, capacity, added in zip(rows.itertuples(), serving, built, strict=True):
        (component, name), size = about.Index, about.output * mwh_per_unit(solved)[about.target] / 1e3
        is_fuel_supply = about.part == GENERATION == about.function and about.target != ELECTRICITY
        if about.function == SALE or is_fuel_supply or not np.isfinite(capacity * size).all():
            continue
        ratings = {"Transmission Capacity" if about.function == TRANSMISSION else "Capacity": ("GW", size)}
        if about.role in roles_that("shares_capacity"):
            ratings = {"Co-firing Capacity": ("GW", size)}
        elif component == "Store":
            ratings = {"Storage Energy Capacity": ("GWh", size)}
        elif component == "StorageUnit":
            ratings = {"Storage Power Capacity": ("GW", size), "Storage Energy Capacity": ("GWh", size * hours[name])}
        carrier, levels = _carrier(about.target), (_level(about.technology),)
        for family, (unit, factor) in ratings.items():
            yield from _halves(about, f"{family}|{carrier}", levels, unit, capacity * factor)
            yield from _halves(about, f"{family} Additions|{carrier}", levels, f"{unit}/yr", added * factor / years)


def _energy(solved: Solved) -> Iterator[Entry]:
    ports, to_twh = terminals(solved), 1e-6
    table = ports.table.join(assets(solved)[["technology", "function", "part"]], on=["component", "name"])
    made = {*STANDARD, *table["carrier"][(table["function"] == CONVERSION) & (table["supplied"] > 0)]}
    batteries = set(storage_parts(solved)) - {HYDROGEN, AMMONIA} - set(table["carrier"][table["function"] == DEMAND])
    for port, supplied, used in zip(table.itertuples(), ports.supplied.T, ports.used.T, strict=True):
        scale, carrier = to_twh * mwh_per_unit(solved)[port.carrier], _carrier(port.carrier)
        if np.isnan(scale):
            continue
        if port.function == DEMAND:
            yield Entry("Final Energy", (carrier,), "TWh/yr", port.bus, (used - supplied) * scale)
        elif port.function == LOST_LOAD:
            yield Entry("Unserved Energy", (carrier,), "TWh/yr", port.bus, supplied * scale)
        elif port.function == SALE:
            yield Entry("Sales", (carrier,), "TWh/yr", port.bus, used * scale)
        elif port.function in (GENERATION, CONVERSION, STORAGE) and port.supplied > 0:
            family = "Secondary Energy" if port.carrier in made else "Primary Energy"
            is_reservoir = port.component == "StorageUnit" and port.used == 0  # fed by inflow alone
            if (port.function == STORAGE or port.part in batteries) and not is_reservoir:
                family = "Storage Discharge"
            if port.function == STORAGE or port.carrier not in batteries:
                yield Entry(f"{family}|{carrier}", (_level(port.technology),), "TWh/yr", port.bus, supplied * scale)
    generators, _, curtailed = renewables(solved)
    for about, mwh in zip(assets(solved).loc[generators].itertuples(), curtailed.T, strict=True):
        yield Entry("Curtailment|Electricity", (_level(about.technology),), "TWh/yr", about.bus, mwh * to_twh)


def _emissions(solved: Solved) -> Iterator[Entry]:
    tonnes = asset_emissions(solved)
    yearly = tonnes.to_numpy(float).T / 1e6
    for about, values in zip(assets(solved).reindex(tonnes.columns).itertuples(), yearly, strict=True):
        yield from _halves(about, "Emissions|CO2", (_level(about.technology),), "Mt CO2/yr", values)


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
                yield from _halves(about, "System Cost", (level,), unit, values)


def _prices(solved: Solved) -> Iterator[tuple[str, str, np.ndarray]]:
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
