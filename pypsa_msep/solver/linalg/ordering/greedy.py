"""Greedy elimination, for the nodes that are too simple or too few to dissect.

A graph here has a row for each node that is to be ordered. Neighbours beyond the rows are the *halo*: nodes that are
eliminated later, such as the linked columns. They count in every degree, since they lengthen the columns of L.
"""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver.linalg.interface import Rows
from pypsa_msep.solver.problem import Flags, Ints
from pypsa_msep.solver.runtime.jit import allocating, compiled
from pypsa_msep.solver.runtime.tiles import count_bits
from pypsa_msep.solver.settings import MAX_PEELED_DEGREE


@compiled
def choose_peeled(graph: Rows, peeled: Flags) -> int:
    """Mark independent nodes with at most two neighbours outside the halo. Returns the entries that they may add."""
    n, added = len(peeled), 0
    for most in (1, 2):
        for v in range(n):
            degree, inner, blocked = graph.start[v + 1] - graph.start[v], 0, False
            if peeled[v] or degree > MAX_PEELED_DEGREE:
                continue
            for q in range(graph.start[v], graph.start[v + 1]):
                if graph.node[q] < n:
                    inner += 1
                    blocked |= peeled[graph.node[q]] != 0
            if inner <= most and not blocked:
                peeled[v] = 1
                added += inner * degree
    return added


@compiled
def eliminate_peeled(graph: Rows, label: Ints, seen: Ints, left: Rows) -> None:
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


@allocating
def order_by_minimum_degree(graph: Rows, nodes: Ints, local: Ints, order: Ints) -> None:
    """Write `nodes` into `order`, by exact degree in a bit matrix. All other nodes are their halo.

    `local` is work space of -1 for every node, and is left so.
    """
    count = size = len(nodes)
    for i in range(count):
        local[nodes[i]] = i
    for v in nodes:
        for q in range(graph.start[v], graph.start[v + 1]):
            if local[graph.node[q]] < 0:
                local[graph.node[q]] = size
                size += 1
    words = (size + 63) >> 6
    bits, degree = np.zeros(count * words, np.int64), np.empty(count, np.int32)
    for i in range(count):
        degree[i] = graph.start[nodes[i] + 1] - graph.start[nodes[i]]
        bits[i * words + (i >> 6)] = 1 << (i & 63)
        for q in range(graph.start[nodes[i]], graph.start[nodes[i] + 1]):
            j = local[graph.node[q]]
            bits[i * words + (j >> 6)] |= 1 << (j & 63)
    for v in nodes:
        local[v] = -1
        for q in range(graph.start[v], graph.start[v + 1]):
            local[graph.node[q]] = -1

    for step in range(count):
        least = size
        for i in range(count):
            least = min(least, degree[i])
        pivot = 0
        while degree[pivot] != least:
            pivot += 1
        order[step], degree[pivot] = nodes[pivot], size
        for word in range((count + 63) >> 6):
            neighbours = bits[pivot * words + word]
            while neighbours:
                i = 64 * word + count_bits(~neighbours & (neighbours - 1))
                neighbours &= neighbours - 1
                if i < count and i != pivot:
                    total = 0
                    for k in range(words):
                        bits[i * words + k] |= bits[pivot * words + k]
                        total += count_bits(bits[i * words + k])
                    bits[i * words + (pivot >> 6)] ^= 1 << (pivot & 63)
                    degree[i] = total - 2
