"""The `sweep` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pypsa_msep.analyses.sweeps import sweep as run_sweep
from pypsa_msep.analyses.sweeps.folder import TABLE
from pypsa_msep.analyses.sweeps.solving import FAILED, VERDICTS
from pypsa_msep.analyses.sweeps.table import NOT_RUN
from pypsa_msep.cli.assignments import parse_set, parse_vary
from pypsa_msep.cli.options import (
    NO_SOLUTION,
    NO_VERDICT,
    STOPPED,
    Foresight,
    Gap,
    Method,
    Methods,
    Out,
    Overwrite,
    Start,
    Starts,
    TimeLimit,
    Workers,
)
from pypsa_msep.cli.solving import connect
from pypsa_msep.output import REPORT
from pypsa_msep.study import packaged_case

Studies = Annotated[list[Path] | None, typer.Argument(metavar="[STUDY.toml]...", help="The studies to compare.")]
Cases = Annotated[
    list[int] | None,
    typer.Option(min=1, max=4, metavar="N", help="One of the paper's cases, ahead of any studies. Repeatable."),
]
Vary = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUES", help="A study key and its values: A,B,C or FIRST:LAST:STEP. Repeatable."),
]
Fixed = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A study key's value at all points. Repeatable.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, or its file, whose workers take the points.")
]


def sweep(
    studies: Studies = None,
    case: Cases = None,
    vary: Vary = None,
    fixed: Fixed = None,
    out: Out = Path("sweep"),
    method: Method = Methods.auto,
    start: Start = Starts.barrier,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    foresight: Foresight = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Solve studies for every combination of values, and compare them. Run it again to continue."""
    files = [*map(packaged_case, case or []), *(studies or [])]
    axes = parse_vary(vary)
    overrides = parse_set(fixed) | ({"horizon.foresight": foresight} if foresight else {})
    settings: dict[str, Any] = {"method": method.value, "start": start.value, "gap": gap, "time_limit": time_limit}
    settings |= {"workers": workers, "overwrite": overwrite}
    try:
        with connect(scheduler) as client:
            table = run_sweep(files, axes, overrides=overrides, out=out, client=client, **settings)
    except KeyboardInterrupt:
        raise typer.Exit(STOPPED) from None
    endings = table["condition"]
    print(", ".join(f"{count} {ending.replace('_', ' ')}" for ending, count in endings.value_counts().items()))
    if (endings != NOT_RUN.condition).any():
        print(f"The table is {out / TABLE}; open {out / REPORT}")
    if (endings == FAILED).any():
        raise typer.Exit(NO_VERDICT)
    if not endings.isin(VERDICTS).all():
        print("The same command solves the points that are left.")
        raise typer.Exit(STOPPED)
    raise typer.Exit(0 if (endings == "optimal").any() else NO_SOLUTION)
