"""Whether the plan holds in other weather."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.policies.prices import policy_prices
from pypsa_msep.results.energy import emissions
from pypsa_msep.results.figures.labels import stage_labels
from pypsa_msep.results.figures.stress import shortfalls
from pypsa_msep.results.figures.style import VISIBLE
from pypsa_msep.results.figures.wording import (
    amount,
    counted,
    listed,
    money_scale,
    per,
    percent,
    rounded,
    text_scale,
    with_unit,
)
from pypsa_msep.results.report.economics import CARBON_LIMITS
from pypsa_msep.results.report.page import Block, Figure, Table
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.stress import BY_CAP, POLICIES_MET, UNCAPPED, stored_stress_test

BY_CARRIER = "unserved_mwh."


def stress_finding(solved: Solved) -> str:
    table = stored_stress_test(solved)
    if table is None:
        return ""
    years = len(table.index.unique("weather"))
    lifted = " with the carbon limits lifted" * _lifts_limits(solved, table)
    opening = f"In a stress test on {counted(years, 'synthetic ' * table.attrs['synthetic'] + 'weather year')}{lifted},"
    unsolved = int((table["condition"] != "optimal").sum())
    short = table[table["unserved_mwh"] > 0]
    failed = f"{unsolved} of the {counted(len(table), 'run')} found no optimal operation"
    if short.empty and unsolved:
        sentences = [f"{opening} {failed}, so the plan is not shown to hold."]
    elif short.empty:
        sentences = [f"{opening} the plan serves all demand."]
    else:
        count = len(short.index.unique("weather"))
        which = f" in {'each' if count == years else count} of them" * (years > 1)
        sentences = [f"{opening} the plan falls short{which}.", *_worst_shortfall(solved, short)]
        sentences += _cause(solved, short)
    if lifted and (excess := _excess(solved, table["emissions_t"])) >= 1:
        sentences.append(f"It emits up to {amount(excess, 't')} of CO₂ per year more than planned.")
    if POLICIES_MET in table and (missed := (~table[POLICIES_MET] & (table["unserved_mwh"] == 0)).sum()):
        sentences.append(
            f"In {missed} of the {counted(len(table), 'run')}, demand is served only by missing a reserve margin, a "
            "clean share or a storage level that the next stage counts on."
        )
    if unsolved and not short.empty:
        sentences.append(f"Also, {failed}.")
    return " ".join(sentences)


def stress_test(solved: Solved) -> list[Block]:
    table = stored_stress_test(solved)
    if table is None:
        return []
    every = _stress_measures(solved, table)
    labels = dict(zip(solved.periods, stage_labels(solved), strict=True))
    shortfall = table["unserved_mwh"].fillna(np.inf)  # A year without a solution is the worst.
    ranked = table.assign(shortfall=shortfall).sort_values(["shortfall", "running_cost"], kind="stable")
    worst = ranked.groupby("period").tail(1).sort_index().index
    by_stage = every.loc[worst].droplevel("weather")
    by_stage.insert(0, "years short", (shortfall > 0).groupby("period").sum())
    by_stage = by_stage.astype(float).rename(labels).T.reset_index(names="")
    if (table["condition"] != "optimal").any():
        every["ending"] = table["condition"].str.replace("_", " ")
    every = every.rename(labels, level="period").rename_axis(["stage", "weather"]).reset_index()
    return [
        stress_finding(solved),
        Figure(shortfalls(solved, table), "Each stage's capacities in the weather years that fall short."),
        Table(by_stage, _stress_caption(solved, table)),
        Table(every.astype({"weather": str}), "Every stage and weather year", grouped=True, folded=True),
    ]


def _worst_shortfall(solved: Solved, short: pd.DataFrame) -> list[str]:
    period, weather = short["unserved_share"].fillna(0.0).idxmax()
    worst = short.loc[(period, weather)]
    stage = f" with the capacities of {period}" if solved.n.has_periods else ""
    carriers = [key.removeprefix(BY_CARRIER) for key, mwh in worst.filter(like=BY_CARRIER).items() if mwh > 0]
    what = amount(worst["unserved_mwh"], "MWh") + f" of {listed(carriers)}" * bool(carriers)
    share = percent(worst["unserved_share"])
    sentences = [f"The worst year is “{weather}”{stage}, when {what} goes unserved ({share} of demand)."]
    if spell := short["worst_spell_h"].max():
        sentences.append(f"No unbroken shortfall lasts longer than {rounded(spell)}\N{NBSP}h.")
    return sentences


def _cause(solved: Solved, short: pd.DataFrame) -> list[str]:
    """Whether the plan lacks capacity, or the right to emit."""
    if BY_CAP not in short or short[BY_CAP].isna().any():
        return []
    share = short[BY_CAP].sum() / short["unserved_mwh"].sum()
    if share == 0:
        return ["The cause is a lack of capacity, and not the carbon limits."]
    if share == 1:
        cause = "The carbon limits cause all of the unserved energy: the plan has the capacity to serve it"
    else:
        cause = (
            f"The carbon limits cause {percent(share)} of the unserved energy, and a lack of capacity the rest. The "
            "plan could serve that part"
        )
    return [f"{cause}, by emitting up to {amount(_excess(solved, short[UNCAPPED]), 't')} more CO₂ per year."]


def _excess(solved: Solved, tonnes: pd.Series) -> float:
    """The most by which a run emits more per year than the plan does in its stage."""
    per_year = pd.Series(solved.per_year, solved.periods)
    return tonnes.mul(per_year, level="period").sub(emissions(solved)["emissions_t_per_year"], level="period").max()


def _stress_measures(solved: Solved, table: pd.DataFrame) -> pd.DataFrame:
    divisor, money_unit = money_scale(solved, table[["running_cost", "unserved_cost"]].abs().max(axis=None))
    per_energy, energy = text_scale(table["unserved_mwh"].max(), "MWh")
    columns = {
        f"unserved ({energy})": table["unserved_mwh"] / per_energy,
        **({f"of it by carbon limits ({energy})": table[BY_CAP] / per_energy} if BY_CAP in table else {}),
        "share of demand (%)": 100 * table["unserved_share"],
        "hours short": table["unserved_hours"],
        "longest spell (h)": table["worst_spell_h"],
        with_unit("running cost", money_unit): table["running_cost"] / divisor,
        with_unit("cost of unserved energy", money_unit): table["unserved_cost"] / divisor,
    }
    if (largest := table["emissions_t"].abs().max()) >= 1:
        per_mass, mass = text_scale(largest, "t")
        is_noise = table["emissions_t"].abs() < VISIBLE * largest
        columns[f"emissions ({mass} CO₂)"] = table["emissions_t"].mask(is_noise, 0.0) / per_mass
    return pd.DataFrame(columns)


def _stress_caption(solved: Solved, table: pd.DataFrame) -> str:
    sentences = ["Each stage in its worst year: that with the most unserved energy, or else the highest running cost."]
    if _lifts_limits(solved, table):
        sentences.append("Carbon limits are lifted.")
    elif _has_limits(solved):
        sentences.append("Carbon limits hold, so demand may go unserved while a plant that emits stands idle.")
    if (solved.per_year != 1).any():
        sentences.append("These amounts are totals over a stage's snapshots.")
    if price := table.attrs["price"]:
        sentences.append(f"Unserved demand costs {rounded(price)} {per(solved, 'MWh')}.")
        if (table["unserved_cost"] > 1.01 * price * table["unserved_mwh"]).any():
            sentences.append("Electricity that a plant lacks for its minimum load costs more.")
    sentences.append("Each year is operated with perfect foresight, so a real shortfall would be at least as large.")
    return " ".join(sentences)


def _has_limits(solved: Solved) -> bool:
    return bool(policy_prices(solved.n)["type"].isin(CARBON_LIMITS).any())


def _lifts_limits(solved: Solved, table: pd.DataFrame) -> bool:
    return not table.attrs["carbon_caps"] and _has_limits(solved)
