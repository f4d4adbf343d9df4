"""What each weather year of a solved stage left unserved, cost and emitted."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.components.rows import ABSENT
from pypsa_msep.model.policies.emissions import tonnes
from pypsa_msep.model.policies.emitters import Inventory
from pypsa_msep.model.policies.terms import Timeline
from pypsa_msep.results.assets import DEMAND, assets
from pypsa_msep.results.carriers import bus_carriers, mwh_per_unit
from pypsa_msep.results.products import products
from pypsa_msep.results.solved import Solved
from pypsa_msep.stress.stage import MUST_RUN, price_slope, shedding

# An interior-point solution leaves a trace of unserved energy in every hour.
NOISE_OF_YEAR = 1e-7  # of the year's demand: less counts as none
NOISE_OF_STEP = 1e-4  # of the mean demand: a step with less does not count towards hours and spells


def outcomes(plan: Solved, n: pypsa.Network) -> list[dict[str, Any]]:
    """One row for each scenario of `n`, a solved stage of `plan`."""
    year, about = Solved(n), assets(plan)
    generators, hours = shedding(n, plan), year.weights["generators"]
    demands = about[(about["function"] == DEMAND) & about["source"].isin(products(plan).index)].reset_index()
    demand = sum(-_power(plan, year, kind, own["name"]).sum(axis=2) for kind, own in demands.groupby("component"))
    demanded = (demand + np.zeros((len(year.probability), len(hours)))) @ hours
    unserved = _power(plan, year, "Generator", generators.index).clip(min=0)
    is_none = unserved.sum(axis=2) @ hours <= NOISE_OF_YEAR * demanded
    unserved[is_none] = 0.0

    is_shed = year.static("Generator").index.isin(generators.index)
    paid = year.series("Generator", "marginal_cost", is_shed) * year.series("Generator", "p", is_shed)
    paid = paid.sum(axis=2) * year.weights["objective"]
    running = _objectives(year) - paid.sum(axis=1)
    penalty = np.where(is_none, 0.0, (paid / price_slope(len(hours))).sum(axis=1))
    timeline = Timeline(n)
    emitted = timeline.by_stage(tonnes(timeline, Inventory(n).emitters))[:, 0]
    timed = _timed(plan, year, generators, unserved, demands[demands["role"] == "offtake"])
    carriers = generators["bus"].map(bus_carriers(plan)).to_numpy()

    rows = []
    for i, total in enumerate(unserved.sum(axis=2) @ hours):
        short = np.where(timed[i] > NOISE_OF_STEP * demanded[i] / hours.sum(), timed[i], 0.0)
        row = {
            "unserved_mwh": total,
            "unserved_share": total / demanded[i] if demanded[i] > 0 else np.nan,
            "unserved_hours": (short > 0) @ hours,
            **_worst_spell(short, year.weights["stores"]),
            "peak_unserved_mw": short.max(),
            "running_cost": running[i],
            "unserved_cost": penalty[i],
            "emissions_t": emitted[i],
        }
        if len(set(carriers)) > 1:
            by_carrier = pd.Series(hours @ unserved[i]).groupby(carriers, sort=False).sum()
            row |= {f"unserved_mwh.{carrier}": mwh for carrier, mwh in by_carrier.items()}
        rows.append(row)
    return rows


def _power(plan: Solved, year: Solved, component: str, names: pd.Index | pd.Series) -> np.ndarray:
    """[scenario, snapshot, asset]: MW into the buses, in the order of the network's table."""
    static = year.static(component)
    chosen = static.index.isin(names)
    to_mw = static["bus"][chosen].map(bus_carriers(plan)).map(mwh_per_unit(plan)).astype(float).fillna(1.0)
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


def _objectives(year: Solved) -> np.ndarray:
    """Each scenario's own cost. Several scenarios come only with a linear objective."""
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
            paid = variable.solution.fillna(0.0) * cost[variable.labels.to_numpy()]
            own = paid.where(variable.labels != ABSENT, 0.0).sum([dim for dim in paid.dims if dim != "scenario"])
            weighted += own.reindex(scenario=year.scenarios, fill_value=0.0).to_numpy()
    return weighted / year.probability + (year.npc - weighted.sum())  # the rest is a constant that all share
