"""A study's `[scenarios.NAME]`: each is the study with some keys changed, and together they are one network."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.horizon.set_branching import set_branching
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.copies import joined, with_scenarios
from pypsa_msep.policies.policy import BUDGET, CAP, PRICE
from pypsa_msep.study.values import is_line

SHARED = ("format", "name", "currency", "profiles", "network", "costs", "horizon", "scenarios", "decisions")
NO_POLICY = {CAP: np.inf, BUDGET: np.inf, PRICE: 0.0}
MAX_SCENARIOS = 100


def scenario_faults(data: dict[str, Any]) -> Iterator[str]:
    given, horizon = data.get("scenarios"), data.get("horizon")
    if given is None:
        if isinstance(horizon, dict) and "branching" in horizon:
            yield "horizon.branching: needs [scenarios.NAME] sections to part"
        return
    if not isinstance(given, dict) or not all(isinstance(keys, dict) for keys in given.values()):
        yield "scenarios: must be a section for each scenario, [scenarios.NAME]"
        return
    if not 2 <= len(given) <= MAX_SCENARIOS:
        yield f"scenarios: must have from 2 to {MAX_SCENARIOS} scenarios, not {len(given)}"
    for name, keys in given.items():
        yield from (f"scenarios.{name}.{key}: is the same in all scenarios" for key in keys if key in SHARED)
    chances = [keys["probability"] for keys in given.values() if "probability" in keys]
    if chances and len(chances) < len(given):
        yield "scenarios: give a probability for every scenario, or for none"
    elif not all(isinstance(chance, int | float) and not isinstance(chance, bool) and chance > 0 for chance in chances):
        yield "scenarios: each probability must be a number above 0"
    elif chances and not abs(sum(chances) - 1) <= 0.0011:
        yield f"scenarios: the probabilities must sum to 1, not {sum(chances):g}"


def variants(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """By scenario, the keys of a study without scenarios."""
    base = {key: value for key, value in data.items() if key != "scenarios"}
    base["horizon"] = {key: value for key, value in data["horizon"].items() if key != "branching"}
    return {
        name: _merged(base, {key: value for key, value in keys.items() if key != "probability"})
        for name, keys in data["scenarios"].items()
    }


def _merged(base: Any, changes: Any) -> Any:
    """One end of a straight line may change alone."""
    if not (isinstance(base, dict) and isinstance(changes, dict)) or is_line(base) != is_line(changes):
        return changes
    return base | {key: _merged(base.get(key), value) for key, value in changes.items()}


def as_tree(networks: dict[str, pypsa.Network], given: dict[str, Any], branching: Any) -> pypsa.Network:
    """With weather years, each scenario has them all, and they never part."""
    parts, weights, members = {}, {}, dict[str, list[str]]()
    for name, n in networks.items():
        for year, share in zip(list(n.scenarios) or [None], records.probabilities(n), strict=True):
            label = name if year is None else f"{name}, {year}"
            parts[label] = n if year is None else with_scenarios(n, [year])
            weights[label] = share * given[name].get("probability", 1.0)
            members.setdefault(name, []).append(label)
    _complete(parts)
    n = joined(parts, pd.Series(weights) / sum(weights.values()))
    if branching is not None:
        by_year = branching if isinstance(branching, dict) else {branching: [[name] for name in members]}
        if strangers := [
            name for groups in by_year.values() for part in groups for name in part if name not in members
        ]:
            raise InputError(f"horizon.branching: has {few(strangers)}, but the scenarios are {few(members)}")
        set_branching(
            n,
            {
                int(year): [[each for name in part for each in members[name]] for part in groups]
                for year, groups in by_year.items()
            },
        )
    return n


def _complete(parts: dict[str, pypsa.Network]) -> None:
    """A scenario without some carbon policy gets one that does nothing. All else must be in every scenario."""
    every = pd.concat([n.c["GlobalConstraint"].static for n in parts.values()])
    idle = every[~every.index.duplicated() & (every["type"].isin(list(NO_POLICY)) | (every.index == records.GUARD))]
    idle = idle.assign(constant=idle["type"].map(NO_POLICY).fillna(idle["constant"]))
    for n in parts.values():
        limits = n.c["GlobalConstraint"]
        limits.static = pd.concat([limits.static, idle.drop(limits.static.index, errors="ignore")])
    (first, model), *others = parts.items()
    for name, n in others:
        for c in n.components.values():
            if len(odd := c.static.index.symmetric_difference(model.c[c.name].static.index)):
                raise InputError(
                    f"scenarios: only one of {first!r} and {name!r} has the {c.name} {few(odd)}. Give each section "
                    "outside the scenarios, and let those change its costs, limits and amounts."
                )
