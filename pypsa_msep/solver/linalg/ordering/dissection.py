"""Nested dissection: separators last, and the two sides of each ordered apart, on threads."""

from __future__ import annotations

import hashlib
import math
import threading
from collections.abc import Callable
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pypsa_msep.solver.linalg.interface import Rows
from pypsa_msep.solver.linalg.ordering.elimination_tree import elimination_tree
from pypsa_msep.solver.linalg.ordering.greedy import choose_peeled, eliminate_peeled, order_by_minimum_degree
from pypsa_msep.solver.linalg.ordering.separator import SEPARATOR, WeightedGraph, find_separator
from pypsa_msep.solver.problem import Ints
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.runtime.threads import Threads
from pypsa_msep.solver.settings import (
    LEAF_NODES,
    MAX_LEAF_NODES,
    MAX_SEARCHES,
    ORDERING_TASKS,
    PEELING_ROUNDS,
    WORK_PER_SEARCH,
)


@compiled
def _subgraph(graph: Rows, members: Ints, label: Ints, part: Rows) -> None:
    """Write into `part` the graph among `members`. `label` is each node's number there, or -1."""
    end = 0
    for i in range(len(members)):
        for q in range(graph.start[members[i]], graph.start[members[i] + 1]):
            part.node[end] = label[graph.node[q]]
            end += part.node[end] >= 0 and part.node[end] != i
        part.start[i + 1] = end


def induced(graph: Rows, members: Ints, size: int, halo: Ints | None = None) -> Rows:
    """The rows of `members` among themselves and the `halo`, renumbered in that order and without the diagonal."""
    label, kept = np.full(size, -1, np.int32), members if halo is None else np.r_[members, halo]
    label[kept] = np.arange(len(kept), dtype=np.int32)
    part = Rows(np.zeros(len(members) + 1, np.int32), np.empty(graph.start[-1] + 1, np.int32))
    _subgraph(graph, members.astype(np.int32, copy=False), label, part)
    return part


def _peel(graph: Rows, size: int) -> tuple[Rows, Ints, list[Ints]]:
    """Eliminate the nodes that hang on trees and chains, as generators and links do: most of a block.

    Returns the graph that is left, its nodes, and those eliminated in each round.
    """
    nodes: Ints = np.arange(len(graph.start) - 1, dtype=np.int32)
    rounds: list[Ints] = []
    halo = size - len(nodes)
    for _ in range(PEELING_ROUNDS):
        peeled = np.zeros(len(nodes) + halo, np.bool_)
        added = choose_peeled(graph, peeled[: len(nodes)])
        if not peeled.any():
            break
        label = np.where(peeled, np.int32(-1), np.cumsum(~peeled, dtype=np.int32) - 1)
        rounds.append(nodes[peeled[: len(nodes)]])
        nodes = nodes[~peeled[: len(nodes)]]
        left = Rows(np.zeros(len(nodes) + 1, np.int32), np.empty(graph.start[-1] + added, np.int32))
        eliminate_peeled(graph, label, np.full(len(label), -1, np.int32), left)
        graph = left
    return graph, nodes, rounds


class _Piece(NamedTuple):
    graph: Rows
    nodes: Ints
    first: int  # place in the order


class _Dissection:
    """The dissection of a graph's rows, among `size` nodes, for so many alike blocks."""

    def __init__(self, graph: Rows, size: int, blocks: int, check: Callable[[], None]) -> None:
        self.graph, self.size, self._blocks, self._check = graph, size, blocks, check
        self._scratch = threading.local()
        self._known_sides: dict[bytes, Ints] = {}

    def _search(self, graph: Rows) -> Ints:
        """The best of several separators, if the first is so large that a smaller one would repay the search."""
        nodes = len(graph.start) - 1
        weighted = WeightedGraph(*graph, np.ones(graph.start[-1], np.int32), np.ones(nodes, np.int32))
        found = [find_separator(weighted, nodes)]
        work = self._blocks * np.count_nonzero(found[0][1] == SEPARATOR) ** 3
        for number in range(1, min(math.isqrt(int(work / (WORK_PER_SEARCH * nodes))), MAX_SEARCHES)):
            self._check()
            found.append(find_separator(weighted, nodes + number))
        return min(found, key=itemgetter(0))[1].astype(np.int8)

    def _sides(self, graph: Rows) -> Ints:
        """Equally long runs of snapshots often have the same graph, which is searched once."""
        digest = hashlib.sha256(graph.start.data)
        digest.update(graph.node[: graph.start[-1]].data)
        if (key := digest.digest()) not in self._known_sides:
            self._known_sides[key] = self._search(graph)
        return self._known_sides[key]

    def split(self, piece: _Piece, order: Ints, leaf: int) -> list[_Piece]:
        """Put the piece's separator in its place and return its sides, or order all of it."""
        self._check()
        part, nodes, first = piece
        end = first + len(nodes)
        if len(nodes) > leaf:
            side = self._sides(part)
            one, other, separator = (np.flatnonzero(side == which) for which in (0, 1, SEPARATOR))
            if len(one) and len(other):
                order[end - len(separator) : end] = nodes[separator]
                return [
                    _Piece(induced(part, one, len(nodes)), nodes[one], first),
                    _Piece(induced(part, other, len(nodes)), nodes[other], first + len(one)),
                ]
        if len(nodes) > MAX_LEAF_NODES:  # almost a clique, so any order is as good
            order[first:end] = nodes
        else:
            if not hasattr(self._scratch, "local"):
                self._scratch.local = np.full(self.size, -1, np.int32)
            order_by_minimum_degree(self.graph, nodes, self._scratch.local, order[first:end])
        return []

    def finish(self, piece: _Piece, order: Ints, leaf: int) -> None:
        waiting = [piece]
        while waiting:
            waiting += self.split(waiting.pop(), order, leaf)

    def work(self, piece: _Piece, leaf: int) -> float:
        """The work of the piece's columns, if it is dissected down to leaves of this size."""
        order, is_halo = np.empty(len(piece.nodes), np.int32), np.ones(self.size, bool)
        self.finish(piece._replace(first=0), order, leaf)
        is_halo[order] = False
        rows = induced(self.graph, order, self.size, halo=np.flatnonzero(is_halo))
        return elimination_tree(rows, self.size, np.arange(len(order), dtype=np.int32)).work


def nested_dissection(graph: Rows, size: int, blocks: int, threads: Threads, check: Callable[[], None]) -> Ints:
    """An elimination order of the graph's rows. Of its `size` nodes, those without a row are eliminated afterwards.

    Narrow grids gain from leaving more to minimum degree, which sees the halo, and meshed ones from dissecting
    further. So the exact work of one piece decides. `check` is called often, and may raise to end the search.
    """
    core, nodes, peeled = _peel(graph, size)
    size -= sum(map(len, peeled))
    dissection, order = _Dissection(core, size, blocks, check), np.empty(len(nodes), np.int32)
    everything = np.arange(len(nodes), dtype=np.int32)
    pieces = [_Piece(induced(core, everything, size), everything, 0)]
    while pieces and len(pieces) < ORDERING_TASKS and len(pieces[0].nodes) > 4 * max(LEAF_NODES):
        halves = threads.map(lambda piece: dissection.split(piece, order, min(LEAF_NODES)), pieces)
        pieces = sorted(chain.from_iterable(halves), key=lambda piece: -len(piece.nodes))
    if pieces:
        sample = pieces[len(pieces) // 2]
        leaf = LEAF_NODES[np.argmin(threads.map(lambda size: dissection.work(sample, size), LEAF_NODES))]
        threads.map(lambda piece: dissection.finish(piece, order, leaf), pieces)
    return np.concatenate([*peeled, nodes[order]])
