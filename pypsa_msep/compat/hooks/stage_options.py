"""PyPSA's own calls on a stage network, which take over the options of its plan."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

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
