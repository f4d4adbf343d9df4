"""How near the kernel runs to the memory bandwidth, and what a cluster moves."""

from __future__ import annotations

import logging
import os
import pickle
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import Row
from pypsa_msep.solver import driver
from pypsa_msep.solver.barrier import kernels
from pypsa_msep.solver.linalg.batched import ldl
from pypsa_msep.solver.problem import Options
from pypsa_msep.solver.workers import dask_pool

KERNELS = {
    kernels: ("step_and_residuals", "corrector_rhs", "recover_direction"),
    ldl: ("factor", "forward", "backward"),
}


def _bytes(argument: Any) -> int:
    return sum(map(_bytes, argument)) if isinstance(argument, tuple) else getattr(argument, "nbytes", 0)


def bandwidth(file: Path) -> Row:
    """GB/s with all cores busy. Each array that a pass touches counts once, whether it is read, written or both."""
    threads = os.cpu_count() or 1
    pairs = [(np.ones(2**25), np.ones(2**25)) for _ in range(threads)]
    with ThreadPoolExecutor(threads) as executor:
        began = time.perf_counter()
        list(executor.map(lambda pair: [np.add(*pair, out=pair[0]) for _ in range(20)], pairs))
        row = {"a += b": 20 * sum(map(_bytes, pairs)) / (time.perf_counter() - began) / 1e9}
    calls: dict[str, list[tuple[int, float]]] = {}

    def timed(name: str, kernel: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            began = time.perf_counter()
            kernel(*arguments)
            if (size := _bytes(arguments)) > 1e6:  # the master is tiny
                calls.setdefault(name, []).append((size, time.perf_counter() - began))

        return call

    for module, names in KERNELS.items():
        for name in names:
            setattr(module, name, timed(name, getattr(module, name)))
    driver.solve(pickle.loads(file.read_bytes()), Options())
    totals = {name: np.sum(each, axis=0) for name, each in calls.items()}
    totals["all passes"] = np.sum(list(totals.values()), axis=0)
    return row | {name: threads * size / seconds / 1e9 for name, (size, seconds) in totals.items()}


def traffic(file: Path, start: str) -> Row:
    """On two local workers: the pickled arguments and results of all calls, without Dask's own messages."""
    from distributed import Client

    lp, counted = pickle.loads(file.read_bytes()), {}

    class Counter(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            counted.update(record.args)

    logger = logging.getLogger(dask_pool.__name__)
    logger.addHandler(Counter())
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        began = time.perf_counter()
        found = driver.solve(lp, Options(start=start, client=client))
        seconds = time.perf_counter() - began
    steps = sum(line.phase == "barrier" for line in found.history) or found.rounds
    row = {"status": found.status, "cost": found.objective, "s": seconds, "steps": steps}
    return row | {"bytes a step": round(sum(counted.values()) / steps)}
