"""The flags that several commands share, and the exit codes."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pypsa_msep.limits import parse_memory

NO_VERDICT, BAD_INPUT, NO_SOLUTION, STOPPED = 1, 2, 3, 4


class Methods(StrEnum):
    auto = "auto"
    dwd_cg = "dwd-cg"
    direct = "direct"


class Starts(StrEnum):
    barrier = "barrier"
    cold = "cold"


def _fraction(value: float | None) -> float | None:
    if value is not None and not 0 < value < 1:
        raise typer.BadParameter("must be a fraction above 0 and below 1, such as 1e-4")
    return value


def _seconds(value: float | None) -> float | None:
    if value is not None and not 0 < value <= math.inf:
        raise typer.BadParameter("must be a number of seconds above 0")
    return value


def _size(value: str | None) -> str | None:
    if value is not None and (value.strip().isdigit() or not parse_memory(value)):
        raise typer.BadParameter("must be a size with its unit, such as 16GB")
    return value


Source = Annotated[
    Path, typer.Argument(metavar="STUDY.toml|NETWORK", help="A study file, or a PyPSA network as netCDF or CSV folder.")
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Replace a key of the study. Repeatable.")
]
Foresight = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="STAGES", help="Plan with only this many stages in view; 1 is myopic. By default, all."
    ),
]
Workflow = Annotated[
    bool | None,
    typer.Option(
        "--workflow-constraints/--no-workflow-constraints",
        help="Add the constraints of PyPSA-Eur to a network, or say that its free return links are meant.",
        show_default=False,
    ),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The result folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace another study's results in the result folder.")]
Method = Annotated[
    Methods,
    typer.Option(
        metavar="|".join(Methods), help="dwd-cg decomposes by stage, direct solves the whole model, and auto chooses."
    ),
]
Start = Annotated[
    Starts,
    typer.Option(metavar="|".join(Starts), help="Start from an interior-point solve, or cold as the paper does."),
]
Gap = Annotated[
    float,
    typer.Option(
        metavar="FRACTION", callback=_fraction, help="Stop once the cost is proven to be this near the optimum."
    ),
]
MipGap = Annotated[
    float | None,
    typer.Option(metavar="FRACTION", callback=_fraction, help="The gap of a plan in whole units. By default, 1e-3."),
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", callback=_seconds, help="Stop solving then, and keep the best plan.")
]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="The number of threads. By default, all cores.")]
Memory = Annotated[
    str | None,
    typer.Option(metavar="SIZE", callback=_size, help="Keep within this, such as 16GB. By default, what is free."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, or its file, whose workers take the stages.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Continue from the checkpoint in the result folder.")]
Case = Annotated[
    int,
    typer.Option(
        min=1, max=4, metavar="N", help="The paper's case: 1 batteries, 2 with hydrogen, 3 with ammonia, 4 with trade."
    ),
]
