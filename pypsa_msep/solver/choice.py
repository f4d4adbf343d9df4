"""Whether decomposition is expected to pay on an LP. The `width` and `small` benchmarks are the ground."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pypsa_msep.solver import settings
from pypsa_msep.solver.linalg.lane_symbolic import analyse
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.prepare.pattern import band_work, unite
from pypsa_msep.solver.prepare.presolve import Contradiction
from pypsa_msep.solver.prepare.standard_form import prepare
from pypsa_msep.solver.problem import MASTER, BlockLP


def reason_not_to_decompose(lp: BlockLP) -> str | None:
    """Why a general solver is expected to be faster on this LP, or None."""
    if lp.matrix.nnz < settings.MIN_ENTRIES:
        return "the model is small"
    sizes = np.bincount(lp.block[lp.block != MASTER], minlength=1)
    own = lp.block == sizes.argmax()
    rows = lp.matrix[np.flatnonzero(abs(lp.matrix) @ own)]
    links = (np.bincount(rows.indices, minlength=len(own)) > 0) & (lp.block == MASTER) & (lp.lower < lp.upper)
    if not links.any():
        return "there is no capacity to plan"
    if sizes.max() < settings.MIN_COLUMNS_PER_LINK * links.sum():
        return "there are few snapshots for so many capacities"
    if links.sum() > settings.MAX_LINKED:
        return "there are too many capacities for the master"
    stage = rows[:, own]
    stage = stage[np.diff(stage.indptr) > 1]  # most rows are bounds, which add no fill
    graph = sparse.block_array([[None, stage.T], [stage, None]], format="csr")
    if band_work(graph) > 10 * settings.MAX_FACTOR_WORK and _is_meshed(lp):
        return "the stages are too meshed for the kernel"
    return None


def _is_meshed(lp: BlockLP) -> bool:
    partition = Partition(lp)
    try:
        stage, _ = prepare(partition.block(int(np.argmax([len(columns) for columns in partition.columns]))))
    except Contradiction:
        return False
    united = unite([stage])
    max_entries = settings.MAX_FACTOR_ENTRIES / max(partition.count, settings.LANES)
    return united is None or analyse(united[0], max_entries, settings.MAX_FACTOR_WORK) is None
