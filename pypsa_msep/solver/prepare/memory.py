"""The memory that the stages' vectors and factors take, from the real fill and before they are allocated."""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver.linalg.threads import Threads
from pypsa_msep.solver.prepare.families import Family, find_families
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.prepare.presolve import Contradiction
from pypsa_msep.solver.prepare.standard_form import prepare
from pypsa_msep.solver.problem import BlockLP


def memory_of(families: list[Family], threads: int) -> int:
    """The bytes of all batches, with one stored proposal and in plain double precision."""
    stages, total = sum(len(family.places) for family in families), 0
    for family in families:
        pattern, width = family.pattern, family.width(stages, threads)
        vectors = 7 * len(pattern.is_column) + 7 * len(pattern.weight) + len(pattern.g.node) + len(pattern.e.node)
        total += 8 * -(-len(family.places) // width) * width * (vectors + family.symbolic.numbers(threads))
    return total


def predict_memory(lp: BlockLP, threads: Threads) -> int:
    """As `memory_of`, without solving. It presolves and orders the largest stage, which stands for them all."""
    partition = Partition(lp)
    if not partition.count:
        return 0
    try:
        stage, _ = prepare(partition.block(int(np.argmax([len(columns) for columns in partition.columns]))))
    except Contradiction:
        return 0
    return memory_of(find_families([stage] * partition.count, threads, lambda: None, lambda: None), threads.count)
