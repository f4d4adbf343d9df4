"""From a linopy model to a block-angular LP, with one block for each scenario and period."""

from __future__ import annotations

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from linopy.constraints import ConstraintBase
from scipy import sparse

from pypsa_msep.errors import InputError
from pypsa_msep.model.capacity import is_master
from pypsa_msep.model.foreign_limits import refuse_unmodelled
from pypsa_msep.model.nominal import unused_labels
from pypsa_msep.model.ties import prefer_low
from pypsa_msep.solver.problem import MASTER, BlockLP, Flags, Floats, Ints

ZERO = 1e-10  # linopy drops smaller coefficients before any solver sees them.
FEW = 4  # An asset's variable with no more columns than this in a stage describes investment.


@dataclass(frozen=True)
class Stage:
    scenario: str | None
    period: int | None


@dataclass(frozen=True)
class Matrices:
    """An LP in the model's own units, with the linopy label of each row and column."""

    lp: BlockLP
    column_labels: Ints
    row_labels: Ints
    stages: list[Stage]  # [block]
    sense: float  # -1 where the model maximises: the LP always minimises

    def columns_of(self, variable: linopy.Variable) -> slice:
        return _span(self.column_labels, variable.range)

    def rows_of(self, constraint: ConstraintBase) -> slice:
        return _span(self.row_labels, constraint.range)

    def impossible_rows(self) -> Ints:
        return impossible_rows(self.lp)


def impossible_rows(lp: BlockLP) -> Ints:
    """Rows that no plan can meet, because they have no variable."""
    empty = np.flatnonzero(np.diff(lp.matrix.indptr) == 0)
    return empty[(lp.row_lower[empty] > ZERO) | (lp.row_upper[empty] < -ZERO)]


def _span(labels: Ints, ends: tuple[int, int]) -> slice:
    return slice(*np.searchsorted(labels, np.array(ends, labels.dtype)))  # Another type would copy all labels.


def to_matrices(n: pypsa.Network) -> Matrices:
    """The linear part of `n.model`. Its objective is the net present cost: PyPSA's constant is added back."""
    refuse_unmodelled(n)  # Only here is the model complete, since its user may add rows after `create_model`.
    m = n.model
    index = m.variables.label_index
    sense = -1.0 if m.objective.sense == "max" else 1.0
    labels, coefficients = m.objective.linear_terms()
    cost = np.bincount(index.label_to_pos[labels], sense * coefficients, index.n_active_vars).astype(float)
    variables = [variable for _, variable in m.variables.items()]
    lower = np.concatenate([_active(variable, variable.lower) for variable in variables], dtype=float)
    upper = np.concatenate([_active(variable, variable.upper) for variable in variables], dtype=float)
    unused = index.label_to_pos[unused_labels(m)]
    lower[unused] = upper[unused] = 0.0  # Bounds on these have become rows.
    matrix, row_labels, row_lower, row_upper = _rows(n)
    block, stages = _blocks(n, variables, matrix)
    low = np.zeros(len(cost), dtype=bool)
    low[index.label_to_pos[prefer_low(n)]] = True
    whole = np.zeros(len(cost), dtype=bool)
    for name in (*m.binaries, *m.integers):
        whole[_span(index.vlabels, m.variables[name].range)] = True
    lp = BlockLP(
        matrix, row_lower, row_upper, cost, lower, upper, sense * (n.objective_constant or 0.0),
        block=block, prefer_low=low if low.any() else None, integer=whole if whole.any() else None,
    )  # fmt: skip
    matrices = Matrices(lp, index.vlabels, row_labels, stages, sense)
    _refuse_non_numbers(m, matrices)
    return matrices


def _active(variable: linopy.Variable, values: xr.DataArray) -> np.ndarray:
    return values.values[variable.labels.values != -1]


def _rows(n: pypsa.Network) -> tuple[sparse.csr_array, Ints, Floats, Floats]:
    """Stack the constraints. Unlike `Model.matrices` this neither scales nor rewrites them, nor hides empty rows."""
    index = n.model.variables.label_index
    no_rows = sparse.csr_array((0, index.n_active_vars))
    parts = [(no_rows, np.zeros(0, dtype=np.int32), np.zeros(0), np.zeros(0))]
    assets = {c.name for c in n.components} - {"Bus", "GlobalConstraint"}
    for name, constraint in n.model.constraints.items():
        if constraint.is_indicator:
            continue
        matrix, labels, rhs, sign = constraint.to_matrix_with_rhs(index)
        if (tiny := np.abs(matrix.data) <= ZERO).any():
            matrix = matrix.copy()  # A frozen constraint shares its arrays.
            matrix.data[tiny] = 0.0
            matrix.eliminate_zeros()
        # PyPSA leaves empty rows behind for assets that are out of service. Any other empty row is meant.
        is_meant = name.split("-")[0] not in assets
        if is_meant and isinstance(constraint, linopy.Constraint):
            matrix, labels, rhs, sign = _with_empty_rows(constraint, matrix, labels, rhs, sign)
        lower, upper = np.where(sign == "<", -np.inf, rhs), np.where(sign == ">", np.inf, rhs)
        has_terms = np.diff(matrix.indptr) > 0
        keep = ~((lower == -np.inf) & (upper == np.inf)) & (has_terms | is_meant & ((lower > ZERO) | (upper < -ZERO)))
        part = (matrix, labels, lower, upper)
        parts.append(part if keep.all() else (matrix[keep], labels[keep], lower[keep], upper[keep]))
    matrices, labels, lower, upper = zip(*parts, strict=True)
    return sparse.vstack(matrices, format="csr"), np.concatenate(labels), np.concatenate(lower), np.concatenate(upper)


def _with_empty_rows(
    constraint: linopy.Constraint, matrix: sparse.csr_array, labels: Ints, rhs: Floats, sign: np.ndarray
) -> tuple[sparse.csr_array, Ints, Floats, np.ndarray]:
    """Put back the rows whose variables are all masked, which linopy drops even if they cannot hold."""
    present = constraint.labels.values != -1
    if np.count_nonzero(present) == len(labels):
        return matrix, labels, rhs, sign
    every = constraint.labels.values[present]
    indptr = np.append(matrix.indptr[np.searchsorted(labels, every)], matrix.nnz).astype(matrix.indptr.dtype)
    matrix = sparse.csr_array((matrix.data, matrix.indices, indptr), shape=(len(every), matrix.shape[1]))
    return matrix, every, constraint.rhs.values[present], constraint.sign.values[present].astype("U1")


def _blocks(n: pypsa.Network, variables: list[linopy.Variable], matrix: sparse.csr_array) -> tuple[Ints, list[Stage]]:
    periods = n.periods if n.has_periods else pd.Index([None])
    scenarios = n.scenarios if n.has_scenarios else pd.Index([None])
    block = np.concatenate([_block_by_coordinates(variable, scenarios, periods) for variable in variables])
    undecided = np.concatenate(
        [np.full(np.count_nonzero(variable.labels.values != -1), _is_operational(variable)) for variable in variables]
    )
    if undecided.any():
        _join_neighbours(block, undecided, matrix)
    used = np.flatnonzero(np.bincount(block + 1)[1:])  # A stage may be empty, or outside the snapshots solved.
    number = np.full(len(scenarios) * len(periods) + 1, MASTER, dtype=np.int32)
    number[used] = np.arange(len(used))
    every = [Stage(scenario, period) for scenario in scenarios.tolist() for period in periods.tolist()]
    return number[block], [every[i] for i in used]


def _block_by_coordinates(variable: linopy.Variable, scenarios: pd.Index, periods: pd.Index) -> Ints:
    labels = variable.labels
    block = np.full((1,) * labels.ndim, 0 if "snapshot" in labels.dims else MASTER, dtype=np.int32)
    if "snapshot" in labels.dims:
        for name, values, stride in (("period", periods, 1), ("scenario", scenarios, len(periods))):
            if len(values) == 1:
                continue
            position = _positions(labels, name, values)
            # A variable that the scenarios share is decided before any of them.
            block = np.where((position < 0) | (block < 0), MASTER, block + stride * position).astype(np.int32)
    return np.broadcast_to(block, labels.shape)[labels.values != -1]


def _positions(labels: xr.DataArray, name: str, values: pd.Index) -> Ints:
    """Where in `values` each entry's coordinate `name` stands, or -1, in a shape that broadcasts."""
    if name in labels.coords:
        coordinate = labels.coords[name].variable
        found, dims = values.get_indexer(coordinate.values.ravel()).reshape(coordinate.shape), coordinate.dims
    elif name == "period":  # A user's variable may run over PyPSA's flat (period, timestep) labels.
        heads = [label[0] if isinstance(label, tuple) else None for label in labels.coords["snapshot"].values]
        found, dims = values.get_indexer(heads), ("snapshot",)
    else:
        found, dims = np.array(-1), ()
    return xr.Variable(dims, found).set_dims(labels.dims).values


def _is_operational(variable: linopy.Variable) -> bool:
    """Whether a variable without snapshots has a time axis of its own, such as a user's days."""
    sizes = dict(variable.labels.sizes)
    own = [size for dim, size in sizes.items() if dim not in ("name", "period", "scenario")]
    return "snapshot" not in sizes and not is_master(variable.name) and bool(np.prod(own) > FEW)


def _join_neighbours(block: Ints, undecided: Flags, matrix: sparse.csr_array) -> None:
    """Move each undecided column into a block, if it shares rows with that block and no other."""
    entries = np.flatnonzero(undecided[matrix.indices])
    rows, row_of_entry = np.unique(np.searchsorted(matrix.indptr, entries, side="right") - 1, return_inverse=True)
    touched = matrix[rows]
    neighbours, beyond = block[touched.indices], np.iinfo(np.int32).max
    row_last = np.maximum.reduceat(neighbours, touched.indptr[:-1])
    row_first = np.minimum.reduceat(np.where(neighbours == MASTER, beyond, neighbours), touched.indptr[:-1])
    columns, column_of_entry = np.unique(matrix.indices[entries], return_inverse=True)
    first, last = np.full(len(columns), beyond, dtype=block.dtype), np.full(len(columns), MASTER, dtype=block.dtype)
    np.minimum.at(first, column_of_entry, row_first[row_of_entry])
    np.maximum.at(last, column_of_entry, row_last[row_of_entry])
    block[columns] = np.where(first == last, first, MASTER)


def _refuse_non_numbers(m: linopy.Model, matrices: Matrices) -> None:
    lp = matrices.lp
    bad_columns = ~np.isfinite(lp.cost) | np.isnan(lp.lower) | np.isnan(lp.upper)
    bad_rows = np.isnan(lp.row_lower) | np.isnan(lp.row_upper)
    bad_rows[np.searchsorted(lp.matrix.indptr, np.flatnonzero(~np.isfinite(lp.matrix.data)), side="right") - 1] = True
    names = [name for name, variable in m.variables.items() if bad_columns[matrices.columns_of(variable)].any()]
    names += [name for name, constraint in m.constraints.items() if bad_rows[matrices.rows_of(constraint)].any()]
    if names:
        raise InputError(f"The model has a missing or infinite cost, bound or coefficient in: {', '.join(names)}.")
