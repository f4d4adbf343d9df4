"""What runs on a Dask worker: it keeps its batches between tasks, and makes each numbered call on them once."""

from __future__ import annotations

import asyncio
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pypsa_msep.solver.barrier.iterate import LaneData
from pypsa_msep.solver.runtime.blas_threads import one_blas_thread
from pypsa_msep.solver.runtime.threads import Threads
from pypsa_msep.solver.workers.batch import Batch
from pypsa_msep.solver.workers.pool import Call


class BatchLost(Exception):
    """The worker does not hold the batch: it was restarted at the same address."""


class Request(NamedTuple):
    solve: str
    batch: int
    number: int  # rises with each request, so that one that arrives twice is carried out once
    data: LaneData | None  # A worker that is new to the batch makes it from this.
    threads: int  # The batch gets this many of the worker's threads.
    calls: list[Call[Any]]


@dataclass(frozen=True)
class PickledRequest:
    """Opaque to Dask, which would search plain tuples and lists for tasks."""

    content: bytes


@dataclass
class _Resident:
    batch: Batch
    lock: threading.Lock = field(default_factory=threading.Lock)
    last_number: int = -1
    last_result: Any = None


_held: dict[tuple[str, int], _Resident] = {}


def serve(pickled: PickledRequest) -> Any:
    """The result of the request's last call."""
    request: Request = pickle.loads(pickled.content)
    key = request.solve, request.batch
    if request.data is not None:
        threads = Threads(ThreadPoolExecutor(request.threads), request.threads)  # They end with the batch.
        _held[key] = _Resident(Batch(request.data, threads))
    if (resident := _held.get(key)) is None:
        raise BatchLost
    with resident.lock, one_blas_thread:
        if request.number > resident.last_number:
            for call in request.calls:
                resident.last_result = call.on(resident.batch)
            resident.last_number = request.number
        return resident.last_result


async def serve_beside_tasks(pickled: PickledRequest) -> Any:
    """For `Client.run`, which does not wait for a free thread of the worker and must not block its event loop."""
    return await asyncio.to_thread(serve, pickled)


def release(solve: str) -> None:
    for key in [key for key in _held if key[0] == solve]:
        _held.pop(key, None)
