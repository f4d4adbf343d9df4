"""PyPSA's calls that change a network, or make one from others."""

from __future__ import annotations

import copy
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Components, Network

from pypsa_msep.compat.hooks.hook import arguments, copy_meta, has_our_data, hook, refuse_to_lose_series, replaced
from pypsa_msep.errors import InputError
from pypsa_msep.horizon.aggregation import mapped_regions
from pypsa_msep.model.native import required_series
from pypsa_msep.network import records
from pypsa_msep.network.outcome import forget_plan
from pypsa_msep.network.yearly import migrate


@hook(Network, "add")
def _add(original: Callable, n: Network, class_name: Any, *args: Any, **kwargs: Any) -> Any:
    """What an earlier format stored keeps its meaning, so it must be marked before anything joins it."""
    if "msep" in n.meta and n.c[class_name].name in (*records.NOMINAL, "GlobalConstraint"):
        migrate(n)
    return original(n, class_name, *args, **kwargs)


@hook(Network, "set_snapshots")
def _set_snapshots(original: Callable, n: Network, *args: Any, **kwargs: Any) -> None:
    """A value by stage is stored as a series, and PyPSA would give new snapshots the default: a price of 0."""
    if "msep" not in n.meta:
        return original(n, *args, **kwargs)
    before = n.snapshots
    series = {
        (c.name, key): frame
        for c in n.components
        for key, frame in c.dynamic.items()
        if not frame.empty and c.defaults["status"].get(key, "").startswith("Input")
    }
    original(n, *args, **kwargs)
    repeats = n.has_periods and not isinstance(before, pd.MultiIndex)  # PyPSA repeats the series in each period
    is_new = ~(n.snapshots.get_level_values(-1) if repeats else n.snapshots).isin(before)
    if not is_new.any():
        return None
    for (component, key), earlier in series.items():
        frame = n.c[component].dynamic[key]
        frame.loc[is_new, required_series(n, component, key)] = np.nan  # The solve refuses these gaps.
        if n.has_periods and isinstance(before, pd.MultiIndex) and "horizon" in n.meta["msep"]:
            by_period = earlier.groupby(level=0)
            by_stage = by_period.first().loc[:, (by_period.nunique(dropna=False) == 1).all()]
            filled = is_new & n.snapshots.get_level_values(0).isin(by_stage.index)
            frame.loc[filled, by_stage.columns] = by_stage.loc[n.snapshots.get_level_values(0)[filled]].to_numpy()
    return None


@hook(Network, "slice_network")
def _slice(original: Callable, n: Network, *args: Any, **kwargs: Any) -> Network:
    """PyPSA leaves out `n.meta` and the weightings of the periods."""
    part = original(n, *args, **kwargs)
    if "msep" in n.meta:
        copy_meta(n, part)
        if part.has_periods:
            part.investment_period_weightings = n.investment_period_weightings.loc[part.periods].copy()
    return part


@hook(Components, "rename_component_names")
def _rename(original: Callable, c: Components, /, **names: str) -> None:
    original(c, **names)
    if c.name == "Bus" and c.attached and "msep_buses" in c.n_save.c["GlobalConstraint"].static:
        limits = c.n_save.c["GlobalConstraint"].static
        limits["msep_buses"] = mapped_regions(limits, names)


@hook(Network, "merge")
def _merge(original: Callable, n: Network, other: Network, *args: Any, **kwargs: Any) -> Network | None:
    if not (has_our_data(n) or has_our_data(other)):
        return original(n, other, *args, **kwargs)
    meta, weightings = _merged_horizon(n, other)
    is_guarded = any(records.GUARD in each.c["GlobalConstraint"].names for each in (n, other))
    if not arguments(original, (other, *args), kwargs).get("with_time", True):
        refuse_to_lose_series(other)
    with ExitStack() as stack:
        for component, shared in (("GlobalConstraint", [records.GUARD]), ("Carrier", _same_carriers(n, other))):
            c = other.c[component]
            stack.enter_context(replaced(c, "static", c.static[~c.static.index.isin(shared, level="name")]))
        result = original(n, other, *args, **kwargs)
    merged = n if result is None else result
    merged.meta["msep"] = meta
    if merged.has_periods:
        merged.investment_period_weightings = weightings
    forget_plan(merged)
    if is_guarded:
        records.add_guard(merged)
    return result


def _merged_horizon(n: Network, other: Network) -> tuple[dict[str, Any], pd.DataFrame]:
    """The merged `n.meta["msep"]` and weightings of the periods. PyPSA would keep the first network's."""
    own, theirs = records.meta(n), records.meta(other)
    tables = [each.investment_period_weightings for each in (n, other)]
    given = [
        table
        for table, meta in zip(tables, (own, theirs), strict=True)
        if "horizon" in meta or (table != 1).any(axis=None)
    ]
    same_weightings = len(given) < 2 or (
        given[0].index.equals(given[1].index) and np.allclose(given[0], given[1][given[0].columns])
    )
    same_periods = "horizon" not in theirs or n.periods.equals(other.periods)
    same_terms = (own | theirs).get("horizon") == (theirs | own).get("horizon")
    if not (same_weightings and same_periods and same_terms):
        raise InputError(
            "The networks differ in their periods, discount rate or accounting, so their costs cannot be added. "
            "Call n.msep.set_horizon alike on both, or merge them first."
        )
    weightings = given[0] if given and given[0].index.equals(n.periods) else tables[0]
    return copy.deepcopy(theirs | own), weightings.copy()


def _same_carriers(n: Network, other: Network) -> list[str]:
    """Each technology adds its carrier, and PyPSA refuses any name that both networks have."""
    own, theirs = (records.static(each, "Carrier") for each in (n, other))
    shared = own.index.intersection(theirs.index)
    own, theirs = own.loc[shared].align(theirs.loc[shared])
    return list(shared[((own == theirs) | (own.isna() & theirs.isna())).all(axis=1)])
