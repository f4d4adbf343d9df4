"""Everything that a study reads from other files, so that its network can be built on a machine that lacks them."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_msep.costs.files import read_costs
from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.study.network_file import coarsened, network_files, read_network_to_plan
from pypsa_msep.study.regions import three_regions
from pypsa_msep.study.schema import Study
from pypsa_msep.study.weather import Weather, read_weather


@dataclass(frozen=True)
class Inputs:
    weather: list[Weather]
    network: pypsa.Network | None  # one year, at the study's step
    costs: pd.DataFrame | None
    origin: str  # where the series come from
    synthetic: bool
    digest: str  # a hash of the contents, so that an edited file is noticed and a moved one does no harm


def read_inputs(study: Study) -> Inputs:
    weather, network, costs = read_weather(study), _read_network(study), None
    origin, synthetic = "; ".join(dict.fromkeys(year.origin for year in weather)), any(y.synthetic for y in weather)
    digest = hashlib.sha256()
    for year in weather:
        digest.update(repr([year.name, year.origin, year.probability]).encode())
        digest.update(year.profiles.to_numpy().tobytes())
    if study.network and study.network.file:
        origin = Path(study.network.file).name
        for file in network_files(Path(study.network.file)):
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    elif study.network:
        origin, synthetic = f"synthetic network (seed {study.network.synthetic})", True
    if study.costs:
        try:
            costs = _read_costs(study.costs)
        except InputError as error:
            raise InputError(f"costs: {error}") from None
        digest.update(costs.to_csv().encode())
    digest.update(origin.encode())
    return Inputs(weather, network, costs, origin, synthetic, digest.hexdigest())


def sources_of(study: Study) -> str:
    """A text that is equal for studies that have the same inputs."""
    return repr([study.profiles, study.series, study.network, study.costs, study.horizon.hours_per_step, _step(study)])


def _step(study: Study) -> int | None:
    """The step that the study asks of its network, if any."""
    return study.horizon.hours_per_step if "hours_per_step" in study.horizon.model_fields_set else None


def _read_costs(source: list[str] | dict[str, Any]) -> pd.DataFrame:
    keys: dict[str, Any] = source if isinstance(source, dict) else {"file": source}
    return read_costs(keys["file"], encoding=keys.get("encoding"), decimal=keys.get("decimal"))


def _read_network(study: Study) -> pypsa.Network | None:
    if not (source := study.network):
        return None
    n = read_network_to_plan(Path(source.file)) if source.file else three_regions(source.synthetic or 0)
    if "horizon" in records.meta(n):
        raise InputError(
            f"network: {source.file} has its stages already, and a study would make its own. Name the network that it "
            "was made from, or plan this one as it is with `pypsa-msep run`."
        )
    return coarsened(n, step) if (step := _step(study)) else n
