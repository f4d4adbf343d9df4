"""Letting PyPSA build its part of the model."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from linopy import Model
from linopy.constants import TERM_DIM
from pypsa import Network
from pypsa.optimization.optimize import OptimizationAccessor

from pypsa_msep.compat.shortcuts import activity_remembered, inactive_in
from pypsa_msep.errors import InputError
from pypsa_msep.model.nominal import nominal_labels
from pypsa_msep.model.quiet import quiet
from pypsa_msep.network import records
from pypsa_msep.network.copies import light_copy
from pypsa_msep.network.service import out_of_service
from pypsa_msep.network.vintages import StagedAsset
from pypsa_msep.technologies.base.rows import ABSENT

# These are PyPSA's methods as they were before `compat.hooks` wrapped them.
pypsa_create_model = OptimizationAccessor.create_model
pypsa_assign_solution = OptimizationAccessor.assign_solution
pypsa_post_processing = OptimizationAccessor.post_processing


def create_native_model(
    n: Network, snapshots: Sequence | None, by_period: bool, assets: list[StagedAsset], kwargs: dict[str, Any]
) -> Model:
    """PyPSA's model, with the checks and the effective defaults of `n.optimize()`."""
    kwargs = dict(kwargs)
    if not any(n.c[component].static["active"].any() for component in records.NOMINAL):
        raise InputError("The network has no active generator, store or branch, so there is nothing to plan or run.")
    check_series(n)
    if kwargs.get("include_objective_constant") is None:
        kwargs["include_objective_constant"] = pypsa.options.params.optimize.include_objective_constant is not False
    with ExitStack() as stack:
        stack.enter_context(guard_lifted(n))
        stack.enter_context(activity_remembered(n))
        # This is advice on how PyPSA builds its rows, which no user can act on.
        stack.enter_context(quiet(["pypsa.optimization.window", "linopy.expressions"], below=logging.ERROR))
        if "horizon" in records.meta(n):  # Its stores have both cyclic flags on purpose.
            stack.enter_context(quiet(["pypsa.optimization.constraints"], logging.ERROR, "overrides global cyclic"))
        if n.has_periods and _has_dispatch_curves(n):  # linopy cannot lay a curve along a MultiIndex.
            stack.enter_context(pypsa.option_context("optimization.model_snapshot_index", "flat"))
        if kwargs.pop("consistency_check", True):
            _without_capacity_results(n).consistency_check(
                strict=["unknown_buses", "maintenance", "phase_shift_bounds"]
            )
        for component, absent in out_of_service(n, assets).items():
            stack.enter_context(inactive_in(n.c[component], absent))
        m = pypsa_create_model(n.optimize, snapshots, by_period, consistency_check=False, **kwargs)
    if assets:
        _remove_nominal_costs(m, assets)
    return m


def _without_capacity_results(n: Network) -> Network:
    """PyPSA refuses optimal capacities that differ by scenario, as an earlier solve of a tree leaves them."""
    if not n.has_scenarios:
        return n
    other = light_copy(n)
    for component, nominal in records.NOMINAL.items():
        other.c[component].static[f"{nominal}_opt"] = 0.0
    return other


def with_token_cost(n: Network) -> dict[str, pd.DataFrame]:
    """A table in which one staged asset has a cost, to be shown while PyPSA writes its objective.

    PyPSA refuses a model without costs, and those of staged assets are still to come.
    """
    for component, nominal in records.NOMINAL.items():
        table = n.c[component].static
        if (staged := (records.number(table, "msep_staged") == 1) & table["active"]).any():
            names = table.index.get_level_values("name")
            is_token = names == names[staged][0]
            cost, size = np.where(is_token, 1.0, table["capital_cost"]), np.where(is_token, 0.0, table[nominal])
            return {component: table.assign(capital_cost=cost, **{nominal: size})}
    return {}


def _has_dispatch_curves(n: Network) -> bool:
    return any(key != "capital_cost" and not curves.empty for c in n.components for key, curves in c.piecewise.items())


def required_series(n: Network, component: str, attribute: str) -> pd.Index:
    """The columns of a series that a technology wrote, and for whose gaps PyPSA's default would be wrong."""
    c = n.c[component]
    columns = c.dynamic[attribute].columns
    if attribute != "marginal_cost" and not attribute.startswith("rate"):
        return columns[:0]
    return columns[columns.isin(c.static.index[records.text(c.static, "msep_role") != ""])]


def check_series(n: Network) -> None:
    """PyPSA would take a missing price for 0."""
    for component in records.NOMINAL:
        for attribute, frame in n.c[component].dynamic.items():
            if not frame.empty and (gaps := frame[required_series(n, component, attribute)].isna()).any(axis=None):
                column = gaps.any().idxmax()
                raise InputError(
                    f"{component} {column!r} has no {attribute} in {gaps[column].sum()} snapshots, from "
                    f"{gaps[column].idxmax()}. If the snapshots have changed, give it again in "
                    f"n.{n.c[component].list_name}_t.{attribute}."
                )


def _remove_nominal_costs(m: Model, assets: list[StagedAsset]) -> None:
    """Take staged assets' nominal variables out of the objective, where all but the token cost nothing."""
    costs = m.objective.expression
    labels = [nominal_labels(m, c, [a.name for a in assets if a.component == c]) for c in {a.component for a in assets}]
    nominal = costs.vars.isin(np.concatenate(labels))
    unused = nominal.any([dim for dim in nominal.dims if dim != TERM_DIM])  # A quadratic term has two factors.
    data = costs.data.assign(vars=costs.vars.where(~nominal, ABSENT), coeffs=costs.coeffs.where(~unused, 0.0))
    m.add_objective(type(costs)(data, m), overwrite=True)


@contextmanager
def guard_lifted(n: Network) -> Iterator[None]:
    is_guarded = records.GUARD in records.static(n, "GlobalConstraint").index
    if is_guarded:
        records.write(n, "GlobalConstraint", records.GUARD, {"type": ""})
    try:
        yield
    finally:
        if is_guarded:
            records.write(n, "GlobalConstraint", records.GUARD, {"type": "primary_energy"})
