"""A study's weather years, averaged over its time steps."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import Source, read_profiles
from pypsa_msep.study.schema import Study, kind_in
from pypsa_msep.study.sources import WeatherYear
from pypsa_msep.study.synthetic import YEAR, synthetic_price, synthetic_weather


@dataclass(frozen=True)
class Weather:
    name: str
    probability: float
    origin: str
    synthetic: bool
    profiles: pd.DataFrame  # by time step; all but the price are per unit


def read_weather(study: Study) -> list[Weather]:
    needed = list(study.series)
    if not needed:
        return []
    weights = np.array([year.probability or 1.0 for year in study.profiles])
    step = study.horizon.hours_per_step
    found: list[Weather] = []
    faults = []
    taken = {year.name for year in study.profiles}
    for number, (year, probability) in enumerate(zip(study.profiles, weights / weights.sum(), strict=True), 1):
        try:
            sources = _sources(year, study.series)
            hourly = _hourly(year, sources, needed)
        except InputError as error:
            place = f"profiles[{number}]." if len(study.profiles) > 1 else "profiles."
            faults += [line.replace("profiles.", place, 1) for line in str(error).splitlines()]
            continue
        synthetic = len(sources) < len(needed)
        origins = [*dict.fromkeys(Path(source.file).name for source in sources.values())]
        origins += [f"synthetic weather (seed {year.synthetic})"] * synthetic
        name = year.name or _unused(_default_name(year, sources), taken)
        taken.add(name)
        means = hourly.reshape(-1, step, len(needed)).mean(axis=1)
        profiles = pd.DataFrame(means, YEAR[::step], needed)
        found.append(Weather(name, float(probability), ", ".join(origins), synthetic, profiles))
    if faults:
        raise InputError("\n".join(faults))
    return found


def _sources(year: WeatherYear, columns: dict[str, str | None]) -> dict[str, Source]:
    """The series that come from files."""
    sources = {}
    for series, column in columns.items():
        source = year.source(kind_in(series))
        if source.file:
            arguments = {field.name: getattr(source, field.name) for field in fields(Source)}
            sources[series] = replace(Source(**arguments), column=column or source.column)
        elif column:
            raise InputError(f"profiles.{kind_in(series)}: needs a file, in which to find {series}.column")
    return sources


def _hourly(year: WeatherYear, sources: dict[str, Source], needed: list[str]) -> np.ndarray:
    series = {}
    if year.synthetic is not None:
        series = dict(synthetic_weather(year.synthetic).assign(price=synthetic_price).items())
    low_peaks = {name for name in sources if year.source(kind_in(name)).allow_low_peak}
    series |= dict(read_profiles(sources, {"price"}, low_peaks).items()) if sources else {}
    if "load" in needed and not series["load"].any():
        raise InputError(f"profiles.load: {sources['load'].file}: the load is zero in every hour")
    return np.column_stack([series[name] for name in needed])


def _default_name(year: WeatherYear, sources: dict[str, Source]) -> str:
    if not sources:
        return f"synthetic {year.synthetic}"
    first = next(iter(sources.values()))
    return Path(first.file).stem + (f" {first.year}" if first.year else "")


def _unused(name: str, taken: set[str | None]) -> str:
    candidates = [name, *(f"{name} ({number})" for number in range(2, len(taken) + 3))]
    return next(candidate for candidate in candidates if candidate not in taken)
