"""A union's nodes and inequalities, put in the order of their elimination."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.csr import inverse
from pypsa_msep.solver.linalg.interface import Pattern, Rows
from pypsa_msep.solver.prepare.pattern import Place, Positions, Union
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.runtime.threads import Threads, chunks


class _Inequalities(NamedTuple):
    """In their new order, with the new place of each old row and entry."""

    rows: Rows
    weight: Floats
    row_position: Ints
    entry_position: Ints


@compiled
def _sort_inequalities(g: Rows, weight: Floats, position: Ints, next_row: Ints, out: _Inequalities) -> None:
    """A counting sort by each row's first node. `next_row` begins as zeros, one more than the nodes."""
    (start, _), new_weight, row_position, _ = out
    for i in range(len(weight)):
        first = position[g.node[g.start[i]]]
        for q in range(g.start[i] + 1, g.start[i + 1]):
            first = min(first, position[g.node[q]])
        row_position[i] = first  # This holds the row's first node until its place is known.
        next_row[first + 1] += 1
    for j in range(len(position)):
        next_row[j + 1] += next_row[j]
    for i in range(len(weight)):
        row = next_row[row_position[i]]
        next_row[row_position[i]] += 1
        row_position[i], new_weight[row], start[row + 1] = row, weight[i], g.start[i + 1] - g.start[i]
    for row in range(len(weight)):
        start[row + 1] += start[row]


@compiled
def _move_entries(g: Rows, first: int, end: int, position: Ints, out: _Inequalities) -> None:
    """Write these rows' nodes into their new rows, sorted. Presolve leaves no long inequality, so counting will do."""
    (start, node), _, row_position, entry_position = out
    for i in range(first, end):
        for q in range(g.start[i], g.start[i + 1]):
            earlier = 0
            for p in range(g.start[i], g.start[i + 1]):
                earlier += position[g.node[p]] < position[g.node[q]]
            entry_position[q] = start[row_position[i]] + earlier
            node[entry_position[q]] = position[g.node[q]]


def _inequalities(union: Union, position: Ints, threads: Threads) -> _Inequalities:
    """By their first node, followed by a box on the linked columns."""
    g, linked, nodes = union.g, union.linked, len(position)
    m, box = g.shape[0], np.arange(2 * linked)
    rows = Rows(np.zeros(m + len(box) + 1, np.uint32), np.empty(g.nnz + len(box), np.uint32))
    out = _Inequalities(rows, np.empty(m + len(box)), np.empty(m + len(box), np.int32), np.empty(g.nnz, np.int32))
    old = Rows(g.indptr.astype(np.int32, copy=False), g.indices.astype(np.int32, copy=False))
    _sort_inequalities(old, union.weight, position, np.zeros(nodes + 1, np.int32), out)
    threads.map(lambda at: _move_entries(old, at.start, at.stop, position, out), chunks(m))
    rows.start[m + 1 :], rows.node[g.nnz :] = g.nnz + 1 + box, nodes - linked + box % max(linked, 1)
    out.weight[m:], out.row_position[m:] = 1.0, m + box
    return out


def _equalities(e: sparse.csr_array, position: Ints) -> tuple[Rows, Ints]:
    """The entries by the earlier of their two nodes, and the new place of each."""
    of_row, of_column = np.repeat(position[e.shape[1] :], np.diff(e.indptr)), position[e.indices]
    ends = np.minimum(of_row, of_column), np.maximum(of_row, of_column, out=of_row)
    matrix = sparse.csr_array((np.arange(e.nnz, dtype=np.int32), ends), (len(position), len(position)))
    return Rows(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)), inverse(matrix.data)


def arrange(union: Union, order: Ints, sparse_nodes: int, threads: Threads) -> tuple[Pattern, Positions, list[Place]]:
    """The pattern with its nodes in this order, and where the union and each of its blocks lie in it."""
    (m, columns), position = union.g.shape, inverse(order)
    e, g = threads.both(partial(_equalities, union.e, position), partial(_inequalities, union, position, threads))
    e_rows, e_entries = e
    whole = Place(position[:columns], position[columns:], g.row_position[:m], e_entries, g.entry_position)

    def arranged(place: Place) -> Place:
        return Place(*(new[old] for new, old in zip(whole, place, strict=True)))

    places = [whole] if union.places is None else threads.map(arranged, union.places)
    pattern = Pattern(g.rows, e_rows, order < columns, sparse_nodes, union.linked, g.weight)
    return pattern, Positions(position, g.row_position, columns), places
