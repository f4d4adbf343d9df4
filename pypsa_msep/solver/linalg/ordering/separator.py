"""A small vertex separator of a graph, by the multilevel scheme of Karypis and Kumar.

The graph is coarsened by heavy-edge matching. Separators are grown on the coarsest graph, and the best one is carried
back to the finest, with Fiduccia-Mattheyses refinement on each level. Pseudo-random choices depend on the seed alone,
so that every machine finds the same order.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pypsa_msep.solver.problem import Ints
from pypsa_msep.solver.runtime.jit import allocating, internal
from pypsa_msep.solver.settings import (
    COARSEST_GRAPH,
    MAX_FRUITLESS_MOVES,
    MAX_SIDE_SHARE,
    SEPARATOR_PASSES,
    SEPARATOR_TRIALS,
)

SEPARATOR = 2  # the sides are 0 and 1
_int: Any = np.int64  # one type of integer, so that each function compiles once


class WeightedGraph(NamedTuple):
    start: Ints
    neighbour: Ints
    edge_weight: Ints
    weight: Ints


class _Workspace(NamedTuple):
    members: Ints  # vertices that are or were in the separator
    place: Ints  # of each vertex among the members
    gain: Ints  # by how much moving each vertex would lighten the separator
    log: Ints  # the vertices that changed sides in this pass
    heap: Ints  # of gains, with the place in the low 32 bits


@internal
def _next_random(state: int) -> int:
    return (state * 1103515245 + 12345) & 0x7FFFFFFF


@allocating
def _coarsen(graph: WeightedGraph, max_weight: int, state: int) -> tuple[WeightedGraph, Ints]:
    """Merge each vertex with the free neighbour to which it is tied most strongly. Also returns where each went."""
    start, neighbour, edge_weight, weight = graph
    n = len(weight)
    mate, coarse = np.empty(n, np.int32), np.empty(n, np.int32)
    for v in range(n):
        # Shuffled only over short distances, which keeps the reads in the cache.
        state = _next_random(state)
        other = v - (state >> 8) % min(v + 1, 1024)
        mate[v], coarse[v] = -1, coarse[other]
        coarse[other] = v
    for turn in range(n):
        v = _int(coarse[turn])
        if mate[v] < 0:
            best, best_rating = v, 0.0
            for q in range(start[v], start[v + 1]):
                u = neighbour[q]
                if mate[u] < 0 and weight[u] + weight[v] <= max_weight:
                    rating = float(edge_weight[q]) * edge_weight[q] / weight[u]
                    if rating > best_rating:
                        best, best_rating = u, rating
            mate[v], mate[best] = best, v
    count = 0
    for v in range(n):
        if mate[v] >= v:
            coarse[v] = coarse[mate[v]] = count
            count += 1

    new_start, new_weight, slot = np.empty(count + 1, np.int32), np.empty(count, np.int32), np.empty(count, np.int32)
    new_neighbour, new_edge_weight = np.empty(start[n], np.int32), np.empty(start[n], np.int32)
    for c in range(count):
        slot[c], new_weight[c] = -1, 0
    new_start[0] = end = 0
    for v in range(n):
        if mate[v] < v:
            continue
        c, first = coarse[v], end
        for member in range(1 + (mate[v] != v)):
            u = mate[v] if member else v
            new_weight[c] += weight[u]
            for q in range(start[u], start[u + 1]):
                other = coarse[neighbour[q]]
                if slot[other] >= first:
                    new_edge_weight[slot[other]] += edge_weight[q]
                elif other != c:
                    slot[other], new_neighbour[end], new_edge_weight[end] = end, other, edge_weight[q]
                    end += 1
        new_start[c + 1] = end
    return WeightedGraph(new_start, new_neighbour, new_edge_weight, new_weight), coarse


@internal
def _grow(graph: WeightedGraph, seed: int, half: int, side: Ints, queue: Ints) -> None:
    """Side 0 spreads from the seed, breadth first, to half the weight. Its frontier is the separator."""
    n = len(graph.weight)
    for v in range(n):
        side[v] = 1
    head = tail = grown = 0
    while grown < half:
        if head == tail:
            while side[seed] != 1:
                seed = (seed + 1) % n
            queue[tail] = seed
            tail += 1
        v = queue[head]
        head += 1
        side[v] = 0
        grown += graph.weight[v]
        for q in range(graph.start[v], graph.start[v + 1]):
            u = graph.neighbour[q]
            if side[u] == 1:
                side[u], queue[tail] = SEPARATOR, u
                tail += 1


@internal
def _push(heap: Ints, size: int, key: int) -> int:
    at = size
    while at > 0 and heap[(at - 1) >> 1] < key:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = key
    return size + 1


@internal
def _pop(heap: Ints, size: int) -> int:
    """Remove the largest key."""
    size -= 1
    at, child = 0, 1
    while child < size:
        child += child + 1 < size and heap[child + 1] > heap[child]
        if heap[child] <= heap[size]:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = heap[size]
    return size


@internal
def _badness(cut: int, one: int, other: int) -> float:
    """Of a separator between sides of these weights."""
    larger = max(one, other) / (one + other + cut)
    return (cut + 0.5) * (1.0 + (larger - 0.5) ** 2 + 100.0 * max(larger - MAX_SIDE_SHARE, 0.0))


@internal
def _refine(graph: WeightedGraph, side: Ints, work: _Workspace) -> float:
    """Improve the separator in place, and return its badness.

    A pass moves separator vertices to one side, the best first, and each pulls its neighbours on the other side into
    the separator. Moves after the best state are undone. The next pass moves the other way.
    """
    start, neighbour, _, weight = graph
    members, place, gain, log, heap = work
    cut = near = far = count = fruitless = _int(0)
    for v in range(len(weight)):
        if side[v] == SEPARATOR:
            members[count] = v
            count += 1
            cut += weight[v]
        else:
            near += weight[v] * (side[v] == 0)
            far += weight[v] * (side[v] == 1)
    to, limit, best = 0, MAX_SIDE_SHARE * (cut + near + far), _badness(cut, near, far)
    for _ in range(SEPARATOR_PASSES):
        size = logged = kept = rated = idle = _int(0)
        best_state, patience = (cut, near, far), min(3 * count, MAX_FRUITLESS_MOVES)
        while idle <= patience:
            for at in range(rated, count):
                v = members[at]
                place[v], gain[v] = at, weight[v]
                for q in range(start[v], start[v + 1]):
                    gain[v] -= weight[neighbour[q]] * (side[neighbour[q]] == 1 - to)
                size = _push(heap, size, (_int(gain[v]) << 32) + at)
            rated = count
            # Gains only rise, so a vertex's newest key comes first and its stale ones find it gone.
            while size and side[members[heap[0] & 0xFFFFFFFF]] != SEPARATOR:
                size = _pop(heap, size)
            if not size or near > limit:
                break
            v = members[heap[0] & 0xFFFFFFFF]
            side[v], log[logged] = to, v
            logged, cut, near = logged + 1, cut - weight[v], near + weight[v]
            for q in range(start[v], start[v + 1]):
                u = neighbour[q]
                if side[u] == 1 - to:
                    side[u], log[logged], members[count], place[u] = SEPARATOR, u, u, count
                    logged, count, cut, far = logged + 1, count + 1, cut + weight[u], far - weight[u]
                    for r in range(start[u], start[u + 1]):
                        w = neighbour[r]
                        if side[w] == SEPARATOR and place[w] < rated:
                            gain[w] += weight[u]
                            size = _push(heap, size, (_int(gain[w]) << 32) + place[w])
            idle += 1
            if _badness(cut, near, far) < best:
                best, best_state, kept, idle = _badness(cut, near, far), (cut, near, far), logged, 0
        for at in range(logged - 1, kept - 1, -1):
            side[log[at]] = SEPARATOR if side[log[at]] == to else 1 - to
        listed, count = count, 0
        for at in range(listed):
            members[count] = members[at]
            count += side[members[at]] == SEPARATOR
        (cut, far, near), to = best_state, 1 - to
        fruitless = 0 if kept else fruitless + 1
        if fruitless == 2:
            break
    return best


@allocating
def find_separator(graph: WeightedGraph, seed: int) -> tuple[float, Ints]:
    """Its badness, and the side of each vertex: 0, 1 or SEPARATOR."""
    n, total = len(graph.weight), 0
    for weight in graph.weight:
        total += weight
    finer = []
    while len(graph.weight) > COARSEST_GRAPH:
        seed = _next_random(seed)
        coarser, coarse = _coarsen(graph, 2 * total // COARSEST_GRAPH + 1, seed)
        if len(coarser.weight) > 0.95 * len(graph.weight):
            break
        finer.append((graph, coarse))
        graph = coarser

    edges = finer[0][0].start[n] if finer else graph.start[n]
    work = _Workspace(
        np.empty(n + 1, np.int32),
        np.empty(n, np.int32),
        np.empty(n, np.int32),
        np.empty(2 * n, np.int32),
        np.empty(n + edges, np.int64),
    )
    side, other, best = np.empty(n, np.int32), np.empty(n, np.int32), np.inf
    for _ in range(SEPARATOR_TRIALS):
        seed = _next_random(seed)
        _grow(graph, (seed >> 8) % len(graph.weight), 9 * total // 20, other, work.log)
        badness = _refine(graph, other, work)
        if badness < best:
            side, other, best = other, side, badness
    while finer:
        graph, coarse = finer.pop()
        for v in range(len(coarse)):
            other[v] = side[coarse[v]]
        side, other = other, side
        best = _refine(graph, side, work)
    return best, side
