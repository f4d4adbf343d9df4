"""The plan in the format of the Integrated Assessment Modeling Consortium (IAMC)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.network.places import UNASSIGNED
from pypsa_msep.results.export.iamc.common_names import common_entries, region_name
from pypsa_msep.results.export.iamc.own_names import own_entries, price_rows
from pypsa_msep.results.groups import has_countries, places
from pypsa_msep.results.solved import Solved


def to_iamc(
    solved: Solved, model: str, scenario: str, region: str | None, year: int | None, names: str
) -> pd.DataFrame:
    if names not in ("network", "common"):
        raise InputError(f"names is {names!r}; it must be 'network' or 'common'.")
    given = {"model": model, "scenario": scenario} | ({} if region is None else {"region": region})
    for argument, name in given.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{argument} is {name!r}; it must be a name.")
    years = _years(solved, year)
    country = places(solved, "country") if has_countries(solved) else pd.Series()
    if names == "common":
        country = country.map(region_name)
    countries = [name for name in country.unique() if name != UNASSIGNED]
    whole = region or (countries[0] if len(countries) == 1 else "World")
    if len(countries) > 1 and whole in countries:
        raise InputError(f"region is {whole!r}, which is one of the countries. Give the whole system another name.")
    sums: dict[tuple[str, str, str], np.ndarray] = {}
    for entry in (own_entries if names == "network" else common_entries)(solved):
        for where in (whole, country[entry.bus]) if len(countries) > 1 else (whole,):
            for depth in range(len(entry.levels) + 1):
                key = (where, "|".join([entry.root, *entry.levels[:depth]]), entry.unit)
                sums[key] = sums.get(key, 0.0) + entry.values
    if names == "network":
        sums |= {(whole, variable, unit): values for variable, unit, values in price_rows(solved)}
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
