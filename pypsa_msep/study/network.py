"""A study as a PyPSA network: its site or given network, then its assets, its policies and its weather."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.horizon.workflow import settle_workflow
from pypsa_msep.horizon.years import combine_years
from pypsa_msep.network import records
from pypsa_msep.network.files import refusals_of_pypsa, without_dtype_notice
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.study.assets import Assembly, Network, add_grid, add_section, grid_prices, label_of
from pypsa_msep.study.inputs import Inputs, read_inputs
from pypsa_msep.study.plant_keys import Placed
from pypsa_msep.study.plants import Coal
from pypsa_msep.study.policies import add_policy
from pypsa_msep.study.scenarios import as_tree
from pypsa_msep.study.schema import FORMAT, Grid, Pathway, Study, kind_in
from pypsa_msep.study.size import model_size
from pypsa_msep.study.synthetic import YEAR
from pypsa_msep.study.values import is_line, per_stage
from pypsa_msep.study.weather import Weather
from pypsa_msep.technologies.cofiring_ammonia import SUFFIX as FIRING_SUFFIX

logger = log.Logger(__name__)


def build_network(study: Study, inputs: Inputs | None = None) -> pypsa.Network:
    """`inputs` stands in for the files that the study names, on a machine that cannot see them."""
    if not study.network:
        model_size(study).check()
    inputs = inputs or read_inputs(study)
    if not study.variants:
        return _one_future(study, inputs)
    with log.collected(silent=True) as found:
        networks = {name: _one_future(variant, inputs) for name, variant in study.variants.items()}
    for warning in dict.fromkeys(found.warnings):  # Most are those of every scenario.
        logger.warning("%s", warning)
    with without_dtype_notice():
        n = as_tree(networks, study.scenarios, study.horizon.branching)
    n.meta["msep_study"]["inputs"] = _as_stored(study)
    return n


def _as_stored(study: Study) -> dict[str, Any]:
    return json.loads(json.dumps(study.as_written()), parse_constant=lambda _: "inf")


def _one_future(study: Study, inputs: Inputs) -> pypsa.Network:
    with without_dtype_notice(), refusals_of_pypsa():
        build = Assembly(_pathway(study, inputs) if inputs.networks else _site(study), study, inputs)
        for header, section in study.sections.items():
            with _blaming(header):
                if isinstance(section, Placed):
                    add_section(build, header, section)
                elif isinstance(section, Grid):
                    add_grid(build, section)
        for header, section in study.sections.items():
            with _blaming(header):
                add_policy(build, section)
    _add_weather(build)
    _describe(build)
    return build.n


@contextmanager
def _blaming(header: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"[{header}]: {error}") from None


def _site(study: Study) -> Network:
    horizon = study.horizon
    n: Network = pypsa.Network()
    steps = YEAR[:: horizon.hours_per_step]
    snapshots = pd.MultiIndex.from_product([horizon.periods, steps], names=["period", "timestep"])
    n.set_snapshots(snapshots, default_snapshot_weightings=float(horizon.hours_per_step))
    n.msep.set_horizon(
        discount_rate=horizon.discount_rate, years_per_stage=horizon.years_per_stage, accounting=horizon.accounting
    )
    fuels = {fuel for section in study.sections.values() if isinstance(section, Placed) for fuel in section.fuels}
    buses = {ELECTRICITY: "AC"} | {fuel: fuel for fuel in (HYDROGEN, AMMONIA) if fuel in fuels}
    n.add("Carrier", list(buses.values()))
    n.add("Bus", list(buses), carrier=list(buses.values()))
    if study.export:
        n.add("Load", "export", bus=ELECTRICITY)
    return n


def _pathway(study: Study, inputs: Inputs) -> Network:
    year: Network = inputs.networks[0]
    model_size(study, year).check()
    horizon, pathway = study.horizon, study.pathway or Pathway.model_validate({})

    def by_stage(value: Any) -> Any:
        if isinstance(value, dict) and not is_line(value):
            return {carrier: by_stage(each) for carrier, each in value.items()}
        return None if value is None else per_stage(value, horizon.stages).tolist()

    if year.has_periods and year.periods.tolist() != horizon.periods:
        raise InputError(f"horizon: has the stages {horizon.periods}, and the network has {year.periods.tolist()}")
    networks = [each.copy() for each in inputs.networks]
    for each, component in product(networks, records.NOMINAL if pathway.ignore_build_years else ()):
        each.c[component].static["build_year"] = 0  # To PyPSA, 0 means that none was given.
    stages: dict[str, Any] = {"discount_rate": horizon.discount_rate, "years_per_stage": horizon.years_per_stage}
    with _blaming("pathway"):
        if study.network and study.network.files:
            n: Network = combine_years(dict(zip(horizon.periods, networks, strict=True)), **stages)
        else:
            (n,) = networks
            n.msep.make_pathway(
                horizon.periods,
                cost_factors=by_stage(pathway.cost_factors),
                demand_factors=by_stage(pathway.demand_factors),
                costs=inputs.costs if pathway.technologies or pathway.fuels else None,
                technologies=pathway.technologies,
                fuels=pathway.fuels,
                **stages,
            )
        settle_workflow(n, pathway.workflow_constraints)
    return n


def _add_weather(build: Assembly) -> None:
    n, weather = build.n, build.inputs.weather
    if len(weather) > 1:
        n.set_scenarios({year.name: year.probability for year in weather})
    series = {year.name: _series(build, year) for year in weather}
    for component, attribute in series[weather[0].name] if weather else ():
        frames = {name: pd.DataFrame(columns[component, attribute], n.snapshots) for name, columns in series.items()}
        frame = pd.concat(frames, axis=1, names=["scenario"]) if len(weather) > 1 else frames[weather[0].name]
        dynamic = n.c[component].dynamic
        if not frame.empty:
            others = dynamic[attribute].drop(columns=frame.columns, errors="ignore")
            frame = frame if others.empty else pd.concat([frame, others], axis=1)
            dynamic[attribute] = frame.rename_axis(columns=[*frame.columns.names[:-1], "name"])


def _series(build: Assembly, year: Weather) -> dict[tuple[str, str], dict[str, np.ndarray]]:
    """What differs between weather years, by component and attribute, and then by asset."""
    study = build.study
    profiles = {key: np.tile(values, study.horizon.stages) for key, values in year.profiles.items()}
    renewables = [header for header in build.assets if kind_in(header) in ("wind", "solar")]
    outputs = {label_of(header): profiles[header if header in profiles else kind_in(header)] for header in renewables}
    series = {("Generator", "p_max_pu"): outputs}
    if study.export:
        series["Load", "p_set"] = {"export": profiles["load"] * build.by_snapshot(study.export.capacity_mw).to_numpy()}
    if study.grid and "price" in profiles:
        prices = grid_prices(build, study.grid, year.profiles)
        costs = [price.to_numpy() * (1 if key == "buy_price" else -1) for key, price in prices.items()]
        series["Generator", "marginal_cost"] = dict(zip(build.n.msep.markets.index.unique(-1), costs, strict=True))
    return series


def _capacity_labels(build: Assembly) -> Iterator[tuple[str, dict[str, Any]]]:
    """The rows of the capacity tables: each section in its own unit, and each plant's retrofit."""
    for header, section in build.study.technologies.items():
        is_retrofitted = isinstance(section, Coal) and section.retrofit_cost_per_kw is not None
        for suffix, kind in [("", kind_in(header)), *[(FIRING_SUFFIX, "ammonia firing")] * is_retrofitted]:
            names = [name + suffix for name in build.assets[header]]
            about = {"asset": names[0], "assets": names, "kind": kind, "unit": section.unit, "factor": section.factor}
            yield label_of(header) + suffix, about


def _describe(build: Assembly) -> None:
    """Leave what solves, results and diagnoses need to speak in the study's terms."""
    n, study = build.n, build.study
    n.name = study.name
    n.meta["msep_study"] = {
        "format": FORMAT,
        "name": study.name,
        "currency": study.currency,
        "synthetic": build.inputs.synthetic,
        "weather": build.inputs.origin,
        "inputs": _as_stored(study),
        "sections": dict(_capacity_labels(build)),
    }
    meta = records.edit_meta(n)
    meta["keys"] = build.keys
    if study.horizon.foresight:
        meta["foresight"] = study.horizon.foresight
