"""The futures' LPs as one. What they share is there once: decisions, the rows on those, and blocks that are alike."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_msep.diagnosis.elastic import row_blocks
from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.optimize.tree.future import Decision, Future
from pypsa_msep.solver.problem import MASTER, BlockLP, Flags, Floats, Ints, Solution

NEW = -1


class Stack:
    """The cost is the expected one, given that one of these futures comes about."""

    def __init__(self, futures: list[Future]) -> None:
        self._futures, total = futures, sum(future.probability for future in futures)
        self._weights = [future.probability / total for future in futures]
        self.columns: list[Ints] = []  # By future, this is the place of each of its columns in the whole.
        self._rows: list[Ints] = []
        self._row_weights: list[Floats] = []
        self._known: dict[Any, Any] = {}
        self._stage_of_block: list[int] = []
        self._blocks: list[Ints] = []
        self._parts: list[tuple[sparse.csr_array, Floats, Floats]] = []
        self._size = [0, 0]
        _check_alike(futures)
        for future, weight in zip(futures, self._weights, strict=True):
            self._add(future, weight)
        self.lp = self._assemble()
        del self._known, self._parts

    def _add(self, future: Future, weight: float) -> None:
        n, matrices, lp = future.problem.n, future.problem.matrices, future.problem.lp
        columns, rows = np.full(len(lp.cost), NEW), np.full(len(lp.row_lower), NEW)
        shared = {(future.groups[decision.stage], decision): column for decision, column in future.decisions.items()}
        for decision, column in shared.items():
            columns[column] = self._known.get(decision, NEW)
        is_new = columns == NEW
        self._number(columns, is_new & (lp.block == MASTER), 1)
        self._known |= {key: columns[column] for key, column in shared.items()}
        self._blocks.append(np.full(np.count_nonzero(is_new & (lp.block == MASTER)), MASTER))

        first, last = _row_blocks(lp)
        spanning = lp.matrix[np.flatnonzero(first < last)]
        is_apart = ~np.isin(np.arange(len(matrices.stages)), lp.block[spanning.indices])
        row_weight, is_kept = np.full(len(rows), weight), np.ones(len(rows), bool)
        chance = dict(zip(n.scenarios, records.probabilities(n), strict=False))
        for b, block in enumerate(matrices.stages):
            stage = records.periods(n).get_loc(block.period or records.NO_PERIOD)
            own_columns, own_rows = np.flatnonzero(lp.block == b), np.flatnonzero((first == b) & (last == b))
            row_weight[own_rows] *= chance.get(block.scenario, 1.0)
            # A block whose rows reach into later stages is run with those in view, and so is never another's like.
            key = is_apart[b] and (
                stage,
                future.groups[stage],
                _digest(lp, own_rows, own_columns, columns, chance.get(block.scenario, 1.0)),
            )
            if key and key in self._known:
                (columns[own_columns], rows[own_rows]), is_kept[own_rows] = self._known[key], False
                continue
            self._number(columns, own_columns, 1)
            self._take_rows(lp, own_rows, columns, rows)
            self._known[key], is_kept[own_rows] = (columns[own_columns], rows[own_rows]), False
            self._blocks.append(np.full(len(own_columns), len(self._stage_of_block)))
            self._stage_of_block.append(stage)
        self._add_other_rows(lp, np.flatnonzero(is_kept), last == MASTER, columns, rows)
        self.columns.append(columns)
        self._rows.append(rows)
        self._row_weights.append(row_weight)

    def _add_other_rows(self, lp: BlockLP, chosen: Ints, is_master: Flags, columns: Ints, rows: Ints) -> None:
        """A second copy of a row on shared decisions would make the equalities dependent."""
        part, keys = lp.matrix[chosen], {}
        for i, row in enumerate(chosen.tolist()):
            at = slice(*part.indptr[i : i + 2])
            if is_master[row]:
                terms = sorted(zip(columns[part.indices[at]].tolist(), part.data[at].tolist(), strict=True))
                keys[row] = (lp.row_lower[row], lp.row_upper[row], *terms)
                rows[row] = self._known.get(keys[row], NEW)
        self._take_rows(lp, chosen[rows[chosen] == NEW], columns, rows)
        self._known |= {key: rows[row] for row, key in keys.items()}

    def _number(self, places: Ints, chosen: Ints | Flags, axis: int) -> None:
        count = len(places[chosen])
        places[chosen] = self._size[axis] + np.arange(count)
        self._size[axis] += count

    def _take_rows(self, lp: BlockLP, chosen: Ints, columns: Ints, rows: Ints) -> None:
        self._number(rows, chosen, 0)
        part = lp.matrix[chosen]
        mapped = (part.data, columns[part.indices].astype(np.int32), part.indptr)
        matrix = sparse.csr_array(mapped, (len(chosen), np.iinfo(np.int32).max))
        self._parts.append((matrix, lp.row_lower[chosen], lp.row_upper[chosen]))

    def _assemble(self) -> BlockLP:
        size, lps = self._size[1], [future.problem.lp for future in self._futures]
        matrices, row_lower, row_upper = zip(*self._parts, strict=True)
        parts = [sparse.csr_array((each.data, each.indices, each.indptr), (each.shape[0], size)) for each in matrices]
        matrix = sparse.vstack(parts, format="csr")
        matrix.sort_indices()
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        flags = {key: np.zeros(size, bool) for key in ("prefer_low", "integer")}
        for lp, columns in zip(lps, self.columns, strict=True):
            lower[columns], upper[columns] = np.maximum(lower[columns], lp.lower), np.minimum(upper[columns], lp.upper)
            for key, marks in flags.items():
                marks[columns] |= False if getattr(lp, key) is None else getattr(lp, key)
        # In the order of time, the master's factorisation can eliminate the blocks from the leaves up.
        number = np.append(np.argsort(np.argsort(self._stage_of_block, kind="stable")), MASTER).astype(np.int32)
        return BlockLP(
            matrix,
            np.concatenate(row_lower),
            np.concatenate(row_upper),
            self.expected([lp.cost for lp in lps]),
            lower,
            upper,
            float(np.dot(self._weights, [lp.offset for lp in lps])),
            block=number[np.concatenate(self._blocks)],
            **{key: marks if marks.any() else None for key, marks in flags.items()},
        )

    def expected(self, vectors: list[Floats]) -> Floats:
        """The sum of each future's coefficients, weighted by its probability."""
        parts = zip(self.columns, self._weights, vectors, strict=True)
        return np.sum([np.bincount(columns, weight * own, self._size[1]) for columns, weight, own in parts], axis=0)

    def split(self, solution: Solution) -> Iterator[Solution]:
        """Each future's plan, cost and prices. Those who share a row share its price by their probabilities."""
        assert solution.x is not None
        total = sum(np.bincount(*each, self._size[0]) for each in zip(self._rows, self._row_weights, strict=True))
        for i, future in enumerate(self._futures):
            lp, x, rows, prices = future.problem.lp, solution.x[self.columns[i]], self._rows[i], solution.row_dual
            if prices is not None:
                prices = (prices / total)[rows] * self._row_weights[i] / self._weights[i]
            yield replace(solution, x=x, row_dual=prices, objective=float(lp.cost @ x + lp.offset))


def _row_blocks(lp: BlockLP) -> tuple[Ints, Ints]:
    first, last = np.full((2, len(lp.row_lower)), MASTER)
    rows = np.flatnonzero(np.diff(lp.matrix.indptr))
    first[rows], last[rows] = row_blocks(lp, rows)
    return first, last


def _digest(lp: BlockLP, rows: Ints, own: Ints, columns: Ints, chance: float) -> bytes:
    """Blocks with one digest have the same rows on the same decisions, and costs in the ratio of their chances."""
    part, place = lp.matrix[rows], -1 - columns
    place[own] = np.arange(len(own))
    cost, is_whole = (lp.cost[own] / chance).astype(np.float32), lp.integer is not None and lp.integer[own]
    numbers = part.data, part.indptr, place[part.indices], lp.row_lower[rows], lp.row_upper[rows]
    digest = hashlib.sha256()
    for values in (*numbers, lp.lower[own], lp.upper[own], cost, is_whole):
        digest.update(np.ascontiguousarray(values).data)
    return digest.digest()


def _check_alike(futures: list[Future]) -> None:
    """Futures that share a stage must have the same decisions to take in it."""
    seen: dict[tuple[int, int], tuple[Future, set[Decision]]] = {}
    for future in futures:
        for stage, group in enumerate(future.groups.tolist()):
            own = {decision for decision in future.decisions if decision.stage == stage}
            other, theirs = seen.setdefault((stage, group), (future, own))
            if own != theirs:
                odd = min(own ^ theirs, key=str)
                raise InputError(
                    f"{other.name!r} and {future.name!r} share a stage, but only one of them has the decision "
                    f"{odd.variable} at {odd.coordinates}. An asset that is free, or extendable, must be so in both."
                )
