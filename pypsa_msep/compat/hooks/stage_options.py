"""PyPSA's own calls on a stage network, which take over the options of its plan."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pypsa import Network
from pypsa.optimization import optimize
from pypsa.optimization.optimize import OptimizationAccessor

from pypsa_msep.compat.hooks.hook import arguments, hook
from pypsa_msep.network import inheritance, records


@hook(OptimizationAccessor, "__call__", "create_model")
def _inherit(original: Callable, self: OptimizationAccessor, *args: Any, **kwargs: Any) -> Any:
    if inheritance.KEY not in records.meta(self._n):
        return original(self, *args, **kwargs)
    given = arguments(original, args, kwargs)
    if original.__name__ == "__call__":  # PyPSA's `create_model` leaves further constraints to its caller.
        inheritance.require_own_constraints(self._n, given.get(inheritance.OWN))
    return original(self, **inheritance.with_inherited(self._n, given))


@hook(optimize, "define_objective")
def _allow_no_costs(original: Callable, n: Network, *args: Any, **kwargs: Any) -> None:
    """PyPSA refuses a model without costs, but a stage of wind and storage alone may well run for nothing."""
    try:
        original(n, *args, **kwargs)
    except ValueError as error:
        if inheritance.KEY not in records.meta(n) or "Objective function could not be created" not in str(error):
            raise
        nothing = n.model.add_variables(0.0, 0.0, name="msep-no-cost")
        n.model.add_objective(1.0 * nothing)
