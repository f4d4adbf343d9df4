"""The report's account of the choices: what to decide now, what else would do, and what was turned down."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network import branching
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import MAX_NAMED
from pypsa_msep.results.capacities import builds
from pypsa_msep.results.decisions import (
    BREAK_EVEN,
    OF_INFORMATION,
    OF_PLAN,
    RANGES,
    REGRET,
    rows_of_carrier,
    stored_table,
)
from pypsa_msep.results.figures.fleet import in_study_units
from pypsa_msep.results.figures.labels import nice_name, stage_labels
from pypsa_msep.results.figures.wording import listed, money, money_scale, percent, text_scale, with_unit
from pypsa_msep.results.rejected import rejected
from pypsa_msep.results.report.building import change_table
from pypsa_msep.results.report.page import Block, Table
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.views import scenario_network

CHANGES = {"built": "Built", "converted": "Converted", "retired": "Retired early"}


def goal_finding(solved: Solved) -> str:
    if not (goal := solved.record.get("goal")):
        return (
            "This plan was made for an objective other than its cost, so it has no prices." * solved.has_own_objective
        )
    sought = "goes furthest in the direction that was asked for"
    if names := list(goal.get("weights", ())):
        what = nice_name(solved, names[0]) if len(names) == 1 else f"of a weighted sum of {listed(names)}"
        is_least = (goal["sense"] == "min") == (len(names) > 1 or goal["weights"][names[0]] > 0)
        sought = f"has the {'least' if is_least else 'most'} {what}" + f" in {goal['period']}" * solved.n.has_periods
    extra = (solved.npc - goal["least_cost"]) / (abs(goal["least_cost"]) or np.inf)
    return (
        f"This is a near-optimal plan, and has no prices. Of all that cost at most {percent(goal['slack'])} more than "
        f"the cheapest, it {sought}. It costs {percent(max(extra, 0.0))} more."
    )


def decide_now(solved: Solved) -> list[Block]:
    if not branching.is_tree(solved.n):
        return _regret(solved)
    shared = solved.periods[~branching.groups(solved.n).any(axis=1)]
    own = {
        branching.future_name(part): in_study_units(Solved(scenario_network(solved, part[0])))
        for part in branching.futures(solved.n)
    }
    later = pd.concat(
        [rows[~rows["period"].isin(shared)].assign(future=name) for name, rows in own.items()], ignore_index=True
    )
    now = (rows := next(iter(own.values())))[rows["period"].isin(shared)]
    blocks: list[Block] = []
    for part, group, stages, when in (
        (now, "kind", shared, "in every future"),
        (later, "future", solved.periods.difference(shared), "later, by future"),
    ):
        unshown = [str(period) for period in solved.periods.difference(stages)]
        for change, caption in CHANGES.items() if len(part) else ():
            table = change_table(solved, part, change, group).drop(columns=unshown)
            blocks.append(Table(table, f"{caption} {when}", grouped=True))
    parting = solved.periods[len(shared)]
    opening = f"The futures part in {parting}. " + (
        "What is done before then is the same in all, and is all that must be decided now."
        if len(shared)
        else "They share no decision."
    )
    return [f"{opening} The other sections show expected values.", *blocks, *_regret(solved)]


def _regret(solved: Solved) -> list[Block]:
    if (table := stored_table(solved, REGRET)) is None:
        return []
    known, hedged = table.attrs[OF_INFORMATION], table.attrs[OF_PLAN]
    words = f"Knowing the future now would save {money(solved, known)} in expected cost."
    if np.isfinite(hedged):
        words += f" Planning for all futures saves {money(solved, hedged)} against planning for their mean."
    elif hedged > 0:
        words += " A plan for the mean of the futures could not serve them all."
    divisor, unit = money_scale(solved, table.replace(np.inf, 0.0).max(axis=None))
    cells = (table / divisor).round(3).astype(object).mask(np.isinf(table), "fails")
    caption = with_unit("Regret: what each plan costs more in each future than that future's own plan", unit)
    return [words, Table(cells.reset_index(), caption)]


def ranges(solved: Solved) -> list[Block]:
    if (table := stored_table(solved, RANGES)) is None:
        return []
    units, rows = builds(solved)["unit"].iloc[:: len(solved.periods)].droplevel("period"), []
    for name, own in table.iterrows():
        divisor, unit = text_scale(
            own[np.isfinite(own)].max(), units[rows_of_carrier(Check(solved.n, ""), solved, name)[0]]
        )
        values = (own.where(own > 1e-4 * own[np.isfinite(own)].max(), own * 0) / divisor).astype(object)
        rows.append([with_unit(nice_name(solved, str(name)), unit), *values.mask(np.isinf(own), "no limit")])
    when = f" in {table.attrs['period']:.0f}" * solved.n.has_periods
    caption = (
        f"The capacity in service{when} of the plans that cost at "
        f"most {percent(table.attrs['slack'])} more than the cheapest. Each end is that of a different plan."
    )
    return [Table(pd.DataFrame(rows, columns=["", "least", "cheapest plan", "most"]), caption)]


def turned_down(solved: Solved) -> list[Block]:
    names, table = rejected(solved), stored_table(solved, BREAK_EVEN)
    shown = [nice_name(solved, name) for name in names[: 4 * MAX_NAMED]]
    shown += [f"{len(names) - len(shown)} more"] * (len(names) > len(shown))
    words = f"The plan may build {listed(shown)}, and builds none." if names else ""
    if table is None:
        advice = " To see how far each is from being built, add --break-even rejected, or call n.msep.break_even."
        return [words and words + advice]
    cells = (100 * table).astype(object).mask(np.isinf(table), "needed").set_axis(stage_labels(solved), axis=1)
    caption = (
        "Break-even cost, in percent of the stage's own cost of building: below it, the stage builds some. At 0 it "
        "would build none even for free."
    )
    return [words, Table(cells.rename(lambda name: nice_name(solved, name)).reset_index(names=""), caption)]
