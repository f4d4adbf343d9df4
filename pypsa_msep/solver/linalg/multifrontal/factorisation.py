"""The multifrontal LDL', for blocks whose columns of L are long. Its tasks run on threads."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from pypsa_msep.solver.linalg.interface import KKTMatrix
from pypsa_msep.solver.linalg.multifrontal.assembly_tree import Task
from pypsa_msep.solver.linalg.multifrontal.dense import work_entries
from pypsa_msep.solver.linalg.multifrontal.fronts import Fronts, Storage
from pypsa_msep.solver.linalg.multifrontal.schedule import Schedule, schedules
from pypsa_msep.solver.linalg.multifrontal.sweeps import Factors, Workspace, sweep_down, sweep_up
from pypsa_msep.solver.problem import Floats
from pypsa_msep.solver.runtime.simd import Lanes, table, zeros
from pypsa_msep.solver.runtime.threads import Threads


class MultifrontalSymbolic(NamedTuple):
    """A `SymbolicFactorisation`."""

    fronts: Fronts
    storage: Storage
    waves: list[list[Task]]

    @property
    def entries(self) -> int:
        return self.storage.short + self.storage.dense

    @property
    def dense_work(self) -> float:
        pivots, rows = (self.fronts.table[name].astype(float) for name in ("pivots", "rows"))
        return float(((pivots + rows) ** 3 - rows**3).sum() / 6)

    def numbers(self, threads: int) -> int:
        stacks = min(threads, len(self.waves[0])) * self.storage.stack
        return self.entries + len(self.fronts.node_local) + self.storage.kept + stacks

    @property
    def subtrees(self) -> list[range]:
        fronts, tasks = self.fronts.table, self.waves[0] if len(self.waves) > 1 else []
        return [range(fronts["first"][task.first], fronts["first"][task.last + 1]) for task in tasks]

    def width(self, alike: int, blocks: int, threads: int, workers: int) -> int:
        return front_width(self.storage.side, alike, workers)

    def allocate(self, width: int, double_double: bool, threads: Threads) -> Multifrontal:
        return Multifrontal(self, width, double_double, threads)


class Multifrontal:
    """A `Factorisation`. The tasks are the same for any number of threads, and so is the result."""

    def __init__(self, symbolic: MultifrontalSymbolic, width: int, double_double: bool, threads: Threads) -> None:
        self._symbolic, self._width, self._double_double, self._threads = symbolic, width, double_double, threads
        storage, nodes = symbolic.storage, len(symbolic.fronts.node_local)
        self._factors = Factors(*self._zeros(storage.short, storage.dense, nodes, storage.kept))
        self._up, self._down = schedules(symbolic.waves, symbolic.fronts.table["parent"])
        self._idle: list[Workspace] = []
        (self.tail,) = self._zeros(0)

    def _zeros(self, *lengths: int) -> list[Lanes]:
        return [zeros(length, self._width, self._double_double) for length in lengths]

    def _sweep(self, schedule: Schedule, sweep: Callable[[Task, Workspace], None]) -> None:
        storage = self._symbolic.storage

        def run(index: int) -> None:
            try:
                work = self._idle.pop()
            except IndexError:
                work = Workspace(*self._zeros(storage.stack, storage.side, work_entries(storage.side)))
            sweep(schedule.tasks[index], work)
            self._idle.append(work)

        self._threads.in_order(run, schedule.needs)

    def _sweep_up(self, rhs: Lanes, to_factor: set[Task]) -> None:
        fronts, kkt, factors = self._symbolic.fronts, self._kkt, self._factors
        self._sweep(self._up, lambda task, work: sweep_up(task, fronts, kkt, factors, work, rhs, task in to_factor))

    def factor(self, kkt: KKTMatrix, rhs: Lanes) -> None:
        self._kkt = kkt
        self._sweep_up(rhs, set(self._up.tasks))

    def refactor(self, kkt: KKTMatrix, rhs: Lanes, changed: Sequence[bool]) -> None:
        self._kkt = kkt
        subtrees, (tasks, needs) = self._symbolic.waves[0], self._up
        to_factor = set(compress(subtrees, changed))
        for task, children in zip(tasks, needs, strict=True):
            if (changed[-1] and task not in subtrees) or any(tasks[child] in to_factor for child in children):
                to_factor.add(task)
        self._sweep_up(rhs, to_factor)

    def schur_complement(self) -> list[Floats]:
        root = self._symbolic.fronts.table[-1]
        side, linked = root["side"], slice(root["row_local"], root["row_local"] + root["rows"])
        matrices = table(self._factors.kept)[root["offset"] :][: side * side].reshape(side, side, self._width)
        upper = matrices[linked, linked].transpose(2, 0, 1)
        return list(np.where(np.tri(root["rows"], dtype=bool), upper.transpose(0, 2, 1), upper))

    def forward(self, rhs: Lanes) -> None:
        self._sweep_up(rhs, set())

    def backward(self, rhs: Lanes) -> None:
        fronts = self._symbolic.fronts
        self._sweep(self._down, lambda task, work: sweep_down(task, fronts, self._factors, work, rhs))


FRONT_LANES = {1: 1.0, 2: 1.45, 4: 2.4}  # the time of a multifrontal batch, in that of a single block
_CACHE_BYTES = 4e6


def front_width(side: int, blocks: int, workers: int) -> int:
    """The lanes of a multifrontal batch, where that many workers each take whole batches.

    Lanes share the work on indices, but only pay while the largest front, with this side, stays in the cache.
    """
    widths = [width for width in FRONT_LANES if width == 1 or 4 * side**2 * width <= _CACHE_BYTES]
    return min(widths, key=lambda width: math.ceil(blocks / (width * workers)) * FRONT_LANES[width])
