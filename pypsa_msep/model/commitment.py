"""Commitment, ramps and maintenance in each stage's year, where PyPSA runs them on through all the periods."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from linopy.constants import TERM_DIM
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.series import stage_of_snapshots
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT

SWITCHING_COSTS = ("start_up_cost", "shut_down_cost")
EMPTY_ROW = {"vars": ABSENT, "coeffs": 0.0, "labels": ABSENT, "sign": "=", "rhs": 0.0}


def has_history(n: Network, component: str) -> bool:
    """Whether any asset's first snapshot depends on what came before it."""
    table = n.c[component].static
    flagged = any((records.number(table, flag) == 1).any() for flag in ("committable", "maintainable"))
    return flagged or bool(records.number(table, "p_init").notna().any())


def define_by_stage(n: Network, snapshots: pd.Index, component: str, define: Callable[[pd.Index], None]) -> None:
    """Let one of PyPSA's functions write its rows for each stage alone, and join them under their usual names."""
    m, period_of = n.model, n.optimize._window.subset(snapshots).period_of
    parts = defaultdict(list)
    for period in period_of.unique():
        within = np.flatnonzero(period_of == period)
        own = snapshots[within]
        own.name = snapshots.name
        known = set(m.constraints)
        with _variables_of(m, component, within):
            define(own)
        active = n.c[component].da.active.sel(snapshot=own)
        for name in [name for name in m.constraints if name not in known]:
            parts[name].append(_in_service(rows.data_of(m, name), active, period))
            m.remove_constraints(name)
    for name, found in parts.items():
        along = "snapshot" if "snapshot" in found[0].dims else "period"
        data = xr.concat(found, along, join="outer", fill_value=EMPTY_ROW, coords="minimal", compat="override")
        data = data.drop_vars(TERM_DIM).transpose(*data["labels"].dims, TERM_DIM)
        arrays = (data[key].values for key in ("vars", "coeffs", "sign", "rhs"))
        rows.add_rows(m, name, data["labels"] != ABSENT, *arrays)


@contextmanager
def _variables_of(m: Model, component: str, within: np.ndarray) -> Iterator[None]:
    """Show only these snapshots of a component's variables, since PyPSA shifts and sums over all that they have."""
    whole = {name: v for name, v in m.variables.items() if name.startswith(f"{component}-") and "snapshot" in v.dims}
    m.variables.data.update({name: variable.isel(snapshot=within) for name, variable in whole.items()})
    try:
        yield
    finally:
        m.variables.data.update(whole)


def _in_service(data: xr.Dataset, active: xr.DataArray, period: int) -> xr.Dataset:
    """One stage's rows without those of inactive assets, which PyPSA leaves in for the first snapshot."""
    labels = data["labels"]
    active = active.sel(name=labels.indexes["name"]).any([dim for dim in active.dims if dim not in labels.dims])
    kept = np.where(active.variable.set_dims(dict(labels.sizes)).values, labels.values, ABSENT)
    data = data[list(EMPTY_ROW)].assign(labels=(labels.dims, kept))
    data = data.assign_coords({TERM_DIM: np.arange(data.sizes[TERM_DIM])})
    return data if "snapshot" in data.dims else data.expand_dims(period=[period])


def weighted_switching_costs(n: Network) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """By component and attribute: the cost of a start or stop that is made in every year of its stage."""
    weight = n.investment_period_weightings["objective"].to_numpy()[stage_of_snapshots(n)]
    for component in ("Generator", "Link", "Process"):
        for key in SWITCHING_COSTS if n.c[component].static["committable"].any() else ():
            yield component, key, n.get_switchable_as_dense(component, key).mul(weight, axis=0)
