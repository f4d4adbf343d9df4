"""`n.statistics` and its plots, by period.

PyPSA knows one capacity and one cost per asset. So its own statistic is computed once for each period, on tables that
hold that period's values. All other statistics are made from those here, or read no capacity.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network, NetworkCollection
from pypsa.statistics.expressions import StatisticsAccessor

from pypsa_msep.compat.hooks.hook import arguments, has_our_data, hook, replaced
from pypsa_msep.network import commitment, records, stores
from pypsa_msep.network.copies import with_scenarios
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

_in_system_cost = ContextVar("in_system_cost", default=False)
_lock = threading.RLock()  # Two threads must not put back each other's tables.


def _networks(accessor: StatisticsAccessor) -> list[Network]:
    """Those with our data, of one network or of a collection."""
    members = accessor._n.networks if isinstance(accessor._n, NetworkCollection) else [accessor._n]
    return [n for n in members if has_our_data(n)]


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
            if not isinstance(values, pd.DataFrame):  # The network has no periods, or no asset was selected.
                return values
            if result is None:
                result = values
            result[period] = values[period]
        return result


for _name in STATISTICS:
    hook(vars(StatisticsAccessor)[_name], "func")(_statistic)


def _columns(n: Network, is_optimal: bool, cost: str | None) -> dict[str, pd.DataFrame]:
    """Values by period for PyPSA's columns, in whose names `{}` stands for the nominal attribute."""
    if by_period.differs(n):
        own = {name: _columns(with_scenarios(n, [name]), is_optimal, cost) for name in n.scenarios}
        joined = {key: {name: each[key] for name, each in own.items()} for key in own[n.scenarios[0]]}
        return {key: pd.concat(each, axis=1).swaplevel(0, 1, axis=1) for key, each in joined.items()}
    nominal = "{}_opt" if is_optimal else "{}"
    if cost in COSTS:
        # One unit at the whole cost, since an annuity goes on when no capacity is left.
        total = (by_period.optimal_cost if is_optimal else by_period.installed_cost)(n, cost)
        columns = {nominal: pd.DataFrame(1.0, total.index, total.columns), cost: total}
    else:
        columns = {nominal: (by_period.optimal_capacity if is_optimal else by_period.installed_capacity)(n)}
        # A reversible machine has one size, which its other row holds.
        for name in records.with_role(n, "Process", stores.CHARGING_SIDE).index:
            columns[nominal]["Process", name] = 0.0
    return {} if columns[nominal].empty else columns


def _show(stack: ExitStack, n: Network, columns: dict[str, pd.Series]) -> None:
    for component in next(iter(columns.values())).index.unique("component"):
        table = n.c[component].static.copy()
        for column, values in columns.items():
            column = column.format(records.NOMINAL[component])
            own = (
                values[component]
                .reindex(table.index if values.index.nlevels > 2 else table.index.get_level_values("name"))
                .to_numpy()
            )
            table[column] = np.where(np.isnan(own), table[column], own)
        stack.enter_context(replaced(n.c[component], "static", table))


@hook(vars(StatisticsAccessor)["system_cost"], "func")
def _system_cost(original: Callable, self: StatisticsAccessor, *args: Any, **kwargs: Any) -> Any:
    """PyPSA adds one year's `fom` to the whole period's `capex` and `opex`."""
    token = _in_system_cost.set(any("horizon" in records.meta(n) for n in _networks(self)) and _adds_yearly_fom())
    try:
        return original(self, *args, **kwargs)
    finally:
        _in_system_cost.reset(token)


@hook(vars(StatisticsAccessor)["fom"], "func")
def _fom(original: Callable, self: StatisticsAccessor, *args: Any, **kwargs: Any) -> Any:
    yearly = original(self, *args, **kwargs)
    if not _in_system_cost.get() or yearly.empty:
        return yearly
    return yearly.multiply(self._n.investment_period_weightings["objective"], level="period")


@cache
def _adds_yearly_fom() -> bool:
    """Whether the installed PyPSA still does."""
    n = Network()
    n.set_investment_periods([1])
    n.investment_period_weightings["objective"] = 2.0
    n.add("Bus", "bus")
    n.add("Generator", "plant", bus="bus", p_nom_opt=1.0, fom_cost=1.0)
    return bool(n.statistics.system_cost(components="Generator").sum(axis=None) == 1)


@hook(vars(StatisticsAccessor)["opex"], "func")
def _opex(original: Callable, self: StatisticsAccessor, *args: Any, **kwargs: Any) -> Any:
    """A carbon price is shown as a part of each emitter's marginal cost."""
    with _lock, ExitStack() as stack:
        for n in _networks(self):
            c = n.c["Process"]  # The objective charges its dispatch, and this statistic the flow at a port.
            for port in c.ports if not c.dynamic["p"].empty else ():
                stack.enter_context(replaced(c.dynamic, f"p{port}", c.dynamic["p"]))
            for c in (n.c[component] for component in commitment.COMPONENTS):
                if (ours := commitment.is_committed(c.static)).any() and n.is_solved:
                    stack.enter_context(
                        replaced(c, "static", c.static.assign(committable=c.static["committable"] | ours))
                    )
                    for key in ("status", "start_up", "shut_down"):  # Saving drops a result that is at its default.
                        whole = c.dynamic[key].reindex(
                            n.snapshots, columns=c.committables, fill_value=c.defaults.at[key, "default"]
                        )
                        stack.enter_context(replaced(c.dynamic, key, whole))
            for component, costs in (by_period.marginal_costs(n) if n.is_solved else {}).items():
                stack.enter_context(replaced(n.c[component].dynamic, "marginal_cost", costs))
        return original(self, *args, **kwargs)


@hook(vars(StatisticsAccessor)["capacity_factor"], "func")
def _capacity_factor(original: Callable, self: StatisticsAccessor, *args: Any, **kwargs: Any) -> Any:
    """PyPSA divides the dispatch of a Process by its capacity at a port, which differs from it by the port's rate."""
    with _lock, ExitStack() as stack:
        for n in _networks(self):
            c = n.c["Process"]
            stack.enter_context(replaced(c, "static", c.static.assign(**{f"rate{port}": 1.0 for port in c.ports})))
        return original(self, *args, **kwargs)


@hook(vars(StatisticsAccessor)["curtailment"], "func")
def _curtailment(original: Callable, self: StatisticsAccessor, *args: Any, **kwargs: Any) -> Any:
    """One unit of capacity, whose availability is in MW."""
    with _lock, ExitStack() as stack:
        for n in _networks(self):
            for component, available in by_period.available_power(n).items():
                c = n.c[component]
                stack.enter_context(replaced(c.dynamic, "p_max_pu", available))
                stack.enter_context(replaced(c, "static", c.static.assign(p_nom_opt=1.0)))
        return original(self, *args, **kwargs)
