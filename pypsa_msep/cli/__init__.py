"""The `pypsa-msep` command."""

import atexit
import gc
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from pypsa_msep.cli.check import check
from pypsa_msep.cli.help import PlainCommand, examples
from pypsa_msep.cli.init import init
from pypsa_msep.cli.options import BAD_INPUT, NO_VERDICT
from pypsa_msep.cli.process import logging_to_console, stopping_gently
from pypsa_msep.cli.report import report
from pypsa_msep.cli.run import demo, run
from pypsa_msep.cli.stress_test import stress_test
from pypsa_msep.cli.sweep import sweep
from pypsa_msep.errors import InputError, SolveError

EXIT_CODES = "0 solved, 1 solver failed, 2 bad input, 3 infeasible or unbounded, 4 stopped short of the gap"

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # the boxed help shows every flag as taking a "<bool>"
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=examples(["init study.toml", "run study.toml --out out", "run --help"]) + f"\n\nExit codes: {EXIT_CODES}.",
)

# Each command, with the examples that close its help.
COMMANDS: dict[Callable[..., None], list[str]] = {
    run: [
        "run study.toml --out out",
        "run study.toml --set horizon.hours_per_step=6 --set battery=none",
        "run study.toml --foresight 1 --out myopic",
    ],
    demo: ["demo --case 1 --hours-per-step 6"],
    init: ["init", "init plant.toml --template ammonia-plant"],
    check: ["check study.toml --set horizon.hours_per_step=1"],
    sweep: [
        "sweep study.toml --vary carbon.price_per_t=0:200:50",
        "sweep --case 1 --case 3 --vary carbon.reduction.last=0.5,0.9,1",
    ],
    stress_test: ["stress-test out 2010.csv 2012.csv", "stress-test out --synthetic 10 --lift-carbon-caps"],
    report: ["report out"],
}
for command, lines in COMMANDS.items():
    app.command(cls=PlainCommand, epilog=examples(lines), short_help=command.__doc__)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pypsa-msep {version('pypsa-msep')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Plan wind, solar, coal, batteries, hydrogen and ammonia in stages, over every hour of the year."""


def main(arguments: list[str] | None = None) -> None:
    # Each full collection would walk all that the imports made, which takes a good part of a run.
    gc.freeze()
    # The collection at exit would only free memory that the system takes back anyway.
    atexit.register(gc.freeze)
    with logging_to_console(), stopping_gently():
        try:
            app(arguments, prog_name="pypsa-msep")
        except (InputError, SolveError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT if isinstance(error, InputError) else NO_VERDICT)
        except MemoryError:
            print("Error: out of memory. Use longer steps, fewer stages or fewer weather years.", file=sys.stderr)
            sys.exit(BAD_INPUT)
