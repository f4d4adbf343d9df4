"""The memory that the blocks take, from the real fill and before it is allocated, and what must go to disk."""

from __future__ import annotations

from typing import NamedTuple

from pypsa_msep.solver.prepare.families import Family
from pypsa_msep.solver.problem import BlockLP


class Footprint(NamedTuple):
    """The bytes of one batch in plain double precision."""

    idle: int  # a remembered point, two columns and a cut
    factors: int
    vectors: int  # with those of a projection
    parts: int  # A thread works on one of so many parts at a time.
    work: int  # for each thread
    schur: int  # the blocks' share of the master's factorisation

    @classmethod
    def of(cls, family: Family, width: int) -> Footprint:
        pattern, symbolic, size = family.pattern, family.symbolic, 8 * width
        nodes, rows, entries = len(pattern.is_column), len(pattern.weight), len(pattern.g.node) + len(pattern.e.node)
        return cls(
            idle=size * (5 * nodes // 2 + 3 * rows),
            factors=size * symbolic.numbers,
            vectors=size * (7 * nodes + 33 * rows // 4 + entries),
            parts=max(len(symbolic.subtrees), 1),
            work=size * symbolic.work_numbers,
            schur=size * 4 * pattern.linked**2,
        )


def memory_of(batches: list[Footprint], threads: int, parks: bool, spilled: int = 0) -> int:
    """The peak bytes if so many things are on disk: each batch's factors in turn, and then each batch's vectors."""
    sizes = [(each.factors, each.parts) for each in batches] + [(each.vectors, each.parts) for each in batches]
    busy = min(threads, sum(each.parts for each in batches))
    in_use = sum(
        max((size // parts for size, parts in kind), default=0)
        for kind in (sizes[:spilled][: len(batches)], sizes[len(batches) : spilled])
    )
    on_disk = sum(size for size, _ in sizes[:spilled])
    total = sum(size for size, _ in sizes) - on_disk + min(busy * in_use, on_disk)
    total += sum(each.schur + each.idle * (not parks) for each in batches)
    return total + busy * max(each.work for each in batches)


def count_spilled(batches: list[Footprint], threads: int, parks: bool, room: float) -> int:
    """The fewest things that must be on disk for the batches to fit."""
    most = 2 * len(batches)
    return next(
        (count for count in range(most) if memory_of(batches, threads, parks or count > 0, count) <= room), most
    )


def predict_memory(lp: BlockLP, family: Family, threads: int, parks: bool) -> int:
    """The bytes that a solve adds to those of the LP, if one family stands for all blocks."""
    blocks, pattern = len(family.places), family.pattern
    width = family.width(blocks, threads)
    batches = [Footprint.of(family, width)] * -(-blocks // width)
    indices = 10 * (len(pattern.is_column) + len(pattern.weight) + len(pattern.g.node) + len(pattern.e.node))
    iterating = memory_of(batches, threads, parks)
    # The certificate reads the LP once the factors are gone, and makes a few vectors of its size.
    checking = iterating - sum(each.factors for each in batches) + (20 + 25 * parks) * lp.matrix.nnz
    return indices + max(iterating, checking) + 100 * lp.matrix.nnz * (not parks)
