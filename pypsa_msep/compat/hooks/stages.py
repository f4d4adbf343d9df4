"""The parts of PyPSA's model that must treat each stage of a horizon as a year of its own."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import pandas as pd
from pypsa import Network
from pypsa.optimization import constraints, optimize

from pypsa_msep.compat.hooks.hook import hook, replaced
from pypsa_msep.model.commitment import define_by_stage, has_history, weighted_switching_costs
from pypsa_msep.model.native import with_token_cost
from pypsa_msep.model.upkeep import charge_fixed_assets
from pypsa_msep.network.yearly import is_run_yearly


@hook(
    optimize,
    "define_operational_constraints_for_committables",
    "define_ramp_limit_constraints",
    "define_maintenance_constraints",
)
def _define_by_stage(original: Callable, n: Network, sns: pd.Index, component: str, *args: Any) -> None:
    if not (is_run_yearly(n) and has_history(n, component)):
        return original(n, sns, component, *args)
    return define_by_stage(n, sns, component, lambda own: original(n, own, component, *args))


@hook(constraints, "_window_start")
def _window_start(original: Callable, n: Network, sns: pd.Index) -> int:
    """A stage begins from the initial values, and not from an earlier solve's results for the stage before it."""
    start = original(n, sns)
    return 0 if start and is_run_yearly(n) and n.snapshots[start][0] != n.snapshots[start - 1][0] else start


@hook(optimize, "define_objective")
def _define_objective(original: Callable, n: Network, sns: pd.Index, *args: Any, **kwargs: Any) -> None:
    if not is_run_yearly(n):
        return original(n, sns, *args, **kwargs)
    with ExitStack() as stack:
        for component, key, costs in list(weighted_switching_costs(n)):
            stack.enter_context(replaced(n.c[component].dynamic, key, costs))
        for component, table in with_token_cost(n).items():
            stack.enter_context(replaced(n.c[component], "static", table))
        original(n, sns, *args, **kwargs)
    return charge_fixed_assets(n, n.optimize._window.subset(sns).periods)
