"""Policies: limits and prices on the operation of the whole system. Each has its own module."""

from __future__ import annotations

import numpy as np
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.policies import lost_load  # noqa: F401  (It registers its generators as a technology.)
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.limits import add_carbon_limits, check_count
from pypsa_msep.policies.carbon.price import add_carbon_costs
from pypsa_msep.policies.clean_share import add_clean_shares
from pypsa_msep.policies.policy import TYPES
from pypsa_msep.policies.reserve_margin import add_reserve_margins
from pypsa_msep.policies.terms import ModelTimeline
from pypsa_msep.technologies.base.operation import Operation


def has_policies(n: Network) -> bool:
    return bool(records.static(n, "GlobalConstraint")["type"].isin(TYPES).any())


def add_policies(operation: Operation) -> None:
    """Add the rows and costs of every policy to the model."""
    timeline, inventory = ModelTimeline(operation), Inventory(operation.n)
    check_count(inventory, np.bincount(timeline.stage, timeline.hours["generators"]))
    add_carbon_limits(timeline, inventory)
    add_carbon_costs(timeline, inventory)
    add_reserve_margins(timeline, inventory.fuels)
    add_clean_shares(timeline, inventory.fuels)
