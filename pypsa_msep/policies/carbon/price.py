"""A price on each tonne emitted."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, ByStage, Check
from pypsa_msep.network.injections import Term, scaled
from pypsa_msep.network.stages import stages
from pypsa_msep.policies.carbon.emissions import by_asset, tonnes, yearly_tonnes
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.scope import SCOPE, Names, checked_scope, covered_sources
from pypsa_msep.policies.policy import PRICE, Policy, add_by_scenario, by_scenario, by_settings, read_policies
from pypsa_msep.policies.terms import Linear, ModelTimeline
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.operation import Operation
from pypsa_msep.technologies.base.rows import ABSENT


def add_carbon_price(
    n: Network,
    price: ByStage | Mapping[str, ByStage],
    carriers: Names = None,
    *,
    name: str = "carbon price",
    sectors: Names = None,
    countries: Names = None,
    buses: Names = None,
    assets: Names = None,
) -> None:
    """Charge for each tonne of CO2 emitted, and pay as much for each tonne taken from the air.

    Each priced stage gets a GlobalConstraint named `f"{name} {period}"`, whose `constant` is the price.

    Parameters
    ----------
    price : float, sequence of float, dict or pandas.Series
        The undiscounted price per tonne, by stage. A dict or Series may leave stages out. A dict by scenario has one
        for each.
    carriers : str or list of str, optional
        Charge only for the emissions of these carriers. By default, for all.
    name : str, default "carbon price"
        The name of the policy. Prices with different names add up.
    sectors, countries, buses, assets : str or list of str, optional
        Charge only for the emissions of this part of the system, as in `add_carbon_cap`.

    Raises
    ------
    InputError
        If a price is negative or not a number, a period or carrier is unknown, or the name is taken.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.05)
    >>> n.msep.add_carbon_price([80, 150])
    >>> float(n.global_constraints.at["carbon price 2040", "constant"])
    150.0
    """
    check = Check(n, f"add_carbon_price({name!r})")
    prices = by_scenario(check, "price", price, AMOUNT, 0.0)
    add_by_scenario(check, PRICE, name, prices, "", **checked_scope(check, locals()))


def _by_stage(policies: list[Policy], periods: pd.Index) -> np.ndarray:
    """[scenario, stage]: the sum of these prices."""
    return np.sum([np.outer(policy.constant, policy.holds_in(periods)) for policy in policies], axis=0)


def add_carbon_costs(timeline: ModelTimeline, inventory: Inventory) -> None:
    weight = stages(timeline.n)["weight"].to_numpy()
    terms: list[Term] = []
    for policies in by_settings(read_policies(timeline.n, PRICE), *SCOPE):
        present = (weight * _by_stage(policies, timeline.periods))[:, timeline.stage]
        terms += scaled(tonnes(timeline, covered_sources(policies[0], inventory)), present)
    if terms:
        _add_running_cost(timeline.operation, timeline.linear(terms))


def _add_running_cost(operation: Operation, cost: Linear) -> None:
    """Add each scenario's present cost to the objective, and to PyPSA's measure of risk where there is one."""
    n, m = operation.n, operation.m
    labels, rates, constant = cost.total(np.ones(len(operation.position)))
    if constant.any():  # linopy's objective has no constant
        one = m.add_variables(lower=1, upper=1, name="msep-carbon-constant").labels.item()
        labels, rates = np.c_[labels, np.full(len(labels), one)], np.c_[rates, constant]
    used = labels != ABSENT
    if not used.any():
        return
    weights = records.probabilities(n)
    if n.risk_preference:
        weights = weights * (1 - n.risk_preference["omega"])
        for i, scenario in enumerate(n.scenarios):
            excess = m.constraints[name := f"CVaR-excess-{scenario}"]
            widened = excess.lhs - rows.expression(m, labels[i, used[i]], rates[i, used[i]])
            rhs = excess.rhs
            m.remove_constraints(name)
            m.add_constraints(widened, ">=", rhs, name=name)
    added = rows.expression(m, labels[used], (weights[:, None] * rates)[used])
    m.add_objective(m.objective.expression + added, overwrite=True)


def carbon_payments(n: Network) -> dict[tuple[str, str], np.ndarray]:
    """The undiscounted yearly payments of carbon prices as [scenario, stage], by (component, name)."""
    paid: dict[tuple[str, str], np.ndarray] = {}
    if prices := read_policies(n, PRICE):
        inventory = Inventory(n)
        for policies in by_settings(prices, *SCOPE):
            for key, emitted in yearly_tonnes(n, covered_sources(policies[0], inventory)).items():
                paid[key] = paid.get(key, 0.0) + emitted * _by_stage(policies, records.periods(n))
    return paid


def carbon_costs(n: Network) -> pd.DataFrame:
    """The expected, undiscounted yearly payments of carbon prices, by stage and by (component, name)."""
    costs = by_asset(n, [])
    for key, paid in carbon_payments(n).items():
        costs[key] = records.probabilities(n) @ paid
    return costs
