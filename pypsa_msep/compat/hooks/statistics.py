"""`n.statistics` and its plots, by period.

PyPSA knows one capacity and one cost per asset. So its own statistic is computed once for each period, on tables that
hold that period's values. All other statistics are made from the seven here, or read no capacity.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.statistics.expressions import StatisticsAccessor

from pypsa_msep.compat.hooks.hook import arguments, has_our_data, hook, replaced
from pypsa_msep.components import records
from pypsa_msep.components.operation import stage_of_snapshots
from pypsa_msep.results import by_period

COSTS = ("capital_cost", "fom_cost", "overnight_cost")
# By statistic: whether it reads the optimal capacity, and the cost by which it multiplies that.
STATISTICS = {
    "optimal_capacity": (True, None),
    "installed_capacity": (False, None),
    "capex": (True, "capital_cost"),
    "installed_capex": (False, "capital_cost"),
    "fom": (True, "fom_cost"),
    "overnight_cost": (True, "overnight_cost"),
}

_lock = threading.RLock()  # two threads must not put back each other's tables


def _networks(accessor: StatisticsAccessor) -> list[Network]:
    """Those with our data, of one network or of a collection."""
    return [n for n in (accessor._n.networks if accessor._n.is_collection else [accessor._n]) if has_our_data(n)]


def _statistic(original: Callable, self: StatisticsAccessor, *args: Any, **kwargs: Any) -> Any:
    is_optimal, cost = STATISTICS[original.__name__]
    cost = arguments(original, args, kwargs).get("cost_attribute", cost)
    with _lock:
        shown = [(n, columns) for n in _networks(self) if (columns := _columns(n, is_optimal, cost))]
        if not shown:
            return original(self, *args, **kwargs)
        result = None
        for period in records.periods(shown[0][0]):
            with ExitStack() as stack:
                for n, columns in shown:
                    _show(stack, n, {suffix: table.loc[period] for suffix, table in columns.items()})
                values = original(self, *args, **kwargs)
            if not isinstance(values, pd.DataFrame):  # no periods, or no asset was selected
                return values
            if result is None:
                result = values
            result[period] = values[period]
        return result


for _name in STATISTICS:
    hook(vars(StatisticsAccessor)[_name], "func")(_statistic)


def _columns(n: Network, is_optimal: bool, cost: str | None) -> dict[str, pd.DataFrame]:
    """Values by period for PyPSA's columns, in whose names `{}` stands for the nominal attribute."""
    nominal = "{}_opt" if is_optimal else "{}"
    if cost in COSTS:
        # One unit at the whole cost, since an annuity goes on when no capacity is left.
        total = (by_period.optimal_cost if is_optimal else by_period.installed_cost)(n, cost)
        columns = {nominal: pd.DataFrame(1.0, total.index, total.columns), cost: total}
    else:
        columns = {nominal: (by_period.optimal_capacity if is_optimal else by_period.installed_capacity)(n)}
    return {} if columns[nominal].empty else columns


def _show(stack: ExitStack, n: Network, columns: dict[str, pd.Series]) -> None:
    for component in next(iter(columns.values())).index.unique("component"):
        table = n.c[component].static.copy()
        for column, values in columns.items():
            column = column.format(records.NOMINAL[component])
            own = values[component].reindex(table.index.get_level_values("name")).to_numpy()
            table[column] = np.where(np.isnan(own), table[column], own)
        stack.enter_context(replaced(n.c[component], "static", table))


@hook(vars(StatisticsAccessor)["curtailment"], "func")
def _curtailment(original: Callable, self: StatisticsAccessor, *args: Any, **kwargs: Any) -> Any:
    """One unit of capacity, whose availability is the stage's in MW. A contract or the like has nothing to curtail."""
    with _lock, ExitStack() as stack:
        for n in _networks(self):
            capacity = by_period.optimal_capacity(n)
            for key in by_period.without_capacity(n):
                capacity[key] = 0.0
            capacity = capacity.loc[:, [records.NOMINAL[component] == "p_nom" for component, _ in capacity]]
            for component in capacity.columns.unique("component"):
                available = n.get_switchable_as_dense(component, "p_max_pu")
                names = available.columns.get_level_values("name")
                factors = capacity[component].reindex(columns=names, fill_value=1.0).to_numpy()[stage_of_snapshots(n)]
                stack.enter_context(replaced(n.c[component].dynamic, "p_max_pu", available * factors))
            _show(stack, n, {"{}_opt": pd.Series(1.0, capacity.columns)})
        return original(self, *args, **kwargs)
