"""PyPSA's limits on the growth of a carrier, which for a staged asset apply to what is built in each stage."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT

GROWTH = "Carrier-growth_limit"


def limit_growth(n: Network) -> None:
    """Replace PyPSA's rows, which count an asset in its first period only and may be masked in the others."""
    m = n.model
    limits = n.c["Carrier"].static[["max_growth", "max_relative_growth"]].groupby(level="name").min()
    limits = limits[np.isfinite(limits["max_growth"])]
    carrier, built = _new_capacity(n)
    before = np.vstack([np.full(len(carrier), ABSENT), built[:-1]])
    terms = []
    for stage in range(len(n.periods)):
        for name, relative in limits["max_relative_growth"].clip(lower=0).items():
            own = carrier == name
            terms.append((np.append(built[stage, own], before[stage, own]), np.repeat([1.0, -relative], own.sum())))
    labels, coefficients = rows.pad(terms)
    grid = [("periods", n.periods.to_numpy()), ("Carrier", limits.index.to_numpy(object))]
    mask = xr.DataArray((labels != ABSENT).any(axis=1).reshape(len(n.periods), -1), grid)
    m.remove_constraints(GROWTH)
    rows.add_rows(m, GROWTH, mask, labels, coefficients, "<=", np.broadcast_to(limits["max_growth"], mask.shape))


def _new_capacity(n: Network) -> tuple[np.ndarray, np.ndarray]:
    """The carrier of each extendable asset, and the labels of what it adds as [stage, asset]."""
    m, carriers, labels = n.model, [], []
    for component, nominal in records.NOMINAL.items():
        table = records.static(n, component)
        if "carrier" not in table or f"{component}-{nominal}" not in m.variables:
            continue
        native = m.variables[f"{component}-{nominal}"].labels.to_series()
        native = native[~native.index.isin(records.staged(n, component).index)]
        active = pd.concat([n.c[component].get_active_assets(period) for period in n.periods], axis=1)
        active = active.groupby(level="name").any().loc[native.index].to_numpy().T
        carriers.append(table["carrier"][native.index])
        labels.append(np.where(active & (active.cumsum(axis=0) == 1), native, ABSENT))
        if f"msep-{component}-built" in m.variables:
            built = m.variables[f"msep-{component}-built"].labels.transpose("period", "name")
            carriers.append(table["carrier"][built.indexes["name"]])
            labels.append(built.values)
    return np.concatenate(carriers), np.hstack(labels)
