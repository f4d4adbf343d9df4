"""The `stress-test` command."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer
from rich import box
from rich.console import Console
from rich.table import Table

from pypsa_msep.analyses.stress import stress_test as run_stress_test
from pypsa_msep.cli.options import NO_VERDICT, STOPPED, Scheduler, Workers
from pypsa_msep.cli.solving import connect, write_plan, write_summary
from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.network.files import read_network, refusals_of_pypsa
from pypsa_msep.network.inheritance import had_own_constraints
from pypsa_msep.output import NETWORK, REPORT, SUMMARY, ResultFolder, finish_renames, read_json, uninterrupted
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.summary import summary


def stress_test(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The result folder of a run.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[WEATHER]...", help="Networks of other years or, for a study, profile files."),
    ] = None,
    synthetic: Annotated[
        int, typer.Option(min=0, metavar="COUNT", help="For a study: also run this many synthetic years.")
    ] = 0,
    price: Annotated[float | None, typer.Option(metavar="PER_MWH", help="The cost of unserved energy.")] = None,
    lift_carbon_caps: Annotated[
        bool, typer.Option("--lift-carbon-caps", help="Exceed the caps rather than leave demand unserved.")
    ] = False,
    without_own_constraints: Annotated[
        bool,
        typer.Option(
            "--without-own-constraints", help="Test a plan that was made with extra_functionality without it."
        ),
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a plan's capacities on other weather years, and add the result to its tables and report."""
    finish_renames(folder)
    if not (folder / NETWORK).is_file():
        raise InputError(f"{folder} is no result folder: it holds no {NETWORK}")
    if not files and not synthetic:
        raise InputError("name the weather: one or more files, or --synthetic COUNT")
    with ResultFolder(folder) as results:
        n = read_network(folder / NETWORK)
        try:
            inputs = Solved(n).study.get("inputs", {})
        except SolveError as error:
            raise InputError(f"{folder / NETWORK}: {error}") from None
        if had_own_constraints(n) and not without_own_constraints:
            raise InputError(
                "The plan was made with extra_functionality, which cannot be saved. Call n.msep.stress_test with it in "
                "Python, or add --without-own-constraints if it does not concern operation."
            )
        weather = [*(files or []), *_fresh_seeds(inputs, synthetic)]
        try:
            with connect(scheduler) as client, refusals_of_pypsa():
                options = {"price": price, "carbon_caps": not lift_carbon_caps, "workers": workers, "client": client}
                options |= {"extra_functionality": False} if without_own_constraints else {}
                table = run_stress_test(n, weather, **options)
        except KeyboardInterrupt:
            typer.echo("Warning: interrupted. The folder is unchanged.", err=True)
            raise typer.Exit(STOPPED) from None
        solved = Solved(n)
        facts = summary(solved) | {key: each for key, each in read_json(folder / SUMMARY).items() if key == "seconds"}

        def write(scratch: Path) -> None:
            write_plan(solved, scratch)
            write_summary(facts, scratch)

        with uninterrupted():
            results.save(write)
    _print_worst_years(table, solved)
    print(f"Every year is in {folder / 'stress_test.csv'}; open {folder / REPORT}")
    if table["unserved_mwh"].isna().any():
        raise typer.Exit(NO_VERDICT)


def _fresh_seeds(inputs: dict[str, Any], count: int) -> list[int]:
    """The first seeds that the plan was not made on."""
    if count and not inputs.get("profiles"):
        raise InputError("--synthetic needs the plan of a study with profiles. Give networks of other years instead.")
    years = inputs.get("profiles", [])
    planned = {year.get("synthetic") for year in (years if isinstance(years, list) else [years])}
    return [seed for seed in range(count + len(planned)) if seed not in planned][:count]


def _print_worst_years(table: pd.DataFrame, solved: Solved) -> None:
    energies = {"unserved_mwh": "Unserved MWh", "unserved_by_carbon_cap_mwh": "Of it by carbon caps"}
    energies = {key: header for key, header in energies.items() if key in table}
    headers = ["Stage", "Years short", "Worst year", *energies.values(), "Share", "Hours", "Longest spell (h)"]
    shown = Table(*headers, box=box.SIMPLE_HEAD, pad_edge=False)
    for period, years in table.groupby("period"):
        unserved = years["unserved_mwh"].fillna(float("inf"))
        worst, name = years.loc[unserved.idxmax()], unserved.idxmax()[1]
        cells = [name, worst["condition"].replace("_", " ")] if pd.isna(worst["unserved_mwh"]) else []
        if worst["unserved_mwh"] > 0:
            hours = (f"{worst[key]:,.0f}" for key in ("unserved_hours", "worst_spell_h"))
            cells = [name, *(f"{worst[key]:,.0f}" for key in energies), f"{worst['unserved_share']:.3%}", *hours]
        shown.add_row(str(period) if solved.n.has_periods else "", f"{(unserved > 0).sum()} of {len(years)}", *cells)
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = max(console.width, 120)  # never cut a number short
    console.print(shown)
