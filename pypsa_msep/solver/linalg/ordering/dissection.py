"""Nested dissection by the feral library, of what peeling leaves of a graph."""

from __future__ import annotations

import feral
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pypsa_msep.solver.linalg.interface import Rows
from pypsa_msep.solver.linalg.ordering.peeling import peel
from pypsa_msep.solver.problem import Ints
from pypsa_msep.solver.runtime.jit import compiled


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


def nested_dissection(graph: Rows) -> Ints:
    """Return an elimination order of the graph, which has no diagonal and no halo.

    Peeling takes nine tenths of a grid's nodes, in less time and with less fill than the library would.
    """
    core, nodes, peeled = peel(graph)
    if size := len(nodes):
        edges = sparse.csr_array((np.ones(core.start[-1]), core.node[: core.start[-1]], core.start), (size, size))
        # feral orders twice if many columns of the triangle are nearly empty, which few are in a band.
        band = csgraph.reverse_cuthill_mckee(edges, symmetric_mode=True)[::-1]
        # Without a dominant diagonal, feral pairs nodes for pivots of two by two, which doubles the fill.
        lower = sparse.tril(edges[band][:, band] + 1e9 * sparse.eye_array(size), format="csc")
        matrix = feral.CscMatrix(size, lower.indptr.astype(np.int64), lower.indices.astype(np.int64), lower.data)
        nodes = nodes[band[feral.analyze(matrix, ordering="metis").perm]]
    return np.concatenate([*peeled, nodes])
