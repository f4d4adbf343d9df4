"""A year stays a year: what a network says of one year holds for the year of each of its stages."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.annuity import annuity_factor
from pypsa_msep.costs.own import own_values
from pypsa_msep.network import records
from pypsa_msep.network.roles import roles_that
from pypsa_msep.network.staged import MIN_CALENDAR_YEAR, OWN_LIFETIME, OWN_RATE
from pypsa_msep.network.storage import CYCLIC, LEVEL
from pypsa_msep.network.yearly import WAS_CYCLIC, YEARLY, hold_energy_sums, repeat_limits


def repeat_year(n: Network, periods: pd.Index) -> None:
    """Give a network of one year these periods. Its flags by period had no meaning, and are cleared."""
    n.set_investment_periods(periods)
    for component, flag in CYCLIC.items():
        n.c[component].static[f"{flag}_per_period"] = n.c[component].static[flag]
        n.c[component].static[f"{LEVEL[component]}_initial_per_period"] = False


def hold_yearly(n: Network) -> None:
    """Write the yearly meaning of every level, limit and life into PyPSA's own attributes.

    This runs with the horizon and before each model, so it must change nothing the second time.
    """
    repeat_limits(n)
    hold_energy_sums(n)
    for component in CYCLIC:
        _restart_levels(n.c[component].static, component, records.meta(n)["yearly"]["levels"])
    if n.periods[0] >= MIN_CALENDAR_YEAR:
        for component in records.NOMINAL:
            _let_undated_assets_stand(n.c[component].static)


def _restart_levels(table: pd.DataFrame, component: str, by_default: bool) -> None:
    """Make each store cyclic in each stage, or start each stage from its initial level."""
    flag = CYCLIC[component]
    cycles, restarts = f"{flag}_per_period", f"{LEVEL[component]}_initial_per_period"
    asked, before = records.number(table, YEARLY), records.number(table, WAS_CYCLIC)
    table.loc[asked == 0, [cycles, restarts]] = False
    yearly = (asked == 1) | (asked.isna() & by_default)
    yearly &= ~records.text(table, "msep_role").isin(roles_that("cyclic"))  # Their technology keeps them cyclic.
    is_switched = before.notna() & (before != table[flag])
    is_cleared = before.notna() & ~is_switched & ~table[cycles] & ~table[restarts] & (asked != 1)
    cyclic = table[flag] | (table[cycles] & ~is_switched)
    cyclic &= ~(before.notna() & ~is_switched & ~table[cycles] & table[restarts])
    if (rows := yearly & ~is_cleared).any():
        # The flag for the whole horizon is set too, since PyPSA's global constraints tell cyclic stores by it alone.
        for key, values in {flag: cyclic, cycles: cyclic, restarts: ~cyclic}.items():
            table[key] = table[key].mask(rows, values)
    if rows.any() or WAS_CYCLIC in table:
        table[WAS_CYCLIC] = before.mask(rows, cyclic.astype(float)).where(yearly)


def _let_undated_assets_stand(table: pd.DataFrame) -> None:
    """PyPSA reads a missing `build_year` as the year 0, in which any finite life has long ended."""
    own = own_values(table)
    unstaged = records.number(table, "msep_staged") != 1
    undated = unstaged & (table["build_year"] == 0) & np.isfinite(own["lifetime"])
    rows = undated | (unstaged & records.number(table, OWN_LIFETIME).notna())  # It may have been dated since.
    if not rows.any():
        return
    lifetime, rate = (pd.Series(own[key], table.index) for key in ("lifetime", "discount_rate"))
    financed = undated & table["overnight_cost"].notna() & rate.notna()
    table[OWN_LIFETIME] = lifetime.where(undated)
    table["lifetime"] = table["lifetime"].astype(float).mask(rows, lifetime.mask(undated, np.inf))
    if financed.any() or OWN_RATE in table:
        # The annuity factor of an endless life is its rate, so this leaves the yearly cost as it was.
        table[OWN_RATE] = rate.where(financed)
        rate = rate.mask(financed, annuity_factor(rate, lifetime))
        table["discount_rate"] = table["discount_rate"].astype(float).mask(rows, rate)
