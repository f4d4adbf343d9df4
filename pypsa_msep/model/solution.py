"""From a solved LP back to the linopy model and the network."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import linopy
import numpy as np
import pandas as pd
import pypsa
from linopy.constants import Result, Solution, Status

from pypsa_msep.model.matrices import Matrices
from pypsa_msep.model.native import pypsa_assign_solution, pypsa_post_processing
from pypsa_msep.model.write_back import write_results
from pypsa_msep.solver.problem import Floats


def read_solution(m: linopy.Model, matrices: Matrices) -> tuple[Floats, Floats | None]:
    """The plan and the row duals, if any, that a linopy solver left on the model."""
    x, dual = np.zeros(len(matrices.column_labels)), np.zeros(len(matrices.row_labels))
    for _, variable in m.variables.items():
        columns = matrices.columns_of(variable)
        x[columns] = variable.solution.values.ravel()[matrices.column_labels[columns] - variable.range[0]]
    # A column with no row and no cost may have any value, and never reaches a solver that reads a file.
    unused = (matrices.lp.cost == 0) & (np.bincount(matrices.lp.matrix.indices, minlength=len(x)) == 0)
    x[unused] = np.clip(0.0, matrices.lp.lower[unused], matrices.lp.upper[unused])
    for _, constraint in m.constraints.items():
        rows = matrices.rows_of(constraint)
        if rows.start < rows.stop:
            if not hasattr(constraint, "dual"):
                return x, None
            dual[rows] = constraint.dual.values.ravel()[matrices.row_labels[rows] - constraint.range[0]]
    return x, None if np.isnan(dual).all() else matrices.sense * np.nan_to_num(dual)


def write_solution(
    m: linopy.Model, matrices: Matrices, ending: tuple[str, str], cost: float, x: Floats, row_dual: Floats | None
) -> None:
    """Put a plan on the model, as a linopy solver would."""
    # linopy expects values by label, in its solvers' scaled units.
    primal = np.full(max(variable.range[1] for _, variable in m.variables.items()), np.nan)
    primal[matrices.column_labels] = x
    for _, variable in m.variables.items():
        primal[slice(*variable.range)] *= variable.solver_scaling.values.ravel()
    dual = np.zeros(0)
    if row_dual is not None:
        dual = np.full(max((constraint.range[1] for _, constraint in m.constraints.items()), default=0), np.nan)
        dual[matrices.row_labels] = matrices.sense * m.objective.scaling * row_dual
        for _, constraint in m.constraints.items():
            dual[slice(*constraint.range)] /= constraint.scaling.values.ravel()
    objective = matrices.sense * (cost - matrices.lp.offset) * m.objective.scaling
    m.reset_solution()
    m.assign_result(Result(Status.process(*ending), Solution(primal, dual, objective)))


def assign_to_network(n: pypsa.Network, assign_all_duals: bool) -> None:
    """Do what `n.optimize()` does after a solve, and add the prices that it leaves out."""
    pypsa_assign_solution(n.optimize)
    with _without_scenario_limits(n):
        n.optimize.assign_duals(assign_all_duals)
    pypsa_post_processing(n.optimize)
    _assign_storage_values(n)
    if n.has_scenarios:
        _assign_scenario_duals(n)
    write_results(n)


@contextmanager
def _without_scenario_limits(n: pypsa.Network) -> Iterator[None]:
    """PyPSA raises an error when asked for the dual of a stochastic network's global constraint."""
    constraints = n.model.constraints.data
    every = dict(constraints)
    for name in every:
        if n.has_scenarios and name.startswith("GlobalConstraint-"):
            del constraints[name]
    try:
        yield
    finally:
        constraints.clear()
        constraints.update(every)  # They must stay in the order of their labels.


def _assign_storage_values(n: pypsa.Network) -> None:
    for c in (n.c.stores, n.c.storage_units):
        balance = n.model.constraints.data.get(f"{c.name}-energy_balance")
        if balance is None or not hasattr(balance, "dual"):
            continue
        dual = balance.dual.transpose("snapshot", "scenario", "name", missing_dims="ignore")
        columns = dual.indexes["name"]
        if "scenario" in dual.dims:
            columns = pd.MultiIndex.from_product([dual.indexes["scenario"], columns])
        rows = n.snapshots[n.snapshots.get_indexer(dual.indexes["snapshot"])]
        values = pd.DataFrame(dual.values.reshape(len(rows), -1), rows, columns)
        earlier = c.dynamic["mu_energy_balance"]  # A rolling horizon has left these for other snapshots.
        values = values if earlier.empty else values.combine_first(earlier)
        c.dynamic["mu_energy_balance"] = values.reindex(index=n.snapshots, columns=c.static.index).fillna(0.0)


def _assign_scenario_duals(n: pypsa.Network) -> None:
    """A row that the scenarios share gives each the same dual."""
    table = n.c.global_constraints.static
    for scenario, name in table.index:
        constraint = n.model.constraints.data.get(f"GlobalConstraint-{name}")
        if constraint is not None and hasattr(constraint, "dual"):
            dual = constraint.dual
            if "scenario" in dual.dims:
                dual = dual.reindex(scenario=[scenario])
            table.loc[(scenario, name), "mu"] = float(np.nansum(dual.values))
