"""Blocks grouped into families, each with one pattern, one order and one symbolic factorisation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from pypsa_msep.solver.linalg.choice import Ordering, choose_ordering, minimum_degree_order
from pypsa_msep.solver.linalg.interface import Pattern, SymbolicFactorisation
from pypsa_msep.solver.linalg.ordering.graph import kkt_graph
from pypsa_msep.solver.prepare.arrangement import arrange
from pypsa_msep.solver.prepare.pattern import Place, Positions, Union, have_one_pattern, unite
from pypsa_msep.solver.prepare.standard_form import StandardForm
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads


@dataclass(frozen=True)
class Family:
    pattern: Pattern
    symbolic: SymbolicFactorisation
    positions: Positions
    places: dict[int, Place]  # by block
    digest: bytes  # identifies the pattern, in whatever order

    def width(self, blocks: int, threads: int, workers: int = 1) -> int:
        """The lanes of a batch, where the whole LP has this many blocks."""
        return self.symbolic.width(len(self.places), blocks, threads, workers)


def _unions(forms: list[StandardForm]) -> list[tuple[Union, list[list[int]]]]:
    """Blocks that can share a pattern, listed by their place in it."""
    candidates: dict[int, list[list[int]]] = {}
    for b, form in enumerate(forms):
        kinds = candidates.setdefault(form.original_columns, [])
        if kind := next((kind for kind in kinds if have_one_pattern(forms[kind[0]], form)), None):
            kind.append(b)
        else:
            kinds.append([b])
    waiting, unions = list(candidates.values()), []
    while waiting:
        kinds = waiting.pop(0)
        union = unite([forms[same[0]] for same in kinds])
        if union is None:
            waiting += [kinds[: len(kinds) // 2], kinds[len(kinds) // 2 :]]
        else:
            unions.append((union, kinds))
    return unions


def _family(
    union: Union, kinds: list[list[int]], digest: bytes, ordering: Ordering, threads: Threads, check: Callable[[], None]
) -> Family:
    check()
    pattern, positions, places = arrange(union, ordering.nodes, ordering.sparse, threads)
    check()
    symbolic = ordering.analyse(pattern, threads, check)
    by_block = {b: place for same, place in zip(kinds, places, strict=True) for b in same}
    return Family(pattern, symbolic, positions, dict(sorted(by_block.items())), digest)


def find_families(
    forms: list[StandardForm],
    threads: Threads,
    check: Callable[[], None],
    on_ordering: Callable[[], None],
    orderings: dict[Any, Ordering] | None = None,
) -> Iterator[Family]:
    """`check` is called often, and may raise. `on_ordering` is called before an ordering that may take a while.

    Those `orderings` that fit are used, and the dict is left with the ones of these blocks.
    """
    orderings = {} if orderings is None else orderings
    known = dict(orderings)
    orderings.clear()
    for union, kinds in _unions(forms):
        check()
        blocks, digest = sum(map(len, kinds)), union.digest() if known else b""
        if (ordering := known.get((digest, union.linked, blocks, threads.count))) is None:
            graph = kkt_graph(union.e, union.g, union.linked)
            order = partial(choose_ordering, graph, blocks, threads, check, on_ordering)
            ordering, digest = threads.both(order, union.digest)  # either order begins on one thread
            del graph, order
        orderings[digest, union.linked, blocks, threads.count] = ordering
        yield _family(union, kinds, digest, ordering, threads, check)


def lane_family(form: StandardForm) -> Family:
    """Make a family of one small or narrow block, with the batched factorisation."""
    ((union, kinds),) = _unions([form])
    ordering = minimum_degree_order(kkt_graph(union.e, union.g, union.linked))
    return _family(union, kinds, union.digest(), ordering, ONE_THREAD, lambda: None)
