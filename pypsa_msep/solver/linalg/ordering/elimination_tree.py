"""The elimination tree of an order, and the exact length of every column of L, in time linear in the matrix.

The graph has a row for each sparse node. The nodes beyond them come last, and are one root to the tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pypsa_msep.solver.linalg.interface import Rows
from pypsa_msep.solver.problem import Ints
from pypsa_msep.solver.runtime.jit import compiled


class EliminationTree(NamedTuple):
    """By place in a postorder, in which a subtree is a run that ends with its root."""

    node: Ints
    parent: Ints  # the number of sparse nodes, for a child of the root
    counts: Ints  # entries below the diagonal

    @property
    def entries(self) -> int:
        return int(self.counts.sum(dtype=np.int64))

    @property
    def work(self) -> float:
        """Multiplications of one factorisation."""
        count = self.counts.astype(float)
        return float(count @ count) / 2


@compiled
def _find_parents(graph: Rows, order: Ints, position: Ints, parent: Ints, ancestor: Ints) -> None:
    """Liu's algorithm, with path compression."""
    n = len(order)
    for i in range(n):
        parent[i] = ancestor[i] = n
        for q in range(graph.start[order[i]], graph.start[order[i] + 1]):
            j = position[graph.node[q]]
            while j < i:
                above, ancestor[j] = ancestor[j], i
                if above == n:
                    parent[j] = i
                j = above


@compiled
def find_postorder(parent: Ints, first: Ints, place: Ints) -> None:
    """Each node's place, and that of its first descendant. Parents follow their children, and the last is the root.

    Both arrays arrive as zeros, one longer than `parent`. Siblings keep their order.
    """
    n = len(parent)
    for j in range(n):
        first[j] = place[parent[j]]  # This loop counts the descendants of its elder siblings,
        place[parent[j]] += place[j] + 1  # and each node's own descendants.
    for j in range(n - 1, -1, -1):
        first[j] += first[parent[j]]
        place[j] += first[j]


@compiled
def _count_columns(
    graph: Rows, tree: EliminationTree, position: Ints, first: Ints, last_leaf: Ints, ancestor: Ints
) -> None:
    """The algorithm of Gilbert, Ng and Peyton: a row adds one at each leaf of its subtree, less one where two meet."""
    node, parent, count = tree
    for j in range(len(node)):
        count[j] += first[j] == j
        count[parent[j]] -= 1
        for q in range(graph.start[node[j]], graph.start[node[j] + 1]):
            i = position[graph.node[q]]
            if i > j:
                before, last_leaf[i] = last_leaf[i], j
                if before < first[j]:
                    count[j] += 1
                    if before >= 0:
                        while ancestor[before] != before:
                            ancestor[before] = before = ancestor[ancestor[before]]
                        count[before] -= 1
        ancestor[j] = parent[j]
    for j in range(len(node)):
        count[parent[j]] += count[j]
        count[j] -= 1


def elimination_tree(graph: Rows, size: int, order: Ints) -> EliminationTree:
    """Build the tree of the graph's rows in this order, among `size` nodes. Its postorder has the same fill."""
    n = len(order)
    position, parent = np.arange(size, dtype=np.int32), np.empty(n, np.int32)
    position[order] = np.arange(n, dtype=np.int32)
    _find_parents(graph, order, position, parent, np.empty(n, np.int32))
    first, place = np.zeros((2, n + 1), np.int32)
    find_postorder(parent, first, place)

    tree = EliminationTree(np.empty(n, np.int32), np.empty(n, np.int32), np.zeros(n + 1, np.int32))
    first_by_place = np.empty(n, np.int32)
    position[order] = at = place[:n]
    tree.node[at], tree.parent[at], first_by_place[at] = order, place[parent], first[:n]
    _count_columns(graph, tree, position, first_by_place, np.full(size, -1, np.int32), np.arange(n + 1, dtype=np.int32))
    return tree._replace(counts=tree.counts[:n])
