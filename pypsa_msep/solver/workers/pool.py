"""Where lane groups live: here, on threads."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Protocol, TypeAlias

from pypsa_msep.solver.barrier.iterate import LaneData
from pypsa_msep.solver.workers.batch import Batch

Call: TypeAlias = tuple[Any, ...]  # the name of a method of Batch, then its arguments


class Pool(Protocol):
    @property
    def threads(self) -> int: ...

    def add(self, data: LaneData) -> None: ...

    def run(self, calls: Sequence[Sequence[Call]]) -> list[Any]:
        """Make each group's calls in order, and return what the last one gave."""

    def close(self) -> None: ...


def perform(group: Batch, calls: Sequence[Call]) -> Any:
    result = None
    for method, *arguments in calls:
        result = getattr(group, method)(*arguments)
    return result


class ThreadPool:
    def __init__(self, executor: Executor, threads: int) -> None:
        self._executor, self.threads = executor, threads
        self._groups: list[Batch] = []

    def add(self, data: LaneData) -> None:
        self._groups.append(Batch(data))

    def run(self, calls: Sequence[Sequence[Call]]) -> list[Any]:
        return list(self._executor.map(perform, self._groups, calls))

    def close(self) -> None:
        self._groups.clear()
