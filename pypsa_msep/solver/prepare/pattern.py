"""One sparsity pattern for blocks that are alike, and each block's place in it.

The pattern is the blocks' union. Where a block lacks an entry its lane holds zero; a row or column of zeros does no
harm, since the equalities are regularised and a missing inequality reads 0 <= 1.
"""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_msep.solver import settings
from pypsa_msep.solver.linalg.csr import Compressed, ones_at
from pypsa_msep.solver.linalg.interface import Pattern
from pypsa_msep.solver.prepare.standard_form import StandardForm
from pypsa_msep.solver.problem import Flags, Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled, inlined


class Place(NamedTuple):
    """Where a block's columns, rows and entries lie in a union, or in the pattern made of it."""

    columns: Ints
    equalities: Ints
    inequalities: Ints
    e_entries: Ints
    g_entries: Ints


class Positions(NamedTuple):
    """Where a union's nodes (its columns, then its equalities) and inequalities (then the box) lie in a pattern."""

    nodes: Ints
    rows: Ints
    columns: int  # how many of the nodes are


class Union(NamedTuple):
    """The entries of some blocks, before any ordering. The last columns are linked."""

    e: sparse.csr_array
    g: sparse.csr_array
    linked: int
    weight: Floats
    places: list[Place] | None  # None for a single block, which fills the union

    @classmethod
    def of(cls, pattern: Pattern, positions: Positions) -> Union:
        """Undo `arrange`, but for the places."""
        nodes, count = positions.nodes, positions.columns
        g, e = (
            sparse.csr_array((np.ones(len(node), np.float32), node, start), (len(start) - 1, len(nodes)))
            for start, node in (pattern.g, pattern.e)
        )
        rows, columns = positions.rows[: len(positions.rows) - 2 * pattern.linked], nodes[:count]
        equalities = (e + e.T).tocsr()[nodes[count:]]
        return cls(equalities[:, columns], g[rows][:, columns], pattern.linked, pattern.weight[rows], [])

    def digest(self) -> bytes:
        e, g = self.e, self.g
        digest = hashlib.sha256(repr([int(size) for size in (*e.shape, *g.shape)]).encode())
        for part in (e.indptr, e.indices, g.indptr, g.indices):
            digest.update(np.ascontiguousarray(part, "<i4").data)
        return digest.digest()


def have_one_pattern(one: StandardForm, other: StandardForm) -> bool:
    def parts(form: StandardForm) -> list[Ints]:
        e, g = form.e, form.g
        return [np.array([*e.shape, *g.shape, e.nnz, g.nnz]), form.names, e.indptr, e.indices, g.indptr, g.indices]

    return one is other or all(map(np.array_equal, parts(one), parts(other)))


def _match_rows(
    matrices: list[sparse.csr_array], columns: list[Ints], common: Flags, own: int, most: int
) -> list[Ints] | None:
    """Number the rows so that those on the same columns share a number, ignoring columns that some blocks lack.

    Returns None where that takes more than `most` numbers.
    """
    tag = np.random.default_rng(0).integers(1, 2**62, len(common), np.uint64)
    tag[own:] = 0
    room = most + max(matrix.shape[0] for matrix in matrices)
    slots, known = np.full(1 << (2 * room).bit_length(), -1, np.int32), np.empty(room, np.int64)
    numbers: list[Ints] = []
    count = 0
    for matrix, column in zip(matrices, columns, strict=True):
        keys = np.empty(matrix.shape[0], np.int64)
        _row_keys(Compressed.of(matrix), column, tag.view(np.int64), common, own, keys)
        numbers.append(np.empty(len(keys), np.int32))
        count = _number_by_appearance(keys, slots, known, count, np.zeros(room, np.int32), numbers[-1])
        if count > most:
            return None
    return numbers


@compiled
def _row_keys(matrix: Compressed, column: Ints, tag: Ints, common: Flags, own: int, keys: Ints) -> None:
    """The sum of the tags of a row's common columns, or else of all. The last bit says whether one is linked."""
    for i in range(len(keys)):
        of_common = of_all = is_linked = 0
        for q in range(matrix.start[i], matrix.start[i + 1]):
            j = column[matrix.column[q]]
            of_common, of_all, is_linked = of_common + tag[j] * common[j], of_all + tag[j], is_linked | (j >= own)
        keys[i] = 2 * (of_common if of_common else of_all) + is_linked


@inlined
def _slot_of(key: int, slots: Ints, known: Ints) -> int:
    slot = key & (len(slots) - 1)
    while slots[slot] >= 0 and known[slots[slot]] != key:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@compiled
def _number_by_appearance(keys: Ints, slots: Ints, known: Ints, count: int, seen: Ints, numbers: Ints) -> int:
    """Give one block's keys their places among the `count` that are `known`, and return how many are known then.

    `slots` is a hash table of those. A key that the block repeats, as a row's two sides do, becomes a further one.
    """
    for i in range(len(keys)):
        key = keys[i]
        slot = _slot_of(key, slots, known)
        first = count if slots[slot] < 0 else slots[slot]
        if seen[first]:
            key += 2 * seen[first]
            slot = _slot_of(key, slots, known)
        seen[first] += 1
        if slots[slot] < 0:
            slots[slot], known[count] = count, key
            count += 1
        numbers[i] = slots[slot]
    return count


def _compress(rows: list[Ints], columns: list[Ints], width: int) -> tuple[sparse.csr_array, list[Ints]]:
    """The union of several lists of entries, and where each list's entries lie in it."""
    every = np.concatenate(rows), np.concatenate(columns)
    union = ones_at(*every, (every[0].max(initial=-1) + 1, width))
    numbered = sparse.csr_array((np.arange(union.nnz, dtype=np.int32), union.indices, union.indptr), union.shape)
    where = numbered[every] if union.nnz else np.zeros(0, np.int32)
    return union, np.split(where, np.cumsum([len(row) for row in rows])[:-1])


def _pattern_of(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape)


def unite(forms: list[StandardForm]) -> Union | None:
    """The union of blocks with different patterns, or None where they differ too much."""
    if len(forms) == 1:
        e, g = _pattern_of(forms[0].e), _pattern_of(forms[0].g)
        return Union(e, g, len(forms[0].links), np.minimum(forms[0].weight, 1.0), None)

    names, counts = np.unique(np.concatenate([form.names for form in forms]), return_counts=True)
    own, linked = len(names), max(len(form.links) for form in forms)
    common = np.r_[counts == len(forms), np.ones(linked, bool)]
    columns = [
        np.r_[np.searchsorted(names, form.names), own + np.arange(len(form.links))].astype(np.int32) for form in forms
    ]
    most = int(settings.MAX_UNION_GROWTH * max(form.e.nnz + form.g.nnz for form in forms) + 1000)  # entries
    numbers, unions, entries = [], [], []
    for matrices in ([form.e for form in forms], [form.g for form in forms]):
        rows = _match_rows(matrices, columns, common, own, most)
        if rows is None:
            return None
        union, where = _compress(
            [np.repeat(row, np.diff(m.indptr)) for row, m in zip(rows, matrices, strict=True)],
            [column[m.indices] for column, m in zip(columns, matrices, strict=True)],
            own + linked,
        )
        numbers.append(rows)
        unions.append(union)
        entries.append(where)
    e, g = unions
    if e.nnz + g.nnz > most:
        return None
    places = [Place(*parts) for parts in zip(columns, *numbers, *entries, strict=True)]
    weight = np.ones(g.shape[0])
    for form, place in zip(forms, places, strict=True):
        weight[place.inequalities] = np.minimum(weight[place.inequalities], form.weight)
    return Union(e, g, linked, weight, places)
