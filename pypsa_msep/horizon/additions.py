"""Bringing what was added after the horizon into line with what was there before it."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager

from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.horizon.make_pathway import stage_additions
from pypsa_msep.horizon.yearly import hold_yearly
from pypsa_msep.network import records
from pypsa_msep.network.yearly import has_horizon, migrate


@contextmanager
def additions_taken_in(n: Network) -> Iterator[None]:
    """Give every asset and limit its meaning under the horizon. If the block is refused, the network is put back."""
    if not has_horizon(n):
        yield
        return
    tables = {component: n.c[component].static.copy() for component in (*records.NOMINAL, "GlobalConstraint")}
    meta = copy.deepcopy(n.meta["msep"])
    try:
        migrate(n)
        if meta["horizon"].get("pathway"):
            stage_additions(n)
        hold_yearly(n)
        yield
    except InputError:
        for component, table in tables.items():
            n.c[component].static = table
        n.meta["msep"] = meta
        raise
