"""Keys of a study that are each allowed, but not together. They are compared whatever else is wrong."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pypsa_msep.limits import MAX_WEATHER_YEARS
from pypsa_msep.policies.carbon.scope import SCOPE
from pypsa_msep.study.plant_keys import Sized
from pypsa_msep.study.plants import Storage
from pypsa_msep.study.schema import PLANTS, SECTIONS, kind_in, kind_of, needed_series
from pypsa_msep.study.sources import SeriesTable
from pypsa_msep.study.values import per_stage

SITE_ONLY = ("profiles", "export", "wind", "solar", "grid")
POWER_SOURCES = ("wind", "solar", "coal", "gas_turbine", "fuel_cell", "hydrogen_turbine", "grid")
OFFTAKES = ("hydrogen_offtake", "ammonia_offtake")
IDLE_PRICES = "has no effect without a [grid] that has no price_per_mwh"


def conflicts(data: dict[str, Any]) -> Iterator[str]:
    """`data` has each named plant under its whole header, such as "coal.north"."""
    sections = {name: keys for name, keys in data.items() if kind_in(name) in SECTIONS and isinstance(keys, dict)}
    for header in sections:
        if issubclass(table := SECTIONS[kind_in(header)], Sized):
            yield from _plant_conflicts(data, header, table)
        elif table is Storage:
            yield from _storage_conflicts(data, header)
    yield from (_network_conflicts if "network" in data else _site_conflicts)(data, sections)
    yield from _cost_file_conflicts(data, sections)
    if "carbon" in sections:
        yield from _carbon_conflicts(data, sections["carbon"])
    if "foresight" in sections.get("horizon", ()) and _lacks_annuities(data):
        yield 'horizon.foresight: needs horizon.accounting = "annuity"'


def sound(data: dict[str, Any], header: str, key: str) -> Any:
    """A key's value or default; None if it is faulty."""
    given, table = data.get(header), SECTIONS[kind_in(header)]
    if not isinstance(given, dict) or key not in table.model_fields:
        return None
    field, kind = table.model_fields[key], kind_of(table, key)
    if key not in given or kind is None:
        return None if field.is_required() else field.default
    try:
        return kind.check(given[key], {})
    except ValueError:
        return None


def _lacks_annuities(data: dict[str, Any]) -> bool:
    return "network" not in data and sound(data, "horizon", "accounting") in ("lifecycle", "paper")


def _plant_conflicts(data: dict[str, Any], name: str, table: type[Sized]) -> Iterator[str]:
    given, capex = data[name], table.key("capex")
    if capex not in given and "technology" not in given:
        yield f"{name}.{capex}: is missing; give {kind_of(table, capex)}"
    for what in ("load", "level"):
        low, high = sound(data, name, f"min_{what}"), sound(data, name, f"max_{what}")
        if None not in (low, high) and low > high:
            yield f"{name}.min_{what}: {low:g} is above {name}.max_{what}, {high:g}"
    yield from _existing_above_limit(data, name, table)
    yield from (f"{name}.{key}: {reason}; leave it out" for key, reason in idle_keys(data, name, given))
    setpoint, step = sound(data, name, "setpoint_hours"), sound(data, "horizon", "hours_per_step")
    if setpoint and step and setpoint > step and setpoint % step:
        yield f"{name}.setpoint_hours: must be a multiple of the {step}-hour step, or less, not {setpoint}"
    if "discount_rate" in given and _lacks_annuities(data):
        yield f'{name}.discount_rate: needs horizon.accounting = "annuity"'
    for key in ("retrofit_cost_per_kw", "ammonia_variable_cost_per_kwh"):
        if key in given and key in table.model_fields and "ammonia_mwh_per_t" not in given:
            yield f"{name}.{key}: needs {name}.ammonia_mwh_per_t, without which the plant burns no ammonia"


def _storage_conflicts(data: dict[str, Any], name: str) -> Iterator[str]:
    given = data[name]
    if "technology" not in given:
        needed = ["lifetime", *["charge_efficiency", "discharge_efficiency"] * ("vintage_efficiency" not in given)]
        if not sound(data, name, "reversible"):
            needed += ["charge_capex_per_kw", "discharge_capex_per_kw", "energy_capex_per_kwh"]
        yield from (f"{name}.{key}: is missing; give {kind_of(Storage, key)}" for key in needed if key not in given)
    if "existing_until" in given and not {"existing_mw", "existing_mwh"} & set(given):
        yield f"{name}.existing_until: has no effect without {name}.existing_mw; leave it out"


def idle_keys(data: dict[str, Any], header: str, given: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each of a plant's `given` keys that its other keys leave without effect, and the reason."""
    kind = kind_in(header)
    if not issubclass(table := PLANTS[kind], Sized):
        return
    existing = table.key("existing")
    for key in ("start_up_cost_per_mw", "min_up_hours", "min_down_hours"):
        if key in given and key in table.model_fields and not given.get("committable"):
            yield key, f"has no effect without {header}.committable = true"
    for key in ("efficiency", "kwh_per_nm3"):
        if key in given and "vintage_efficiency" in given and not given.get(existing):
            yield key, f"is that of existing capacity beside {header}.vintage_efficiency, and there is none"
    is_paper = sound(data, "horizon", "accounting") == "paper"
    if "existing_until" in given and existing not in given:
        yield "existing_until", f"has no effect without {header}.{existing}"
    elif "existing_until" in given and is_paper and "retrofit_cost_per_kw" not in given:  # It also dates a retrofit.
        yield "existing_until", 'has no effect with accounting = "paper", where nothing wears out'
    if kind == "coal" and "ammonia_mwh_per_t" not in given:
        if sound({header: given}, header, "max_ammonia_share") not in (None, 0, 1):
            yield "max_ammonia_share", f"has no effect without {header}.ammonia_mwh_per_t"
    elif kind == "haber_bosch" and "transition_hours" in given and "setpoint_hours" not in given:
        yield "transition_hours", f"has no effect without {header}.setpoint_hours"


def years_with_idle_prices(data: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables of the weather years that name a price series which nothing uses."""
    grid, profiles = data.get("grid"), data.get("profiles")
    if grid is not None and not (isinstance(grid, dict) and "price_per_mwh" in grid):
        return []
    years = profiles if isinstance(profiles, list | tuple) else [profiles]
    unset = SeriesTable().model_dump(exclude_none=True)  # A network's copy of its study has this for no series.
    return [year for year in years if isinstance(year, dict) and year.get("price", {}) not in ({}, unset)]


def _existing_above_limit(data: dict[str, Any], name: str, table: type[Sized]) -> Iterator[str]:
    existing, limit = sound(data, name, table.key("existing")), sound(data, name, table.key("max"))
    if not existing or limit is None or table.key("retirement_cost") in data[name]:
        return
    first_year, stages, years = (sound(data, "horizon", key) for key in ("first_year", "stages", "years_per_stage"))
    until = sound(data, "horizon", "accounting") != "paper" and sound(data, name, "existing_until")
    for stage, most in enumerate(limit if isinstance(limit, list) else per_stage(limit, stages or 1)):
        start = first_year and years and first_year + stage * years
        if existing > most and not (until and (not start or start >= until)):
            yield (
                f"{name}.{table.key('existing')}: {existing:g} is above {name}.{table.key('max')}, {most:g}"
                f"{f' in {start}' if stage and start else ''}, and cannot retire without {table.key('retirement_cost')}"
            )
            return


def _site_conflicts(data: dict[str, Any], sections: dict[str, dict[str, Any]]) -> Iterator[str]:
    kinds = {kind_in(header) for header in data}
    if "pathway" in kinds:
        yield "pathway: needs a `network` to change. On a site, give each section's values by stage"
    yield from (f"{name}.buses: needs a `network` to have buses" for name, keys in sections.items() if "buses" in keys)
    if kinds.isdisjoint(POWER_SOURCES):
        yield f"{', '.join(POWER_SOURCES)}: the study needs at least one of these sections to make power"
    if "export" not in kinds:
        sells = any(key.startswith("sell_price") for keys in sections.values() for key in keys)
        if kinds.isdisjoint(OFFTAKES) and not sells and not sound(data, "grid", "sell"):
            yield "export: the section [export] is missing, and the study has no offtake or sale in its place"
        for name in ("reserve", "clean_share", "lost_load"):
            if name in kinds:
                yield f"{name}: needs an electric load, which is the section [export]"
    if sound(data, "grid", "buy") is False:
        if sound(data, "grid", "sell") is False:
            yield "grid.buy, grid.sell: are both false; leave the section out"
        for key in ("fee_per_mwh", "co2_kg_per_kwh"):
            if sound(data, "grid", key):
                yield f"grid.{key}: applies to purchases, and grid.buy is false"
    elif "carbon" in kinds and "grid" in sections and "co2_kg_per_kwh" not in sections["grid"]:
        yield "grid.co2_kg_per_kwh: is missing, and [carbon] depends on it; give the CO2 per kWh bought, or 0"
    needed = needed_series(kinds, "price_per_mwh" in sections.get("grid", ()))
    if years_with_idle_prices(data):
        yield f"profiles.price: {IDLE_PRICES}; leave it out"
    if "profiles" in data:
        yield from _weather_conflicts(data, needed)
    elif needed:
        yield f"profiles: is missing; give a file with the columns {', '.join(needed)}"


def _network_conflicts(data: dict[str, Any], sections: dict[str, dict[str, Any]]) -> Iterator[str]:
    source = data["network"] if isinstance(data["network"], dict) else {"file": data["network"]}
    if len({"file", "files", "synthetic"}.intersection(source)) != 1:
        yield "network: give one of file, files and synthetic"
    for key in ("demand_factors", "cost_factors", "technologies", "fuels") if "files" in source else ():
        if key in sections.get("pathway", ()):
            yield f"pathway.{key}: changes one network, and network.files bring each stage's own values"
    for name in SITE_ONLY:
        if name in map(kind_in, data):
            yield f"{name}: describes a site, and cannot be added to a `network`, which brings its own series"
    if "accounting" in sections.get("horizon", ()) and sound(data, "horizon", "accounting") not in ("annuity", None):
        yield 'horizon.accounting: must be "annuity" on a `network`, whose costs are annuities'
    for name in OFFTAKES:
        if name in sections and "buses" not in sections[name]:
            yield f"{name}.buses: is missing; name the buses at each of which this amount is delivered"


def _cost_file_conflicts(data: dict[str, Any], sections: dict[str, dict[str, Any]]) -> Iterator[str]:
    readers = ("technology", "technologies", "fuels")
    users = [f"{name}.{key}" for name, keys in sections.items() for key in readers if key in keys]
    if "costs" not in data:
        yield from (f"{key}: needs `costs`, the files to look it up in" for key in users)
    elif not users:
        yield "costs: nothing is taken from them; give pathway.technologies, or a section's `technology`"


def _carbon_conflicts(data: dict[str, Any], carbon: dict[str, Any]) -> Iterator[str]:
    if "reduction" not in carbon:
        if "baseline_coal_share" in carbon:
            yield "carbon.reduction: is missing, and carbon.baseline_coal_share is only its baseline"
        elif set(carbon) <= set(SCOPE):
            yield "carbon: is empty; give cap_t_per_year, budget_t, price_per_t or reduction"
        return
    yield from (f"carbon.{key}: does not apply to carbon.reduction" for key in SCOPE if key in carbon)
    others = any(kind_in(name) in ("network", "gas_turbine") or name.startswith("coal.") for name in data)
    if "cap_t_per_year" in carbon:
        yield "carbon.reduction: give either it or carbon.cap_t_per_year"
    elif others or sound(data, "grid", "co2_kg_per_kwh") or "export" not in data and "coal" in data:
        yield "carbon.reduction: needs a site with an [export] where only one [coal] emits; give cap_t_per_year"
    if sound(data, "coal", "co2_kg_per_kwh") == 0:
        yield "coal.co2_kg_per_kwh: must be above 0 in a study with a carbon.reduction"


def _weather_conflicts(data: dict[str, Any], needed: list[str]) -> Iterator[str]:
    years = data["profiles"] if isinstance(data["profiles"], list | tuple) else [data["profiles"]]
    if not 1 <= len(years) <= MAX_WEATHER_YEARS:
        yield f"profiles: must list from 1 to {MAX_WEATHER_YEARS} weather years, not {len(years)}"
        return
    tables = [year if isinstance(year, dict) else {"file": year} for year in years]
    for number, year in enumerate(tables, 1):
        key = f"profiles[{number}]" if years is data["profiles"] else "profiles"
        if "file" in year and "synthetic" in year:
            yield f"{key}: give file or synthetic, not both"
        for series in needed:
            own = year.get(series, {})
            if not isinstance(own, dict) or "file" in own or "file" in year:
                continue
            if own or "synthetic" not in year:
                yield f"{key}.{series}: needs a file"
    names = Counter(year["name"].strip() for year in tables if isinstance(year.get("name"), str))
    yield from (f"profiles: the name {name!r} is used twice" for name, count in names.items() if count > 1)
    given = [year["probability"] for year in tables if "probability" in year]
    if given and len(given) < len(tables):
        yield "profiles: give a probability for every weather year, or for none"
    elif given and all(isinstance(value, int | float) for value in given) and abs(sum(given) - 1) > 0.0011:
        yield f"profiles: the probabilities must sum to 1, not {sum(given):g}"
