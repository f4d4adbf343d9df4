"""Sweeps: several studies, each solved for every combination of some keys' values."""

from __future__ import annotations

import contextlib
import logging
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pypsa_msep.study.size import model_size
from pypsa_msep.sweeps.folder import SweepFolder
from pypsa_msep.sweeps.points import Point, make_points
from pypsa_msep.sweeps.solving import Outcome, solve_here, solve_on_cluster
from pypsa_msep.sweeps.table import tidy

__all__ = ["sweep"]

logger = logging.getLogger(__name__)


def sweep(
    studies: str | Path | Iterable[str | Path],
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    method: Literal["auto", "dwd-cg", "direct"] = "auto",
    start: Literal["barrier", "cold"] = "barrier",
    gap: float = 1e-4,
    time_limit: float | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Solve each study for every combination of values, and return a table with one row a point.

    Every point is validated before the first is solved. One that is infeasible gets its row, and the sweep goes on.
    Ctrl-C ends the sweep, and the points that are left have the condition "not_run".

    Parameters
    ----------
    studies
        One or more study files. Each is compared with the one before it.
    vary
        The values of each study key, as in `{"carbon.reduction.last": [0.5, 1.0]}`. None removes a key or a section.
    overrides
        Keys that have one value at all points, as in `read_study`.
    out
        A folder for the table, the report and each finished point. Points that it already holds are not solved again.
    method, start, gap, time_limit, workers
        As in `optimize_msep`, for each point.
    client
        A Dask client whose workers take whole points, one at a time on all of their threads.
    progress
        Print a line to stderr for each point.
    """
    accuracy = {"method": method, "start": start, "gap": gap}
    settings = accuracy | {"time_limit": time_limit, "workers": workers}
    points = make_points(studies, vary or {}, overrides or {}, accuracy)
    with contextlib.nullcontext() if out is None else SweepFolder(out) as folder:
        outcomes = folder.finished(points) if folder else {}
        waiting = list({point.key: point for point in points if point.key not in outcomes}.values())
        if client is None:
            for point in waiting:
                model_size(point.study).check()
        if progress and outcomes:
            print(f"{out} holds {len(outcomes)} of the points already, which are not solved again.", file=sys.stderr)
        solving = solve_here(waiting, settings) if client is None else solve_on_cluster(waiting, settings, client)
        try:
            with contextlib.closing(solving):
                for count, (point, outcome) in enumerate(solving, 1):
                    outcomes[point.key] = outcome
                    if folder:
                        folder.keep(point, outcome)
                    if progress:
                        print(f"[{count}/{len(waiting)}] {_account(point, outcome)}", file=sys.stderr)
        except KeyboardInterrupt:
            logger.warning("The sweep was interrupted.")
        table = tidy(points, outcomes)
        if folder and outcomes:
            folder.deliver(table, points)
    return table


def _account(point: Point, outcome: Outcome) -> str:
    words = f"{point}: {outcome.condition.replace('_', ' ')}"
    if outcome.summary:
        words += f", LCOE {outcome.summary['lcoe_per_kwh']:.4g} {outcome.summary['currency']}/kWh"
    return words
