"""Where batches live, and how their methods are called there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Concatenate, Generic, ParamSpec, Protocol, TypeVar

from pypsa_msep import limits, machine
from pypsa_msep.solver.barrier.iterate import LaneData
from pypsa_msep.solver.runtime.threads import Threads
from pypsa_msep.solver.workers.batch import Batch

P = ParamSpec("P")
R = TypeVar("R")


class Call(Generic[R]):
    """A method of `Batch` with its arguments, as in `Call(Batch.keep, key)`. It pickles."""

    def __init__(self, method: Callable[Concatenate[Batch, P], R], *args: P.args, **kwargs: P.kwargs) -> None:
        self.method: Callable[..., R] = method
        self._args, self._kwargs = args, kwargs

    def on(self, batch: Batch) -> R:
        result = self.method(batch, *self._args, **self._kwargs)
        batch.rest()
        return result


class Pool(Protocol):
    @property
    def threads(self) -> int: ...

    @property
    def workers(self) -> int:
        """How many parties each take whole batches. The threads of one party can share a batch."""

    def make_room(self, least: float, whole: float) -> float:
        """The bytes that the batches may take. Refuses if that is below `least`, which is with all of them on disk."""

    def add(self, layouts: Sequence[Callable[[], LaneData]]) -> None:
        """Make a batch of the blocks that each of these lays out."""

    def run(self, calls: Sequence[Call[R]], meanwhile: Sequence[Callable[[], R]] = ()) -> list[R]:
        """Make one call on each batch, in the order in which they were added, and further ones on this thread."""

    def close(self) -> None: ...


class ThreadPool:
    workers = 1

    def __init__(self, executor: Executor, threads: int, memory_limit: float | None) -> None:
        self._executor, self.threads, self._limit = executor, threads, memory_limit
        self._batches: list[Batch] = []

    def make_room(self, least: float, whole: float) -> float:
        used = machine.memory_in_use()
        limits.check_addresses(whole, "The solve")
        limits.check_memory(used + least, "Even with its factors on disk, the solve", limits.SMALLER_MODEL, self._limit)
        return (self._limit or machine.memory()) - used

    def add(self, layouts: Sequence[Callable[[], LaneData]]) -> None:
        threads = Threads(self._executor, self.threads)
        self._batches += threads.map(lambda lay_out: Batch(lay_out(), threads), layouts)

    def run(self, calls: Sequence[Call[R]], meanwhile: Sequence[Callable[[], R]] = ()) -> list[R]:
        results = self._executor.map(Call.on, calls, self._batches)
        if self.threads == 1:
            return [*results, *(call() for call in meanwhile)]
        own = [call() for call in meanwhile]
        return [*results, *own]

    def close(self) -> None:
        self._batches.clear()
