"""Parts of one block's work, shared with whichever of the solver's threads are idle."""

from __future__ import annotations

import operator
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, TypeVar

from pypsa_msep.solver import settings

Item = TypeVar("Item")
Result = TypeVar("Result")
Other = TypeVar("Other")


def chunks(count: int) -> list[slice]:
    """The indices below `count`, in runs for threads to share."""
    length = settings.CHUNK_LENGTH
    return [slice(first, min(first + length, count)) for first in range(0, count, length)]


@dataclass(frozen=True)
class Threads:
    """The caller always works too, so it may itself be one of the executor's threads."""

    executor: Executor | None = None
    count: int = 1
    after_each: Callable[[], None] = lambda: None

    def runs(self, length: int) -> int:
        """Into how many runs to cut so many items, where setting up a run costs too much to do so for every chunk."""
        return min(self.count, settings.MAX_RUNS, 1 + length // settings.CHUNK_LENGTH)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        results: list[Any] = [None] * len(items)
        waiting = deque(enumerate(items))

        def work() -> None:
            try:
                while True:
                    try:
                        index, item = waiting.popleft()
                    except IndexError:
                        return
                    results[index] = function(item)
                    self.after_each()
            finally:
                waiting.clear()  # after an error, the other threads stop too

        spare = min(self.count, len(items)) - 1
        helpers = [self.executor.submit(work) for _ in range(spare)] if self.executor else []
        try:
            work()
        finally:
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        return results

    def both(self, one: Callable[[], Result], other: Callable[[], Other]) -> tuple[Result, Other]:
        calls: list[Callable[[], Any]] = [one, other]
        first, second = self.map(operator.call, calls)
        return first, second

    def in_order(self, function: Callable[[int], None], needs: Sequence[Sequence[int]]) -> None:
        """Call `function` with each index of `needs`, once the earlier calls that it lists there have ended."""
        unfinished, failed = [threading.Lock() for _ in needs], threading.Event()
        for lock in unfinished:
            lock.acquire()

        def call(index: int) -> None:
            try:
                for earlier in needs[index]:
                    with unfinished[earlier]:  # a running thread has it, since `map` hands calls out in order
                        pass
                if not failed.is_set():
                    function(index)
            except BaseException:
                failed.set()
                raise
            finally:
                unfinished[index].release()

        self.map(call, range(len(needs)))


ONE_THREAD = Threads()
