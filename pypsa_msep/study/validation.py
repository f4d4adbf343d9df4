"""From a study's dictionaries to a `Study`, or to one error that names every fault."""

from __future__ import annotations

import difflib
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.study.conflicts import conflicts, sound
from pypsa_msep.study.migration import migrate
from pypsa_msep.study.scenarios import scenario_faults, variants
from pypsa_msep.study.schema import FORMAT, PLANTS, SECTIONS, Study, kind_in, kind_of, plant_names, table_type
from pypsa_msep.study.sources import Table
from pypsa_msep.study.values import shown

logger = log.Logger(__name__)


def validate(data: dict[str, Any], path: Path) -> Study:
    version = data.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(f"{path}: has format {version}, and this version reads format {FORMAT}: upgrade pypsa-msep")
    data, warnings = migrate(data)
    context = {"folder": path.parent, "stages": sound(data, "horizon", "stages")}
    faults: list[str] = []
    named = _named_plants(data, faults)
    rest = {key: value for key, value in data.items() if key not in map(kind_in, named)}
    try:
        study = Study.model_validate(rest, context=context)
    except ValidationError as error:
        faults += [_fault(details, Study, isinstance(data.get("profiles"), list)) for details in error.errors()]
    plants = {}
    for header, keys in named.items():
        kind = kind_in(header)
        try:
            plants[header] = PLANTS[kind].model_validate(keys, context=context)
        except ValidationError as error:
            for details in error.errors():
                is_shared = details["loc"][0] in keys.keys() - data[kind][header.removeprefix(f"{kind}.")].keys()
                faults.append(f"{kind if is_shared else header}.{_fault(details, PLANTS[kind])}")
    if faults := list(dict.fromkeys([*faults, *conflicts(rest | named), *scenario_faults(data)])):
        count = "1 fault" if len(faults) == 1 else f"{len(faults)} faults"
        raise InputError("\n  ".join([f"{path}: {count}", *faults]))
    study._named_plants = plants
    for name, keys in variants(data).items() if study.scenarios else ():
        try:
            study._variants[name] = validate(keys, path)
        except InputError as error:
            raise InputError(f"[scenarios.{name}]: {error}") from None
        if study._variants[name].series != study.series:
            raise InputError(f"[scenarios.{name}]: needs other profiles than the study, and all scenarios share those")
    for warning in warnings:
        logger.warning("%s", warning)
    return study


def _named_plants(data: dict[str, Any], faults: list[str]) -> dict[str, dict[str, Any]]:
    """Each named plant's keys by its header, completed by those that its kind's section gives for all."""
    named: dict[str, dict[str, Any]] = {}
    for kind, section in data.items():
        if not (names := plant_names(kind, section)):
            continue
        shared = {key: value for key, value in section.items() if key not in names}
        named |= {f"{kind}.{name}": shared | section[name] for name in names}
        for key in shared:
            if all(key in section[name] for name in names):
                faults.append(f"{kind}.{key}: has no effect, since every plant of this kind gives its own")
        for name in names:
            if "." in name or not name.strip():
                faults.append(f"{kind}: {name!r} cannot name a plant; give a name without a dot")
    return named


def _fault(error: ErrorDetails, table: type[Table], several_years: bool = False) -> str:
    *parents, last = error["loc"]
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]]
    key = "".join(part for part in parts if several_years or part != "[1]").removeprefix(".")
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
            return f"{key}: is missing; give {kind_of(table, str(last))}"
        case "model_type" if key in PLANTS and isinstance(error["input"], list):
            return f"{key}: must be a section, [{key}], or one for each plant, [{key}.NAME]"
        case "model_type":
            expected = f"a section, [{key}]" if key in SECTIONS else "a file name or a table"
            return f"{key}: must be {expected}, not {shown(error['input'])}"
    return f"{key}: {error['msg']}"


def _suggestion(key: str, table: type[Table]) -> str:
    if table is not Study and key in ("profiles", "network", "costs", "currency", "format"):
        return "it belongs at the top of the file, before the first section"
    homes = [f"[{name}]" for name, section in SECTIONS.items() if key in section.model_fields]
    if table is Study and homes:
        return f"it belongs in {' or '.join(homes)}"
    if close := difflib.get_close_matches(key.lower(), list(table.model_fields), n=1):
        return f"did you mean {close[0]}?"
    return f"allowed here are {', '.join(table.model_fields)}"
