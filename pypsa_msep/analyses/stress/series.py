"""A weather year's series on the snapshots of one stage."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.analyses.stage_network.timeline import solved_rows
from pypsa_msep.analyses.stress.weather import USUAL, Attribute, Year
from pypsa_msep.errors import InputError
from pypsa_msep.horizon.demand import stored_growth
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.families import asset_names
from pypsa_msep.network.generators import demand_generators
from pypsa_msep.network.series import series_values, stage_of_snapshots
from pypsa_msep.network.units import HOURS_PER_YEAR
from pypsa_msep.profiles.snapshots import average_over

MAX_PER_UNIT = 2.0  # A larger availability was meant in MW or in per cent.


def check_year(n: pypsa.Network, year: Year) -> None:
    """Refuse a year that does not fit, before anything is solved."""
    if not all(on_stage(n, year, period) for period in solved_rows(n)):
        raise InputError(f"weather {year.name!r} has no series for any generator, load or storage unit of the plan.")
    for component, attribute in USUAL.items() if year.is_network else ():
        given = year.series.get((component, attribute), pd.DataFrame())
        if len(missing := _varying(n, component).difference(_for_every_row(n, component, attribute, given).columns)):
            raise InputError(
                f"weather {year.name!r} has no {component} {few(missing)}, whose {attribute} varies in the plan. "
                "Add it to that network, or give tables of the series that differ, with keys like "
                f"'{n.c[component].list_name}_t.{attribute}'. What the tables leave out stays as planned."
            )


def on_stage(n: pypsa.Network, year: Year, period: int) -> dict[Attribute, pd.DataFrame]:
    """The series of the plan's own assets, with a row for each snapshot that this period was solved on."""
    stage = records.periods(n).get_loc(period)
    rows = np.flatnonzero(stage_of_snapshots(n) == stage)
    steps, is_solved = n.snapshots[rows].get_level_values(-1), np.isin(rows, solved_rows(n)[period])
    found = {}
    for (component, attribute), table in year.series.items():
        where = f"weather {year.name!r}, {n.c[component].list_name}_t.{attribute}"
        table = table.loc[:, table.columns.isin(records.static(n, component).index)]
        if table.columns.empty:
            continue
        if table.columns.has_duplicates:
            raise InputError(f"{where}: the column {table.columns[table.columns.duplicated()][0]!r} is there twice.")
        table = _for_every_row(n, component, attribute, table)
        by_stage = isinstance(table.index, pd.MultiIndex) and len(table.index.unique(0)) > 1
        if by_stage and period not in table.index.unique(0):
            raise InputError(f"{where}: it has the periods {table.index.unique(0).tolist()}, and not {period}.")
        table = table.xs(period, level=0) if by_stage else table.set_axis(table.index.get_level_values(-1))
        values = _on_steps(_numbers(table, attribute, where), table.index, steps, where)
        series = pd.DataFrame(values, steps, table.columns)
        if component == "Generator" and attribute in ("p_min_pu", "p_max_pu") and not by_stage:
            series *= _growth_of_bounds(n, table.columns, stage)
        if attribute == "p_set" and not by_stage:
            series *= _demand_growth(n, component, table.columns)[stage]
        elif year.is_network and not by_stage and attribute == USUAL.get(component):
            # A network of one year knows nothing of the limits that the plan sets by stage.
            staged = n.c[component].dynamic[attribute].columns.unique(-1).difference(_varying(n, component))
            series = series.loc[:, ~series.columns.isin(staged) | (series.max() > series.min())]
        found[component, attribute] = series[is_solved]
    return found


def _for_every_row(n: pypsa.Network, component: str, attribute: str, table: pd.DataFrame) -> pd.DataFrame:
    """An asset's further rows take its series. A vintage keeps the ratio of its mean efficiency to the first one's."""
    names = asset_names(records.static(n, component))
    names = names[names.isin(table.columns) & ~names.index.isin(table.columns)]
    if names.empty or table.columns.has_duplicates:
        return table
    parts = table[names].set_axis(names.index, axis=1)
    if attribute.startswith(("efficiency", "rate")):
        own, first = (series_values(n, component, attribute, pd.Index(each)) for each in (names.index, names))
        parts = parts * (own.mean(axis=(0, 1)) / first.mean(axis=(0, 1)))
    return pd.concat([table, parts], axis=1)


def _numbers(table: pd.DataFrame, attribute: str, where: str) -> np.ndarray:
    try:
        values = table.to_numpy(float)
    except (TypeError, ValueError):
        raise InputError(f"{where}: not every value is a number.") from None
    may_be_unset = attribute.endswith("_set") and "loads_t" not in where
    if not may_be_unset and (gaps := ~np.isfinite(values).all(axis=0)).any():
        raise InputError(f"{where}: there are missing or infinite values for {few(table.columns[gaps])}.")
    if attribute == "p_max_pu" and (large := values.max(axis=0, initial=0) > MAX_PER_UNIT).any():
        raise InputError(f"{where}: {few(table.columns[large])} reaches {values.max():g}; it is per unit of capacity.")
    return values


def _on_steps(values: np.ndarray, index: pd.Index, steps: pd.Index, where: str) -> np.ndarray:
    """Rows are taken in order. A whole year at a finer step is averaged, and 29 February is left out."""
    if len(values) != len(steps) and isinstance(index, pd.DatetimeIndex):
        kept = ~((index.month == 2) & (index.day == 29))
        values, index = values[kept], index[kept]
    if len(values) == len(steps):
        return values
    is_year = len(values) == HOURS_PER_YEAR
    if isinstance(index, pd.DatetimeIndex) and len(values) > max(len(steps), 1):
        hours = np.median(np.diff(index.tz_localize(None)) / np.timedelta64(1, "h"))
        is_year = hours % 1 == 0 and hours * len(values) == HOURS_PER_YEAR and index[0].dayofyear == 1
    if not is_year or not isinstance(steps, pd.DatetimeIndex):
        raise InputError(
            f"{where}: there are {len(values)} rows, and a stage has {len(steps)} snapshots. Give one row for each "
            "snapshot or, if the snapshots are times, a calendar year at a finer step."
        )
    hourly = np.repeat(values, HOURS_PER_YEAR // len(values), axis=0)
    return np.column_stack([average_over(column, steps) for column in hourly.T])


def _demand_growth(n: pypsa.Network, component: str, names: pd.Index) -> np.ndarray:
    """[stage, asset]: by how much each stage's demand exceeds that of the one year that the plan was made from."""
    static = records.static(n, component).loc[names]
    if component not in ("Load", "Generator") or not n.has_periods:
        return np.ones((len(records.periods(n)), len(names)))
    demand = records.probabilities(n) @ np.nan_to_num(series_values(n, component, "p_set", names)).swapaxes(0, 1)
    weighted = pd.DataFrame(demand * n.snapshot_weightings["generators"].to_numpy()[:, None])
    totals = weighted.groupby(stage_of_snapshots(n)).sum().to_numpy()
    first = (totals != 0).argmax(axis=0)  # A demand may begin in a later stage.
    given = stored_growth(n, component, static["bus"])[first, np.arange(len(names))]
    base = totals[first, np.arange(len(names))]
    growth = np.divide(totals * given, base, out=np.ones_like(totals), where=base != 0)
    return np.where((static["sign"] < 0) | (component == "Load"), growth, 1.0)


def _growth_of_bounds(n: pypsa.Network, names: pd.Index, stage: int) -> np.ndarray | float:
    """The `demand_factors` of the generators whose demand is set by their bounds, and 1 for the others."""
    if not names.isin(n.c["Generator"].dynamic["p_min_pu"].columns.unique(-1)).any():
        return 1.0
    growth = stored_growth(n, "Generator", buses := demand_generators(n)[0]["bus"])[stage]
    return pd.Series(growth, buses.index).reindex(names, fill_value=1.0).to_numpy()


def _varying(n: pypsa.Network, component: str) -> pd.Index:
    table = n.c[component].dynamic[USUAL[component]]
    stages = table.groupby(stage_of_snapshots(n))
    return table.columns[(stages.max() > stages.min()).any()].get_level_values(-1).unique()
