"""`n.optimize.expressions` on staged capacity."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from linopy import LinearExpression
from pypsa.optimization.expressions import StatisticExpressionsAccessor

from pypsa_msep.compat.hooks.hook import arguments, hook, replaced
from pypsa_msep.errors import InputError
from pypsa_msep.model.nominal import tie_expression, unused_labels
from pypsa_msep.network import records
from pypsa_msep.network.staged import NEUTRAL


@hook(StatisticExpressionsAccessor, "capacity", "curtailment")
def _by_stage(original: Callable, *args: Any, **kwargs: Any) -> LinearExpression:
    """Tied at once, since a sum or a selection may lose the periods."""
    return tie_expression(original(*args, **kwargs))


@hook(StatisticExpressionsAccessor, "capex")
def _capex(original: Callable, self: StatisticExpressionsAccessor, *args: Any, **kwargs: Any) -> LinearExpression:
    n, given = self._n, arguments(original, args, kwargs)
    if records.has_staged(n) and given.get("cost_attribute", "capital_cost") in NEUTRAL:
        # A cost of 0 or NaN could hide the variable, so find the assets with a cost of 1.
        with ExitStack() as stack:
            for c in n.components:
                if c.name in records.NOMINAL:
                    stack.enter_context(replaced(c, "static", c.static.assign(msep_one=1.0)))
            covered = original(self, **given | {"cost_attribute": "msep_one"})
        if covered.vars.isin(unused_labels(n.model)).any():
            raise InputError(
                "n.optimize.expressions.capex knows one cost per asset, and staged assets have one per vintage. "
                "Multiply the variables msep-<component>-built by the costs in n.msep.staged_assets, "
                "or leave staged assets out with the arguments components or carrier."
            )
    return tie_expression(original(self, *args, **kwargs))
