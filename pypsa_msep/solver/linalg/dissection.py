"""Nested dissection: separators last, and the two sides of each ordered apart, on threads."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from pypsa_msep.solver.linalg.jit import compiled
from pypsa_msep.solver.linalg.kkt import Rows
from pypsa_msep.solver.linalg.minimum_degree import choose_peeled, eliminate_peeled, order_by_minimum_degree
from pypsa_msep.solver.linalg.separator import SEPARATOR, WeightedGraph, find_separator
from pypsa_msep.solver.linalg.threads import Threads
from pypsa_msep.solver.problem import Ints
from pypsa_msep.solver.settings import LEAF_NODES, MAX_LEAF_NODES, ORDERING_TASKS, PEELING_ROUNDS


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
    """Eliminate the nodes that hang on trees and chains, as generators and links do: most of a stage.

    Returns the graph that is left, its nodes, and those eliminated in each round.
    """
    nodes, rounds = np.arange(len(graph.start) - 1, dtype=np.int32), []
    halo = size - len(nodes)
    for _ in range(PEELING_ROUNDS):
        peeled = np.zeros(len(nodes) + halo, np.bool_)
        added = choose_peeled(graph, peeled[: len(nodes)])
        label = np.where(peeled, np.int32(-1), np.cumsum(~peeled, dtype=np.int32) - 1)
        rounds.append(nodes[peeled[: len(nodes)]])
        nodes = nodes[~peeled[: len(nodes)]]
        left = Rows(np.zeros(len(nodes) + 1, np.int32), np.empty(graph.start[-1] + added, np.int32))
        eliminate_peeled(graph, label, np.full(len(label), -1, np.int32), left)
        graph = left
    return graph, nodes, rounds


Piece = tuple[Rows, Ints, int]  # a subgraph, its nodes, and its first place in the order


def nested_dissection(graph: Rows, size: int, threads: Threads, check: Callable[[], None]) -> Ints:
    """An elimination order of the graph's rows. Of its `size` nodes, those without a row are eliminated afterwards.

    `check` is called often, and may raise to end the search.
    """
    halo = size - (len(graph.start) - 1)
    core, core_nodes, peeled = _peel(graph, size)
    count = len(core_nodes)
    order, scratch = np.empty(count, np.int32), threading.local()

    def split(piece: Piece) -> list[Piece]:
        """Order the piece's separator and return its sides, or order all of it."""
        check()
        part, nodes, first = piece
        end = first + len(nodes)
        if len(nodes) > LEAF_NODES:
            weighted = WeightedGraph(*part, np.ones(part.start[-1], np.int32), np.ones(len(nodes), np.int32))
            side = find_separator(weighted, first)
            one, other, separator = (np.flatnonzero(side == which) for which in (0, 1, SEPARATOR))
            if len(one) and len(other):
                order[end - len(separator) : end] = nodes[separator]
                return [
                    (induced(part, one, len(nodes)), nodes[one], first),
                    (induced(part, other, len(nodes)), nodes[other], first + len(one)),
                ]
        if len(nodes) > MAX_LEAF_NODES:  # almost a clique, so any order is as good
            order[first:end] = nodes
        else:
            if not hasattr(scratch, "local"):
                scratch.local = np.full(count + halo, -1, np.int32)
            order_by_minimum_degree(core, nodes, scratch.local, order[first:end])
        return []

    def finish(piece: Piece) -> None:
        waiting = [piece]
        while waiting:
            waiting += split(waiting.pop())

    pieces = [(induced(core, np.arange(count), count + halo), np.arange(count, dtype=np.int32), 0)]
    while 0 < len(pieces) < ORDERING_TASKS:
        pieces = [side for sides in threads.map(split, pieces) for side in sides]
    threads.map(finish, sorted(pieces, key=lambda piece: -len(piece[1])))
    return np.concatenate([*peeled, core_nodes[order]])
