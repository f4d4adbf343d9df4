"""Which of a network's limits hold in each stage's year, and the rows of `n.global_constraints` that say so."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.atmosphere import ATMOSPHERE, cap_atmosphere, check_atmosphere_limits
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.generators import has_energy_sum
from pypsa_msep.network.storage import CYCLIC, LEVEL

logger = log.Logger(__name__)

TOTALS = ("primary_energy", "operational_limit")  # PyPSA sums these over all the years of a period.
SUMMED = (*TOTALS, "transmission_expansion_cost_limit")  # Without a period, PyPSA sums these over all periods.
REPEATED = (*SUMMED, "msep_carbon_cap", ATMOSPHERE)
YEARLY = "msep_yearly"  # A level, energy sum or limit holds in each stage's year at 1, and spans the stages at 0.
YEARS = "msep_years"  # A global constraint's yearly constant has been multiplied by this many years.
WAS_CYCLIC = "msep_was_cyclic"  # A store's flags by period were derived from this value of its cyclic flag.
ENERGY_FACTOR = "msep_energy_factor"  # A generator's yearly energy sums are multiplied by this value by stage.


def has_horizon(n: Network) -> bool:
    return "horizon" in records.meta(n) and n.has_periods


def is_run_yearly(n: Network) -> bool:
    """Whether the network's last model ran each stage as a year of its own, which those before format 3 did not."""
    return "yearly" in records.meta(n) and n.has_periods and bool(n._multi_invest)


def migrate(n: Network) -> None:
    """Keep the meaning of a horizon from before format 3, under which later additions had PyPSA's meanings."""
    if not has_horizon(n) or "yearly" in records.meta(n):
        return
    records.edit_meta(n)["yearly"] = {"levels": True}
    keep_totals(n)
    generators = n.c["Generator"].static
    _default(generators, YEARLY, has_energy_sum(generators), 0.0)
    for component, flag in CYCLIC.items():
        table = n.c[component].static
        _default(table, YEARLY, ~table[f"{flag}_per_period"] & ~table[f"{LEVEL[component]}_initial_per_period"], 0.0)
    if records.meta(n)["horizon"].get("pathway"):
        for component, nominal in records.NOMINAL.items():
            table = n.c[component].static
            _default(table, "msep_staged", table[f"{nominal}_extendable"], 0.0)
    for column, meaning in ((YEARLY, "spans the stages"), ("msep_staged", "keeps one capacity for all stages")):
        tables = (records.static(n, component) for component in (*records.NOMINAL, "GlobalConstraint"))
        if names := [name for table in tables for name in table.index[records.number(table, column) == 0]]:
            logger.warning(
                "%s %s, as in the release that saved the network. Set its %s to NaN to change that.",
                few(names),
                meaning,
                column,
            )


def keep_totals(n: Network) -> None:
    """Mark the limits that were written for a network with periods: those without a period span them all."""
    table = n.c["GlobalConstraint"].static
    _default(table, YEARLY, _is_undated(table, SUMMED), 0.0)


def mark_period_totals(n: Network) -> None:
    """Note the years that each period's limits were written for, so that they follow a change of its length."""
    table = n.c["GlobalConstraint"].static
    years = table["investment_period"].map(n.investment_period_weightings["years"])
    _default(table, YEARS, table["type"].isin(TOTALS) & years.notna(), years)


def hold_energy_sums(n: Network) -> None:
    generators = n.c["Generator"].static
    _default(generators, YEARLY, has_energy_sum(generators), 1.0)
    if (records.number(generators, YEARLY) == 1).any():
        records.add_guard(n)


def _default(table: pd.DataFrame, column: str, rows: pd.Series, value: float | pd.Series) -> None:
    """Give these rows a value in a column of ours, unless they have one."""
    own = records.number(table, column)
    if (missing := rows & own.isna()).any():
        table[column] = own.mask(missing, value)


def check_limits(check: Check, periods: pd.Index) -> None:
    """Find what would stand in the way of `repeat_limits`."""
    table = records.static(check.n, "GlobalConstraint")
    names = [f"{name} {period}" for name in table.index[_is_repeated(table)] for period in periods]
    if taken := [name for name in names if name in table.index]:
        check.fault(
            f"A yearly limit gets a row for each stage, but the name {few(taken)} is taken. "
            "Rename the limit, or remove the rows that it replaces."
        )
    check_atmosphere_limits(check)


def repeat_limits(n: Network) -> None:
    """Replace each yearly limit that has no period by a row for each stage. A second call changes nothing."""
    if not has_horizon(n):
        return
    migrate(n)
    check = Check(n, "Global constraints")
    check_limits(check, n.periods)
    check.finish()
    cap_atmosphere(n)
    table = n.c["GlobalConstraint"].static
    if (yearly := _is_repeated(table)).any():
        one_year = np.where(table.loc[yearly, "type"].isin(TOTALS), 1.0, np.nan)
        copies = [
            table[yearly]
            .rename(index=lambda name, period=period: f"{name} {period}", level="name")
            .assign(investment_period=float(period), **{YEARS: one_year})
            for period in n.periods
        ]
        table = pd.concat([table[~yearly], *copies])
        if n.has_scenarios:
            table = table.iloc[np.argsort(n.scenarios.get_indexer(table.index.get_level_values(0)), kind="stable")]
        n.c["GlobalConstraint"].static = table
    _scale_totals(n)


def _is_undated(table: pd.DataFrame, types: tuple[str, ...]) -> pd.Series:
    is_guard = table.index.get_level_values("name") == records.GUARD
    return table["type"].isin(types) & table["investment_period"].isna() & ~is_guard


def _is_repeated(table: pd.DataFrame) -> pd.Series:
    return _is_undated(table, REPEATED) & (records.number(table, YEARLY) != 0)


def _scale_totals(n: Network) -> None:
    """Keep each repeated limit at its yearly amount, whatever the lengths of the stages are."""
    table = n.c["GlobalConstraint"].static
    before = records.number(table, YEARS)
    years = table["investment_period"].map(n.investment_period_weightings["years"]).where(before.notna())
    if years.notna().any():
        table["constant"] = table["constant"] * (years / before).fillna(1.0)
        table[YEARS] = years.astype(float)
