"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from pypsa_msep.analyses.sweeps.folder import INDEX, stored_report
from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.network.files import read_network
from pypsa_msep.output import NETWORK, REPORT, ResultFolder, finish_renames
from pypsa_msep.results.report import plan
from pypsa_msep.results.solved import Solved


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]) -> None:
    """Rebuild a result folder's report.html without solving."""
    finish_renames(folder)
    if not (folder / NETWORK).is_file() and not (folder / INDEX).is_file():
        raise InputError(f"{folder} is no result folder: it holds no {NETWORK}")
    with ResultFolder(folder) as results:
        page = stored_report(folder) if (folder / INDEX).is_file() else _plan_report(folder / NETWORK)
        with results.writing(whole=False) as scratch:
            (scratch / REPORT).write_text(page, encoding="utf-8")
    print(f"Wrote {folder / REPORT}")


def _plan_report(file: Path) -> str:
    try:
        return plan.report(Solved(read_network(file)))
    except SolveError as error:
        raise InputError(f"{file}: {error}") from None
