"""The `weather` argument of a stress test, as named sets of series."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import pypsa

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import suggestion
from pypsa_msep.network.files import read_network
from pypsa_msep.study import build_network
from pypsa_msep.study.sources import WeatherYear
from pypsa_msep.study.validation import validate

Attribute = tuple[str, str]  # This names a component and one of its series.
# What a column of a plain table stands for. Another network gives these even where they are constant.
USUAL = {"Generator": "p_max_pu", "Load": "p_set", "StorageUnit": "inflow"}
OPERATED = (*records.NOMINAL, "Load")


@dataclass(frozen=True)
class Year:
    """One weather year. A table's rows are one year's steps, or (period, step) if it differs between stages."""

    name: str
    series: dict[Attribute, pd.DataFrame]
    is_network: bool = False  # A network must have every series that varies in the plan.
    synthetic: bool = False


def read_years(n: pypsa.Network, weather: Any) -> list[Year]:
    sources = _named(weather)
    if not sources:
        raise InputError("weather holds no year.")
    of_study = [position for position, (_, source) in enumerate(sources) if _is_profiles(n, source)]
    built = dict(zip(of_study, _from_study(n, [sources[position][1] for position in of_study]), strict=True))
    years: list[Year] = []
    for position, (name, source) in enumerate(sources):
        found = [built[position]] if position in built else list(_from_source(n, source, name or position + 1))
        for year in found:
            parts = [name, year.name] if len(found) > 1 else [name or year.name or f"year {position + 1}"]
            years.append(replace(year, name=_unused(" ".join(filter(None, parts)), [each.name for each in years])))
    return years


def _named(weather: Any) -> list[tuple[str, Any]]:
    if isinstance(weather, Mapping) and not (_is_tables(weather) or _is_profile_keys(weather)):
        return [(str(name), source) for name, source in weather.items()]
    is_one = isinstance(weather, Mapping | pd.DataFrame | pypsa.Network) or not pd.api.types.is_list_like(weather)
    return [("", source) for source in ([weather] if is_one else weather)]


def _unused(name: str, taken: list[str]) -> str:
    candidates = [name, *(f"{name} ({number})" for number in range(2, len(taken) + 2))]
    return next(candidate for candidate in candidates if candidate not in taken)


def _is_tables(source: Mapping) -> bool:
    return bool(source) and all(isinstance(key, str) and "_t." in key for key in source)


def _is_profile_keys(source: Mapping) -> bool:
    is_data = any(isinstance(value, pd.DataFrame | pypsa.Network) for value in source.values())
    return bool(source) and not is_data and all(key in WeatherYear.model_fields for key in source)


def _is_profiles(n: pypsa.Network, source: Any) -> bool:
    """Whether this is what a study's `profiles` key takes."""
    if not n.meta.get("msep_study", {}).get("inputs", {}).get("profiles"):
        return False
    if isinstance(source, str | os.PathLike):
        return not _holds_network(Path(source).expanduser())
    if isinstance(source, Mapping):
        return not _is_tables(source)
    return isinstance(source, int | np.integer) and not isinstance(source, bool)


def _holds_network(path: Path) -> bool:
    """Profiles may come as netCDF too."""
    try:
        with netCDF4.Dataset(path.absolute()) as dataset:
            return any(name.startswith("buses_") for name in dataset.variables)
    except OSError:
        return path.is_dir()


def _from_study(n: pypsa.Network, sources: list[Any]) -> list[Year]:
    """The study is built once more with these years, so that its profiles are read and scaled as the plan's were."""
    if not sources:
        return []
    written = json.loads(json.dumps(n.meta["msep_study"]["inputs"]), object_hook=_with_infinity)
    planned = written["profiles"][0] if isinstance(written["profiles"], list) else written["profiles"]
    profiles = [_profile_keys(source, planned) for source in sources]
    with log.collected(silent=True):  # The plan has the warnings of its study already.
        study = validate(written | {"profiles": profiles}, Path("weather"))
    other = build_network(study)
    years = list(_from_network(other, dense=False))
    if not other.has_scenarios:
        keys = study.profiles[0]
        default = Path(keys.file).stem if keys.file else f"synthetic {keys.synthetic}" * (keys.synthetic is not None)
        years = [replace(years[0], name=keys.name or default)]
    return [
        replace(year, synthetic=keys.synthetic is not None) for year, keys in zip(years, study.profiles, strict=True)
    ]


def _with_infinity(table: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so a study's inputs are stored with "inf"."""

    def number(value: Any) -> Any:
        return [number(each) for each in value] if isinstance(value, list) else np.inf if value == "inf" else value

    return {key: value if key in ("name", "currency", "column") else number(value) for key, value in table.items()}


def _profile_keys(source: Any, planned: dict[str, Any]) -> dict[str, Any]:
    """A bare file is read with the columns, ratings and time zone of the study's own, if that was one file too."""
    if isinstance(source, Mapping):
        return dict(source)
    if isinstance(source, int | np.integer):
        return {"synthetic": int(source)}
    series = {key: keys for key, keys in planned.items() if isinstance(keys, dict)}
    if "file" not in planned or any(keys.get("file", planned["file"]) != planned["file"] for keys in series.values()):
        return {"file": os.fspath(source)}
    alike = {key: {k: v for k, v in keys.items() if k not in ("file", "year")} for key, keys in series.items()}
    shared = {key: planned[key] for key in ("timezone", "daylight_saving", "decimal", "encoding") if key in planned}
    return alike | shared | {"file": os.fspath(source)}


def _from_source(n: pypsa.Network, source: Any, label: str | int) -> Iterator[Year]:
    if isinstance(source, str | os.PathLike):
        years = list(_from_network(read_network(Path(source).expanduser())))
        stem = Path(source).stem
        yield from (replace(year, name=stem if len(years) == 1 else f"{stem} {year.name}") for year in years)
    elif isinstance(source, pypsa.Network):
        yield from _from_network(source)
    elif isinstance(source, pd.DataFrame):
        yield Year("", _by_column(n, source, label))
    elif isinstance(source, Mapping) and _is_tables(source):
        yield Year("", {_attribute(n, key, table, label): table for key, table in source.items()})
    else:
        raise InputError(
            f"weather {label!r} is {source!r:.80}. It must be a network, its file, a DataFrame, or a dict of "
            "DataFrames with keys like 'generators_t.p_max_pu'. Seeds and profile files need a study with profiles."
        )


def _from_network(other: pypsa.Network, dense: bool = True) -> Iterator[Year]:
    """Each scenario is a year. `dense` also takes the usual attributes where they are single numbers.

    Any other series that is constant in each period is a cost or limit by stage, not weather.
    """
    tables = {}
    periods = other.snapshots.get_level_values(0) if other.has_periods else np.zeros(len(other.snapshots))
    for component in OPERATED:
        c = other.c[component]
        for attribute, table in c.dynamic.items():
            if attribute == USUAL.get(component) and len(c.static):
                tables[component, attribute] = other.get_switchable_as_dense(component, attribute) if dense else table
            elif not table.empty and c.defaults["status"].get(attribute, "").startswith("Input"):
                is_demand = (component, attribute) == ("Generator", "p_set")
                stages = table.groupby(periods)
                tables[component, attribute] = table.loc[:, (stages.max() > stages.min()).any() | is_demand]
    for scenario in other.scenarios if other.has_scenarios else [None]:
        series = {key: _of_scenario(table, scenario) for key, table in tables.items()}
        name = scenario or ("" if other.name == "Unnamed Network" else other.name)
        yield Year(str(name), series, True, bool(other.meta.get("msep_study", {}).get("synthetic")))


def _of_scenario(table: pd.DataFrame, scenario: str | None) -> pd.DataFrame:
    if scenario is None:
        return table
    return table.loc[:, table.columns.get_level_values(0) == scenario].droplevel(0, axis=1)


def _by_column(n: pypsa.Network, table: pd.DataFrame, label: str | int) -> dict[Attribute, pd.DataFrame]:
    names = {component: records.static(n, component).index for component in USUAL}
    generators = records.static(n, "Generator")
    columns: dict[Attribute, list[str]] = {}
    for column in table:
        owners = [component for component in USUAL if column in names[component]]
        if len(owners) != 1:
            known = [name for index in names.values() for name in index]
            fault = (
                f"names both a {' and a '.join(owners)}. Give a dict of tables, with keys like 'loads_t.p_set'."
                if owners
                else f"names no generator, load or storage unit.{suggestion(str(column), known)}"
            )
            raise InputError(f"weather {label!r}: the column {column!r} {fault}")
        is_demand = owners == ["Generator"] and generators.at[column, "sign"] < 0
        columns.setdefault((owners[0], "p_set" if is_demand else USUAL[owners[0]]), []).append(column)
    return {key: table[own] for key, own in columns.items()}


def _attribute(n: pypsa.Network, key: str, table: Any, label: str | int) -> Attribute:
    known = {
        f"{n.c[component].list_name}_t.{attribute}": (component, attribute)
        for component in OPERATED
        for attribute in n.c[component].dynamic
        if n.c[component].defaults["status"].get(attribute, "").startswith("Input")
    }
    if key not in known:
        raise InputError(f"weather {label!r}: {key!r} is not one of PyPSA's input series.{suggestion(key, known)}")
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"weather {label!r}: {key} is a {type(table).__name__}; it must be a DataFrame.")
    names = records.static(n, known[key][0]).index
    if len(unknown := table.columns.difference(names)):
        raise InputError(
            f"weather {label!r}: {key} has the column {unknown[0]!r}, which names no {known[key][0]} of the plan."
            f"{suggestion(str(unknown[0]), names)}"
        )
    return known[key]
