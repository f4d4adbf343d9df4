"""The `sweep` command."""

from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

import typer

from pypsa_msep.cli.options import (
    NO_SOLUTION,
    NO_VERDICT,
    STOPPED,
    Gap,
    Method,
    Methods,
    Out,
    Start,
    Starts,
    TimeLimit,
    Workers,
)
from pypsa_msep.cli.solving import connect
from pypsa_msep.errors import InputError
from pypsa_msep.output import REPORT
from pypsa_msep.study import packaged_case
from pypsa_msep.study.file import parse_value
from pypsa_msep.sweeps import sweep as run_sweep
from pypsa_msep.sweeps.folder import TABLE
from pypsa_msep.sweeps.points import MAX_POINTS
from pypsa_msep.sweeps.solving import FAILED, VERDICTS
from pypsa_msep.sweeps.table import NOT_RUN

Studies = Annotated[list[Path] | None, typer.Argument(metavar="[STUDY.toml]...", help="The studies to compare.")]
Cases = Annotated[
    list[int] | None, typer.Option(min=1, max=4, help="One of the paper's cases, ahead of any studies. Repeatable.")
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
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve studies for every combination of values, and compare them. Run it again to continue."""
    files = [*map(packaged_case, case or []), *(studies or [])]
    axes = {key: _values(key, text) for key, text in _by_key("--vary", vary).items()}
    overrides = {key: _value(text) for key, text in _by_key("--set", fixed).items()}
    settings: dict[str, Any] = {"method": method.value, "start": start.value, "gap": gap, "time_limit": time_limit}
    try:
        with connect(scheduler) as client:
            table = run_sweep(files, axes, overrides=overrides, out=out, workers=workers, client=client, **settings)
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


def _by_key(flag: str, assignments: list[str] | None) -> dict[str, str]:
    texts: dict[str, str] = {}
    for assignment in assignments or []:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text:
            raise InputError(f"{flag} {assignment}: give a key and its value, as in {flag} coal.max_mw=4000")
        if key in texts:
            raise InputError(f"{flag} names {key} twice")
        texts[key] = text
    return texts


def _value(text: str) -> Any:
    return None if text.lower() == "none" else parse_value(text)


def _values(key: str, text: str) -> list[Any]:
    if isinstance(listed := parse_value(f"[{text}]"), list):  # lists and tables may hold commas of their own
        return listed
    if ":" in text:
        try:
            bounds = [Decimal(part) for part in text.split(":")]
        except InvalidOperation:  # a Windows path
            pass
        else:
            return _range(f"--vary {key}={text}", bounds)
    return [_value(part.strip()) for part in text.split(",")]


def _range(flag: str, bounds: list[Decimal]) -> list[int | float]:
    """In decimals, so that three steps of 0.1 are 0.3."""
    if len(bounds) != 3 or not all(bound.is_finite() for bound in bounds) or not bounds[2]:
        raise InputError(f"{flag}: a range is FIRST:LAST:STEP, as in 0:1:0.1")
    first, last, step = bounds
    steps = (last - first) / step
    if steps < 0 or steps != steps.to_integral_value():
        raise InputError(f"{flag}: steps of {step} do not lead from {first} to {last}")
    if steps >= MAX_POINTS:
        raise InputError(f"{flag}: is more than {MAX_POINTS:,} values, the limit for a sweep")
    kind = int if all(bound == bound.to_integral_value() for bound in bounds) else float
    return [kind(first + count * step) for count in range(int(steps) + 1)]
