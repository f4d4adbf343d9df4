"""What a command is given: a study file, or a network saved by PyPSA."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.horizon.workflow import settle_workflow
from pypsa_msep.network import notices
from pypsa_msep.network.files import read_network_to_plan
from pypsa_msep.output import finish_renames
from pypsa_msep.study import read_study
from pypsa_msep.study.size import network_size

WORKFLOW = "pathway.workflow_constraints"


def with_workflow(overrides: Mapping[str, Any], is_wanted: bool | None) -> Mapping[str, Any]:
    """The flag for the workflow's constraints stands for a study's key."""
    return overrides if is_wanted is None else {**overrides, WORKFLOW: is_wanted}


def is_network(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".netcdf") or path.is_dir()


@notices.reading
def read_source(path: Path, overrides: Mapping[str, Any] | None = None) -> pypsa.Network:
    if not is_network(path):
        return read_study(path, overrides)
    overrides = dict(overrides or {})
    is_wanted = overrides.pop(WORKFLOW) if isinstance(overrides.get(WORKFLOW), bool) else None
    if overrides:
        raise InputError(
            f'--set changes a study, and {path} is a network. Name it in a study, as network = "{path.as_posix()}"; '
            "`pypsa-msep init --template regions` writes one."
        )
    finish_renames(path.parent)
    n = read_network_to_plan(path)
    network_size(n).check()
    settle_workflow(n, is_wanted)
    return n
