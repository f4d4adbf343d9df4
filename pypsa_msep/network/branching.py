"""A scenario tree: the stages from which groups of scenarios take their own decisions."""

from __future__ import annotations

import numpy as np
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records

KEY = "branching"  # `n.meta["msep"]` holds the groups by year under this key.


def groups(n: Network) -> np.ndarray:
    """[stage, scenario]: a number that the scenarios share which share that stage's decisions."""
    periods, found = records.periods(n), np.zeros((len(records.periods(n)), max(len(n.scenarios), 1)), int)
    stored = records.meta(n).get(KEY, {}) if n.has_scenarios else {}
    for year, parts in sorted(stored.items(), key=lambda item: int(item[0])):
        if int(year) not in periods or sorted(name for part in parts for name in part) != sorted(n.scenarios):
            raise InputError("The periods or scenarios have changed since n.msep.set_branching. Call it again.")
        for number, part in enumerate(parts):
            found[periods.get_loc(int(year)) :, n.scenarios.get_indexer(part)] = number
    return found


def futures(n: Network) -> list[list[str]]:
    """The groups of scenarios that never part. Those of one group differ as weather years do."""
    last = groups(n)[-1]
    return [list(n.scenarios[last == number]) for number in dict.fromkeys(last)] if n.has_scenarios else [[]]


def is_tree(n: Network) -> bool:
    return KEY in records.meta(n) and len(futures(n)) > 1


def future_name(scenarios: list[str]) -> str:
    return " + ".join(scenarios)
