"""Everything that a study reads from other files, so that its network can be built on a machine that lacks them."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pypsa

from pypsa_msep.costs.files import read_costs
from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.files import network_files, read_network_to_plan
from pypsa_msep.study.coarsening import coarsened
from pypsa_msep.study.regions import three_regions
from pypsa_msep.study.schema import Study
from pypsa_msep.study.weather import Weather, read_weather


@dataclass(frozen=True)
class Inputs:
    weather: list[Weather]
    networks: list[pypsa.Network]  # one year, or one for each stage, at the study's step
    costs: pd.DataFrame | None
    origin: str  # where the series come from
    synthetic: bool
    digest: str  # a hash of the contents, so that an edited file is noticed and a moved one does no harm


def read_inputs(study: Study) -> Inputs:
    weather, networks, costs = read_weather(study), _read_networks(study), None
    origin, synthetic = "; ".join(dict.fromkeys(year.origin for year in weather)), any(y.synthetic for y in weather)
    digest = hashlib.sha256()
    for year in weather:
        digest.update(repr([year.name, year.origin, year.probability]).encode())
        digest.update(year.profiles.to_numpy().tobytes())
    if study.network and study.network.paths:
        origin = ", ".join(path.name for path in study.network.paths)
        for file in (file for path in study.network.paths for file in network_files(path)):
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
    return Inputs(weather, networks, costs, origin, synthetic, digest.hexdigest())


def sources_of(study: Study) -> str:
    """A text that is equal for studies that have the same inputs."""
    return repr([study.profiles, study.series, study.network, study.costs, study.horizon.hours_per_step, _step(study)])


def _step(study: Study) -> int | None:
    """The step that the study asks of its network, if any."""
    return study.horizon.hours_per_step if "hours_per_step" in study.horizon.model_fields_set else None


def _read_costs(source: list[str] | dict[str, Any]) -> pd.DataFrame:
    keys: dict[str, Any] = source if isinstance(source, dict) else {"file": source}
    return read_costs(keys["file"], **{key: value for key, value in keys.items() if key != "file"})


def _read_networks(study: Study) -> list[pypsa.Network]:
    if not (source := study.network):
        return []
    if source.files and len(source.files) != study.horizon.stages:
        raise InputError(f"network.files: has {len(source.files)} files for the stages {study.horizon.periods}")
    networks = [read_network_to_plan(path) for path in source.paths] or [three_regions(source.synthetic or 0)]
    for path, n in zip(source.paths, networks, strict=False):
        if "horizon" in records.meta(n):
            raise InputError(
                f"network: {path} has its stages already, and a study would make its own. Name the network that it "
                "was made from, or plan this one as it is with `pypsa-msep run`."
            )
    return [coarsened(n, step) for n in networks] if (step := _step(study)) else networks
