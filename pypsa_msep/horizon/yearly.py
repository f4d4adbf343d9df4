"""A year stays a year: what a network says of its one year holds for the year of each stage that is made from it."""

from __future__ import annotations

import logging

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.annuity import annuity_factor
from pypsa_msep.horizon.atmosphere import ATMOSPHERE, cap_atmosphere, check_atmosphere_limits
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.generators import has_energy_sum
from pypsa_msep.network.staged import MIN_CALENDAR_YEAR, OWN_LIFETIME, OWN_RATE
from pypsa_msep.network.storage import CYCLIC, LEVEL

logger = logging.getLogger(__name__)

TOTALS = ("primary_energy", "operational_limit")  # PyPSA sums these over all the years of a period
REPEATED = (*TOTALS, "transmission_expansion_cost_limit", "msep_carbon_cap", ATMOSPHERE)
YEARLY = "msep_yearly"  # 1 on a generator whose energy sums hold in each stage's year
YEARS = "msep_years"  # on a global constraint: the years that its yearly constant has been multiplied by


def check_year(check: Check, periods: pd.Index) -> None:
    """What would stand in the way of `repeat_year`, or be lost on it."""
    table = records.static(check.n, "GlobalConstraint")
    names = [f"{name} {period}" for name in table.index[_is_repeated(table)] for period in periods]
    if taken := [name for name in names if name in table.index]:
        check.fault(f"Yearly limits get a copy for each stage, but the name {few(taken)} is taken. Rename it.")
    check_atmosphere_limits(check)


def repeat_year(n: Network, periods: pd.Index) -> None:
    """Give a network of one year these periods."""
    n.set_investment_periods(periods)
    for component, flag in CYCLIC.items():
        # The flag for the whole horizon stays set, since PyPSA's global constraints tell cyclic stores by it alone.
        table = n.c[component].static
        table[f"{flag}_per_period"] = table[flag]
        table[f"{LEVEL[component]}_initial_per_period"] = ~table[flag]
    generators = n.c["Generator"].static
    if (limited := has_energy_sum(generators)).any():
        generators[YEARLY] = np.where(limited, 1.0, np.nan)
        records.add_guard(n)
    cap_atmosphere(n)
    _repeat_global_constraints(n, periods)
    if periods[0] >= MIN_CALENDAR_YEAR:
        for component in records.NOMINAL:
            _let_undated_assets_stand(n.c[component].static)


def _is_repeated(table: pd.DataFrame) -> pd.Series:
    is_guard = table.index.get_level_values("name") == records.GUARD
    return table["type"].isin(REPEATED) & table["investment_period"].isna() & ~is_guard


def _repeat_global_constraints(n: Network, periods: pd.Index) -> None:
    table = n.c["GlobalConstraint"].static
    yearly = _is_repeated(table)
    if not yearly.any():
        return
    copies = [
        table[yearly]
        .rename(index=lambda name, period=period: f"{name} {period}", level="name")
        .assign(investment_period=float(period), **{YEARS: lambda rows: np.where(rows["type"].isin(TOTALS), 1, np.nan)})
        for period in periods
    ]
    table = pd.concat([table[~yearly], *copies])
    if n.has_scenarios:
        table = table.iloc[np.argsort(n.scenarios.get_indexer(table.index.get_level_values(0)), kind="stable")]
    n.c["GlobalConstraint"].static = table


def scale_yearly_totals(n: Network) -> None:
    """Keep each repeated limit at its yearly amount, whatever the lengths of the stages are now."""
    table = n.c["GlobalConstraint"].static
    before = records.number(table, YEARS)
    years = table["investment_period"].map(n.investment_period_weightings["years"]).where(before.notna())
    if (scaled := years.notna()).any():
        table.loc[scaled, "constant"] *= (years / before)[scaled]
        table[YEARS] = years


def _let_undated_assets_stand(table: pd.DataFrame) -> None:
    """PyPSA reads a missing `build_year` as the year 0, in which any finite life has long ended."""
    undated = (table["build_year"] == 0) & np.isfinite(table["lifetime"].astype(float))
    if not undated.any():
        return
    table[OWN_LIFETIME] = table["lifetime"].where(undated)
    if (financed := undated & table["overnight_cost"].notna() & table["discount_rate"].notna()).any():
        # The annuity factor of an endless life is its rate, so this leaves the yearly cost as it was.
        table[OWN_RATE] = table["discount_rate"].where(financed)
        table.loc[financed, "discount_rate"] = annuity_factor(table[OWN_RATE], table["lifetime"])[financed]
    table.loc[undated, "lifetime"] = np.inf


def warn_of_spanning(n: Network) -> None:
    """Name each level or limit that keeps PyPSA's meaning for a network with periods, and so links the stages."""
    if len(n.periods) < 2:
        return
    found = []
    for component, flag in CYCLIC.items():
        table, initial = records.static(n, component), f"{LEVEL[component]}_initial_per_period"
        carried = table["active"] & ~table[f"{flag}_per_period"] & ~table[initial]
        advice = f"set {flag}_per_period or {initial}"
        found.append((f"The level of {component} {{}} is carried from stage to stage; {advice}.", table.index[carried]))
    table = records.static(n, "Generator")
    summed = table.index[table["active"] & has_energy_sum(table) & (records.number(table, YEARLY) != 1)]
    found.append((f"e_sum_min or e_sum_max of {{}} is one sum over all stages; set {YEARLY} to 1.", summed))
    table = records.static(n, "GlobalConstraint")
    totals = table.index[_is_repeated(table) & table["type"].isin(TOTALS)]
    found.append(("The global constraint {} is one total over all years; give it an investment_period.", totals))
    for message, names in found:
        if len(names):
            logger.warning("%s Ignore this if it is meant to span the stages.", message.format(few(names)))
    for component in ("Generator", "Link", "Process"):
        table = records.static(n, component)
        flagged = (records.number(table, "committable") == 1) | (records.number(table, "maintainable") == 1)
        if len(names := table.index[flagged & table["active"]]):
            logger.warning(
                "The commitment or maintenance of %s runs on from stage to stage. PyPSA counts its starts, stops and "
                "outages once, and not in each year.",
                few(names),
            )


def warn_of_idle_assets(n: Network, fixed_only: bool = False) -> None:
    """Name the unstaged assets that serve in no stage, and demand that ends before the horizon does."""
    start = n.periods.to_numpy()
    for component, nominal in records.NOMINAL.items():
        table = records.static(n, component)
        table = table[table["active"] & (records.number(table, "msep_staged") != 1)]
        table = table[~(table[f"{nominal}_extendable"] & fixed_only)]
        built, life = (table[key].to_numpy(float)[:, None] for key in ("build_year", "lifetime"))
        serves = (built <= start) & (start < built + life)
        if (idle := ~serves.any(axis=1)).any():
            logger.warning(
                "%s %s serves in no stage, since none starts between its build_year and the end of its lifetime. "
                "To keep it throughout, set its lifetime to inf and its build_year to 0.",
                component,
                few(table.index[idle]),
            )
        if (ending := (records.number(table, "sign") < 0).to_numpy() & ~serves[:, -1]).any():
            logger.warning(
                "%s %s draws power like a load, and that demand ends with its lifetime, before the last stage.",
                component,
                few(table.index[ending]),
            )
