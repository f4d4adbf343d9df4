"""Interpolative decomposition of what a sparse matrix has below a cut: a few skeleton rows span all the others.

The master's Schur complement joins an asset's capacities in all stages. But the stages on one side of a cut act on the
others only through the vintages in service there, so that part of the matrix has a low rank for each asset.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pypsa_msep.solver.linalg.csr import Compressed, inverse
from pypsa_msep.solver.problem import Flags, Floats, Ints
from pypsa_msep.solver.runtime.jit import allocating, internal
from pypsa_msep.solver.settings import MAX_SKELETON_COMPONENT, ROUNDING


class Components(NamedTuple):
    """The connected components of a symmetric pattern."""

    start: Ints
    member: Ints  # ascending in each component
    place: Ints  # each row's place in its component
    is_small: Flags  # whether each row's component is worth decomposing

    @classmethod
    def of(cls, pattern: sparse.csr_array) -> Components:
        _, label = csgraph.connected_components(pattern, directed=False)
        sizes, member = np.bincount(label), np.argsort(label, kind="stable")
        start = np.r_[0, np.cumsum(sizes)]
        return cls(start, member, inverse(member) - start[label], sizes[label] <= MAX_SKELETON_COMPONENT)


class Interpolation(NamedTuple):
    """Each row is its row of `weights` times the `skeleton` rows."""

    skeleton: Ints
    weights: sparse.csr_array


@internal
def _eliminate(residual: Floats, weights: Floats, pivots: Ints) -> int:
    """Gaussian elimination with complete pivoting, until the residual is negligible. Returns the rank.

    Each row is then its residual plus its `weights` times the original rows `pivots`.
    """
    rows, columns = residual.shape
    for rank in range(len(pivots)):
        largest, p, q = ROUNDING, -1, -1
        for i in range(rows):
            for j in range(columns):
                if abs(residual[i, j]) > largest:
                    largest, p, q = abs(residual[i, j]), i, j
        if p < 0:
            return rank
        for i in range(rows):
            if i != p and residual[i, q]:
                weights[i, rank] = multiple = residual[i, q] / residual[p, q]
                for j in range(columns):
                    residual[i, j] -= multiple * residual[p, j]
                for k in range(rank):
                    weights[i, k] -= multiple * weights[p, k]
                residual[i, q] = 0.0
        for j in range(columns):
            residual[p, j] = 0.0
        for k in range(rank):
            weights[p, k] = 0.0
        weights[p, rank], pivots[rank] = 1.0, p
    return len(pivots)


@allocating
def _decompose(
    matrix: Compressed, scale: Floats, components: Components, cut: int, is_chosen: Flags, at: Ints, values: Floats
) -> int:
    """Write each weight into `values`, and its row and skeleton row into `at`. Returns how many there are."""
    count, rows = 0, np.empty(MAX_SKELETON_COMPONENT, np.int64)
    for component in range(len(components.start) - 1):
        height = width = 0
        for row in components.member[components.start[component] : components.start[component + 1]]:
            width += row < cut
            if is_chosen[row]:
                rows[height] = row
                height += 1
        residual, pivots = np.zeros((height, width)), np.empty(min(height, width), np.int64)
        for i in range(height):
            for q in range(matrix.start[rows[i]], matrix.start[rows[i] + 1]):
                column = matrix.column[q]
                if column < cut:
                    residual[i, components.place[column]] = matrix.value[q] / (scale[rows[i]] * scale[column])
        weights = np.zeros((height, len(pivots)))
        for k in range(_eliminate(residual, weights, pivots)):
            for i in range(height):
                if weights[i, k]:
                    at[0, count], at[1, count] = rows[i], rows[pivots[k]]
                    values[count] = weights[i, k] * scale[rows[i]] / scale[rows[pivots[k]]]
                    count += 1
    return count


def interpolate_rows(
    matrix: sparse.csr_array, scale: Floats, components: Components, cut: int, rows: Ints, is_kept: Flags
) -> Interpolation:
    """Decompose `matrix[rows, :cut]`, whose entries count in units of their row's `scale` times their column's.

    Rows that are to be kept join the skeleton, and stand for no other.
    """
    is_chosen = np.zeros(len(scale), bool)
    is_chosen[rows] = components.is_small[rows] & ~is_kept
    most = int(np.diff(components.start).clip(max=MAX_SKELETON_COMPONENT).max()) * len(rows)
    at, values = np.empty((2, most), np.int64), np.empty(most)
    count = _decompose(Compressed.of(matrix), scale, components, cut, is_chosen, at, values)
    kept = rows[~is_chosen[rows]]
    skeleton, column = np.unique(np.r_[at[1, :count], kept], return_inverse=True)
    entries = np.r_[values[:count], np.ones(len(kept))], (np.r_[at[0, :count], kept], column)
    return Interpolation(skeleton, sparse.csr_array(entries, (len(scale), len(skeleton))))
