"""The multifrontal LDL', for blocks whose columns of L are long. Its tasks run on threads."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pypsa_msep.scratch import Scratch
from pypsa_msep.solver.linalg.interface import KKTMatrix
from pypsa_msep.solver.linalg.multifrontal.assembly_tree import Task
from pypsa_msep.solver.linalg.multifrontal.dense import work_entries
from pypsa_msep.solver.linalg.multifrontal.fronts import Fronts, Storage
from pypsa_msep.solver.linalg.multifrontal.schedule import Schedule, schedules
from pypsa_msep.solver.linalg.multifrontal.sweeps import (
    COUPLE,
    FACTOR,
    FORWARD,
    Factors,
    Workspace,
    add_up,
    sweep_down,
    sweep_up,
)
from pypsa_msep.solver.problem import Floats
from pypsa_msep.solver.runtime.simd import Lanes, table, zeros
from pypsa_msep.solver.runtime.threads import Threads
from pypsa_msep.solver.settings import STRIP


class MultifrontalSymbolic(NamedTuple):
    """A `SymbolicFactorisation`."""

    fronts: Fronts
    storage: Storage
    waves: list[list[Task]]
    idle: dict[tuple[int, bool], list[Workspace]]  # by width and precision, for all batches in a process

    @property
    def entries(self) -> int:
        return self.storage.short + self.storage.dense

    @property
    def dense_work(self) -> float:
        pivots, rows = (self.fronts.table[name].astype(float) for name in ("pivots", "rows"))
        return float(((pivots + rows) ** 3 - rows**3).sum() / 6)

    @property
    def numbers(self) -> int:
        return self.entries + 2 * len(self.fronts.node_local) + self.storage.kept

    @property
    def work_numbers(self) -> int:
        return self.storage.stack + self.storage.panel

    @property
    def subtrees(self) -> list[range]:
        fronts, tasks = self.fronts.table, self.waves[0] if len(self.waves) > 1 else []
        return [range(fronts["first"][task.first], fronts["first"][task.last + 1]) for task in tasks]

    def width(self, alike: int, blocks: int, threads: int, workers: int) -> int:
        return front_width(self.storage.side, alike, workers)

    def allocate(self, width: int, double_double: bool, threads: Threads, scratch: Scratch | None) -> Multifrontal:
        self.idle.clear()
        return Multifrontal(self, width, double_double, threads, scratch)


class Multifrontal:
    """A `Factorisation`. The tasks are the same for any number of threads, and so is the result."""

    def __init__(
        self, symbolic: MultifrontalSymbolic, width: int, double_double: bool, threads: Threads, scratch: Scratch | None
    ) -> None:
        self._symbolic, self._width, self._double_double, self._threads = symbolic, width, double_double, threads
        storage, nodes = symbolic.storage, len(symbolic.fronts.node_local)
        self._factors = Factors(*self._zeros(storage.short, storage.dense, nodes, storage.kept, scratch=scratch))
        self._up, self._down = schedules(symbolic.waves, symbolic.fronts.table["parent"])
        self._linked = int(symbolic.fronts.table[-1]["rows"])
        self.tail, self._solved, self._of_tasks = self._zeros(
            0, nodes, self._linked * len(self._down.tasks), scratch=scratch
        )

    def _zeros(self, *lengths: int, scratch: Scratch | None = None) -> list[Lanes]:
        return [zeros(length, self._width, self._double_double, scratch) for length in lengths]

    def _sweep(self, schedule: Schedule, sweep: Callable[[int, Workspace], None]) -> None:
        storage, idle = self._symbolic.storage, self._symbolic.idle.setdefault((self._width, self._double_double), [])

        def run(index: int) -> None:
            try:
                work = idle.pop()
            except IndexError:
                work = Workspace(*self._zeros(storage.stack, storage.panel, storage.side, work_entries(storage.side)))
            sweep(index, work)
            idle.append(work)

        self._threads.in_order(run, schedule.needs)

    def _sweep_up(self, rhs: Lanes, kind: int) -> None:
        shared = self._symbolic.fronts, self._kkt, self._factors
        self._sweep(self._up, lambda k, work: sweep_up(self._up.tasks[k], *shared, work, rhs, kind))

    def _sweep_down(self, rhs: Lanes, out: Lanes, linked: int) -> None:
        def sweep(k: int, work: Workspace) -> None:
            part = self._of_tasks[k * linked : (k + 1) * linked]
            sweep_down(self._down.tasks[k], self._symbolic.fronts, self._kkt, self._factors, work, rhs, out, part)

        self._sweep(self._down, sweep)

    def factor(self, kkt: KKTMatrix, rhs: Lanes) -> None:
        self._kkt = kkt
        self._sweep_up(rhs, FACTOR)

    def schur_complement(self) -> list[Floats]:
        root = self._symbolic.fronts.table[-1]
        side, linked = root["side"], slice(root["row_local"], root["row_local"] + root["rows"])
        matrices = table(self._factors.kept)[root["offset"] :][: side * side].reshape(side, side, self._width)
        for upper in (by_lane := matrices[linked, linked].transpose(2, 0, 1)):
            _mirror(upper)
        return list(by_lane)

    def forward(self, rhs: Lanes) -> None:
        self._sweep_up(rhs, FORWARD)
        if self._linked:
            self._sweep_down(rhs, self._solved, self._linked)
            add_up(self._of_tasks, rhs[-self._linked :])

    def backward(self, rhs: Lanes) -> None:
        if self._linked:
            self._sweep_up(rhs, COUPLE)
        self._sweep_down(rhs, rhs, 0)


def _mirror(upper: Floats) -> None:
    """Fill the lower triangle in place, in strips that stay in the cache."""
    for first in range(0, len(upper), STRIP):
        strip = slice(first, first + STRIP)
        upper[strip, :first] = upper[:first, strip].T
        upper[strip, strip] = np.triu(upper[strip, strip]) + np.triu(upper[strip, strip], 1).T


FRONT_LANES = {1: 1.0, 2: 1.45, 4: 2.4}  # the time of a multifrontal batch, in that of a single block
_CACHE_BYTES = 4e6


def front_width(side: int, blocks: int, workers: int) -> int:
    """The lanes of a multifrontal batch, where that many workers each take whole batches.

    Lanes share the work on indices, but only pay while the largest front, with this side, stays in the cache.
    """
    widths = [width for width in FRONT_LANES if width == 1 or 4 * side**2 * width <= _CACHE_BYTES]
    return min(widths, key=lambda width: math.ceil(blocks / (width * workers)) * FRONT_LANES[width])
