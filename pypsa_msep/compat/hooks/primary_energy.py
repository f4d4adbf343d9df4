"""A `primary_energy` limit for one period, where it counts a store that starts anew in each period.

PyPSA looks for the store's last level in every period among that one period's snapshots, and fails. A CO2 atmosphere
under a yearly limit is such a store.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd
from linopy import Model
from pypsa import Network
from pypsa.optimization import global_constraints, optimize

from pypsa_msep.compat.hooks.hook import has_our_data, hook
from pypsa_msep.compat.hooks.operational_limit import scenarios_last
from pypsa_msep.network.storage import CYCLIC, LEVEL


@hook(optimize, "define_primary_energy_limit")
def _define_by_period(original: Callable, n: Network, sns: pd.Index, *args: Any, **kwargs: Any) -> None:
    """Give PyPSA each period's limits with that period's snapshots alone."""
    limits = n.c["GlobalConstraint"]
    table = limits.static
    dated = (table["type"] == "primary_energy") & table["investment_period"].notna()
    with scenarios_last(n):
        if not (has_our_data(n) and n._multi_invest and _counts_a_store(n, table[dated])):
            return original(n, sns, *args, **kwargs)
        period_of = n.optimize._window.subset(sns).period_of
        try:
            limits.static = table[~dated]
            original(n, sns, *args, **kwargs)
            for period in period_of.unique():
                limits.static = table[dated & (table["investment_period"] == period)]
                original(n, sns[period_of == period], *args, **kwargs)
        finally:
            limits.static = table


@hook(global_constraints, "define_piecewise")
def _define_fuel_once(original: Callable, m: Model, *args: Any, **kwargs: Any) -> Any:
    """Each of those calls asks for the fuel of the generators with a piecewise efficiency, in all snapshots."""
    name = kwargs.get("aux_var_name", "")
    return m.variables[name] if name in m.variables else original(m, *args, **kwargs)


def _counts_a_store(n: Network, limits: pd.DataFrame) -> bool:
    carriers = n.c["Carrier"].static
    factors = carriers[carriers.columns.intersection(limits["carrier_attribute"])]
    counted = carriers.index[(factors != 0).any(axis=1)].get_level_values("name")
    tables = {component: n.c[component].static for component in CYCLIC}
    return any(
        (table["carrier"].isin(counted) & ~table[CYCLIC[kind]] & table[f"{LEVEL[kind]}_initial_per_period"]).any()
        for kind, table in tables.items()
    )
