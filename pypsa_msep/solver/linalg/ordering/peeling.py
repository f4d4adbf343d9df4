"""Multiple minimum-degree elimination of the nodes with few neighbours, as generators and links are."""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver.linalg.interface import Rows
from pypsa_msep.solver.problem import Flags, Ints
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.settings import PEELED_DEGREES


@compiled
def _choose(graph: Rows, max_degree: int, peeled: Flags) -> int:
    """Mark independent nodes, those with the fewest neighbours first. Returns the entries that they may add."""
    n, added = len(peeled), 0
    for most in range(1, max_degree + 1):
        for v in range(n):
            degree, blocked = graph.start[v + 1] - graph.start[v], False
            if peeled[v] or degree > most:
                continue
            for q in range(graph.start[v], graph.start[v + 1]):
                blocked |= peeled[graph.node[q]] != 0
            if not blocked:
                peeled[v] = True
                added += degree * degree
    return added


@compiled
def _eliminate(graph: Rows, label: Ints, seen: Ints, left: Rows) -> None:
    """Write into `left` the graph that remains. `label` is each node's number there, or -1 if it is peeled."""
    end = 0
    for v in range(len(graph.start) - 1):
        own = label[v]
        if own < 0:
            continue
        seen[own] = own
        for q in range(graph.start[v], graph.start[v + 1]):
            u = graph.node[q]
            first, last = (q, q + 1) if label[u] >= 0 else (graph.start[u], graph.start[u + 1])
            for r in range(first, last):
                w = label[graph.node[r]]
                if seen[w] != own:
                    seen[w], left.node[end] = own, w
                    end += 1
        left.start[own + 1] = end


def peel(graph: Rows) -> tuple[Rows, Ints, list[Ints]]:
    """Return what is left of the graph, the nodes of that, and the nodes eliminated in each round."""
    nodes: Ints = np.arange(len(graph.start) - 1, dtype=np.int32)
    rounds: list[Ints] = []
    for max_degree in PEELED_DEGREES:
        peeled = np.zeros(len(nodes), np.bool_)
        added = _choose(graph, max_degree, peeled)
        label = np.where(peeled, np.int32(-1), np.cumsum(~peeled, dtype=np.int32) - 1)
        rounds.append(nodes[peeled])
        nodes = nodes[~peeled]
        left = Rows(np.zeros(len(nodes) + 1, np.int32), np.empty(graph.start[-1] + added, np.int32))
        _eliminate(graph, label, np.full(len(label), -1, np.int32), left)
        graph = left
    return graph, nodes, rounds
