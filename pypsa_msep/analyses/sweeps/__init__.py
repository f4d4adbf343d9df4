"""Sweeps: several studies, or a function's networks, solved for every combination of some keys' values."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pypsa

from pypsa_msep import log
from pypsa_msep.analyses.sweeps.folder import SweepFolder
from pypsa_msep.analyses.sweeps.functions import function_points
from pypsa_msep.analyses.sweeps.points import Point, by_neighbours, labelled, make_points
from pypsa_msep.analyses.sweeps.solving import Outcome, solve_here, solve_on_cluster
from pypsa_msep.analyses.sweeps.table import levelised_costs, tidy
from pypsa_msep.progress import Log

__all__ = ["sweep"]

logger = log.Logger(__name__)


def sweep(
    studies: str | Path | Iterable[str | Path] | Callable[..., pypsa.Network],
    vary: Mapping[str, Iterable[Any]] | Iterable[Any] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    method: Literal["auto", "dwd-cg", "direct"] = "auto",
    start: Literal["barrier", "cold"] = "barrier",
    gap: float = 1e-4,
    time_limit: float | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Solve each study for every combination of values, and return a table with one row per point.

    Every point is validated before the first is solved, and each solve starts from its neighbour's.
    One that is infeasible gets its row, and the sweep goes on.
    Ctrl-C ends the sweep, and the points that are left have the condition "not_run".

    Parameters
    ----------
    studies : str, pathlib.Path, iterable of these, or callable
        One or more study files, of which each is compared with the one before it. Or a function that returns a network.
    vary : dict of str to iterable, or iterable, optional
        The values of each study key, as in ``{"carbon.price_per_t": [50, 100]}``. None removes a key or a section.
        Several keys give all their combinations, up to 10,000 points. A function takes the keys as keywords, or a
        bare list's values as its first argument.
    overrides : dict, optional
        Keys that have one value at all points, as in `read_study`, or further keywords of the function.
    out : str or pathlib.Path, optional
        A folder for the table, the report and each finished point. Points that it already holds are not solved again.
    overwrite : bool, default False
        Whether to replace the table and report of other studies in `out`.
    method : {"auto", "dwd-cg", "direct"}, default "auto"
        How each point is solved, as in `optimize_msep`.
    start : {"barrier", "cold"}, default "barrier"
        How the decomposition starts, as in `optimize_msep`.
    gap : float, default 1e-4
        The relative gap at which each point's solve stops.
    time_limit : float, optional
        Seconds for each point's solve.
    workers : int, optional
        The number of threads for each point. By default, all cores.
    client : distributed.Client, optional
        A Dask client whose workers take whole points, one at a time on all of their threads.
    progress : bool, default True
        Whether to print a line to stderr for each point.

    Returns
    -------
    pandas.DataFrame
        One row per point, ordered by study: the varied keys, how its solve ended, its costs, and its emissions and
        capacities in each stage.

    Raises
    ------
    InputError
        If a study is faulty at any point, or if `out` cannot be written or holds a sweep of other studies.

    Examples
    --------
    >>> coarse = {"horizon.hours_per_step": 2190, "horizon.stages": 1}
    >>> targets = {"carbon.reduction.last": [0.5, 0.9]}
    >>> table = pypsa_msep.sweep(pypsa_msep.packaged_case(1), targets, overrides=coarse, progress=False)
    >>> table["condition"].tolist()
    ['optimal', 'optimal']
    """
    stream = Log(sys.stderr)
    accuracy = {"method": method, "start": start, "gap": gap}
    settings = accuracy | {"time_limit": time_limit, "workers": workers}
    if callable(studies):
        files, points = {}, function_points(studies, vary, overrides or {}, accuracy)
    else:
        files = labelled(studies)
        points = make_points(files, {} if vary is None else vary, overrides or {}, accuracy, is_local=client is None)
    with contextlib.nullcontext() if out is None else SweepFolder(out) as folder:
        if folder:
            folder.claim(files.values(), {point.name for point in points}, overwrite)
        outcomes = folder.finished(points) if folder else {}
        waiting = by_neighbours({point.key: point for point in points if point.key not in outcomes}.values())
        if progress and outcomes:
            print(f"{out} holds {len(outcomes)} of the points already, which are not solved again.", file=stream)
        solving = solve_here(waiting, settings) if client is None else solve_on_cluster(waiting, settings, client)
        try:
            with contextlib.closing(solving):
                for count, (point, outcome) in enumerate(solving, 1):
                    outcomes[point.key] = outcome
                    if folder:
                        folder.keep(point, outcome)
                    if progress:
                        print(f"[{count}/{len(waiting)}] {_account(point, outcome)}", file=stream)
        except KeyboardInterrupt:
            logger.warning("The sweep was interrupted.")
        table = tidy(points, outcomes)
        if folder and outcomes:
            folder.deliver(table, points)
    return table


def _account(point: Point, outcome: Outcome) -> str:
    costs = levelised_costs(outcome.summary) if outcome.summary else []
    return ", ".join([f"{point}: {outcome.condition.replace('_', ' ')}", *costs])
