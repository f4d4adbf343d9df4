"""Global constraints that PyPSA does not model, which a workflow adds in its own `extra_functionality`.

That of PyPSA-Eur on the CO2 in the air becomes a carbon cap. The meaning of any other is unknown.
"""

from __future__ import annotations

import json
import logging

import pandas as pd
from pypsa import Network

from pypsa_msep.components import records
from pypsa_msep.components.arguments import Check
from pypsa_msep.components.by_asset import few

logger = logging.getLogger(__name__)

ATMOSPHERE = "co2_atmosphere"  # a limit on the level of the air's store at the end of the year
NATIVE_TYPES = (
    "primary_energy",
    "operational_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
    "tech_capacity_expansion_limit",
)


def check_atmosphere_limits(check: Check) -> None:
    limits = records.static(check.n, "GlobalConstraint")
    limits = limits[limits["type"] == ATMOSPHERE]
    if len(limits) and (len(_air(check.n)) != 1 or (limits["carrier_attribute"] != "co2_emissions").any()):
        check.fault(
            f"The global constraint {few(limits.index)} of type {ATMOSPHERE!r} needs the carrier_attribute "
            "'co2_emissions', and one Store for the air: it is not cyclic, and its carrier's co2_emissions is -1. "
            "Otherwise remove the constraint, and use n.msep.add_carbon_cap."
        )


def cap_atmosphere(n: Network) -> None:
    """Turn each limit on the air's level into a yearly cap on what the air's store takes in."""
    table = n.c["GlobalConstraint"].static
    limits = table["type"] == ATMOSPHERE
    if limits.any():
        air = _air(n).iloc[0]
        table["constant"] = table["constant"] - limits * air["e_initial"]
        table["msep_carriers"] = records.text(table, "msep_carriers").mask(limits, json.dumps([air["carrier"]]))
        table.loc[limits, "type"] = "msep_carbon_cap"
        records.add_guard(n)
        logger.info("The limit %s on the air becomes a carbon cap.", few(table.index[limits].get_level_values("name")))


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


def _air(n: Network) -> pd.DataFrame:
    stores = records.static(n, "Store")
    factors = stores["carrier"].map(records.static(n, "Carrier")["co2_emissions"])
    return stores[(factors == -1) & stores["active"] & ~stores["e_cyclic"]]
