"""Global constraints that PyPSA leaves out of its model without a word."""

from __future__ import annotations

import numpy as np
from pypsa import Network

from pypsa_msep.model.expansion_limits import EXPANSION_LIMITS
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check, suggestion
from pypsa_msep.network.atmosphere import ATMOSPHERE, air_stores
from pypsa_msep.network.series import static_values
from pypsa_msep.network.yearly import TOTALS
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.operation import Operation

NATIVE_TYPES = (*TOTALS, *EXPANSION_LIMITS)
# These types name one carrier, and count the assets of these components that have it.
COUNTED = {"operational_limit": ("Generator", "Store", "StorageUnit"), "tech_capacity_expansion_limit": records.NOMINAL}


def limit_atmosphere(operation: Operation) -> None:
    """Hold PyPSA-Eur's limit on the air's last level in a network of one year, unless the workflow has done so."""
    n, m = operation.n, operation.m
    table = records.static(n, "GlobalConstraint")
    table = table[(table["type"] == ATMOSPHERE) & (table["carrier_attribute"] == "co2_emissions")]
    if table.empty or n.has_periods or len(air := air_stores(n).index) != 1:
        return
    level, every = operation.labels("Store-e", air)[:, -1], operation.grid.isel(snapshot=0, drop=True).notnull()
    for name, sense in table["sense"].replace("==", "=").items():
        if f"GlobalConstraint-{name}" not in m.constraints:
            constant = static_values(n, "GlobalConstraint", "constant", table.index[table.index == name])
            rows.add_rows(m, f"GlobalConstraint-{name}", every, level, np.ones(1), sense, constant)


def refuse_unmodelled(n: Network) -> None:
    """Refuse the global constraints that neither PyPSA, the package nor the user has put into `n.model`."""
    check = Check(n, "Global constraints")
    for name, limit in records.static(n, "GlobalConstraint").iterrows():
        kind, carrier, period = str(limit["type"]), limit["carrier_attribute"], limit["investment_period"]
        if name == records.GUARD or kind.startswith("msep_") or f"GlobalConstraint-{name}" in n.model.constraints:
            continue
        if limit.isna()[["type", "constant"]].all():  # PyPSA adds such a row to hold the dual of a user's constraint.
            continue
        if kind not in NATIVE_TYPES:
            check.fault(
                f"{name!r} is of type {kind!r}, which nothing models.{suggestion(kind, NATIVE_TYPES)} Correct or "
                f"remove it, or add it in extra_functionality as a constraint named 'GlobalConstraint-{name}'."
            )
        elif not np.isnan(period) and period not in n.periods:
            check.fault(f"{name!r} is for {period:g}, which is not one of the periods {list(n.periods)}.")
        elif kind in COUNTED and carrier not in _carriers(n, *COUNTED[kind]):
            used = _carriers(n, *records.NOMINAL)
            if carrier in used:
                check.fault(f"{name!r} limits {carrier!r}, but PyPSA counts only generators and storage. Remove it.")
            elif carrier not in records.static(n, "Carrier").index:
                check.fault(f"{name!r} limits {carrier!r}, which is not a carrier.{suggestion(carrier, used)}")
            elif _excludes_zero(limit["sense"], limit["constant"]):
                check.fault(f"{name!r} cannot be met, since no asset has the carrier {carrier!r}.")
    check.finish()


def _carriers(n: Network, *components: str) -> set[str]:
    return {carrier for component in components for carrier in records.text(records.static(n, component), "carrier")}


def _excludes_zero(sense: str, constant: float) -> bool:
    return (constant > 0 and sense != "<=") or (constant < 0 and sense != ">=")
