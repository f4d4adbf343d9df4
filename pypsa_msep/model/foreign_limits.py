"""Global constraints that PyPSA does not model, which a workflow adds in its own `extra_functionality`."""

from __future__ import annotations

import logging

from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few

logger = logging.getLogger(__name__)

NATIVE_TYPES = (
    "primary_energy",
    "operational_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
    "tech_capacity_expansion_limit",
)


def warn_of_unmodelled(n: Network) -> None:
    """Name the global constraints that neither PyPSA, the package nor `extra_functionality` has put into the model."""
    table = records.static(n, "GlobalConstraint")
    added = [name for name in table.index if f"GlobalConstraint-{name}" in n.model.constraints]
    kinds = records.text(table, "type").drop(added)
    foreign = kinds[~kinds.isin(NATIVE_TYPES) & ~kinds.astype(str).str.startswith("msep_")]
    if len(foreign):
        logger.warning(
            "The global constraint %s is of type %s, which PyPSA does not model. It limits the plan only if your "
            "extra_functionality adds it. For emissions, use n.msep.add_carbon_cap.",
            few(foreign.index),
            few(foreign),
        )
