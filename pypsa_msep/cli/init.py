"""The `init` command."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pypsa_msep.cli.options import Case
from pypsa_msep.errors import InputError
from pypsa_msep.study import packaged_case
from pypsa_msep.study.template import commented_case


class Templates(StrEnum):
    ammonia_plant = "ammonia-plant"
    coal_fleet = "coal-fleet"
    regions = "regions"
    storage = "storage"


File = Annotated[Path, typer.Argument(metavar="[FILE]", help="The file to write, or a folder to put study.toml in.")]
Template = Annotated[
    Templates | None,
    typer.Option(
        metavar="NAME",
        help="In place of a case of the paper: ammonia-plant, a green ammonia plant with an offtake; coal-fleet, coal "
        "plants that may co-fire ammonia; regions, a pathway on a PyPSA network; or storage, to compare stores.",
    ),
]


def init(context: typer.Context, file: File = Path("study.toml"), case: Case = 3, template: Template = None) -> None:
    """Write a commented study that runs as it is."""
    if template and (source := context.get_parameter_source("case")) and source.name != "DEFAULT":
        raise InputError("give either --case or --template")
    text = packaged_case(template.value).read_text(encoding="utf-8") if template else commented_case(case)
    if file.is_dir() or not file.suffix:
        file /= "study.toml"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        reason = "it exists, and is left as it is" if file.exists() else error.strerror
        raise InputError(f"cannot write {file}: {reason}") from None
    # Each study is offered a folder of its own.
    out = file.parent / ("out" if file.stem == "study" else f"{file.stem}-out")
    print(f"Wrote {file}, with synthetic weather. Next: pypsa-msep {shlex.join(['run', str(file), '--out', str(out)])}")
