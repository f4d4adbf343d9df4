"""The solver's entry point: decompose, and where that leads nowhere, find out why or use an external solver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cache

import numpy as np

from pypsa_msep import limits, log, machine
from pypsa_msep.solver import external, settings
from pypsa_msep.solver.certificate import Incumbent, certify
from pypsa_msep.solver.checkpoint import Checkpoint
from pypsa_msep.solver.choice import reason_not_to_decompose
from pypsa_msep.solver.dantzig_wolfe.algorithm import DantzigWolfe
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.prepare.families import find_families
from pypsa_msep.solver.prepare.memory import predict_memory
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.prepare.reduced import Contradiction
from pypsa_msep.solver.prepare.standard_form import prepare
from pypsa_msep.solver.problem import BlockLP, Floats, InteriorPoint, Options, Solution
from pypsa_msep.solver.runtime.blas_threads import one_blas_thread
from pypsa_msep.solver.runtime.jit import announcing
from pypsa_msep.solver.runtime.threads import Threads
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.status import infeasible_or_unbounded
from pypsa_msep.solver.stop import Stop, Stopped
from pypsa_msep.solver.workers.dask_pool import DaskPool
from pypsa_msep.solver.workers.pool import ThreadPool

__all__ = ["memory_to_solve", "probing", "reason_not_to_decompose", "solve"]

logger = log.Logger(__name__)


def solve(lp: BlockLP, options: Options) -> Solution:
    """The status is "optimal" only if the original rows confirm both the primal solution and the bound."""
    stop, statistics = Stop(options.time_limit), SolveStatistics(options.progress)

    def solve_auxiliary(other: BlockLP, gap: float) -> Solution:
        quiet = replace(options, start="barrier", gap=gap, max_rounds=1, checkpoint=None, warm_start=None)
        solution = _decompose(other, quiet, stop, SolveStatistics(None), _give_up)
        stop.check()
        return solution

    @cache
    def check_solvable() -> None:
        if status := infeasible_or_unbounded(lp, solve_auxiliary, stop):
            raise Stopped(status)

    solution = Solution("stalled")
    with stop.on_interrupt(), one_blas_thread, announcing(lambda: statistics.note("compile")):
        try:
            solution = _decompose(lp, options, stop, statistics, check_solvable)
            if solution.status == "stalled" and (solution.is_warm or (options.start == "cold" and statistics.rounds)):
                logger.info("The solve has stalled, so a fresh barrier start takes over.")
                afresh = replace(options, start="barrier", checkpoint=None, warm_start=None)
                solution = _better(solution, _decompose(lp, afresh, stop, statistics, check_solvable))
            can_retry = solution.x is None or lp.matrix.nnz <= settings.QUICK_LP_ENTRIES
            if solution.status == "stalled" and can_retry:
                check_solvable()
                solution = _solve_whole(lp, options, stop, statistics, solution)
        except Stopped as stopped:
            unsolvable = stopped.status in ("infeasible", "unbounded")
            solution = Solution(stopped.status) if unsolvable else replace(solution, status=stopped.status)
    return statistics.stamp(solution)


@contextmanager
def probing(lp: BlockLP, options: Options, stop: Stop) -> Iterator[Callable[[Floats], InteriorPoint | None]]:
    """A function from the integer columns' values to a nearly optimal point with dual feasible prices, or to None."""
    partition, incumbent, quiet = Partition(lp), Incumbent(lp), SolveStatistics(None)
    columns = np.flatnonzero(np.asarray(lp.integer)[partition.master_columns])

    def probe(values: Floats) -> InteriorPoint | None:
        partition.master.lower[columns] = partition.master.upper[columns] = values / partition.unit
        with suppress(Contradiction):
            return DantzigWolfe(subproblems, incumbent, options, stop, quiet, None).probe()
        return None

    with _blocks(partition, options, stop, quiet, settings.PIVOT_THRESHOLD) as subproblems:
        yield probe


def memory_to_solve(lp: BlockLP, parks: bool) -> int:
    """The bytes that `solve` adds at its peak. The largest block is presolved and ordered, and stands for them all."""
    partition = Partition(lp)
    if not partition.count:
        return 0
    with ThreadPoolExecutor(count := machine.cores()) as executor:
        threads, largest = Threads(executor, count), int(np.argmax([len(columns) for columns in partition.columns]))
        try:
            form, _ = prepare(partition.block(largest, threads), threads=threads)
        except Contradiction:
            return 0
        (family,) = find_families([form] * partition.count, threads, lambda: None, lambda: None)
    return predict_memory(lp, family, count, parks)


def _better(earlier: Solution, later: Solution) -> Solution:
    """The one with the better primal solution, and with the later status."""
    return later if earlier.x is None or later.gap < earlier.gap else replace(earlier, status=later.status)


def _give_up() -> None:
    raise Stopped("stalled")


@contextmanager
def _blocks(
    partition: Partition, options: Options, stop: Stop, statistics: SolveStatistics, threshold: float
) -> Iterator[Subproblems]:
    parks = limits.parks_idle_data(partition.lp.matrix.nnz, options.memory_limit)
    with one_blas_thread, ThreadPoolExecutor(count := options.workers or machine.cores()) as executor:
        client, limit, given = options.client, options.memory_limit, options.warm_start
        with closing(DaskPool(client, stop) if client else ThreadPool(executor, count, limit)) as pool:
            subproblems = Subproblems(partition, Threads(executor, count), stop, threshold, parks)
            subproblems.set_up(pool, lambda: statistics.note("ordering"), given.orderings if given else None)
            yield subproblems


def _decompose(
    lp: BlockLP, options: Options, stop: Stop, statistics: SolveStatistics, check_solvable: Callable[[], None]
) -> Solution:
    checkpoint = Checkpoint(options.checkpoint, lp) if options.checkpoint else None
    threshold = checkpoint.pivot_threshold if checkpoint else settings.PIVOT_THRESHOLD
    if (partition := Partition(lp)).count and len(partition.master.cost) <= settings.MAX_MASTER_COLUMNS:
        with suppress(Contradiction), _blocks(partition, options, stop, statistics, threshold) as subproblems:
            return DantzigWolfe(subproblems, Incumbent(lp), options, stop, statistics, checkpoint).run(check_solvable)
    return Solution("stalled")


def _solve_whole(lp: BlockLP, options: Options, stop: Stop, statistics: SolveStatistics, so_far: Solution) -> Solution:
    logger.warning("The decomposition cannot finish this model, so a library solver takes it whole.")
    blocks = max(int(lp.block.max(initial=0)) + 1, 1)
    statistics.stage_solves += blocks
    statistics.fallbacks += blocks
    found = options.external_solver(lp) if options.external_solver else external.solve_by_highs(lp, stop)
    if found.status == "unbounded" or (found.status == "infeasible" and so_far.x is None):
        return Solution(found.status)
    checked = certify(lp, found.x, found.row_dual)
    if checked.gap <= options.gap:
        return replace(checked, status="optimal")
    stop.check()
    return _better(so_far, checked)
