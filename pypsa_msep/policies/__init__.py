"""Policies: limits and prices on the operation of the whole system.

`flows` reads a network's topology, `fuels` and `emitters` apply the carbon rule to it, and `terms` turns flows into
rows or figures. Each policy has its own module.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.policies import lost_load  # noqa: F401
from pypsa_msep.policies.carbon.emissions import tonnes
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.limits import add_carbon_limits, check_count, covered
from pypsa_msep.policies.carbon.price import add_carbon_costs
from pypsa_msep.policies.clean_share import add_clean_shares
from pypsa_msep.policies.policy import BUDGET, CAP, TYPES, read_policies
from pypsa_msep.policies.reserve_margin import add_reserve_margins
from pypsa_msep.policies.terms import ModelTimeline, Timeline
from pypsa_msep.technologies.base.operation import Operation


def has_policies(n: Network) -> bool:
    return bool(records.static(n, "GlobalConstraint")["type"].isin(TYPES).any())


def add_policies(operation: Operation) -> None:
    """Add the rows and costs of every policy to the model."""
    timeline, inventory = ModelTimeline(operation), Inventory(operation.n)
    check_count(inventory)
    add_carbon_limits(timeline, inventory)
    add_carbon_costs(timeline, inventory)
    add_reserve_margins(timeline, inventory.fuels)
    add_clean_shares(timeline, inventory.system)


def policies_of_stage(n: Network, period: int) -> pd.DataFrame:
    """The policies' rows of `n.global_constraints` for one stage alone. A budget becomes a cap at what was planned."""
    table = n.c["GlobalConstraint"].static
    table = table[table["type"].isin(TYPES) & (table["investment_period"].fillna(period) == period)].copy()
    if n.has_periods and (budgets := read_policies(n, BUDGET)):
        timeline, inventory = Timeline(n), Inventory(n)
        for budget in budgets:
            own = table.index.get_level_values("name") == budget.name
            planned = timeline.by_stage(tonnes(timeline, covered(budget, inventory)))[:, n.periods.get_loc(period)]
            if own.any():
                table.loc[own, "constant"], table.loc[own, "type"] = planned, CAP
    return table.assign(investment_period=np.nan)
