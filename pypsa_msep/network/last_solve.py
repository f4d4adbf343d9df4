"""What a solve leaves in memory and not in the network's files: the network as it was, and starts for the next solve.

The solve's record names it, so a copy of the network finds it too, for as long as the original holds that plan.
"""

from __future__ import annotations

import copy
import uuid
import weakref
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pypsa

from pypsa_msep.network import records
from pypsa_msep.network.files import without_dtype_notice

KEY = "id"
OF_NETWORK = ("_name", "_meta", "_snapshots_data", "_investment_periods_data", "_scenarios_data", "_risk_preference")
OF_SOLVE = ("_objective", "_objective_constant", "_multi_invest", "_linearized_uc")


@dataclass(eq=False)
class LastSolve:
    """pandas copies a table only when it is written to, so these take no memory until the network is edited."""

    attributes: dict[str, Any]
    tables: dict[str, tuple[pd.DataFrame, dict[str, pd.DataFrame], dict[str, pd.DataFrame]]]
    starts: list[Any] = field(default_factory=list)  # There is one for each window of foresight.

    def network(self) -> pypsa.Network:
        with without_dtype_notice():
            n = pypsa.Network()
        vars(n).update(copy.deepcopy(self.attributes))
        for name, (static, dynamic, piecewise) in self.tables.items():
            c = n.c[name]
            c.static = static.copy(deep=False)
            c.dynamic.update(_shallow(dynamic))
            c.piecewise.update(_shallow(piecewise))
        return n


_held: dict[int, LastSolve] = {}  # This is keyed by the network's identity, since networks cannot be hashed.
_named: weakref.WeakValueDictionary[str, LastSolve] = weakref.WeakValueDictionary()


def _shallow(frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {key: frame.copy(deep=False) for key, frame in frames.items()}


def _record(n: pypsa.Network) -> dict[str, Any]:
    return records.meta(n).get("results", {}).get("solve", {})


def remember(n: pypsa.Network, starts: list[Any]) -> None:
    """Keep a network that holds the record of its solve."""
    name = _record(n).setdefault(KEY, uuid.uuid4().hex)
    attributes = copy.deepcopy({key: vars(n)[key] for key in (*OF_NETWORK, *OF_SOLVE) if key in vars(n)})
    tables = {c.name: (c.static.copy(deep=False), _shallow(c.dynamic), _shallow(c.piecewise)) for c in n.components}
    if id(n) not in _held:
        weakref.finalize(n, _held.pop, id(n), None)
    _held[id(n)] = _named[name] = LastSolve(attributes, tables, starts)


def recall(n: pypsa.Network) -> LastSolve | None:
    """The solve whose record the network holds."""
    name, own = _record(n).get(KEY), _held.get(id(n))
    return own if own and own.attributes["_meta"]["msep"]["results"]["solve"][KEY] == name else _named.get(name or "")


def release(n: pypsa.Network) -> None:
    """Free what is kept of the network's last solve."""
    _held.pop(id(n), None)
