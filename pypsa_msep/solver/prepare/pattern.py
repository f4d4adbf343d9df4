"""One sparsity pattern and elimination order for stages that are alike, and each stage's place in it.

The pattern is the stages' union. Where a stage lacks an entry its lane holds zero; a row or column of zeros does no
harm, since the equalities are regularised and a missing inequality reads 0 <= 1.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse import csgraph

from pypsa_msep.solver import settings
from pypsa_msep.solver.linalg.jit import compiled
from pypsa_msep.solver.linalg.kkt import Pattern, Rows
from pypsa_msep.solver.linalg.rows import by_row, ones_at
from pypsa_msep.solver.prepare.standard_form import StandardForm
from pypsa_msep.solver.problem import Flags, Ints


@dataclass(frozen=True)
class Place:
    """Where a stage's columns, rows and entries lie in the pattern."""

    columns: Ints
    equalities: Ints
    inequalities: Ints
    e_entries: Ints
    g_entries: Ints


def signature(stage: StandardForm) -> bytes:
    digest = hashlib.sha256(repr((stage.e.shape, stage.g.shape)).encode())
    for part in (stage.names, stage.e.indptr, stage.e.indices, stage.g.indptr, stage.g.indices):
        digest.update(np.ascontiguousarray(part, np.int32).data)
    return digest.digest()


def _match_rows(matrices: list[sparse.csr_array], columns: list[Ints], common: Flags, own: int) -> list[Ints]:
    """Number the rows so that those on the same columns share a number, ignoring columns that some stages lack."""
    if len(matrices) == 1:
        return [np.arange(matrices[0].shape[0])]
    tag = np.random.default_rng(0).integers(1, 2**62, len(common), np.uint64)
    tag[own:] = 0
    keys = []
    for matrix, column in zip(matrices, columns, strict=True):
        entries = column[matrix.indices]
        key = by_row(np.add, (tag * common)[entries], matrix)
        key = np.where(key > 0, key, by_row(np.add, tag[entries], matrix))
        key = 2 * key + by_row(np.maximum, entries >= own, matrix).astype(np.uint64)
        order = np.argsort(key, kind="stable")
        ranked = key[order]
        first = np.maximum.accumulate(np.arange(len(key)) * np.r_[True, ranked[1:] != ranked[:-1]][: len(key)])
        key[order] += 2 * (np.arange(len(key)) - first).astype(np.uint64)
        keys.append(key)
    every = np.concatenate(keys)
    numbers, slots = np.empty(len(every), np.int64), np.full(1 << (2 * len(every)).bit_length(), -1, np.int32)
    _number_by_appearance(every.view(np.int64), slots, numbers)
    return np.split(numbers, np.cumsum([len(key) for key in keys])[:-1])


@compiled
def _number_by_appearance(keys: Ints, slots: Ints, numbers: Ints) -> None:
    """Equal keys share a number. `slots` is a hash table."""
    mask, count = len(slots) - 1, 0
    for i in range(len(keys)):
        slot = keys[i] & mask
        while slots[slot] >= 0 and keys[slots[slot]] != keys[i]:
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot], numbers[i] = i, count
            count += 1
        else:
            numbers[i] = numbers[slots[slot]]


def _compress(rows: list[Ints], nodes: list[Ints], shape: tuple[int, int]) -> tuple[Rows, list[Ints]]:
    """The union of several lists of entries, and where each list's entries lie in it."""
    every = np.concatenate(rows), np.concatenate(nodes)
    union = ones_at(*every, shape)
    union.data = np.arange(union.nnz, dtype=np.int32)
    where = union[every] if union.nnz else np.zeros(0, np.int32)
    places: list[Ints] = np.split(where, np.cumsum([len(row) for row in rows])[:-1])
    return Rows(union.indptr.astype(np.uint32), union.indices.astype(np.uint32)), places


def band_work(graph: sparse.csr_array) -> float:
    """Multiplications to factor a symmetric pattern as a band: quick, and on grids some 200 times the real figure.

    Hubs are left out. One set point for a week's hours would widen the band, though it adds little fill.
    """
    few = np.flatnonzero(np.diff(graph.indptr) <= settings.HUB_DEGREE)
    band = sparse.csr_array(graph[few][:, few] + sparse.eye_array(len(few)))
    position = np.argsort(csgraph.reverse_cuthill_mckee(band, symmetric_mode=True)) if len(few) else few
    widths = position - by_row(np.minimum, position[band.indices], band)
    return float((widths.astype(float) ** 2).sum() / 2)


def _order(graph: sparse.csr_array, linked: Ints) -> tuple[Ints, int]:
    """Each node's position: sparse nodes by approximate minimum degree, then dense ones, then the linked columns."""
    n = graph.shape[0]
    late = (np.diff(graph.indptr) > max(settings.DENSE_DEGREE, np.sqrt(n))).astype(int)
    late[linked] = 2
    early = np.flatnonzero(late == 0)
    # Ordering a large mesh would take as long as factoring it. Unordered, it is refused by `analyse`.
    if len(early) and band_work(graph) < 200 * settings.MAX_FACTOR_WORK:
        # qdldl gives its order only with a factorisation, so hand it a diagonal matrix that has the pattern.
        upper = sparse.csc_matrix(sparse.triu(graph[early][:, early], 1) + sparse.eye_array(len(early)), dtype=float)
        upper.data[:] = 0.0
        upper.data[upper.indptr[1:] - 1] = 1.0
        early = early[qdldl.Solver(upper, upper=True).factors()[2]]
    position = np.empty(n, np.int64)
    position[np.r_[early, np.flatnonzero(late == 1), linked]] = np.arange(n)
    return position, len(early)


def unite(stages: list[StandardForm]) -> tuple[Pattern, list[Place]] | None:
    """The pattern of stages with different signatures, or None where they differ too much."""
    names, counts = np.unique(np.concatenate([stage.names for stage in stages]), return_counts=True)
    own, linked = len(names), max(len(stage.links) for stage in stages)
    n = own + linked
    common = np.r_[counts == len(stages), np.ones(linked, bool)]
    columns = [np.r_[np.searchsorted(names, stage.names), own + np.arange(len(stage.links))] for stage in stages]
    numbers, rows, entries, unions = [], [], [], []
    for matrices in ([stage.e for stage in stages], [stage.g for stage in stages]):
        numbers.append(_match_rows(matrices, columns, common, own))
        rows.append([np.repeat(row, np.diff(m.indptr)) for row, m in zip(numbers[-1], matrices, strict=True)])
        entries.append([column[m.indices] for column, m in zip(columns, matrices, strict=True)])
        count = max(row.max(initial=-1) for row in numbers[-1]) + 1
        unions.append(ones_at(np.concatenate(rows[-1]), np.concatenate(entries[-1]), (count, n)))
    e, g = unions
    if e.nnz + g.nnz > settings.MAX_UNION_GROWTH * max(stage.e.nnz + stage.g.nnz for stage in stages) + 1000:
        return None

    graph = sparse.block_array([[g.T @ g, e.T], [e, None]], format="csr")
    position, sparse_nodes = _order(graph, own + np.arange(linked))
    nodes, m = len(position), g.shape[0]
    row_position = np.empty(m, np.int64)
    row_position[np.argsort(by_row(np.minimum, position[g.indices], g), kind="stable")] = np.arange(m)
    g_rows, g_places = _compress(
        [row_position[row] for row in rows[1]] + [m + np.arange(2 * linked)],
        [position[column] for column in entries[1]] + [nodes - linked + np.tile(np.arange(linked), 2)],
        (m + 2 * linked, nodes),
    )
    ends = [(position[n + row], position[column]) for row, column in zip(rows[0], entries[0], strict=True)]
    e_rows, e_places = _compress([np.minimum(*end) for end in ends], [np.maximum(*end) for end in ends], (nodes, nodes))
    places = [
        Place(position[columns[i]], position[n + numbers[0][i]], row_position[numbers[1][i]], e_places[i], g_places[i])
        for i in range(len(stages))
    ]
    weight, is_column = np.ones(m + 2 * linked), np.zeros(nodes, bool)
    for stage, place in zip(stages, places, strict=True):
        weight[place.inequalities] = np.minimum(weight[place.inequalities], stage.weight)
    is_column[position[:n]] = True
    return Pattern(g_rows, e_rows, is_column, sparse_nodes, linked, weight), places
