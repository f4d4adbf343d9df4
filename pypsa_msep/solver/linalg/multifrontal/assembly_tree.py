"""From the elimination tree to frontal matrices, and from those to tasks for threads.

A front eliminates two kinds of node. Its *short columns* are whole subtrees of columns with few entries, as generators
have, and go one by one. Its *pivots* are a supernode, and go as a dense block.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pypsa_msep.solver.linalg.csr import stable_order
from pypsa_msep.solver.linalg.ordering.elimination_tree import EliminationTree, find_postorder
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.settings import (
    LONG_COLUMN,
    MAX_SHORT_HEIGHT,
    MAX_TOP_FRONTS,
    MIN_TASK_NANOSECONDS,
)

_int: Any = np.int64  # one type of integer, so that each function compiles once


class Task(NamedTuple):
    """A run of fronts that ends with their root."""

    first: int
    last: int


@dataclass(frozen=True)
class AssemblyTree:
    """Fronts in the order of their elimination. The last has the dense nodes as pivots and the linked ones as rows."""

    order: Ints  # the sparse nodes, front by front, with short columns before pivots
    count: Ints  # entries of each short column in that order, and 0 for a pivot
    parent: Ints
    shorts: Ints
    height: Ints  # the height of the front's subtrees of short columns
    pivots: Ints
    rows: Ints  # at most
    waves: list[list[Task]]  # a task needs only earlier waves; the first wave is whole subtrees
    nanoseconds: float  # estimated for a factorisation and its solves


@compiled
def _front_nanoseconds(pivots: int, rows: int) -> float:
    """Multiplications, adding the update into the parent, and reading L in the solves."""
    entries = pivots * (pivots / 2 + rows)
    return 250 + 0.06 * pivots * (pivots * pivots / 6 + (pivots + rows) * rows / 2) + 0.25 * rows * rows + 2.5 * entries


@compiled
def _amalgamate(tree: EliminationTree, head: Ints, height: Ints, pivots: Ints, cost: Floats) -> None:
    """Merge a child's front into its parent's where that saves time, at the price of stored zeros.

    `head` gets the last node of each node's front. At that node, the others get the front's figures. Short columns
    have no pivots. All arrive as zeros, one longer than the tree.
    """
    n = len(tree.parent)
    for j in range(n):
        parent, rows = tree.parent[j], _int(tree.counts[j])
        is_short = rows <= LONG_COLUMN and height[j] < MAX_SHORT_HEIGHT and head[j] == 0
        joins = True
        if is_short:
            height[j] += 1
            cost[j] += 30 + 4 * rows + 0.4 * rows * rows
        else:
            pivots[j] += 1
            head[parent] = 1  # Until the parent's turn, this marks that a child is not short.
            joins = False
            if parent < n:
                own, above, beyond = _int(pivots[j]), _int(pivots[parent] + 1), _int(tree.counts[parent])
                apart = _front_nanoseconds(own, rows)
                joins = _front_nanoseconds(own + above, beyond) <= apart + _front_nanoseconds(above, beyond)
        if joins:
            pivots[parent] += pivots[j]
            cost[parent] += cost[j]
            height[parent] = max(height[parent], height[j])
        else:
            cost[j] += _front_nanoseconds(_int(pivots[j]), rows)
        head[j] = -1 if joins else j
    head[n] = n
    for j in range(n - 1, -1, -1):
        if head[j] < 0:
            head[j] = head[tree.parent[j]]


def _is_too_little_to_share(nanoseconds: float) -> bool:
    return nanoseconds < 2 * MIN_TASK_NANOSECONDS


def _schedule(parent: Ints, cost: Floats, subtrees: int) -> tuple[Ints, Ints, Ints]:
    """Cut the tree into tasks. Returns each front's task and wave, and the parents with added fronts.

    The fronts above the subtrees are tasks of their own, or one task if they are too little work to share. Many small
    subtrees of one parent, as the snapshots of a network without storage are, become one task under an added front
    without pivots.
    """
    root = len(parent)
    first, place = np.zeros((2, root + 1), np.int32)
    find_postorder(parent, first, place)
    total = np.r_[0.0, np.cumsum(cost)]
    below = total[1:] - total[first]
    most = max(
        total[-1] / subtrees, MIN_TASK_NANOSECONDS, np.sort(below)[-MAX_TOP_FRONTS:][0] * (root >= MAX_TOP_FRONTS)
    )
    is_top = below > most
    is_top[root] = True

    task = np.empty(root + 1, np.int64)
    waves: list[int] = []
    added: list[tuple[int, int]] = []  # each added front's parent and task
    parents = np.r_[parent, -1]
    branches = np.flatnonzero(is_top[parent] & ~is_top[:root])
    for top in np.flatnonzero(is_top):
        own = branches[parent[branches] == top]
        large, small = own[below[own] >= most / 4], own[below[own] < most / 4]
        groups = list(large[:, None])
        if below[small].sum() >= most / 50:
            groups += np.split(small, np.flatnonzero(np.diff(np.cumsum(below[small]) // most)) + 1)
            small = small[:0]
        for group in groups:
            task[group] = len(waves)
            if len(group) > 1:
                parents[group] = root + 1 + len(added)
                added.append((int(top), len(waves)))
            waves.append(0)
        task[small] = task[top] = len(waves)
        waves.append(1 + max((waves[t] for t in task[np.flatnonzero(is_top[:root] & (parent == top))]), default=0))
    others = np.flatnonzero(~is_top)
    task[others] = task[branches[np.searchsorted(branches, others)]]
    wave = np.array(waves)
    is_late = wave[task] > 0
    if _is_too_little_to_share(cost[is_late].sum()):
        task[is_late] = task[root]
    added_parents, added_tasks = np.array(added, np.int64).reshape(-1, 2).T
    task = np.r_[task, added_tasks]
    return task, wave[task], np.r_[parents, added_parents]


def assembly_tree(tree: EliminationTree, dense: int, linked: int, subtrees: int) -> AssemblyTree:
    """No task of the first wave has more than one in `subtrees` parts of the work, where the tree allows."""
    n = len(tree.node)
    (head, height, pivots), cost = np.zeros((3, n + 1), np.int32), np.zeros(n + 1)
    _amalgamate(tree, head, height, pivots, cost)
    is_short = pivots[:n] == 0
    pivots[n] = dense
    is_head = head == np.arange(n + 1)
    heads, front = np.flatnonzero(is_head), (np.cumsum(is_head, dtype=np.int32) - 1)[head]
    task, wave, parent = _schedule(front[tree.parent[heads[:-1]]], cost[heads], subtrees)

    none = np.zeros(len(task) - len(heads), np.int64)
    height, pivots, cost = (np.r_[values[heads], none] for values in (height, pivots, cost))
    rows = np.r_[tree.counts[heads[:-1]], linked]
    above = parent[len(heads) :]
    rows = np.r_[rows, pivots[above] + rows[above]]
    sequence = np.lexsort((task, wave))
    rank = np.argsort(sequence).astype(np.int32)
    front = rank[front[:n]]
    order = stable_order(2 * front + ~is_short, 2 * len(rank))

    ends = np.flatnonzero(np.diff(task[sequence], append=-1))
    tasks = [Task(int(first), int(last)) for first, last in zip(np.r_[0, ends[:-1] + 1], ends, strict=True)]
    tasks.sort(key=lambda run: -cost[sequence[run.first : run.last + 1]].sum())
    return AssemblyTree(
        order=tree.node[order],
        count=(tree.counts * is_short)[order],
        parent=np.r_[rank[parent[sequence[:-1]]], -1],
        shorts=np.bincount(front[is_short], minlength=len(rank)),
        height=height[sequence],
        pivots=pivots[sequence],
        rows=rows[sequence],
        waves=[[run for run in tasks if wave[sequence[run.last]] == number] for number in np.unique(wave)],
        nanoseconds=float(cost.sum()),
    )
