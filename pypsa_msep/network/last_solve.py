"""What a solve leaves in memory and not in the network's files: the network as it was, and starts for the next solve.

The solve's record names it, so a copy of the network finds it too, for as long as the original holds that plan.
"""

from __future__ import annotations

import uuid
import weakref
from dataclasses import dataclass
from typing import Any

import pypsa

from pypsa_msep.network import records
from pypsa_msep.network.copies import Tables


@dataclass(eq=False)
class LastSolve:
    name: str
    tables: Tables
    starts: list[Any]  # There is one for each window of foresight.


_held: dict[int, LastSolve] = {}  # This is keyed by the network's identity, since networks cannot be hashed.
_named: weakref.WeakValueDictionary[str, LastSolve] = weakref.WeakValueDictionary()


def _record(n: pypsa.Network) -> dict[str, Any]:
    return records.meta(n).get("results", {}).get("solve", {})


def remember(n: pypsa.Network, starts: list[Any]) -> None:
    """Keep a network that holds the record of its solve."""
    name = _record(n).setdefault("id", uuid.uuid4().hex)
    if id(n) not in _held:
        weakref.finalize(n, _held.pop, id(n), None)
    _held[id(n)] = _named[name] = LastSolve(name, Tables.of(n), starts)


def remember_before_editing(n: pypsa.Network) -> None:
    """Make sure that the plan stays readable, also in a copy or in a network that was read from a file."""
    if _record(n) and (kept := recall(n)) is not _held.get(id(n), False):
        if kept is None:
            remember(n, [])
        else:
            weakref.finalize(n, _held.pop, id(n), None)
            _held[id(n)] = kept


def holding(starts: list[Any]) -> pypsa.Network:
    """An empty network that stands for the solve which left these starts."""
    n = Tables({}, {}).network()
    records.edit_meta(n)["results"]["solve"] = {}
    remember(n, starts)
    return n


def recall(n: pypsa.Network) -> LastSolve | None:
    """The solve whose record the network holds."""
    name, own = _record(n).get("id", ""), _held.get(id(n))
    return own if own and own.name == name else _named.get(name)


def release(n: pypsa.Network) -> None:
    _held.pop(id(n), None)
