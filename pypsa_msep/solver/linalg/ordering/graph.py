"""The graph of a block's KKT matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pypsa_msep.solver import settings
from pypsa_msep.solver.linalg.csr import by_row, row_lengths
from pypsa_msep.solver.problem import Ints


class KKTGraph(NamedTuple):
    """The symmetric pattern of a KKT matrix, and its three runs of nodes."""

    matrix: sparse.csr_array
    sparse: Ints
    dense: Ints
    linked: Ints


def kkt_graph(e: sparse.csr_array, g: sparse.csr_array, linked: int) -> KKTGraph:
    """Nodes are the columns, of which the last are linked, and then the equalities."""
    below = sparse.csr_array((e.data, e.indices, e.indptr), (e.shape[0], sum(e.shape)))
    matrix = sparse.vstack([sparse.hstack([g.T.tocsr() @ g, e.T.tocsr()], format="csr"), below], format="csr")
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
