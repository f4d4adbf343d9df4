"""Batches on the workers of a Dask cluster.

A worker gets a batch once and keeps it. Every call is small and deterministic, so the client keeps a log of them: the
batches of a lost worker are sent to another one and brought up to date by replaying it.
"""

from __future__ import annotations

import contextlib
import logging
import pickle
import time
import uuid
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from pypsa_msep.errors import SolveError
from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.iterate import LaneData
from pypsa_msep.solver.stop import Stop, Stopped
from pypsa_msep.solver.workers.batch import Batch
from pypsa_msep.solver.workers.pool import Call

logger = logging.getLogger(__name__)
R = TypeVar("R")
READ_ONLY = {Batch.save, Batch.combine}
_held: dict[tuple[str, int], Batch] = {}  # on a worker


@dataclass(frozen=True)
class _Parcel:
    """Opaque to Dask, which would search plain tuples and lists for tasks."""

    content: bytes


def _open(parcel: _Parcel) -> Any:
    key, data, calls = pickle.loads(parcel.content)
    if data is not None:
        _held[key] = Batch(data)
    for call in calls:
        result = call.on(_held[key])
    return result


def _release(run: str) -> None:
    for key in [key for key in _held if key[0] == run]:
        del _held[key]


class DaskPool:
    def __init__(self, client: Any, stop: Stop) -> None:
        self._client, self._stop, self._run = client, stop, uuid.uuid4().hex
        self._data: list[LaneData] = []
        self._logs: list[list[Call[Any]]] = []
        self._homes: dict[int, str] = {}
        self._losses: Counter[int] = Counter()
        self.traffic: Counter[str] = Counter()  # bytes of arguments and results, by method

    @property
    def threads(self) -> int:
        return sum(self._workers().values())

    def add(self, data: LaneData) -> None:
        self._data.append(data)
        self._logs.append([])

    def run(self, calls: Sequence[Call[R]]) -> list[R]:
        futures = [self._submit(batch, call) for batch, call in enumerate(calls)]
        results: list[R] = []
        for batch, call in enumerate(calls):
            while not self._arrived(batch, futures[batch], results):
                futures[batch] = self._submit(batch, call)
            if call.method in READ_ONLY:
                continue
            self._logs[batch].append(call)
            if logger.isEnabledFor(logging.DEBUG) and call.method is not Batch.restore:
                self.traffic[call.method.__name__] += len(pickle.dumps((call, results[-1])))
        return results

    def _submit(self, batch: int, call: Call[Any]) -> Any:
        data, calls = None, [call]
        if batch not in self._homes:
            load = Counter(self._homes.values())
            threads = self._workers()
            self._homes[batch] = min(sorted(threads), key=lambda worker: (load[worker] + 1) / threads[worker])
            data, calls = self._data[batch], self._logs[batch] + calls
        home = [self._homes[batch]]
        parcel = _Parcel(pickle.dumps(((self._run, batch), data, calls)))
        if data is not None:  # too large for the task graph
            with contextlib.suppress(OSError, TimeoutError, KeyError):
                parcel = self._client.scatter(parcel, workers=home, hash=False, timeout=5)
        return self._client.submit(_open, parcel, workers=home, pure=False)

    def _workers(self) -> dict[str, int]:
        began = time.monotonic()
        while not (threads := self._client.nthreads()):
            self._stop.check()
            if time.monotonic() - began > settings.WORKER_WAIT_SECONDS:
                raise SolveError(f"The Dask cluster has had no worker for {settings.WORKER_WAIT_SECONDS:.0f} seconds.")
            time.sleep(0.2)
        return threads

    def _arrived(self, batch: int, future: Any, results: list[Any]) -> bool:
        """Wait for the result and append it, or find that the batch's worker is gone."""
        while True:
            try:
                results.append(future.result(timeout=1))
                return True
            except Stopped:
                raise
            except Exception as error:
                if self._homes[batch] not in self._client.nthreads():
                    break
                if not isinstance(error, TimeoutError):
                    raise
        future.cancel()
        logger.warning("Worker %s is gone. Its stages move to another.", self._homes.pop(batch))
        self._losses[batch] += 1
        if self._losses[batch] > settings.MAX_WORKER_LOSSES:
            raise SolveError("The same stages keep losing their Dask worker. It may have too little memory for them.")
        return False

    def close(self) -> None:
        logger.debug("Bytes exchanged with workers, by step: %s", dict(self.traffic))
        with contextlib.suppress(OSError):
            self._client.run(_release, self._run, on_error="ignore")
