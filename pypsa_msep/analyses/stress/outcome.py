"""What each weather year and stage left unserved, cost and emitted."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.analyses.stress.operation import MUST_RUN, price_slope, shedding
from pypsa_msep.policies.carbon.emissions import tonnes
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.price import carbon_costs
from pypsa_msep.policies.terms import Timeline
from pypsa_msep.results.assets import DEMAND, assets
from pypsa_msep.results.carriers import bus_carriers, bus_mwh, bus_scales
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.solved import Solved
from pypsa_msep.technologies.base.rows import ABSENT

# An interior-point solution leaves a trace of unserved energy in every hour.
NOISE_OF_YEAR = 1e-7  # of the year's demand: less counts as none
NOISE_OF_STEP = 1e-3  # of the mean demand: a step with less does not count towards hours and spells


def outcomes(plan: Solved, n: pypsa.Network, periods: list[int]) -> Iterator[dict[str, Any]]:
    """One row for each stage and, within it, each scenario of `n`, which holds these periods of `plan`."""
    year, about, generators = Solved(n), assets(plan), shedding(n, plan)
    demands = about[(about["function"] == DEMAND) & about["source"].isin(products(plan).index)].reset_index()
    demand = np.zeros((len(year.probability), len(year.rows)))
    for component, own in demands.groupby("component"):
        demand -= _power(plan, year, component, own["name"]).sum(axis=2)
    unserved = _power(plan, year, "Generator", generators.index).clip(min=0)
    timed = _timed(plan, year, generators, unserved, demands[demands["role"] == "offtake"])
    carriers = generators["bus"].map(bus_carriers(plan)).to_numpy()

    is_shed = year.static("Generator").index.isin(generators.index)
    paid = year.series("Generator", "marginal_cost", is_shed) * year.series("Generator", "p", is_shed)
    paid = paid.sum(axis=2) * year.weights["objective"]
    penalty, costs = paid / price_slope(n), _running_costs(plan, year, periods)
    timeline = Timeline(n)
    emitted = timeline.by_stage(tonnes(timeline, Inventory(n).emitters))

    for (stage, rows), i in product(enumerate(year.stage_rows), range(len(year.probability))):
        hours = year.weights["generators"][rows]
        demanded, by_generator = demand[i, rows] @ hours, hours @ unserved[i, rows]
        is_short = by_generator.sum() > NOISE_OF_YEAR * demanded
        by_carrier = pd.Series(by_generator).groupby(carriers, sort=False).sum()
        by_carrier = by_carrier.where(is_short & (by_carrier > NOISE_OF_YEAR * demanded / len(by_carrier)), 0.0)
        short = np.where(is_short & (timed[i, rows] > NOISE_OF_STEP * demanded / hours.sum()), timed[i, rows], 0.0)
        yield {
            "unserved_mwh": by_carrier.sum(),
            "unserved_share": by_carrier.sum() / demanded if demanded > 0 else np.nan,
            "unserved_hours": (short > 0) @ hours,
            **_worst_spell(short, year.weights["stores"][rows]),
            "peak_unserved_mw": short.max(),
            "running_cost": costs[i, stage] - paid[i, rows].sum(),
            "unserved_cost": penalty[i, rows].sum() * is_short,
            "emissions_t": emitted[i, stage],
            **(by_carrier.add_prefix("unserved_mwh.").to_dict() if len(by_carrier) > 1 else {}),
        }


def _power(plan: Solved, year: Solved, component: str, names: pd.Index | pd.Series) -> np.ndarray:
    """[scenario, snapshot, asset]: MW into the buses, in the order of the network's table."""
    static = year.static(component)
    chosen = static.index.isin(names)
    of_bus = bus_mwh(plan).fillna(bus_scales(plan))
    to_mw = static["bus"][chosen].map(of_bus).astype(float)
    return year.series(component, "p", chosen) * (static["sign"][chosen] * to_mw).to_numpy(float)


def _timed(
    plan: Solved, year: Solved, generators: pd.DataFrame, unserved: np.ndarray, offtakes: pd.DataFrame
) -> np.ndarray:
    """[scenario, snapshot]: unserved MW, without what is owed to offtakes, which have no hours of their own."""
    timed = unserved.sum(axis=2)
    for bus, own in offtakes.groupby("bus"):
        here = ((generators["bus"] == bus) & (generators["carrier"] != MUST_RUN)).to_numpy(bool)
        delivery = -_power(plan, year, "Generator", own["name"]).sum(axis=2)
        timed -= np.minimum(unserved[..., here].sum(axis=2), delivery)
    return timed


def _worst_spell(power: np.ndarray, hours: np.ndarray) -> dict[str, float]:
    on = power > 0
    spell = np.cumsum(on & ~np.concatenate([[False], on[:-1]]))
    duration, energy = max(zip(np.bincount(spell, on * hours), np.bincount(spell, power * hours), strict=True))
    return {"worst_spell_h": duration, "worst_spell_mwh": energy}


def _running_costs(plan: Solved, year: Solved, periods: list[int]) -> np.ndarray:
    """[scenario, stage]: the undiscounted objective. A model of more than one of these is linear."""
    if len(year.probability) == len(periods) == 1:
        return np.array([[year.npc]])
    model = year.n.model
    terms = model.objective.expression
    labels, coefficients = terms.vars.to_numpy().ravel(), terms.coeffs.to_numpy().ravel()
    size = max(int(variable.labels.max()) for _, variable in model.variables.items() if variable.size) + 1
    cost = np.bincount(labels[labels != ABSENT], coefficients[labels != ABSENT], size)
    paid = np.zeros((len(year.probability), len(year.rows)))
    for _, variable in model.variables.items():
        if "snapshot" in variable.dims and variable.size:
            at, values = (each.transpose(..., "snapshot") for each in (variable.labels, variable.solution))
            own = at.copy(data=np.where(at != ABSENT, cost[at.to_numpy()] * values.to_numpy(), 0.0))
            own = own.sum([dim for dim in own.dims if dim not in ("scenario", "snapshot")])
            paid += (own.sel(scenario=year.scenarios) if year.scenarios else own).to_numpy()
    weighted = np.stack([paid[:, rows].sum(axis=1) for rows in year.stage_rows], axis=1)
    carbon = carbon_costs(plan.n).loc[periods]  # what loads pay for carbon belongs to no snapshot's variable
    of_loads = carbon.loc[:, carbon.columns.get_level_values("component") == "Load"].sum(axis=1).to_numpy(float)
    return weighted / np.outer(year.probability, year.discount) + of_loads
