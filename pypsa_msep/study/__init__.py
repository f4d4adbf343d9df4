"""Study files and profiles, to a PyPSA network."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.study.file import override, read_toml
from pypsa_msep.study.network import build_network
from pypsa_msep.study.plausibility import plausibility_warnings
from pypsa_msep.study.schema import Study
from pypsa_msep.study.validation import validate

__all__ = ["Study", "build_network", "load_study", "packaged_case", "read_study"]

logger = logging.getLogger(__name__)


def read_study(file: str | Path, overrides: Mapping[str, Any] | None = None) -> pypsa.Network:
    """Read a study file and its profiles into a network that is ready for `n.optimize_msep()`.

    `overrides` replaces keys of the file, as in `{"horizon.hours_per_step": 24}`; None removes a key or a section.
    A profile file named there is relative to the working directory. Raises one `InputError` that names every fault.
    """
    return build_network(load_study(file, overrides))


def load_study(file: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Validate a study file without reading its profiles."""
    path = Path(file)
    data = read_toml(path)
    override(data, {key: _from_here(str(key), value) for key, value in (overrides or {}).items()})
    study = validate({"name": path.stem.strip() or "study"} | data, path)
    for warning in plausibility_warnings(study):
        logger.warning("%s", warning)
    return study


def packaged_case(number: int) -> Path:
    """The file of one of the paper's four cases, on synthetic weather."""
    path = Path(__file__).parent / "cases" / f"case{number}.toml"
    if not path.is_file():
        raise InputError(f"the packaged cases are 1, 2, 3 and 4, not {number}")
    return path


def _from_here(key: str, value: Any) -> Any:
    """Make the profile files in an override absolute, since the rest are relative to the study."""
    if not key.startswith("profiles"):
        return value
    if isinstance(value, dict):
        return {inner: _from_here(f"{key}.{inner}", item) for inner, item in value.items()}
    if isinstance(value, list | tuple):
        return [_from_here(key, item) for item in value]
    if isinstance(value, str | Path) and key.split(".")[-1] in ("profiles", "file", "wind", "solar", "load"):
        return str(Path(value).expanduser().absolute())
    return value
