"""`set_branching`: letting groups of scenarios take their own decisions from some stage on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_msep.network import branching, records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import few


def set_branching(n: Network, branches: int | Mapping[int, Sequence[Sequence[str]] | None] | None) -> None:
    """Make the network's scenarios a tree, in which later decisions depend on the future that has come about.

    From each year on, the scenarios of one group share what is built, retired and converted. Before the first year all
    do. Scenarios that never part differ as weather years do. The objective is the expected cost.

    Parameters
    ----------
    branches : int, dict or None
        By period, the groups of scenarios. Each year's groups divide those of the year before. A bare year, or a year
        with None, splits them all. None alone removes the branching.

    Raises
    ------
    InputError
        If a year is no period, or a year's groups do not hold each scenario once. The network is then unchanged.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.msep.set_horizon([2030, 2040, 2050], discount_rate=0.07)
    >>> n.set_scenarios({"low": 0.25, "mid": 0.5, "high": 0.25})
    >>> n.msep.set_branching({2040: [["low"], ["mid", "high"]], 2050: None})
    """
    check = Check(n, "set_branching")
    if branches is None:
        records.edit_meta(n).pop(branching.KEY, None)
        return
    if not (n.has_scenarios and n.has_periods):
        check.fault("A tree needs periods and scenarios: call n.msep.set_horizon and n.set_scenarios first.")
        check.finish()
    given: Mapping[Any, Any] = branches if isinstance(branches, Mapping) else {}
    if not isinstance(branches, Mapping):
        given = dict.fromkeys(branches if pd.api.types.is_list_like(branches) else [branches])  # type: ignore[arg-type]
    if strangers := [year for year in given if year not in list(n.periods)]:
        check.fault(f"{strangers[0]!r} is not one of the periods {list(n.periods)}.")
        check.finish()
    found = {int(year): _groups(check, year, given[year]) for year in sorted(given)}
    for (before, wide), (year, narrow) in pairwise(found.items()) if not check.faults else ():
        if joined := [part for part in narrow if not any(set(part) <= set(other) for other in wide)]:
            check.fault(f"{few(joined[0])} are one group in {year}, but have parted in {before}.")
    check.finish()
    records.edit_meta(n)[branching.KEY] = {str(year): parts for year, parts in found.items()}


def _groups(check: Check, year: int, given: Any) -> list[list[str]]:
    scenarios = list(check.n.scenarios)
    if given is None:
        return [[name] for name in scenarios]
    if not isinstance(given, list | tuple) or not all(isinstance(part, list | tuple) and part for part in given):
        check.fault(f"The groups of {year} must be a list of lists, such as {[scenarios[:1], scenarios[1:]]}.")
        return []
    named = [name for part in given for name in part]
    if strangers := [name for name in named if name not in scenarios]:
        check.fault(f"{year} has {few(strangers)}, but the scenarios are {few(scenarios)}.")
    elif wrong := [name for name in scenarios if named.count(name) != 1]:
        check.fault(f"Each scenario must be in exactly one group of {year}, and {few(wrong)} is not.")
    return [[str(name) for name in part] for part in given]
