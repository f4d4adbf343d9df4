"""Batches on the workers of a Dask cluster.

A worker gets a batch once and keeps it. Every call is small and deterministic, so the client keeps a log of them: the
batches of a lost worker are sent to another one and brought up to date by replaying it.
"""

from __future__ import annotations

import contextlib
import itertools
import logging
import pickle
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple, TypeVar

from pypsa_msep import log
from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.scratch import Scratch, evict
from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.iterate import LaneData
from pypsa_msep.solver.cluster import Cluster
from pypsa_msep.solver.stop import Stop, Stopped
from pypsa_msep.solver.workers import dask_worker
from pypsa_msep.solver.workers.batch import Batch
from pypsa_msep.solver.workers.dask_worker import BatchLost, PickledRequest, Request
from pypsa_msep.solver.workers.pool import Call

logger = log.Logger(__name__)
R = TypeVar("R")
READ_ONLY = {Batch.save, Batch.combine, Batch.values}


class _Task(NamedTuple):
    future: Any
    request: PickledRequest | None  # None while the batch is being delivered


class DaskPool:
    def __init__(self, client: Any, stop: Stop) -> None:
        self._client, self._stop, self._solve = client, stop, uuid.uuid4().hex
        self._cluster, self._numbers = Cluster(client, stop), itertools.count()
        self._scratch = Scratch()
        self._data: list[LaneData] = []
        self._logs: list[list[Call[Any]]] = []
        self._homes: dict[int, str] = {}
        self._tasks: dict[int, _Task] = {}  # the last ones stay, or an adaptive cluster would retire their workers
        self._losses: Counter[int] = Counter()
        self.traffic: Counter[str] = Counter()  # bytes of arguments and results, by method

    @property
    def threads(self) -> int:
        return sum(self._cluster.threads_by_worker().values())

    @property
    def workers(self) -> int:
        return len(self._cluster.threads_by_worker())

    def make_room(self, least: float, whole: float) -> float:
        if least > (room := self._cluster.free_memory()):
            raise InputError(
                f"The stages need at least {least / 1e9:.1f} GB of memory, and the Dask workers have "
                f"{room / 1e9:.1f} GB free. Add workers before the solve, or raise their memory limit."
            )
        return room

    def add(self, layouts: Sequence[Callable[[], LaneData]]) -> None:
        """The client keeps each batch's numbers for a worker that is lost, and never sets one up itself."""
        for lay_out in layouts:
            data = lay_out()
            self._data.append(self._scratch.parked(data) if data.spill.idle else data)
            self._logs.append([])

    def run(self, calls: Sequence[Call[R]], meanwhile: Sequence[Callable[[], R]] = ()) -> list[R]:
        for batch, call in enumerate(calls):
            self._submit(batch, call)
        own = [call() for call in meanwhile]
        return [*(self._complete(batch, call) for batch, call in enumerate(calls)), *own]

    def _submit(self, batch: int, call: Call[Any]) -> None:
        data, calls, share = None, [call], 1
        if batch not in self._homes:
            load, threads = Counter(self._homes.values()), self._cluster.threads_by_worker()
            self._homes[batch] = min(sorted(threads), key=lambda worker: (load[worker] + 1) / threads[worker])
            data, calls = self._data[batch], self._logs[batch] + calls
            share = min(-(-sum(threads.values()) // len(self._data)), threads[self._homes[batch]])
        home = [self._homes[batch]]
        request = argument = PickledRequest(
            pickle.dumps(Request(self._solve, batch, next(self._numbers), data, share, calls))
        )
        if data is not None:  # too large for the task graph
            evict()
            with contextlib.suppress(OSError, TimeoutError, KeyError):
                argument = self._client.scatter(request, workers=home, hash=False, timeout=5)
        future = self._client.submit(dask_worker.serve, argument, workers=home, pure=False)
        self._tasks[batch] = _Task(future, request if data is None else None)

    def _complete(self, batch: int, call: Call[R]) -> R:
        while True:
            try:
                result: R = self._wait(batch)
                break
            except BatchLost:
                self._forget_home(batch)
                self._submit(batch, call)
        if call.method not in READ_ONLY:
            self._logs[batch].append(call)
            if logger.isEnabledFor(logging.DEBUG) and call.method is not Batch.restore:
                self.traffic[call.method.__name__] += len(pickle.dumps((call, result)))
        return result

    def _wait(self, batch: int) -> Any:
        task, home, paused = self._tasks[batch], self._homes[batch], 0
        while True:
            try:
                if not self._stop.due or task.future.done():
                    return task.future.result(timeout=settings.POLL_SECONDS)
                if task.request is None:
                    self._stop.check()
                # Other work may hold the worker's threads. Going round them ends the step and keeps the best solution.
                return self._client.run(dask_worker.serve_beside_tasks, task.request, workers=[home])[home]
            except Stopped:
                raise
            except Exception as error:
                # Dask cancels a task whose scattered argument went down with the worker.
                if isinstance(error, CancelledError) or not self._cluster.has(home):
                    raise BatchLost from error
                if not isinstance(error, TimeoutError):
                    raise
            # Dask cannot spill a batch, so a worker that its garbage collection does not revive stays paused.
            paused = paused + 1 if self._cluster.is_paused(home) else 0
            if paused * settings.POLL_SECONDS > 3:
                raise SolveError(f"The Dask worker {home} has paused for lack of memory. Raise its memory limit.")

    def _forget_home(self, batch: int) -> None:
        self._tasks[batch].future.cancel()
        logger.info("Worker %s is gone or was restarted. Its stages are set up again.", self._homes.pop(batch))
        self._losses[batch] += 1
        if self._losses[batch] > settings.MAX_WORKER_LOSSES:
            raise SolveError("The same stages keep losing their Dask worker. It may have too little memory for them.")

    def close(self) -> None:
        logger.debug("Bytes exchanged with workers, by step: %s", dict(self.traffic))
        with contextlib.suppress(OSError):
            self._client.cancel([task.future for task in self._tasks.values()])
            self._client.run(dask_worker.release, self._solve, on_error="ignore")
        self._tasks.clear()
        self._cluster.close()
