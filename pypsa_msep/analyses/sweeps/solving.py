"""Solving points, in this process or on Dask workers."""

from __future__ import annotations

import threading
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

from pypsa_msep import log
from pypsa_msep.analyses.sweeps.points import Point
from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.network import notices, records
from pypsa_msep.optimize import optimize_msep
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.summary import summary
from pypsa_msep.study import build_network

logger = log.Logger(__name__)

VERDICTS = ("optimal", "infeasible", "unbounded", "infeasible_or_unbounded")  # Another solve would repeat these.
FAILED = "error"
# Building a model changes settings of the whole process, such as its warning filters.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    status: str
    condition: str
    message: str = ""  # This says why there is no plan.
    summary: dict[str, Any] | None = None


Solving = Generator[tuple[Point, Outcome], None, None]


def solve_point(point: Point, settings: dict[str, Any]) -> Outcome:
    try:
        n = notices.reading(build_network)(point.study, point.inputs)
        notices.add(n, point.notices)
        status, condition = optimize_msep(n, **settings, progress=False)
        if status == "ok":
            return Outcome(status, condition, summary=summary(Solved(n)))
    except (InputError, SolveError, MemoryError) as error:
        return Outcome(FAILED, FAILED, str(error) or "Out of memory.")
    diagnosis = records.meta(n)["results"]["solve"]["diagnosis"]
    return Outcome(status, condition, diagnosis["message"] if diagnosis else "")


def solve_here(points: list[Point], settings: dict[str, Any]) -> Solving:
    for point in points:
        outcome = solve_point(point, settings)
        if outcome.condition == "user_interrupt":  # The solver has taken the Ctrl-C for itself.
            raise KeyboardInterrupt
        yield point, outcome


def solve_on_cluster(points: list[Point], settings: dict[str, Any], client: Any) -> Solving:
    """Yield the points as they finish. They carry their inputs, so workers need none of the user's files."""
    if not hasattr(client, "scheduler_info"):
        raise InputError(f"client is {client!r}; it must be a dask.distributed.Client")
    from distributed import KilledWorker, as_completed

    if points and not client.nthreads():
        logger.warning("The Dask scheduler has no workers yet. The sweep waits for them.")
    futures = {client.submit(_solve_on_worker, point, settings, pure=False): point for point in points}
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(FAILED, FAILED, "Each worker that took this point died, perhaps for lack of memory.")
            yield futures[future], outcome
    finally:
        client.cancel(list(futures))


def _solve_on_worker(point: Point, settings: dict[str, Any]) -> Outcome:
    from distributed import get_worker

    with _ONE_AT_A_TIME:
        return solve_point(point, settings | {"workers": settings["workers"] or get_worker().state.nthreads})
