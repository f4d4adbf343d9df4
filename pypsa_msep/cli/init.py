"""The `init` command."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pypsa_msep.cli.options import Case
from pypsa_msep.errors import InputError
from pypsa_msep.study.template import commented_case


def init(
    file: Annotated[Path, typer.Argument(help="The file to write, or a folder to put study.toml in.")] = Path(
        "study.toml"
    ),
    case: Case = 3,
) -> None:
    """Write a commented study that runs as it is."""
    if file.is_dir() or not file.suffix:
        file /= "study.toml"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(commented_case(case))
    except OSError as error:
        reason = "it exists, and is left as it is" if file.exists() else error.strerror
        raise InputError(f"cannot write {file}: {reason}") from None
    print(f"Wrote {file}, with synthetic weather. Next: pypsa-msep run {shlex.quote(str(file))} --out out")
