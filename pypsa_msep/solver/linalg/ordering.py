"""The choice of an elimination order, and with it of the factorisation."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse import csgraph

from pypsa_msep.solver import settings
from pypsa_msep.solver.linalg.assembly_tree import AssemblyTree, assembly_tree
from pypsa_msep.solver.linalg.dissection import induced, nested_dissection
from pypsa_msep.solver.linalg.elimination_tree import EliminationTree, elimination_tree
from pypsa_msep.solver.linalg.kkt import Rows
from pypsa_msep.solver.linalg.rows import by_row, row_lengths
from pypsa_msep.solver.linalg.threads import ONE_THREAD, Threads
from pypsa_msep.solver.problem import Ints

_FRONT_LANES = {1: 1.0, 2: 1.45, 4: 2.4}  # the time of a multifrontal batch, in that of a single stage
_CACHE_BYTES = 4e6


class KKTGraph(NamedTuple):
    """The symmetric pattern of a KKT matrix, and its three runs of nodes."""

    matrix: sparse.csr_array
    sparse: Ints
    dense: Ints
    linked: Ints


class Ordering(NamedTuple):
    nodes: Ints  # in the order of their elimination
    sparse: int
    fronts: AssemblyTree | None  # None for the lane kernel


def kkt_graph(e: sparse.csr_array, g: sparse.csr_array, linked: int, threads: Threads = ONE_THREAD) -> KKTGraph:
    """Nodes are the columns, of which the last are linked, and then the equalities."""
    g_by_column, e_by_column = threads.map(lambda matrix: matrix.T.tocsr(), [g, e])

    def neighbours(columns: slice) -> sparse.csr_array:
        return sparse.hstack([g_by_column[columns] @ g, e_by_column[columns]], format="csr")

    runs = threads.runs(g.nnz)
    cuts = np.searchsorted(g_by_column.indptr, (g.nnz * np.arange(1, runs) // runs).astype(np.int32))
    above = threads.map(neighbours, [slice(*ends) for ends in pairwise([0, *cuts, g.shape[1]])])
    below = sparse.csr_array((e.data, e.indices, e.indptr), (e.shape[0], sum(e.shape)))
    matrix = sparse.vstack([*above, below], format="csr")
    run = (np.diff(matrix.indptr) > max(settings.DENSE_DEGREE, np.sqrt(matrix.shape[0]))).astype(np.int8)
    run[g.shape[1] - linked : g.shape[1]] = 2
    return KKTGraph(matrix, *(np.flatnonzero(run == which).astype(np.int32) for which in range(3)))


def is_narrow(graph: KKTGraph) -> bool:
    """Whether the matrix takes little work even as a band with a border, so that no better order is worth seeking.

    Hubs are left out. One set point for a week's hours would widen the band, though it adds little fill.
    """
    matrix, border = graph.matrix, len(graph.dense) + len(graph.linked)
    most = max(settings.NARROW_WORK_PER_NODE * matrix.shape[0], settings.NARROW_WORK)
    if len(graph.sparse) * border**2 / 2 > most:
        return False
    few = np.flatnonzero(np.diff(matrix.indptr) <= settings.HUB_DEGREE)
    band = sparse.csr_array(matrix[few][:, few] + sparse.eye_array(len(few)))
    position = np.argsort(csgraph.reverse_cuthill_mckee(band, symmetric_mode=True)) if len(few) else few
    widths = np.zeros(matrix.shape[0])
    widths[few] = position - by_row(np.minimum, position[band.indices], band)
    hubs = graph.sparse[row_lengths(matrix, graph.sparse) > settings.HUB_DEGREE]
    widths[hubs] = row_lengths(matrix, hubs)
    return bool(((widths[graph.sparse] + border) ** 2).sum() / 2 <= most)


def minimum_degree_order(graph: KKTGraph) -> Ordering:
    """Approximate minimum degree, for the lane kernel. Checkpoints of format 1 hold their vectors in this order."""
    nodes = graph.sparse
    if len(nodes):
        # qdldl gives its order only with a factorisation, so hand it a diagonal matrix that has the pattern.
        upper = sparse.triu(graph.matrix[nodes][:, nodes], 1) + sparse.eye_array(len(nodes))
        upper = sparse.csc_matrix(upper, dtype=float)
        upper.data[:] = 0.0
        upper.data[upper.indptr[1:] - 1] = 1.0
        nodes = nodes[qdldl.Solver(upper, upper=True).factors()[2]]
    return Ordering(np.r_[nodes, graph.dense, graph.linked], len(nodes), None)


def lane_width(entries: int, stages: int, threads: int) -> int:
    """The lanes of a batch, for so many stages with so many entries of L each."""
    is_large = entries >= settings.MIN_ENTRIES_PER_THREAD
    return settings.NARROW_LANES if is_large and stages <= settings.NARROW_LANES * threads else settings.LANES


def front_width(side: int, stages: int, workers: int) -> int:
    """The lanes of a multifrontal batch, where that many workers each take whole batches.

    Lanes share the work on indices, but only pay while the largest front, with this side, stays in the cache.
    """
    widths = [width for width in _FRONT_LANES if width == 1 or 4 * side**2 * width <= _CACHE_BYTES]
    return min(widths, key=lambda width: math.ceil(stages / (width * workers)) * _FRONT_LANES[width])


def _lanes_are_faster(tree: EliminationTree, fronts: AssemblyTree, stages: int, threads: int) -> bool:
    """In one iteration on all stages. The nanoseconds per node include the passes over the rows."""
    width, nodes = lane_width(tree.entries, stages, threads), len(tree.node)
    batch = (250 * nodes + 10 * tree.entries + 0.8 * tree.work) * (1.0 if width == settings.LANES else 0.72)
    in_lanes = math.ceil(stages / (width * threads)) * batch
    width = front_width(int(tree.counts.max(initial=0)), stages, 1)
    batches, batch = math.ceil(stages / width), _FRONT_LANES[width] * (150 * nodes + fronts.nanoseconds)
    return in_lanes < batches * batch / min(threads, batches * len(fronts.waves[0]))


def dissection_order(graph: KKTGraph, stages: int, threads: Threads, check: Callable[[], None]) -> Ordering:
    """Nested dissection, for whichever factorisation its exact counts favour on this many alike stages."""
    size, late = graph.matrix.shape[0], np.r_[graph.dense, graph.linked]
    whole = Rows(graph.matrix.indptr.astype(np.int32, copy=False), graph.matrix.indices.astype(np.int32, copy=False))
    rows = induced(whole, graph.sparse, size, halo=late)
    order = nested_dissection(rows, size, stages, threads, check)
    check()
    tree = elimination_tree(rows, size, order)
    check()
    side = int(tree.counts.max(initial=1))
    batches = math.ceil(stages / front_width(side, stages, 1))
    # About two and a half fronts are kept for each subtree that is asked for.
    subtrees = min(settings.SUBTREE_TASKS // batches, int(settings.MAX_KEPT_BYTES / (2.5 * 8 * side**2 * stages)))
    fronts = assembly_tree(tree, len(graph.dense), len(graph.linked), max(subtrees, 2))
    if _lanes_are_faster(tree, fronts, stages, threads.count):
        return Ordering(np.r_[graph.sparse[tree.node], late], len(order), None)
    return Ordering(np.r_[graph.sparse[fronts.order], late], len(order), fronts)
