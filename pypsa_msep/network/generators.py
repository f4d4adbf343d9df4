"""What each Generator stands for. Published networks also use one for a demand, a sale or load shedding."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.attributes import spreads
from pypsa_msep.network.roles import DEMAND, GENERATION, LOST_LOAD, ROLES, SALE

# The carriers of load shedding in published networks, or its name where it has no carrier.
LOAD_SHEDDING = r"load|(?:.*[ _-])?(?:load[ _-]?shed(?:ding)?|(?:lost|unserved)[ _-](?:load|energy)|voll)(?:[ _-].*)?"


def generator_functions(n: Network) -> pd.Series:
    """By name. A generator that only takes energy is a demand if it must, and a sale if it may."""
    table, limits = records.static(n, "Generator"), records.static(n, "GlobalConstraint")
    if table.empty:
        return pd.Series(index=table.index, dtype=object)

    def span(attribute: str) -> np.ndarray:
        by_name = spreads(n, "Generator", attribute)
        return np.array([by_name[name][:2] for name in table.index]).T

    low, high = span("p_min_pu"), span("p_max_pu")
    backwards = (high[1] <= 0) & (low[0] < 0)
    takes = (table["sign"].to_numpy(float) < 0) ^ backwards
    must = np.where(backwards, high[0] < 0, low[1] > 0)
    must |= np.where(backwards, table["e_sum_max"] < 0, table["e_sum_min"] > 0)
    must |= np.nan_to_num(span("p_set")).any(axis=0)
    quotas = limits[(limits["type"] == "operational_limit") & (limits["sense"] != "<=")]
    must |= table["carrier"].isin(quotas["carrier_attribute"]).to_numpy(bool)
    carriers = records.text(table, "carrier")
    labels = carriers.where(carriers != "", table.index.to_numpy(object))
    sheds = labels.str.fullmatch(LOAD_SHEDDING, case=False).to_numpy(bool)
    found = np.select([takes & must, takes, sheds], [DEMAND, SALE, LOST_LOAD], GENERATION)
    declared = {name: role.function for name, role in ROLES.items() if role.function}
    roles = records.text(table, "msep_role")
    return pd.Series([declared.get(*pair) for pair in zip(roles, found.tolist(), strict=True)], table.index, object)


def demand_generators(n: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The generators that stand for a demand in each snapshot, and those that stand for an amount per year."""
    table = records.static(n, "Generator")[generator_functions(n) == DEMAND]
    is_yearly = has_energy_sum(table) | (records.text(table, "msep_role") != "")
    return table[~is_yearly], table[is_yearly]


ENERGY_SUMS = {"e_sum_min": ">=", "e_sum_max": "<="}


def has_energy_sum(generators: pd.DataFrame) -> pd.Series:
    return np.isfinite(generators[list(ENERGY_SUMS)].astype(float)).any(axis=1)
