"""PyPSA-Eur's limit on the CO2 in the air, which PyPSA does not model, as a carbon cap."""

from __future__ import annotations

import json

import pandas as pd
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import few

logger = log.Logger(__name__)

ATMOSPHERE = "co2_atmosphere"  # This type limits the level of the air's store at the end of the year.


def check_atmosphere_limits(check: Check) -> None:
    limits = records.static(check.n, "GlobalConstraint")
    limits = limits[limits["type"] == ATMOSPHERE]
    if len(limits) and (len(air_stores(check.n)) != 1 or (limits["carrier_attribute"] != "co2_emissions").any()):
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
        air = air_stores(n).iloc[0]
        table["constant"] = table["constant"] - limits * air["e_initial"]
        table["msep_carriers"] = records.text(table, "msep_carriers").mask(limits, json.dumps([air["carrier"]]))
        table["msep_native"] = records.number(table, "msep_native").mask(limits, 1.0)  # It is the network's own limit.
        table.loc[limits, "type"] = "msep_carbon_cap"
        records.add_guard(n)
        logger.info("The limit %s on the air becomes a carbon cap.", few(table.index[limits].get_level_values("name")))


def air_stores(n: Network) -> pd.DataFrame:
    stores = records.static(n, "Store")
    factors = stores["carrier"].map(records.static(n, "Carrier")["co2_emissions"])
    return stores[(factors == -1) & stores["active"] & ~stores["e_cyclic"]]
