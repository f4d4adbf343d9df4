"""Hooks in PyPSA, so that its own methods never misread our data silently. Other networks pass through unchanged."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

from linopy import Model
from pypsa import Network
from pypsa.optimization.optimize import OptimizationAccessor
from pypsa.statistics.expressions import StatisticsAccessor

from pypsa_msep.components import records
from pypsa_msep.components.operation import Operation
from pypsa_msep.errors import InputError
from pypsa_msep.model.carbon import carbon_limits
from pypsa_msep.model.create import create_model
from pypsa_msep.model.native import guard_lifted, pypsa_create_model
from pypsa_msep.model.nominal import tie_to_stages
from pypsa_msep.model.plan import clear_results, forget_plan, write_results
from pypsa_msep.model.vintages import staged_assets
from pypsa_msep.technologies import registry

# The statistics that read a nominal capacity or its cost. The others that do so are sums of these.
FROM_CAPACITY = {
    "optimal_capacity",
    "installed_capacity",
    "capex",
    "installed_capex",
    "overnight_cost",
    "fom",
    "curtailment",
    "capacity_factor",
}

pypsa_solve_model = OptimizationAccessor.solve_model
pypsa_aggregate = StatisticsAccessor._aggregate_components


def install() -> None:
    OptimizationAccessor.create_model = _create_model  # type: ignore[method-assign]
    OptimizationAccessor.solve_model = _solve_model  # type: ignore[method-assign]
    StatisticsAccessor._aggregate_components = _aggregate  # type: ignore[method-assign, assignment]


def _has_our_constraints(n: Network) -> bool:
    return registry.has_constraints(n) or records.has_staged(n) or not carbon_limits(n).empty


@wraps(pypsa_create_model)
def _create_model(self: OptimizationAccessor, *args: Any, **kwargs: Any) -> Model:
    n = self._n
    if not _has_our_constraints(n):
        forget_plan(n)
        with guard_lifted(n):
            return pypsa_create_model(self, *args, **kwargs)
    if "stage" not in records.meta(n) or records.has_staged(n):
        # `n.optimize()` has already set these, one of them to a bool, which netCDF cannot save.
        n._linearized_uc, n._multi_invest = int(n._linearized_uc), int(n.has_periods)
        raise InputError(
            "PyPSA alone would leave out this network's staged capacity, carbon limits or operating constraints. "
            "Use n.optimize_msep(), with method='direct' for any linopy solver, or n.msep.create_model()."
        )
    forget_plan(n)
    given = inspect.signature(pypsa_create_model).bind(self, *args, **kwargs).arguments
    del given["self"]
    return create_model(n, **given.pop("kwargs", {}), **given)


@wraps(pypsa_solve_model)
def _solve_model(
    self: OptimizationAccessor, extra_functionality: Callable | None = None, *args: Any, **kwargs: Any
) -> tuple[str, str]:
    """After `n.msep.create_model()`: tie the rows added since to the stages, and write the plan."""
    n = self._n
    if not _has_our_constraints(n):
        return pypsa_solve_model(self, extra_functionality, *args, **kwargs)
    operation = Operation(n)
    if extra_functionality:
        extra_functionality(n, operation.snapshots)
    tie_to_stages(n, staged_assets(n))
    clear_results(n, n.snapshots[operation.position])
    status, condition = pypsa_solve_model(self, None, *args, **kwargs)
    if status == "ok":
        write_results(n)
    return status, condition


@wraps(pypsa_aggregate)
def _aggregate(self: StatisticsAccessor, func: Callable, *args: Any, **kwargs: Any) -> Any:
    """Every statistic passes through here, with a function that is local to its method."""
    methods = getattr(func, "__qualname__", "").split(".")
    if FROM_CAPACITY.intersection(methods):
        networks = getattr(self._n, "networks", [self._n])
        if any(records.has_staged(n) for n in networks):
            warnings.warn(
                "n.statistics knows one capacity for each asset. For staged assets it takes the largest of any stage "
                "and no investment, so its capacities, capital costs, capacity factors and curtailment are wrong. "
                "Use n.msep.capacities() and n.msep.costs(), or the statistics of n.msep.stage_network(period).",
                stacklevel=2,
            )
    return pypsa_aggregate(self, func, *args, **kwargs)
