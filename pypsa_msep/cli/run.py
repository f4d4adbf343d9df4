"""The commands that solve: `run` and `demo`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pypsa_msep.cli.assignments import parse_set
from pypsa_msep.cli.inputs import with_workflow
from pypsa_msep.cli.options import (
    Case,
    Foresight,
    Gap,
    Memory,
    Method,
    Methods,
    MipGap,
    Out,
    Overwrite,
    Resume,
    Scheduler,
    Set,
    Source,
    Start,
    Starts,
    TimeLimit,
    Workers,
    Workflow,
)
from pypsa_msep.cli.solving import plan
from pypsa_msep.study import packaged_case

AFTER = "After the solve"


def _carriers(words: str) -> Any:
    return typer.Option(metavar="CARRIER", help=f"{words} Repeatable.", rich_help_panel=AFTER)


def run(
    source: Source,
    out: Out = Path("out"),
    fixed: Set = None,
    foresight: Foresight = None,
    workflow: Workflow = None,
    method: Method = Methods.auto,
    start: Start = Starts.barrier,
    gap: Gap = 1e-4,
    mip_gap: MipGap = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    ranges: Annotated[list[str] | None, _carriers("Find its least and most capacity within the slack.")] = None,
    minimise: Annotated[list[str] | None, _carriers("Deliver the plan within the slack with the least of it.")] = None,
    maximise: Annotated[list[str] | None, _carriers("Deliver the plan within the slack with the most of it.")] = None,
    slack: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION", help="What such plans may cost more. By default, 0.05.", rich_help_panel=AFTER
        ),
    ] = None,
    break_even: Annotated[
        list[str] | None, _carriers("Find its break-even cost; 'rejected' is all that is not built.")
    ] = None,
    regret: Annotated[
        bool, typer.Option("--regret", help="Try each scenario's plan in the others.", rich_help_panel=AFTER)
    ] = False,
) -> None:
    """Plan a study or a network, and write the summary, network, tables and report."""
    settings = {"method": method.value, "start": start.value, "gap": gap, "time_limit": time_limit, "workers": workers}
    settings |= {"foresight": foresight, "memory_limit": memory, "mip_gap": mip_gap}
    asked = {"ranges": ranges, "minimise": minimise, "maximise": maximise, "slack": slack, "break_even": break_even}
    overrides = with_workflow(parse_set(fixed), workflow)
    raise typer.Exit(
        plan(source, overrides, out, settings, scheduler, resume, overwrite, asked | {"regret": regret or None})
    )


def demo(
    out: Out = Path("out"),
    case: Case = 3,
    hours_per_step: Annotated[
        int, typer.Option(metavar="HOURS", help="A longer step, such as 3 or 6, is quicker.")
    ] = 1,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the synthetic weather.")] = 0,
    method: Method = Methods.auto,
    start: Start = Starts.barrier,
    gap: Gap = 1e-4,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Plan one of the paper's cases on synthetic weather."""
    overrides = {"horizon.hours_per_step": hours_per_step, "profiles.synthetic": seed}
    settings = {"method": method.value, "start": start.value, "gap": gap}
    raise typer.Exit(plan(packaged_case(case), overrides, out, settings, resume=resume, overwrite=overwrite))
