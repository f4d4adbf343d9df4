"""The dict behind `summary.json`."""

from __future__ import annotations

import json
from typing import Any

from pypsa_msep.network.branching import is_tree
from pypsa_msep.results.capacities import by_technology
from pypsa_msep.results.costs import costs
from pypsa_msep.results.energy import emissions
from pypsa_msep.results.levelised.indices import index_values
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.levelised.trading import levelised_costs
from pypsa_msep.results.notices import notices
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.storage import typical_discharge
from pypsa_msep.results.stress import stored_stress_test
from pypsa_msep.results.views import scenario_network

FORMAT = 1
OF_THE_SOLVE = (
    "status",
    "condition",
    "method",
    "start",
    "foresight",
    "lower_bound",
    "gap",
    "rounds",
    "stage_solves",
    "fallbacks",
    "max_violation",
    "seconds",
    "versions",
)


def summary(solved: Solved) -> dict[str, Any]:
    capacity, cost = by_technology(solved), costs(solved)
    totals, stress = cost.sum(axis=1), stored_stress_test(solved)
    return _strict(
        {
            "format": FORMAT,
            "name": solved.n.name,
            "currency": solved.currency if solved.has_currency else None,
            "synthetic": solved.study.get("synthetic", False),
            "weather": solved.study.get("weather"),
            **{key: solved.record.get(key) for key in OF_THE_SOLVE},
            "notices": notices(solved),
            "changed_since_solve": solved.changed,
            "near_optimal": solved.record.get("goal"),
            **index_values(solved),
            "products": products(solved).to_dict("index"),
            "lcoe_terms_per_kwh": levelised_costs(solved)["lcoe_term_per_kwh"].to_dict(),
            "periods": solved.periods.tolist(),
            "hours": solved.hours.tolist(),
            "final_capacity": {name: row.iloc[-1] for (name, _), row in capacity.iterrows()},
            "capacity": {name: row.tolist() for (name, _), row in capacity.iterrows()},
            "capacity_units": dict(capacity.index.tolist()),
            **emissions(solved).to_dict("list"),
            "cost_by_kind": cost.sum().to_dict(),
            "cost_by_technology": totals.groupby("technology", sort=False).sum().to_dict(),
            "cost_by_stage": totals.groupby("period", sort=False).sum().rename(str).to_dict(),
            "futures": _futures(solved),
            "discharge": typical_discharge(solved),
            "stress_test": None if stress is None else stress.reset_index().to_dict("records"),
        }
    )


def _futures(solved: Solved) -> dict[str, Any] | None:
    """On a tree, each scenario's own cost and capacities. The rest of the summary has their expected values."""
    if not is_tree(solved.n):
        return None
    plans = {name: Solved(scenario_network(solved, name)) for name in solved.scenarios}
    return {
        name: {
            "probability": chance,
            "npc": own.npc,
            "capacity": {key: row.tolist() for (key, _), row in by_technology(own).iterrows()},
        }
        for (name, own), chance in zip(plans.items(), solved.probability, strict=True)
    }


def _strict(values: dict[str, Any]) -> dict[str, Any]:
    """In JSON's own types, with None for NaN and infinity."""
    return json.loads(json.dumps(values, default=lambda scalar: scalar.item()), parse_constant=lambda _: None)
