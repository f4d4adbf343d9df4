"""Building and solving a model through PyPSA's and linopy's own calls."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from linopy import Model
from pypsa import Network
from pypsa.optimization.optimize import OptimizationAccessor

from pypsa_msep.compat.hooks.hook import arguments, has_our_data, hook
from pypsa_msep.errors import InputError
from pypsa_msep.horizon.additions import additions_taken_in
from pypsa_msep.model.create import create_model
from pypsa_msep.model.foreign_limits import refuse_unmodelled
from pypsa_msep.model.native import check_series, guard_lifted
from pypsa_msep.model.nominal import tie_to_stages
from pypsa_msep.model.write_back import write_results
from pypsa_msep.network import records
from pypsa_msep.network.branching import is_tree
from pypsa_msep.network.outcome import clear_results, forget_plan
from pypsa_msep.network.ties import has_ties
from pypsa_msep.policies import has_policies
from pypsa_msep.technologies import registry
from pypsa_msep.technologies.base.operation import Operation

USE_OURS = "Use n.optimize_msep(), with method='direct' for any linopy solver, or n.msep.create_model()."

_whole_model = ContextVar("whole_model", default=False)


def has_our_constraints(n: Network) -> bool:
    if not has_our_data(n):
        return False
    yearly = (records.number(n.c["Generator"].static, "msep_yearly") == 1).any()
    return bool(yearly) or any(
        has(n) for has in (registry.has_constraints, records.has_staged, has_policies, has_ties, is_tree)
    )


def is_stage(n: Network) -> bool:
    """Whether the network came from `stage_network`, and so is meant for PyPSA's own calls."""
    return "stage" in records.meta(n) and not records.has_staged(n)


@contextmanager
def whole_model_allowed() -> Iterator[None]:
    """Let `n.optimize.create_model` build the whole model for any network."""
    token = _whole_model.set(True)
    try:
        yield
    finally:
        _whole_model.reset(token)


@hook(OptimizationAccessor, "create_model")
def _create_model(original: Callable, self: OptimizationAccessor, *args: Any, **kwargs: Any) -> Model:
    n = self._n
    if not has_our_data(n):
        return original(self, *args, **kwargs)
    with additions_taken_in(n):
        return _create_own_model(original, self, arguments(original, args, kwargs))


def _create_own_model(original: Callable, self: OptimizationAccessor, given: dict[str, Any]) -> Model:
    n = self._n
    if not has_our_constraints(n):
        check_series(n)
        registry.close_cycles(n, bool(given.get("multi_investment_periods")))
        forget_plan(n)
        with guard_lifted(n):
            return original(self, **given)
    if not (is_stage(n) or _whole_model.get()):
        # `n.optimize()` has already set these, one of them to a bool, which netCDF cannot save.
        n._linearized_uc, n._multi_invest = int(n._linearized_uc), int(n.has_periods)
        raise InputError(
            "PyPSA alone would leave out this network's staged capacity, policies or operating constraints. " + USE_OURS
        )
    m = create_model(n, extra_functionality=False, **given)
    forget_plan(n)
    return m


@hook(OptimizationAccessor, "solve_model")
def _solve_model(
    original: Callable,
    self: OptimizationAccessor,
    extra_functionality: Callable | None = None,
    *args: Any,
    **kwargs: Any,
) -> tuple[str, str]:
    """Tie the rows that were added since `create_model` to the stages."""
    n = self._n
    if not has_our_constraints(n):
        return original(self, extra_functionality, *args, **kwargs)
    operation = Operation(n)
    if extra_functionality:
        extra_functionality(n, operation.snapshots)
    refuse_unmodelled(n)
    tie_to_stages(n.model, n)
    clear_results(n, n.snapshots[operation.position])
    return original(self, None, *args, **kwargs)


@hook(Model, "solve", *(name for name in vars(Model) if name.startswith("to_")))
def _hand_over(original: Callable, self: Model, *args: Any, **kwargs: Any) -> Any:
    """Tie the rows of a model that goes to a solver or a file without PyPSA."""
    tie_to_stages(self)
    return original(self, *args, **kwargs)


@hook(OptimizationAccessor, "assign_solution")
def _assign_solution(original: Callable, self: OptimizationAccessor) -> None:
    """A new dispatch never stands beside an earlier plan."""
    n = self._n
    if not has_our_data(n) or n.model.status != "ok":
        return original(self)
    if not has_our_constraints(n):
        forget_plan(n)
        return original(self)
    clear_results(n, n.snapshots[Operation(n).position])
    original(self)
    return write_results(n)


@hook(OptimizationAccessor, "post_processing")
def _post_process(original: Callable, self: OptimizationAccessor) -> None:
    """The prices of policies may need what PyPSA has assigned since."""
    original(self)
    if has_our_constraints(self._n):
        write_results(self._n)
