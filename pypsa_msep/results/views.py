"""The plan that a call reads: that of the last solve even after an edit, and that of one scenario."""

from __future__ import annotations

import copy
from collections.abc import Callable

import pandas as pd
import pypsa

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.network import branching, last_solve, outcome, records
from pypsa_msep.network.copies import with_scenarios
from pypsa_msep.results.costs import asset_costs, unattributed
from pypsa_msep.results.fingerprint import changes, fingerprint
from pypsa_msep.results.solved import Changed, Solved, once

logger = log.Logger(__name__)

OF_THE_SOLVE = ("solve", "staged_assets", "plan", "has_prices")


def last_plan(n: pypsa.Network, scenario: str | None = None) -> Solved:
    """If the inputs have been edited, it is the network as it was solved, and says so."""
    try:
        solved = Solved(n)
    except Changed:
        if (then := _as_solved(n)) is None:
            raise
        solved = Solved(then)
        solved.changed = changes(n, solved.record["inputs"])
        logger.warning("%s", solved.staleness)
    if scenario is None:
        return solved
    own = Solved(scenario_network(solved, scenario))
    own.changed = solved.changed
    return own


def _as_solved(n: pypsa.Network) -> pypsa.Network | None:
    """A part of the network that was solved, such as one of its scenarios, must not pass for the whole."""
    if (kept := last_solve.recall(n)) is None:
        return None
    then = kept.tables.network()
    if not (then.snapshots.equals(n.snapshots) and then.scenarios.equals(n.scenarios)):
        return None
    then.name, now = n.name, records.meta(n)
    records.edit_meta(then).update(copy.deepcopy({key: now[key] for key in ("results", "currency") if key in now}))
    return then


def scenario_network(solved: Solved, scenario: str) -> pypsa.Network:
    """One scenario as a solved network of its own, whose prices hold no probability."""
    if scenario not in solved.scenarios:
        raise InputError(f"scenario {scenario!r} is not one of {solved.scenarios}")
    probability = solved.probability[solved.scenarios.index(scenario)]
    part, scale = with_scenarios(solved.n, [scenario]), 1 / probability if probability else float("nan")
    for c in part.components:
        c.dynamic.update({key: scale * each for key, each in outcome.output_series(c).items() if outcome.is_price(key)})
    part.c["GlobalConstraint"].static["mu"] *= scale
    meta, results = records.edit_meta(part), records.meta(solved.n).get("results", {})
    meta.pop(branching.KEY, None)
    future = next((each for each in results.get("futures", ()) if scenario in each["scenarios"]), results)
    meta["results"] = copy.deepcopy({key: results[key] for key in OF_THE_SOLVE if key in results})
    meta["results"] |= copy.deepcopy({key: future[key] for key in outcome.PRICES if key in future})
    record = meta["results"]["solve"] = copy.deepcopy(solved.record)
    record.pop("id", None)
    record |= {"inputs": fingerprint(part), "scenario": scenario, "lower_bound": None, "history": []}
    # What belongs to no asset is known only as an expected value, so each scenario bears it alike.
    record["npc"] = float(asset_costs(Solved(part)).to_numpy().sum() + unattributed(solved))
    part._objective = record["npc"] - (part.objective_constant or 0.0)
    return part


@once
def one_scenario(solved: Solved) -> Solved:
    """The first scenario, for figures of operation."""
    return Solved(scenario_network(solved, solved.scenarios[0])) if solved.scenarios else solved


def by_future(solved: Solved, table_of: Callable[[Solved], pd.DataFrame]) -> pd.DataFrame:
    """A table of decisions. On a tree each scenario has its own, since their mean is no plan."""
    if not branching.is_tree(solved.n):
        return table_of(solved)
    tables = {name: table_of(Solved(scenario_network(solved, name))) for name in solved.scenarios}
    return pd.concat(tables, names=["scenario"])
