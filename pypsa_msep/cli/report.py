"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from pypsa_msep.analyses.sweeps.folder import INDEX
from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.output import NETWORK, REPORT, ResultFolder
from pypsa_msep.results.report import plan
from pypsa_msep.results.solved import Solved
from pypsa_msep.study.network_file import read_network


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]) -> None:
    """Rebuild a result folder's report.html without solving."""
    if (folder / INDEX).is_file():
        raise InputError(f"{folder} holds a sweep. Its own command rebuilds its report, and solves no finished point.")
    if not (folder / NETWORK).is_file():
        raise InputError(f"{folder} is no result folder: it holds no {NETWORK}")
    with ResultFolder(folder) as results:
        try:
            page = plan.report(Solved(read_network(folder / NETWORK)))
        except SolveError as error:
            raise InputError(f"{folder / NETWORK}: {error}") from None
        with results.writing(whole=False) as scratch:
            (scratch / REPORT).write_text(page, encoding="utf-8")
    print(f"Wrote {folder / REPORT}")
