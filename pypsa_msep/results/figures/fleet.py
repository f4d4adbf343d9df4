"""Capacities as the figures and the report show them: by kind and site, and without the solver's traces."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network import records, stores
from pypsa_msep.network.places import UNASSIGNED
from pypsa_msep.network.roles import ELECTRICITY, HYDROGEN, ROLES
from pypsa_msep.results import assets as functions
from pypsa_msep.results.assets import assets
from pypsa_msep.results.capacities import CHANGES, builds, plants
from pypsa_msep.results.carriers import bus_carriers, bus_scales, units
from pypsa_msep.results.figures.labels import series
from pypsa_msep.results.figures.style import TRACE, VISIBLE
from pypsa_msep.results.groups import has_countries, places
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals

GENERATION, CONVERSION, TRANSMISSION = "Generation", "Conversion", "Transmission"
STORAGE_POWER, STORAGE_ENERGY, SUPPLY = "Storage power", "Storage energy", "Fuel supply and trade"
CHARGING_POWER = "Charging power"
KINDS = [GENERATION, CONVERSION, STORAGE_POWER, CHARGING_POWER, STORAGE_ENERGY, TRANSMISSION, SUPPLY]
BETWEEN = " – "  # joins the ends of a corridor
AMOUNTS = [*CHANGES, "converted"]


@once
def fleet(solved: Solved) -> pd.DataFrame:
    """A row for each asset and stage. What makes electricity is rated by that output, whichever port sizes it.

    `rating` is what one unit of the asset's capacity in the network comes to here.
    """
    table = plants(solved, builds(solved))
    rows = table.index.droplevel("period")
    about = assets(solved).reindex(rows).reset_index()
    kind = _kinds(solved, about)
    by_output = kind.isin([GENERATION, CONVERSION]) & (about["target"] == ELECTRICITY)
    rating = about["output"].where(by_output, _bus_scale(solved).reindex(rows, fill_value=1.0).to_numpy())
    amounts = table.reindex(columns=AMOUNTS, fill_value=0.0).reset_index(drop=True)
    amounts = amounts.mul(rating, axis=0)

    mass = about["source"].map(units(solved)).where(~by_output, "MWh").fillna("MWh")
    is_store = about["component"] == "Store"
    labels = {
        "component": about["component"],
        "name": about["name"],
        "asset": about["asset"],
        "period": table.index.get_level_values("period"),
        "kind": kind,
        "series": series(solved).reindex(rows).to_numpy(),
        "unit": mass.where(is_store, (mass + "/h").replace("MWh/h", "MW")),
        "rating": rating,
        "site": about["bus"].map(sites(solved)),
        "to_site": about["to_bus"].map(sites(solved)),
    }
    return _without_traces(pd.DataFrame(labels).join(amounts), _system_size(solved, about))


@once
def in_study_units(solved: Solved) -> pd.DataFrame:
    """`fleet`, with each of a study's sections in the unit in which the study sizes it."""
    rows = fleet(solved).copy()
    for about in solved.study.get("sections", {}).values():
        own = rows["asset"].isin(about.get("assets", [about["asset"]]))
        rows.loc[own, AMOUNTS] = rows.loc[own, AMOUNTS].mul(about["factor"] / rows.loc[own, "rating"], axis=0)
        rows.loc[own, "rating"], rows.loc[own, "unit"] = about["factor"], about["unit"]
    rows.loc[(rows["kind"] == STORAGE_POWER) & (rows["unit"] == "MWh"), "kind"] = STORAGE_ENERGY
    return rows.assign(converted=rows["converted"].clip(lower=0.0))


def by_stage(solved: Solved, rows: pd.DataFrame, column: str, by: str | list[str] = "series") -> pd.DataFrame:
    """A column of `fleet`, summed by group and with the stages across. Groups that have none are left out."""
    keys = [by] if isinstance(by, str) else by
    table = rows.groupby([*keys, "period"], sort=False)[column].sum().unstack("period")
    table = table.reindex(rows.set_index(by).index.unique()).reindex(columns=solved.periods).fillna(0.0)
    return table[table.any(axis=1)]


@once
def sites(solved: Solved) -> pd.Series:
    """By bus: its `location`, or itself if it carries electricity, or else the one site that converters join it to."""
    buses = solved.static("Bus")
    own, location = buses.index.to_series().astype(object), records.text(buses, "location").astype(object)
    site = location.where(location.isin(own), own.where(bus_carriers(solved) == ELECTRICITY))
    ports = terminals(solved).table
    while True:
        of_asset = ports["bus"].map(site).groupby([ports["component"], ports["name"]]).transform("first")
        beside = of_asset.groupby(ports["bus"]).agg(["first", "nunique"])
        found = beside["first"][(beside["nunique"] == 1) & site[beside.index].isna()]
        if found.empty:
            return site.fillna(own)
        site = site.fillna(found)


@once
def regions(solved: Solved) -> pd.Series | None:
    """By row of `fleet`: its country if there are several, else its site, and None if the system is one site."""
    table = fleet(solved)
    ends = table[["site", "to_site"]]
    is_spread = sites(solved)[bus_carriers(solved) == ELECTRICITY].nunique() > 1
    if not (is_spread or (ends["to_site"].notna() & (ends["site"] != ends["to_site"])).any()):
        return None
    if has_countries(solved) and len(set((country := places(solved, "country"))[table["site"]]) - {UNASSIGNED}) > 1:
        ends = ends.apply(lambda end: end.map(country))
    names = [BETWEEN.join(sorted({end for end in pair if isinstance(end, str)})) for pair in ends.to_numpy()]
    return pd.Series(names, table.index, dtype=object)


def _bus_scale(solved: Solved) -> pd.Series:
    """By asset: its carrier's units in one unit of the bus that sizes it. No bus sizes a process."""
    static = {component: solved.static(component) for component in solved.components}
    buses = pd.concat({name: table["bus" if "bus" in table else "bus0"] for name, table in static.items()})
    return buses.drop("Process", errors="ignore").map(bus_scales(solved)).astype(float)


def _kinds(solved: Solved, about: pd.DataFrame) -> pd.Series:
    function, makes_power = about["function"], about["target"] == ELECTRICITY
    trades = about["role"].isin([role.name for role in ROLES.values() if not role.has_capacity])
    trades &= function != functions.CONVERSION  # ammonia firing has a capacity once it is a retrofit
    cannot_charge = solved.series("StorageUnit", "p_min_pu").min(axis=(0, 1)) >= 0
    is_unit = about["component"] == "StorageUnit"
    is_dam = is_unit & makes_power & about["name"].isin(solved.static("StorageUnit").index[cannot_charge])
    kinds = {
        SUPPLY: trades | (function == functions.SALE) | ((function == functions.GENERATION) & ~makes_power),
        TRANSMISSION: function == functions.TRANSMISSION,
        STORAGE_ENERGY: about["component"] == "Store",
        STORAGE_POWER: (is_unit & ~is_dam) | about["role"].isin([stores.DISCHARGER, stores.MACHINE]),
        CHARGING_POWER: about["role"] == stores.CHARGER,
        GENERATION: is_dam | (makes_power & (about["part"] == functions.GENERATION)),
    }
    return pd.Series(np.select(list(kinds.values()), list(kinds), CONVERSION), about.index, dtype=object)


def _without_traces(table: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    """Drop what is a trace of the asset's own capacity, and new technologies that are a trace of the system."""
    capacity, asset = table["capacity"].replace(np.inf, 0.0), [table["component"], table["name"]]
    is_real = table[AMOUNTS].abs().gt(TRACE * capacity.groupby(asset).transform("max"), axis=0)
    technology = [table["series"], table["unit"]]
    total = capacity.groupby([*technology, table["period"]]).transform("sum").groupby(technology).transform("max")
    is_wanted = (total > TRACE * size) & (capacity.groupby(asset).transform("max") > VISIBLE * size)
    is_wanted |= table["existing"].gt(0).groupby(asset).transform("any")
    return table.assign(**table[AMOUNTS].where(is_real.mul(is_wanted, axis=0), 0.0))


def _system_size(solved: Solved, about: pd.DataFrame) -> pd.Series:
    """By row: the largest mean flow of the product that the asset gives, or else of all carriers.

    Capacities would not tell it, since some stand for "unlimited".
    """
    ports = terminals(solved)
    mean = pd.Series((ports.supplied / np.where(solved.hours > 0, solved.hours, np.inf)[:, None]).max(axis=0))
    of_product = mean.groupby(ports.table["carrier"]).max().reindex(products(solved).index)
    upstream = of_product.drop(ELECTRICITY, errors="ignore").min()  # hydrogen is often made for another product
    size = about["target"].map(of_product).astype(float)
    return size.mask(size.isna() & (about["target"] == HYDROGEN), upstream).fillna(mean.max())
