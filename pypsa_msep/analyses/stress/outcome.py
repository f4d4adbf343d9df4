"""What each weather year of a stage left unserved, cost and emitted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.analyses.stress.operation import MUST_RUN, price_slope, shedding
from pypsa_msep.network.injections import Timeline
from pypsa_msep.policies.carbon.emissions import tonnes
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.price import carbon_payments
from pypsa_msep.results.assets import DEMAND, assets
from pypsa_msep.results.carriers import bus_carriers, bus_mwh, bus_scales
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.solved import Solved
from pypsa_msep.technologies.base.rows import ABSENT

# An interior-point solution leaves a trace of unserved energy in every hour.
NOISE_OF_YEAR = 1e-7  # Less than this share of the year's demand counts as none.
NOISE_OF_STEP = 1e-3  # A step that lacks less than this share of the mean demand is in no spell.


def outcomes(plan: Solved, n: pypsa.Network) -> Iterator[dict[str, Any]]:
    """One row for each scenario of `n`, which is a solved stage network of `plan`."""
    year, about, generators = Solved(n), assets(plan), shedding(n, plan)
    demands = about[(about["function"] == DEMAND) & about["source"].isin(products(plan).index)].reset_index()
    demand = np.zeros((len(year.probability), len(year.rows)))
    for component, own in demands.groupby("component"):
        demand -= power(plan, year, component, own["name"]).sum(axis=2)
    unserved = power(plan, year, "Generator", generators.index).clip(min=0)
    timed = _timed(plan, year, generators, unserved, demands[demands["role"] == "offtake"])
    carriers = generators["bus"].map(bus_carriers(plan)).to_numpy()

    is_shed = year.static("Generator").index.isin(generators.index)
    paid = year.series("Generator", "marginal_cost", is_shed) * year.series("Generator", "p", is_shed)
    paid = paid.sum(axis=2) * year.weights["objective"]
    penalty, costs = paid / price_slope(n), _running_costs(year)
    timeline = Timeline(n)
    emitted = timeline.by_stage(tonnes(timeline, Inventory(n).emitters))

    hours = year.weights["generators"]
    for i in range(len(year.probability)):
        demanded, by_generator = demand[i] @ hours, hours @ unserved[i]
        is_short = by_generator.sum() > NOISE_OF_YEAR * demanded
        by_carrier = pd.Series(by_generator).groupby(carriers, sort=False).sum()
        by_carrier = by_carrier.where(is_short & (by_carrier > NOISE_OF_YEAR * demanded / len(by_carrier)), 0.0)
        short = np.where(is_short & (timed[i] > NOISE_OF_STEP * demanded / hours.sum()), timed[i], 0.0)
        yield {
            "unserved_mwh": by_carrier.sum(),
            "unserved_share": by_carrier.sum() / demanded if demanded > 0 else np.nan,
            "unserved_hours": (short > 0) @ hours,
            **_worst_spell(short, year.weights["stores"]),
            "peak_unserved_mw": short.max(),
            "running_cost": costs[i] - paid[i].sum(),
            "unserved_cost": penalty[i].sum() * is_short,
            "emissions_t": emitted[i, 0],
            **(by_carrier.add_prefix("unserved_mwh.").to_dict() if len(by_carrier) > 1 else {}),
        }


def power(plan: Solved, year: Solved, component: str, names: pd.Index | pd.Series) -> np.ndarray:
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
        delivery = -power(plan, year, "Generator", own["name"]).sum(axis=2)
        timed -= np.minimum(unserved[..., here].sum(axis=2), delivery)
    return timed


def _worst_spell(short: np.ndarray, hours: np.ndarray) -> dict[str, float]:
    on = short > 0
    spell = np.cumsum(on & ~np.concatenate([[False], on[:-1]]))
    duration, energy = max(zip(np.bincount(spell, on * hours), np.bincount(spell, short * hours), strict=True))
    return {"worst_spell_h": duration, "worst_spell_mwh": energy}


def _running_costs(year: Solved) -> np.ndarray:
    """By scenario: the objective. A model of more than one scenario is linear."""
    if not year.scenarios:
        return np.array([year.npc])
    model = year.n.model
    terms = model.objective.expression
    labels, coefficients = terms.vars.to_numpy().ravel(), terms.coeffs.to_numpy().ravel()
    size = max(int(variable.labels.max()) for _, variable in model.variables.items() if variable.size) + 1
    cost = np.bincount(labels[labels != ABSENT], coefficients[labels != ABSENT], size)
    weighted = np.zeros(len(year.scenarios))
    for _, variable in model.variables.items():
        if "scenario" in variable.dims and variable.size:
            at = variable.labels
            own = variable.solution.copy(data=cost[at.to_numpy()]) * variable.solution.where(at != ABSENT, 0.0)
            weighted += own.sum([dim for dim in own.dims if dim != "scenario"]).sel(scenario=year.scenarios).to_numpy()
    # What loads pay for carbon is a constant of the objective, though it differs between the scenarios.
    payments = carbon_payments(year.n).items()
    of_loads = sum((paid[:, 0] for (component, _), paid in payments if component == "Load"), np.zeros(len(weighted)))
    own_costs = weighted / year.probability + of_loads
    return own_costs + year.npc - year.probability @ own_costs
