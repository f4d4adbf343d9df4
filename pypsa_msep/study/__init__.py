"""Study files, to a PyPSA network."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pypsa

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.network import notices
from pypsa_msep.network.arguments import suggestion
from pypsa_msep.study.conflicts import years_with_idle_prices
from pypsa_msep.study.file import override, read_toml
from pypsa_msep.study.network import build_network
from pypsa_msep.study.plausibility import plausibility_warnings
from pypsa_msep.study.schema import PLANTS, Study, plant_names
from pypsa_msep.study.sources import SERIES
from pypsa_msep.study.validation import validate

__all__ = ["FILE_KEYS", "TEMPLATES", "Study", "build_network", "load_study", "packaged_case", "read_study"]

logger = log.Logger(__name__)

TEMPLATES = ("ammonia-plant", "coal-fleet", "regions", "storage")
FILE_KEYS = ("profiles", "network", "costs")


@notices.reading
def read_study(
    file: str | Path, overrides: Mapping[str, Any] | None = None, *, encoding: str | None = None
) -> pypsa.Network:
    """Read a study file, and the files that it names, into a network that is ready for `n.optimize_msep()`.

    Parameters
    ----------
    file : str or pathlib.Path
        The study, in TOML. The files that it names are relative to it.
    overrides : dict, optional
        Values that replace those of the file, by dotted key, as in ``{"horizon.hours_per_step": 6}``. None removes a
        key or a section. A file named here is relative to the working directory.
    encoding : str, optional
        The study file's encoding, such as ``"cp1252"``, if it is not UTF-8 and its names come out garbled.

    Returns
    -------
    pypsa.Network
        The network, in MW and MWh, with one period per stage and one scenario per weather year.

    Raises
    ------
    InputError
        If the study or a file that it names is faulty, or if the model would be too large. The error names every
        faulty key.

    Examples
    --------
    >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(1), {"horizon.hours_per_step": 6, "solar": None})
    >>> n.periods.tolist(), n.generators.index.tolist()
    ([2025, 2028, 2031, 2034, 2037], ['wind', 'coal'])
    """
    return build_network(load_study(file, overrides, encoding=encoding))


def load_study(file: str | Path, overrides: Mapping[str, Any] | None = None, *, encoding: str | None = None) -> Study:
    """Validate a study file without reading the files that it names."""
    path = Path(file)
    data = read_toml(path, encoding)
    for key, value in (overrides or {}).items():
        _check_plant_exists(data, str(key))
        override(data, {key: _from_here(str(key), value)})
    if {"grid", "grid.price_per_mwh"}.intersection(overrides or ()):
        for year in years_with_idle_prices(data):  # The override replaces the price series, or removes its market.
            year.pop("price", None)
    study = validate({"name": path.stem.strip() or "study"} | data, path)
    for warning in plausibility_warnings(study):
        logger.warning("%s", warning)
    return study


def packaged_case(number: int | str) -> Path:
    """Find a study file that comes with the package. All of them run on synthetic weather.

    Parameters
    ----------
    number : {1, 2, 3, 4, "ammonia-plant", "coal-fleet", "regions", "storage"}
        One of the paper's four cases: 1 has batteries, 2 adds hydrogen, 3 adds ammonia and 4 adds trade. Or the name
        of one of the templates that ``pypsa-msep init`` writes.

    Returns
    -------
    pathlib.Path
        The file, for `read_study` or `sweep`.

    Raises
    ------
    InputError
        If there is no such study.

    Examples
    --------
    >>> pypsa_msep.packaged_case(3).name
    'case3.toml'
    """
    path = Path(__file__).parent / "cases" / (f"{number}.toml" if number in TEMPLATES else f"case{number}.toml")
    if not path.is_file():
        raise InputError(f"the packaged cases are 1, 2, 3, 4, {', '.join(map(repr, TEMPLATES))}, not {number!r}")
    return path


def _check_plant_exists(data: dict[str, Any], key: str) -> None:
    """A misspelt name would otherwise add a plant."""
    kind, name, *rest = *key.split("."), ""
    if kind in PLANTS and rest[1:] and name not in PLANTS[kind].model_fields and rest[0] not in ("first", "last"):
        names = plant_names(kind, data.get(kind))
        if name not in names:
            raise InputError(
                f"{key}: the study has no plant [{kind}.{name}].{suggestion(name, names)} "
                f"To add one, set {kind}.{name} to a table of its keys."
            )


def _from_here(key: str, value: Any) -> Any:
    """Make the files in an override absolute, since the rest are relative to the study."""
    if not key.startswith(FILE_KEYS):
        return value
    if isinstance(value, dict):
        return {inner: _from_here(f"{key}.{inner}", item) for inner, item in value.items()}
    if isinstance(value, list | tuple):
        return [_from_here(key, item) for item in value]
    if isinstance(value, str | Path) and key.split(".")[-1] in (*FILE_KEYS, "file", "files", *SERIES):
        return str(Path(value).expanduser().absolute())
    return value
