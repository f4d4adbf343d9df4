"""Demand as the model has it when it is built, so that policies follow later changes of the loads."""

from __future__ import annotations

from collections.abc import Container

from pypsa_msep.model.policies.flows import System
from pypsa_msep.model.policies.terms import Term, Timeline, scaled


def demand(timeline: Timeline, system: System, buses: Container[str]) -> list[Term]:
    """The MW that loads, and generators that only withdraw, take from these buses."""
    assets = [asset for asset in system.of("Load", "Generator") if asset.bus in buses and asset.is_demand]
    return scaled([term for asset in assets for term in timeline.injection(asset, asset.ports[0])], -1)
