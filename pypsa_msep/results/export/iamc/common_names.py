"""The plan under the variables, units and region names of the IAMC's common definitions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pycountry

from pypsa_msep.network.carriers import BIOMASS, COAL, GAS, HEAT, METHANOL, NUCLEAR, OIL, kind_of
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.network.sectors import AGRICULTURE, CARBON, INDUSTRY, TRANSPORT
from pypsa_msep.results.assets import CONVERSION, DEMAND, GENERATION, LOST_LOAD, assets
from pypsa_msep.results.carbon_balance import asset_carbon
from pypsa_msep.results.energy import asset_emissions
from pypsa_msep.results.export.iamc.entries import MEGATONNES, Entry, halves, rated_plants
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.supply_chain import GEOTHERMAL, HYDRO, RESERVOIR, SOLAR, TRADE, WIND, chain

EXAJOULES, EJ_PER_MWH = "EJ/yr", 3.6e-9
PRIMARY = (COAL, GAS, OIL, BIOMASS, NUCLEAR, HYDRO, WIND, SOLAR, GEOTHERMAL)
FORMS = {ELECTRICITY: "Electricity", HEAT: "Heat", HYDROGEN: "Hydrogen", GAS: "Gases", OIL: "Liquids"}
FORMS |= {METHANOL: "Liquids", COAL: "Solids", BIOMASS: "Solids"}
SOURCES = {  # The definitions list these sources for each secondary form.
    "Electricity": (*PRIMARY, HYDROGEN, AMMONIA),
    "Heat": (COAL, GAS, OIL, BIOMASS, NUCLEAR, SOLAR, GEOTHERMAL, HYDROGEN, ELECTRICITY),
    "Hydrogen": (COAL, GAS, OIL, BIOMASS, NUCLEAR, SOLAR, ELECTRICITY),
    "Gases": (COAL, GAS, BIOMASS, HYDROGEN, ELECTRICITY),
    "Liquids": (COAL, GAS, OIL, BIOMASS, HYDROGEN, ELECTRICITY),
}
USERS = {HEAT: "Residential and Commercial", TRANSPORT: "Transportation", INDUSTRY: "Industry"}
ON_SITE = re.compile("rural|decentral|individual", re.IGNORECASE)  # Such heat is made by its user, from final energy.
REGIONS = {"XK": "Kosovo", "TR": "Turkey", "VN": "Viet Nam", "CD": "Democratic Republic of the Congo", "UK": "GB"}


def region_name(code: str) -> str:
    """A country's name for its ISO code. Any other name stays as it is."""
    code = REGIONS.get(code, code)
    country = pycountry.countries.get(alpha_2=code) or pycountry.countries.get(alpha_3=code)
    return code if country is None or not code.isupper() else getattr(country, "common_name", country.name)


def common_entries(solved: Solved) -> Iterator[Entry]:
    yield from _energy(solved)
    yield from _capacity(solved)
    yield from _carbon(solved)


def _is_on_site(carrier: str) -> bool:
    return kind_of(carrier) == HEAT and ON_SITE.search(carrier) is not None


def _made(port: Any) -> tuple[str, str] | None:
    """The secondary form that a terminal's supply is, with its source, unless it only moves or stores energy."""
    form = FORMS.get(port.kind, "")
    is_plant = port.function == GENERATION or port.duty == RESERVOIR or (port.function == CONVERSION and not port.duty)
    is_passed_on = port.function == CONVERSION and port.origin == port.kind  # It was counted before.
    if form not in SOURCES or not is_plant or is_passed_on or port.origin == TRADE or _is_on_site(port.carrier):
        return None
    return form, port.origin.capitalize() if port.origin in SOURCES[form] else "Other"


def _energy(solved: Solved) -> Iterator[Entry]:
    flows = chain(solved)
    table, scaled = flows.table, (EJ_PER_MWH * each.T for each in (flows.supplied, flows.used, flows.primary))
    for port, supplied, used, primary in zip(table.itertuples(), *scaled, strict=True):
        # Nuclear energy counts with what is made of it, as the definitions' direct equivalent has it.
        if port.origin == NUCLEAR:
            primary = supplied * (port.kind != NUCLEAR)
        if primary.any() or port.function == GENERATION:
            other = "Secondary Energy Trade" if port.origin == TRADE else "Other"
            source = port.origin.capitalize() if port.origin in PRIMARY else other
            yield Entry("Primary Energy", (source,), EXAJOULES, port.bus, primary)
        if supplied.any() and (made := _made(port)):
            yield Entry(f"Secondary Energy|{made[0]}", made[1:], EXAJOULES, port.bus, supplied)
        form = FORMS.get(port.kind, "Other")
        if port.function in (DEMAND, LOST_LOAD) and not _is_on_site(port.carrier):
            yield from _final(port, form, used - supplied)
        elif port.function == CONVERSION and _is_on_site(port.target) and not _is_on_site(port.carrier):
            yield from _final(port, form, used)
        elif port.function == GENERATION and _is_on_site(port.carrier) and port.origin == SOLAR:
            yield Entry("Final Energy", ("Solar",), EXAJOULES, port.site, supplied)
            yield Entry(f"Final Energy|{USERS[HEAT]}", ("Other",), EXAJOULES, port.site, supplied)
        elif port.function == CONVERSION and port.sector == CARBON:
            yield from _final(port, form, used)


def _final(port: Any, form: str, values: np.ndarray) -> Iterator[Entry]:
    """The total is divided both by form and by sector."""
    user = "Carbon Management" if port.sector == CARBON else USERS.get(port.sector, "Other Sector")
    for root in ("Final Energy", f"Final Energy|{user}"):
        yield Entry(root, (form,), EXAJOULES, port.site, values)


def _capacity(solved: Solved) -> Iterator[Entry]:
    table = chain(solved).table
    outputs = {(port.component, port.name): port for port in table[table["carrier"] == table["target"]].itertuples()}
    for about, capacity, added in rated_plants(solved):
        port = outputs.get(about.Index)
        is_supply = about.function == GENERATION and kind_of(about.target) not in (ELECTRICITY, HEAT)
        if port is not None and not is_supply and (made := _made(port)):
            yield from halves(about, f"Capacity|{made[0]}", made[1:], "GW", capacity)
            yield from halves(about, f"Capacity Additions|{made[0]}", made[1:], "GW/yr", added)


def _emitter(about: Any) -> tuple[str, ...]:
    """Below Emissions|CO2."""
    if "process emissions" in f"{about.carrier} {about.source}".lower():
        return ("Industrial Processes",)
    if about.sector == CARBON:
        return ("Other Capture and Removal",)
    form = FORMS.get(kind_of(about.target), "Other")
    is_for_users = about.function == DEMAND or _is_on_site(about.target) or about.sector in (TRANSPORT, INDUSTRY)
    if is_for_users or about.sector == AGRICULTURE:
        return "Energy", "Demand", USERS.get(about.sector, "Other Sector")
    # A fuel that is counted as it enters may be burnt by any sector.
    is_fuel = about.function != CONVERSION and form not in ("Electricity", "Heat")
    return ("Energy",) if is_fuel else ("Energy", "Supply", form)


def _carbon(solved: Solved) -> Iterator[Entry]:
    tonnes = asset_emissions(solved)
    for about, values in zip(
        assets(solved).reindex(tonnes.columns).itertuples(), tonnes.to_numpy(float).T, strict=True
    ):
        yield from halves(about, "Emissions|CO2", _emitter(about), MEGATONNES, values / 1e6)
    for flow, level in {"stored": "Geological Storage", "used": "Utilization"}.items():
        table = asset_carbon(solved)[flow]
        for about, values in zip(assets(solved).reindex(table.columns).itertuples(), table.to_numpy().T, strict=True):
            if values.any():
                yield from halves(about, "Carbon Capture", (level,), MEGATONNES, values / 1e6)
