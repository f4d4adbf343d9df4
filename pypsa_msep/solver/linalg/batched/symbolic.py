"""The symbolic factorisation of the batched LDL'."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pypsa_msep.solver import settings
from pypsa_msep.solver.linalg.batched.ldl import LaneSymbolic, Visits
from pypsa_msep.solver.linalg.csr import ones_at
from pypsa_msep.solver.linalg.interface import Pattern, Rows
from pypsa_msep.solver.problem import Ints
from pypsa_msep.solver.runtime.jit import allocating


@allocating
def trace_fill(start: Ints, node: Ints, eliminated: int, sparse: int, cursor: Ints, rows: Ints, visits: Visits) -> None:
    """Walk each row's subtree of the elimination tree. Counts into `cursor`.

    Where `rows` has room, it also lists L's entries.
    """
    n, record = len(start) - 1, len(rows) > 0
    parent = np.empty(n, np.int64)
    mark = np.empty(n, np.int64)
    seen = 0
    for i in range(n):
        parent[i] = i
        mark[i] = i
        for q in range(start[i], start[i + 1]):
            j = np.int64(node[q])
            while j < eliminated and mark[j] != i:
                mark[j] = i
                if record:
                    rows[cursor[j]] = i
                    if i < sparse:
                        visits.entry[seen] = cursor[j]
                        visits.owner[seen] = j
                        seen += 1
                cursor[j] += 1
                if parent[j] == j:
                    parent[j] = i
                j = parent[j]
        if record and i < sparse:
            visits.start[i + 1] = seen


def analyse_columns(pattern: Pattern) -> LaneSymbolic:
    nodes, eliminated, few = len(pattern.is_column), pattern.eliminated, pattern.sparse
    g, e = (
        sparse.csr_array(
            (np.arange(1.0, len(node) + 1), node.astype(np.int32), start.astype(np.int32)), (len(start) - 1, nodes)
        )
        for start, node in (pattern.g, pattern.e)
    )
    # A row of G is a clique, which fills just as its first node's edges do.
    first = np.repeat(g.indices[g.indptr[:-1]], np.diff(g.indptr))
    edges = ones_at(g.indices, first, (nodes, nodes)) + e.T
    late, dense = np.tril_indices(nodes - few, -1, eliminated - few)
    below = sparse.csr_array(edges + ones_at(few + late, few + dense, (nodes, nodes)))
    start, node = below.indptr.astype(np.int64), below.indices.astype(np.int64)

    counts, nothing = np.zeros(eliminated, np.int64), np.zeros(0, np.uint32)
    trace_fill(start, node, eliminated, few, counts, nothing, Visits(nothing, nothing, nothing))
    work = (counts.astype(float) ** 2).sum() / 2
    l_start = np.r_[0, np.cumsum(counts)]
    rows, entry, owner = (np.zeros(l_start[-1], np.uint32) for _ in range(3))
    visits = Visits(np.zeros(few + 1, np.uint32), entry, owner)
    trace_fill(start, node, eliminated, few, l_start[:-1].copy(), rows, visits)
    seen = visits.start[-1]
    by_node = g.tocsc()[:, :few]
    g_visits = Visits(*(part.astype(np.uint32) for part in (by_node.indptr, by_node.data - 1, by_node.indices)))
    return LaneSymbolic(
        Rows(l_start.astype(np.uint32), rows),
        Visits(visits.start, entry[:seen].copy(), owner[:seen].copy()),
        g_visits,
        nodes - few,
        pattern.linked,
        settings.LONG_COLUMN if work > settings.LONG_COLUMN * counts.sum() else None,
    )
