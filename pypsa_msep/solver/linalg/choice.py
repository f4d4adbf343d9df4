"""The choice of an elimination order, and with it of the factorisation."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from pypsa_msep.solver import settings
from pypsa_msep.solver.linalg.batched.ldl import lane_width
from pypsa_msep.solver.linalg.batched.symbolic import analyse_columns
from pypsa_msep.solver.linalg.interface import Pattern, Rows, SymbolicFactorisation
from pypsa_msep.solver.linalg.multifrontal.assembly_tree import AssemblyTree, assembly_tree
from pypsa_msep.solver.linalg.multifrontal.factorisation import FRONT_LANES, MultifrontalSymbolic, front_width
from pypsa_msep.solver.linalg.multifrontal.fronts import analyse_fronts
from pypsa_msep.solver.linalg.ordering.dissection import induced, nested_dissection
from pypsa_msep.solver.linalg.ordering.elimination_tree import EliminationTree, elimination_tree
from pypsa_msep.solver.linalg.ordering.graph import KKTGraph, is_narrow
from pypsa_msep.solver.problem import Ints
from pypsa_msep.solver.runtime.threads import Threads


class Ordering(NamedTuple):
    nodes: Ints  # in the order of their elimination
    sparse: int
    fronts: AssemblyTree | None  # None chooses the batched factorisation.

    def analyse(self, pattern: Pattern, threads: Threads, check: Callable[[], None]) -> SymbolicFactorisation:
        """Make the symbolic factorisation of a pattern that is in this order."""
        if self.fronts is None:
            return analyse_columns(pattern)
        return MultifrontalSymbolic(*analyse_fronts(self.fronts, pattern, threads, check), self.fronts.waves, {})


def choose_ordering(
    graph: KKTGraph, blocks: int, threads: Threads, check: Callable[[], None], announce: Callable[[], None]
) -> Ordering:
    """Order the graph of this many alike blocks. `announce` is called before a search that may take a while."""
    if is_narrow(graph):
        return minimum_degree_order(graph)
    announce()
    return dissection_order(graph, blocks, threads, check)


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


def _lanes_are_faster(tree: EliminationTree, fronts: AssemblyTree, blocks: int, threads: int) -> bool:
    """In one iteration on all blocks. The nanoseconds per node include the passes over the rows."""
    width, nodes = lane_width(tree.entries, blocks, threads), len(tree.node)
    batch = (250 * nodes + 10 * tree.entries + 0.8 * tree.work) * (1.0 if width == settings.LANES else 0.72)
    in_lanes = math.ceil(blocks / (width * threads)) * batch
    width = front_width(int(tree.counts.max(initial=0)), blocks, 1)
    batches, batch = math.ceil(blocks / width), FRONT_LANES[width] * (150 * nodes + fronts.nanoseconds)
    return in_lanes < batches * batch / min(threads, batches * len(fronts.waves[0]))


def dissection_order(graph: KKTGraph, blocks: int, threads: Threads, check: Callable[[], None]) -> Ordering:
    """Nested dissection, for whichever factorisation its exact counts favour on this many alike blocks."""
    size, late = graph.matrix.shape[0], np.r_[graph.dense, graph.linked]
    whole = Rows(graph.matrix.indptr.astype(np.int32, copy=False), graph.matrix.indices.astype(np.int32, copy=False))
    order = nested_dissection(induced(whole, graph.sparse, size))
    check()
    tree = elimination_tree(induced(whole, graph.sparse, size, halo=late), size, order)
    check()
    side = int(tree.counts.max(initial=1))
    batches = math.ceil(blocks / front_width(side, blocks, 1))
    # About two and a half fronts are kept for each subtree that is asked for.
    subtrees = min(settings.SUBTREE_TASKS // batches, int(settings.MAX_KEPT_BYTES / (2.5 * 8 * side**2 * blocks)))
    fronts = assembly_tree(tree, len(graph.dense), len(graph.linked), max(subtrees, 2))
    if _lanes_are_faster(tree, fronts, blocks, threads.count):
        return Ordering(np.r_[graph.sparse[tree.node], late], len(order), None)
    return Ordering(np.r_[graph.sparse[fronts.order], late], len(order), fronts)
