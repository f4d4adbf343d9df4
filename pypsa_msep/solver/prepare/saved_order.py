"""A block's vectors in the order of its union, as checkpoints hold them: no ordering changes that."""

from __future__ import annotations

import hashlib
from collections.abc import Callable

import numpy as np

from pypsa_msep.solver.linalg.choice import Ordering, minimum_degree_order
from pypsa_msep.solver.linalg.ordering.graph import KKTGraph, kkt_graph
from pypsa_msep.solver.prepare.arrangement import arrange
from pypsa_msep.solver.prepare.families import Family
from pypsa_msep.solver.prepare.pattern import Positions, Union
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.runtime.threads import ONE_THREAD

State = dict[str, Floats]  # as `Batch.save` names its vectors


def _index(positions: Positions, name: str) -> Ints:
    """Where the saved vector's entries lie in the batch's."""
    if name in ("w", "s", "z"):
        return positions.nodes if name == "w" else positions.rows
    is_column = np.zeros(len(positions.nodes), bool)
    is_column[positions.nodes[: positions.columns]] = True
    if name.startswith("columns"):
        return (np.cumsum(is_column) - 1)[positions.nodes[: positions.columns]]
    equalities = (np.cumsum(~is_column) - 1)[positions.nodes[positions.columns :]]
    return np.r_[equalities, len(equalities) + positions.rows]


def to_saved(state: State, positions: Positions) -> State:
    return {name: values[_index(positions, name)] for name, values in state.items()}


def from_saved(saved: State, positions: Positions) -> State:
    state = {name: np.empty_like(values) for name, values in saved.items()}
    for name, values in saved.items():
        state[name][_index(positions, name)] = values
    return state


def layout(families: list[Family]) -> str:
    """Identifies the order of the saved vectors."""
    return hashlib.sha256(b"".join(family.digest for family in families)).hexdigest()


def _unordered(graph: KKTGraph) -> Ordering:
    return Ordering(np.r_[graph.sparse, graph.dense, graph.linked], len(graph.sparse), None)


def from_format_1(blocks: dict[str, State], saved_layout: str, families: list[Family]) -> dict[str, State] | None:
    """The blocks of a checkpoint of format 1, or None if their order cannot be reproduced.

    That format held the vectors as they were eliminated: by minimum degree, or unordered where blocks were meshed.
    """
    unions = [Union.of(family.pattern, family.positions) for family in families]
    orders: tuple[Callable[[KKTGraph], Ordering], ...] = _unordered, minimum_degree_order
    for order in orders:
        digest = hashlib.sha256()
        converted: dict[str, Positions] = {}
        for family, union in zip(families, unions, strict=True):
            ordering = order(kkt_graph(union.e, union.g, union.linked))
            pattern, positions, _ = arrange(union, ordering.nodes, ordering.sparse, ONE_THREAD)
            for part in (*pattern.g, *pattern.e):
                digest.update(part.astype("<u4").data)
            converted |= {str(b): positions for b in family.places}
        if digest.hexdigest() == saved_layout:
            return {b: to_saved(blocks[b], positions) for b, positions in converted.items()}
    return None
