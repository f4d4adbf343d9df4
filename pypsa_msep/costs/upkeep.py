"""The upkeep of fixed assets, which PyPSA leaves out as a constant and a plan pays."""

from __future__ import annotations

import numpy as np
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.series import static_values
from pypsa_msep.network.yearly import is_run_yearly


def fixed_upkeep(n: Network, component: str) -> np.ndarray:
    """[stage, asset]: the expected `fom_cost` per year of each fixed asset that is in service."""
    table, nominal = records.static(n, component), records.NOMINAL[component]
    if not is_run_yearly(n) or not n.c[component].static["fom_cost"].fillna(0).any():
        return np.zeros((len(records.periods(n)), len(table)))
    rate, size, built, life, active = (
        static_values(n, component, key, table.index)
        for key in ("fom_cost", nominal, "build_year", "lifetime", "active")
    )
    start = n.periods.to_numpy()[:, None]
    pays = (active == 1) & (built <= start) & (start < built + life) & (np.nan_to_num(rate) != 0)
    pays &= ~table[f"{nominal}_extendable"].to_numpy(bool)
    return np.tensordot(records.probabilities(n), np.where(pays, size, 0.0) * np.nan_to_num(rate), 1)
