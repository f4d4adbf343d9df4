"""Solving points, in this process or on Dask workers."""

from __future__ import annotations

import threading
from collections.abc import Generator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from pypsa_msep import log
from pypsa_msep.analyses.sweeps.points import Point
from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.network import last_solve, notices, records
from pypsa_msep.optimize import optimize_msep
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.summary import summary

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


Starts = list[Any]
Solving = Generator[tuple[Point, Outcome], None, None]


def solve_point(point: Point, settings: dict[str, Any], starts: Starts) -> tuple[Outcome, Starts]:
    """The outcome, and the starts for the next point: its own, or else those that it was given."""
    try:
        n = notices.reading(point.build)()
        notices.add(n, point.notices)
        neighbour = last_solve.holding(starts) if starts and settings["start"] == "barrier" else None
        status, condition = optimize_msep(n, **settings, warm_start=neighbour, progress=False)
        if status == "ok":
            kept = last_solve.recall(n)
            return Outcome(status, condition, summary=summary(Solved(n))), kept.starts if kept and any(
                kept.starts
            ) else starts
    except (InputError, SolveError, MemoryError) as error:
        return Outcome(FAILED, FAILED, str(error) or "Out of memory."), starts
    diagnosis = records.meta(n)["results"]["solve"]["diagnosis"]
    return Outcome(status, condition, diagnosis["message"] if diagnosis else ""), starts


def solve_here(points: list[Point], settings: dict[str, Any]) -> Solving:
    starts: Starts = []
    for point in points:
        outcome, starts = solve_point(point, settings, starts)
        if outcome.condition == "user_interrupt":  # The solver has taken the Ctrl-C for itself.
            raise KeyboardInterrupt
        yield point, outcome


def solve_on_cluster(points: list[Point], settings: dict[str, Any], client: Any) -> Solving:
    """Yield the points as they finish. They carry their inputs, so workers need none of the user's files.

    Each worker follows a run of neighbours, and an idle one takes the far half of the longest run.
    """
    if not hasattr(client, "scheduler_info"):
        raise InputError(f"client is {client!r}; it must be a dask.distributed.Client")
    from distributed import KilledWorker, as_completed

    if points and not client.nthreads():
        logger.warning("The Dask scheduler has no workers yet. The sweep waits for them.")
    running: dict[Any, tuple[list[Point], Any]] = {}  # By outcome, this has the run that begins with its point.
    finished = as_completed(loop=client.loop)

    def submit(run: list[Point], before: Any = None) -> None:
        solve = client.submit(_solve_on_worker, run[0], settings, before, pure=False)
        running[outcome := client.submit(itemgetter(0), solve)] = run, solve  # The starts stay on the worker.
        finished.add(outcome)

    def share_out() -> None:
        while running and len(running) < len(client.nthreads()):
            if len(run := max((run for run, _ in running.values()), key=len)) < 2:
                return
            far = run[(len(run) + 1) // 2 :]
            del run[-len(far) :]
            submit(far)

    try:
        if points:
            submit(list(points))
        share_out()
        for future in finished:
            (point, *rest), solve = running.pop(future)
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(FAILED, FAILED, "Each worker that took this point died, perhaps for lack of memory.")
                solve = None
            if rest:
                submit(rest, solve)
            share_out()
            yield point, outcome
    finally:
        client.cancel([solve for _, solve in running.values()])


def _solve_on_worker(
    point: Point, settings: dict[str, Any], before: tuple[Outcome, Starts] | None
) -> tuple[Outcome, Starts]:
    from distributed import get_worker

    with _ONE_AT_A_TIME:
        settings = settings | {"workers": settings["workers"] or get_worker().state.nthreads}
        return solve_point(point, settings, before[1] if before else [])
