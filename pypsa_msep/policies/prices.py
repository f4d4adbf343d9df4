"""What each policy costs at the margin: read from the duals after a solve, and shown as one table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.errors import SolveError
from pypsa_msep.network import records
from pypsa_msep.network.stages import stage_hours, stages
from pypsa_msep.network.year import per_year
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.limits import all_limits, years_counted
from pypsa_msep.policies.carbon.scope import covers
from pypsa_msep.policies.policy import BUDGET, CAP, PRICE, RESERVE, SHARE, TYPES, Policy, read_policies, row_name

KINDS = {  # a policy's type in words, and what its price is per
    CAP: ("carbon cap", "t"),
    BUDGET: ("carbon budget", "t"),
    "primary_energy": ("primary energy limit", "t"),
    PRICE: ("carbon price", "t"),
    RESERVE: ("reserve margin", "MW-year"),
    SHARE: ("clean share", "MWh"),
}


def policy_results(n: Network) -> dict[str, Any]:
    """From the solved model: the undiscounted prices by stage, to be stored. Also fills in `mu` of the policies.

    On a stochastic network a price is that of one unit in every scenario. `carbon_price` is what the limits and the
    carbon prices together add to the cost of a tonne, for the emitter that pays most.
    """
    lengths, weight = (stages(n)[key] for key in ("years", "weight"))
    limits, present = all_limits(n), {}
    for limit in limits:
        present[limit.name] = -_dual(n, limit, [limit.constraint])[0] * years_counted(lengths, limit)
    for policy in read_policies(n, RESERVE, SHARE):
        present[policy.name] = _dual(n, policy, [row_name(policy, period) for period in lengths.index])
    highest = np.zeros(len(weight))
    charges = [(limit, present[limit.name]) for limit in limits]
    for price in read_policies(n, PRICE):
        expected = records.probabilities(n) @ price.constant
        charges.append((price, expected * weight.to_numpy() * price.holds_in(lengths.index)))
    if charges and (emitters := Inventory(n).by_source):
        coverage = np.array([[covers(policy, emitter) for policy, _ in charges] for emitter in emitters])
        highest = (coverage @ np.stack([charge for _, charge in charges])).max(axis=0)

    def undiscounted(prices: np.ndarray) -> list[float | None]:
        return [float(p / w) + 0.0 if w and not np.isnan(p) else None for p, w in zip(prices, weight, strict=True)]

    return {
        "carbon_price": undiscounted(highest),
        "policy_prices": {name: undiscounted(prices) for name, prices in present.items()},
    }


def _dual(n: Network, policy: Policy, names: list[str]) -> np.ndarray:
    """The sum of each constraint's duals: zero if it was not needed, and NaN if the solver gave none."""
    constraints, scenarios = n.model.constraints, len(policy.constant)
    duals = np.zeros((len(names), scenarios))
    for i, name in enumerate(names):
        if name in constraints:
            if "dual" not in constraints[name].data:
                return np.full(len(names), np.nan)
            dual = constraints[name].dual
            dual = dual.sum([dim for dim in dual.dims if dim != "scenario"])
            duals[i] = dual.reindex(scenario=n.scenarios, fill_value=0.0) if dual.dims else dual / scenarios
    if policy.type in TYPES:
        table = n.c["GlobalConstraint"].static
        table.loc[table.index.get_level_values("name") == policy.name, "mu"] = duals.sum(axis=0)
    return duals.sum(axis=1)


def policy_prices(n: Network) -> pd.DataFrame:
    """By (policy, period): its `type`, its expected `limit`, and the undiscounted `price` per `unit`."""
    if not n.is_solved:
        raise SolveError(records.NO_PLAN)
    stored = records.meta(n).get("results", {}).get("policy_prices", {})
    periods, probabilities = records.periods(n), records.probabilities(n)
    table, scale = [], per_year(stage_hours(n, "generators"))
    policies = all_limits(n) + read_policies(n, PRICE, RESERVE, SHARE)
    for policy in sorted(policies, key=lambda each: (list(KINDS).index(each.type), each.name)):  # netCDF may reorder
        kind, unit = KINDS[policy.type]
        value = policy.constant[0] if (policy.constant == policy.constant[0]).all() else probabilities @ policy.constant
        if policy.type == "primary_energy" and policy.period in periods:  # PyPSA's is a total over the period's years
            value /= stages(n).at[policy.period, "years"]
        prices = np.broadcast_to(np.array(stored.get(policy.name, np.nan), dtype=float), len(periods))
        for stage in np.flatnonzero(policy.holds_in(periods)):
            limit, price = (np.nan, value) if policy.type == PRICE else (value, prices[stage])
            if policy.type == RESERVE:
                price *= scale[stage]
            elif policy.is_native and (pd.notna(policy.period) or not n.has_periods):
                limit *= scale[stage]
            table.append((policy.label, periods[stage], kind, limit, price, unit))
    found = pd.DataFrame(table, columns=["policy", "period", "type", "limit", "price", "unit"])
    return found.astype({"limit": float, "price": float}).set_index(["policy", "period"])
