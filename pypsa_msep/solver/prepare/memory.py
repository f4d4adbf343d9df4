"""The memory that the blocks' vectors and factors take, from the real fill and before they are allocated."""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver.prepare.families import Family, find_families
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.prepare.reduced import Contradiction
from pypsa_msep.solver.prepare.standard_form import prepare
from pypsa_msep.solver.problem import BlockLP
from pypsa_msep.solver.runtime.threads import Threads

PREPARED_BYTES_PER_ENTRY = 100  # Each entry of the LP takes this much in the presolved blocks, postsolve and pattern.


def memory_of(families: list[Family], threads: int) -> int:
    """The bytes of all batches, in plain double precision, with a proposal, two remembered points and a projection."""
    blocks, total = sum(len(family.places) for family in families), 0
    for family in families:
        pattern, width = family.pattern, family.width(blocks, threads)
        vectors = 10 * len(pattern.is_column) + 14 * len(pattern.weight) + len(pattern.g.node) + len(pattern.e.node)
        schur = 4 * pattern.linked**2  # the block's block, and its copies in the master's factorisation
        total += 8 * -(-len(family.places) // width) * width * (vectors + schur + family.symbolic.numbers(threads))
    return total


def predict_memory(lp: BlockLP, threads: Threads) -> int:
    """The bytes that solving adds to the LP's. The largest block is presolved and ordered, and stands for them all."""
    partition = Partition(lp)
    if not partition.count:
        return 0
    largest = int(np.argmax([len(columns) for columns in partition.columns]))
    try:
        form, _ = prepare(partition.block(largest, threads), threads=threads)
    except Contradiction:
        return 0
    families = find_families([form] * partition.count, threads, lambda: None, lambda: None)
    return PREPARED_BYTES_PER_ENTRY * lp.matrix.nnz + memory_of(families, threads.count)
