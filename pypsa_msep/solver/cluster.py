"""The workers of a Dask cluster, which may not have started yet."""

from __future__ import annotations

import math
import time
from typing import Any

from pypsa_msep.errors import SolveError
from pypsa_msep.solver import settings
from pypsa_msep.solver.stop import Stop


class Cluster:
    def __init__(self, client: Any, stop: Stop) -> None:
        self._client, self._stop = client, stop
        self._demand: Any = None

    def threads_by_worker(self) -> dict[str, int]:
        """Waits until there is a worker."""
        began = time.monotonic()
        while not (threads := self._client.nthreads()):
            # An adaptive cluster starts a worker only for a waiting task, and keeps one that holds a result.
            if self._demand is None:
                self._demand = self._client.submit(bytes, 1, pure=False)
            self._stop.check()
            if time.monotonic() - began > settings.WORKER_WAIT_SECONDS:
                raise SolveError(f"The Dask cluster has had no worker for {settings.WORKER_WAIT_SECONDS:.0f} seconds.")
            time.sleep(settings.POLL_SECONDS)
        return threads

    def _workers(self) -> dict[str, Any]:
        return self._client.scheduler_info(n_workers=-1)["workers"]

    def free_memory(self) -> float:
        """The bytes that the workers can take before they pause, or infinity where there is no limit to go by."""
        import dask

        share, workers = dask.config.get("distributed.worker.memory.pause") or 1.0, self._workers().values()
        free = [max(share * (each["memory_limit"] or math.inf) - each["metrics"]["memory"], 0) for each in workers]
        return sum(free) if free else math.inf

    def is_paused(self, worker: str) -> bool:
        return self._workers().get(worker, {}).get("status") == "paused"

    def has(self, worker: str) -> bool:
        return worker in self._client.nthreads()

    def close(self) -> None:
        self._demand = None
