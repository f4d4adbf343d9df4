"""From a study's dictionaries to a `Study`, or to one error that names every fault."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pypsa_msep.errors import InputError
from pypsa_msep.limits import MAX_WEATHER_YEARS
from pypsa_msep.study.schema import FORMAT, Study, Technology, table_type
from pypsa_msep.study.sources import SERIES, Table
from pypsa_msep.study.values import Kind, per_stage, shown

SECTIONS = {name: table for name in Study.model_fields if (table := table_type(Study, name)) and name != "profiles"}


def kind_of(table: type[Table], key: str) -> Kind | None:
    return next((item for item in table.model_fields[key].metadata if isinstance(item, Kind)), None)


def validate(data: dict[str, Any], path: Path) -> Study:
    version = data.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(f"{path}: has format {version}, and this version reads format {FORMAT}: upgrade pypsa-msep")
    context = {"folder": path.parent, "stages": _sound(data, "horizon", "stages")}
    faults = list(_conflicts(data))
    try:
        study = Study.model_validate(data, context=context)
    except ValidationError as error:
        faults[:0] = [_fault(details, isinstance(data.get("profiles"), list)) for details in error.errors()]
    if faults:
        count = "1 fault" if len(faults) == 1 else f"{len(faults)} faults"
        raise InputError("\n  ".join([f"{path}: {count}", *faults]))
    return study


def _fault(error: ErrorDetails, several_years: bool) -> str:
    *parents, last = error["loc"]
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]]
    key = "".join(part for part in parts if several_years or part != "[1]").removeprefix(".")
    table: type[Table] = Study
    for parent in parents:
        table = table if isinstance(parent, int) else table_type(table, parent) or table
    match error["type"]:
        case "value_error":
            return f"{key}: {error['ctx']['error']}"
        case "extra_forbidden":
            return f"{key}: unknown key; {_suggestion(str(last), table)}"
        case "missing" if last in SECTIONS:
            return f"{key}: the section [{key}] is missing"
        case "missing":
            return f"{key}: is missing; give {kind_of(table, str(last)) or 'a file with wind, solar and load columns'}"
        case "model_type":
            expected = "a file name or a table" if key.startswith("profiles") else f"a section, [{key}]"
            return f"{key}: must be {expected}, not {shown(error['input'])}"
    return f"{key}: {error['msg']}"


def _suggestion(key: str, table: type[Table]) -> str:
    if table is not Study and key in ("profiles", "currency", "format"):
        return "it belongs at the top of the file, before the first section"
    homes = [f"[{name}]" for name, section in SECTIONS.items() if key in section.model_fields]
    if table is Study and homes:
        return f"it belongs in {' or '.join(homes)}"
    if close := difflib.get_close_matches(key.lower(), list(table.model_fields), n=1):
        return f"did you mean {close[0]}?"
    return f"allowed here are {', '.join(table.model_fields)}"


def _sound(data: dict[str, Any], section: str, key: str) -> Any:
    """A key's value or default; None if it is faulty, so that keys can be compared whatever else is wrong."""
    given, table = data.get(section), SECTIONS[section]
    if not isinstance(given, dict) or key not in table.model_fields:
        return None
    field, kind = table.model_fields[key], kind_of(table, key)
    if key not in given or kind is None:
        return None if field.is_required() else field.default
    try:
        return kind.check(given[key], {})
    except ValueError:
        return None


def _conflicts(data: dict[str, Any]) -> Iterator[str]:
    for name, table in SECTIONS.items():
        for what in ("load", "level"):
            low, high = _sound(data, name, f"min_{what}"), _sound(data, name, f"max_{what}")
            if None not in (low, high) and low > high:
                yield f"{name}.min_{what}: {low:g} is above {name}.max_{what}, {high:g}"
        if issubclass(table, Technology):
            yield from _existing_above_limit(data, name, table)
    setpoint, step = _sound(data, "haber_bosch", "setpoint_hours"), _sound(data, "horizon", "hours_per_step")
    if setpoint and step and setpoint > step and setpoint % step:
        yield f"haber_bosch.setpoint_hours: must be a multiple of the {step}-hour step, or less, not {setpoint}"
    if "carbon" in data and _sound(data, "coal", "co2_kg_per_kwh") == 0:
        yield "coal.co2_kg_per_kwh: must be above 0 in a study with a [carbon] cap"
    if not any(name in data for name in ("wind", "solar", "coal", "fuel_cell")):
        yield "wind, solar, coal, fuel_cell: the study needs at least one of these sections to make power"
    if "profiles" in data:
        yield from _weather_conflicts(data)


def _existing_above_limit(data: dict[str, Any], name: str, table: type[Technology]) -> Iterator[str]:
    existing, limit = _sound(data, name, table.key("existing")), _sound(data, name, table.key("max"))
    if not existing or limit is None or table.key("retirement_cost") in data[name]:
        return
    first_year, stages, years = (_sound(data, "horizon", key) for key in ("first_year", "stages", "years_per_stage"))
    until = _sound(data, "horizon", "accounting") != "paper" and _sound(data, name, "existing_until")
    for stage, most in enumerate(limit if isinstance(limit, list) else per_stage(limit, stages or 1)):
        start = first_year and years and first_year + stage * years
        if existing > most and not (until and (not start or start >= until)):
            yield (
                f"{name}.{table.key('existing')}: {existing:g} is above {name}.{table.key('max')}, {most:g}"
                f"{f' in {start}' if stage and start else ''}, and cannot retire without {table.key('retirement_cost')}"
            )
            return


def _weather_conflicts(data: dict[str, Any]) -> Iterator[str]:
    years = data["profiles"] if isinstance(data["profiles"], list | tuple) else [data["profiles"]]
    if not 1 <= len(years) <= MAX_WEATHER_YEARS:
        yield f"profiles: must list from 1 to {MAX_WEATHER_YEARS} weather years, not {len(years)}"
        return
    tables = [year if isinstance(year, dict) else {"file": year} for year in years]
    for number, year in enumerate(tables, 1):
        key = f"profiles[{number}]" if years is data["profiles"] else "profiles"
        if "file" in year and "synthetic" in year:
            yield f"{key}: give file or synthetic, not both"
        for series in SERIES:
            own = year.get(series, {})
            needed = series == "load" or series in data
            if not needed or not isinstance(own, dict) or "file" in own or "file" in year:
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
