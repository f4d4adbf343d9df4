"""What goes into the solver and what comes out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer]
Flags: TypeAlias = NDArray[np.bool_]
Status: TypeAlias = Literal[
    "optimal", "infeasible", "unbounded", "time_limit", "iteration_limit", "interrupted", "stalled"
]
Phase: TypeAlias = Literal["compile", "ordering", "barrier", "cleaning", "settling", "rounds", "units"]

MASTER = -1


@dataclass(frozen=True)
class LP:
    """Minimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    offset: float = 0.0


@dataclass(frozen=True, kw_only=True)
class BlockLP(LP):
    """An LP whose columns each belong to a block, or to the master. Rows follow their columns.

    Blocks share a factorisation where their rows and columns come in the same order.
    """

    block: Ints  # by column: 0, 1, ... or MASTER
    prefer_low: Flags | None = None  # by column: among equally cheap solutions, keep these near their lower bound
    integer: Flags | None = None  # by column: `solve` relaxes these


class InteriorPoint(NamedTuple):
    """A barrier iterate in the LP's own columns, rows and money, which no presolve changes."""

    x: Floats
    row_dual: Floats
    complementarity: float

    def astype(self, precision: type) -> InteriorPoint:
        return self._replace(x=self.x.astype(precision), row_dual=self.row_dual.astype(precision))


class WarmStart(NamedTuple):
    """What a solve leaves for that of a like LP: an early point, and the orderings of its blocks by their pattern."""

    point: InteriorPoint | None
    orderings: Mapping[Any, Any]
    change: float | None = None  # The point suits changes of about this share. By default those are small.


@dataclass(frozen=True)
class Progress:
    """One line of the solver's history. Bounds are infinite until known; till then the barrier estimates the gap."""

    phase: Phase
    step: int  # barrier iteration, pass of cleaning, or round
    lower_bound: float
    upper_bound: float
    gap: float
    seconds: float


@dataclass
class Solution:
    """`x` is a feasible solution or None; `row_dual` is the cost of raising each row's bound by one."""

    status: Status
    x: Floats | None = None
    row_dual: Floats | None = None
    objective: float = np.inf  # offset included, as in the bounds
    lower_bound: float = -np.inf
    gap: float = np.inf
    max_violation: float = np.nan
    rounds: int = 0
    stage_solves: int = 0
    fallbacks: int = 0  # block solves handed to a library
    history: list[Progress] = field(default_factory=list)
    is_warm: bool = False  # whether it came from the warm start that was given
    next_start: WarmStart | None = None


@dataclass(frozen=True)
class Options:
    start: Literal["barrier", "cold"] = "barrier"
    gap: float = 1e-4
    max_rounds: int = 100
    time_limit: float | None = None  # seconds
    workers: int | None = None  # threads; all cores by default
    memory_limit: float | None = None  # bytes of the whole process; what is free by default
    client: Any = None  # a dask.distributed.Client
    checkpoint: Path | None = None  # continued if it exists
    warm_start: WarmStart | None = None
    leaves_start: bool = False  # whether the solution is to have a `next_start`
    next_change: float | None = None  # the `change` of that start
    purify: bool = True  # False lets a solution keep its traces, where that saves time
    progress: Callable[[Progress], None] | None = None
    # This takes the blocks that the kernel cannot. By default PIQP does, and then HiGHS.
    external_solver: Callable[[LP], Solution] | None = None
