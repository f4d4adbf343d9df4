"""What limited foresight strands."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.results.figures.fleet import in_study_units
from pypsa_msep.results.figures.labels import nice_name, stage_labels
from pypsa_msep.results.figures.wording import (
    amount,
    counted,
    listed,
    money,
    money_scale,
    text_scale,
    with_unit,
)
from pypsa_msep.results.report.page import Block, Table
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.stranded import has_limited_foresight, stranded


def stranding_finding(solved: Solved) -> str:
    if not has_limited_foresight(solved):
        return ""
    table = _stranded(solved)
    opening = f"With a foresight of {counted(solved.record['foresight'], 'stage')},"
    if table.empty:
        return f"{opening} the plan strands no capacity."
    peak = table["retired"].add(table["idle"]).groupby(["technology", "unit"]).max()
    by_series = table.groupby(["technology", "unit"]).agg({"present_cost": "sum", "size": "max"})
    costliest = by_series.nlargest(2, ["present_cost", "size"]).index  # Only annuities tell a stage's cost.
    named = listed([f"up to {amount(peak[name, unit], unit)} of {name}" for name, unit in costliest])
    cost = table["present_cost"].sum()
    paid = f" All that is stranded has a present cost of {money(solved, cost)}." if cost > 0 else ""
    return f"{opening} the plan builds capacity that later has no use, such as {named}.{paid}"


def stranding(solved: Solved) -> list[Block]:
    if not has_limited_foresight(solved):
        return []
    table = _stranded(solved)
    divisor, money_unit = money_scale(solved, table["present_cost"].max())
    rows = []
    for (name, unit), own in table.groupby(["technology", "unit"]):
        own = own.droplevel(["technology", "unit"]).reindex(solved.periods)
        size, unit = text_scale(own[["retired", "idle"]].max(axis=None), unit)
        measures = {f"{state} ({unit})": own[state] / size for state in ("retired", "idle")}
        measures[with_unit("present cost", money_unit)] = own["present_cost"] / divisor
        rows += [[name, label, *values.where(values > 0)] for label, values in measures.items() if values.max() > 0]
    caption = (
        "Capacity that an earlier stage built, and that is retired or above the stage's peak use while it is still "
        "being paid for. What is kept for a reserve margin counts as idle. Perfect foresight can strand some too."
    )
    frame = pd.DataFrame(rows, columns=["technology", "", *stage_labels(solved)])
    return [stranding_finding(solved), Table(frame, caption, grouped=True)]


def _stranded(solved: Solved) -> pd.DataFrame:
    """By (technology, unit, period), as the report's other tables rate it. `size` is in MW or MWh."""
    table = stranded(solved)
    shown = in_study_units(solved).set_index(["component", "name", "period"]).reindex(table.index)
    amounts = table[["retired", "idle"]].mul(shown["rating"], axis=0)
    amounts = amounts.assign(present_cost=table["present_cost"], size=table["retired"] + table["idle"])
    amounts = amounts.assign(technology=[nice_name(solved, name) for name in shown["series"]], unit=shown["unit"])
    return amounts.groupby(["technology", "unit", "period"]).sum()
