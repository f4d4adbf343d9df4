"""What limited foresight strands, and whether the plan holds in other weather."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.results.figures.labels import nice_name, series, stage_labels
from pypsa_msep.results.figures.wording import (
    amount,
    counted,
    listed,
    money,
    money_scale,
    per,
    percent,
    rounded,
    with_unit,
)
from pypsa_msep.results.report.page import Block, Table
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.stranded import has_limited_foresight, stranded
from pypsa_msep.results.stress import stored_stress_test


def stranding_finding(solved: Solved) -> str:
    if not has_limited_foresight(solved):
        return ""
    table = _stranded(solved)
    opening = f"With a foresight of {counted(solved.record['foresight'], 'stage')},"
    if table.empty:
        return f"{opening} the plan strands no capacity."
    by_series = table.groupby(["technology", "unit"])
    peak = table["retired"].add(table["idle"]).groupby(["technology", "unit"]).max()
    costliest = by_series["present_cost"].sum().nlargest(2).index
    named = listed([f"up to {amount(peak[name, unit], unit)} of {name}" for name, unit in costliest])
    cost = table["present_cost"].sum()
    paid = f" All that is stranded has a present cost of {money(solved, cost)}." if cost > 0 else ""
    return f"{opening} the plan builds capacity that later has no use, such as {named}.{paid}"


def stranding(solved: Solved) -> list[Block]:
    if not has_limited_foresight(solved):
        return []
    table = _stranded(solved)
    divisor, unit = money_scale(solved, table["present_cost"].max())
    table = table.assign(present_cost=table["present_cost"] / divisor)
    headers = {"period": "stage", "present_cost": with_unit("present cost", unit)}
    caption = (
        "Capacity that an earlier stage built, and that is retired or above the stage's peak use while it is still "
        "being paid for. What is kept for a reserve margin counts as idle. Perfect foresight can strand some too."
    )
    return [stranding_finding(solved), Table(table.where(table > 0).reset_index().rename(columns=headers), caption)]


def stress_finding(solved: Solved) -> str:
    table = stored_stress_test(solved)
    if table is None:
        return ""
    years = table.index.unique("weather")
    opening = f"In a stress test on {counted(len(years), 'synthetic ' * table.attrs['synthetic'] + 'weather year')},"
    unsolved = int((table["condition"] != "optimal").sum())
    doubt = f" In {unsolved} of its {len(table)} runs the solve found no optimal operation." if unsolved else ""
    short = table[table["unserved_mwh"] > 0]
    if short.empty:
        return f"{opening} no shortfall was found.{doubt}" if unsolved else f"{opening} the plan serves all demand."
    period, weather = short["unserved_share"].idxmax()
    worst = short.loc[(period, weather)]
    stage = f" in the stage {period}" if solved.n.has_periods else ""
    spell = f", with a longest spell of {rounded(worst['worst_spell_h'])} hours" if worst["worst_spell_h"] else ""
    return (
        f"{opening} the plan falls short in {len(short.index.unique('weather'))}. The worst is {weather}{stage}, when "
        f"{amount(worst['unserved_mwh'], 'MWh')} or {percent(worst['unserved_share'])} of demand goes unserved"
        f"{spell}.{doubt}"
    )


def stress_test(solved: Solved) -> list[Block]:
    table = stored_stress_test(solved)
    if table is None:
        return []
    divisor, unit = money_scale(solved, table[["running_cost", "unserved_cost"]].abs().max(axis=None))
    columns = {
        "unserved (MWh)": table["unserved_mwh"],
        "share of demand (%)": 100 * table["unserved_share"],
        "hours short": table["unserved_hours"],
        "longest spell (h)": table["worst_spell_h"],
        with_unit("running cost", unit): table["running_cost"] / divisor,
        with_unit("cost of unserved energy", unit): table["unserved_cost"] / divisor,
    }
    if (table["condition"] != "optimal").any():
        columns["ending"] = table["condition"].str.replace("_", " ")
    every = pd.DataFrame(columns).rename(dict(zip(solved.periods, stage_labels(solved), strict=True)), level="period")
    every = every.rename_axis(["stage", "weather"]).reset_index().astype({"weather": str})
    shortfall = every["unserved (MWh)"].fillna(float("inf"))  # a year without a solution is the worst
    worst = every.loc[shortfall.groupby(every["stage"], sort=False).idxmax()].rename(columns={"weather": "worst year"})
    worst["worst year"] = worst["worst year"].where(shortfall > 0, "–")
    worst.insert(1, "years short", (shortfall > 0).groupby(every["stage"], sort=False).sum().to_numpy())
    caps = "Carbon caps hold" if table.attrs["carbon_caps"] else "Carbon caps are lifted"
    price = (
        f", and unserved energy costs {rounded(table.attrs['price'])} {per(solved, 'MWh')}"
        if table.attrs["price"]
        else ""
    )
    caption = (
        f"Each stage's capacities in its worst weather year. {caps}{price}. Each year is operated with perfect "
        "foresight, so a real shortfall would be at least as large."
    )
    return [stress_finding(solved), Table(worst, caption), Table(every, "Every stage and weather year", folded=True)]


def _stranded(solved: Solved) -> pd.DataFrame:
    """By (technology, unit, period)."""
    table = stranded(solved)
    names = series(solved).reindex(table.index.droplevel("period"))
    table = table.assign(technology=[nice_name(solved, name) for name in names])
    return table.groupby(["technology", "unit", "period"])[["retired", "idle", "present_cost"]].sum()
