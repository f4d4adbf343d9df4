"""The short account of a plan that a run prints."""

from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from pypsa_msep.analyses.sweeps.table import levelised_costs

MAX_STAGES, MAX_ROWS = 6, 20


def print_plan(summary: dict[str, Any], capacities: pd.DataFrame) -> None:
    """`capacities` has a row for each technology and unit, and a column for each period."""
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = max(console.width, 120)  # never cut a number short
    currency = summary["currency"]  # a user's own network has none
    console.print(f"\n{summary['name']}" + (", on synthetic weather" if summary["synthetic"] else ""), style="bold")
    gap = "gap unknown" if summary["gap"] is None else f"gap {summary['gap']:.1e}"
    cost = format(summary["npc"], ",.0f" if abs(summary["npc"]) >= 1e5 else ".6g")
    console.print(f"Net present cost {cost} {currency} ({gap})" if currency else f"Net present cost {cost} ({gap})")
    if goal := summary["near_optimal"]:
        console.print(f"This is a near-optimal plan. The least cost is {goal['least_cost']:,.0f}.")
    if summary["futures"]:
        console.print("These are expected values. The report has each future's plan.")
    for cost in levelised_costs(summary):
        console.print(cost)

    stages = len(capacities.columns)
    shown = np.linspace(0, stages - 1, min(stages, MAX_STAGES)).round().astype(int)
    notes = [f"{len(shown)} of {stages} stages"] * (len(shown) < stages)
    count = len(capacities)
    if count > MAX_ROWS:
        capacities = capacities[capacities.max(axis=1) >= 0.05].iloc[:MAX_ROWS]
    notes += [f"{len(capacities)} of {count} technologies"] * (len(capacities) < count)
    table = Table("In service", "", box=box.SIMPLE_HEAD, pad_edge=False, caption=", ".join(notes))
    for period in capacities.columns[shown]:
        table.add_column(str(period or ""), justify="right")
    for (technology, unit), values in capacities.iloc[:, shown].iterrows():
        table.add_row(str(technology), unit, *map(_number, values))
    if any(emissions := summary["emissions_t_per_year"]):
        table.add_row("CO2", "t/year", *(_number(emissions[stage]) for stage in shown))
    console.print(table)
    if notices := len(summary["notices"]):
        console.print(f"The report has {notices} notice{'s' * (notices > 1)}.")


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or abs(value) < 0.05 else f"{value:.1f}"
