"""What a sweep shows, in a few sentences made from its table."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.results.figures.sweep import LEVELISED, by_stage, varied_keys
from pypsa_msep.results.figures.wording import amount, listed, percent, rounded

PRODUCTS = {"LCOE": "electricity", "LCOH": "hydrogen", "LCOA": "ammonia"}
MAX_NAMED = 3
ALIKE = 1e-3  # Values that differ by less than this share of the largest are told as one.


def findings(table: pd.DataFrame) -> list[str]:
    planned = table[table["status"] == "ok"]
    if planned.empty:
        return ["No point of this sweep has a plan."]
    keys = [key for key in varied_keys(table) if table[key].nunique() > 1]
    point = pd.Series(
        [
            ", ".join([row["study"]] * (table["study"].nunique() > 1) + [f"{key} = {row[key]}" for key in keys])
            for row in planned.to_dict("records")
        ],
        planned.index,
    )
    paragraphs = [_costs(planned, point), _emissions(planned, point), _capacities(planned)]
    return [words for words in paragraphs if words]


def _span(values: pd.Series, shown: pd.Series, point: pd.Series) -> str:
    low, high = values.idxmin(), values.idxmax()
    if values[high] - values[low] <= ALIKE * values.abs().max():
        return shown[high] + " at every point" * (len(values) > 1)
    return f"from {shown[low]} ({point[low]}) to {shown[high]} ({point[high]})"


def _costs(table: pd.DataFrame, point: pd.Series) -> str:
    if table["currency"].nunique() > 1:
        return "The points are in different currencies, so their costs are not compared."
    currency, sentences = table["currency"].iloc[0], []
    for column, (index, unit) in LEVELISED.items():
        if len(costs := table[column].dropna()):
            price = f" per {unit}" if currency == "currency" else f" {currency}/{unit}"
            sentences.append(f"{PRODUCTS[index].capitalize()} costs {_span(costs, costs.map(rounded) + price, point)}.")
    if (least := table["npc"].min()) > 0 and (more := table["npc"].max() / least - 1) > ALIKE:
        sentences.append(f"The dearest plan's net present cost is {percent(more)} above the cheapest's.")
    return " ".join(sentences)


def _emissions(table: pd.DataFrame, point: pd.Series) -> str:
    tonnes = table.get("final_emissions_t_per_year", pd.Series()).dropna()
    if not (largest := table.filter(like="emissions_t_per_year").abs().max(axis=None)) >= 1:
        return ""
    tonnes = tonnes.where(tonnes.abs() > 1e-5 * largest, 0.0)
    shown = tonnes.map(lambda value: amount(value, "t") if value else "zero")
    return f"In the last stage, yearly CO₂ emissions are {_span(tonnes, shown, point)}."


def _capacities(table: pd.DataFrame) -> str:
    """Capacities are ranked by the share by which they vary, since their units differ."""
    if (stages := by_stage(table, "capacity")).empty or len(table) < 2:
        return ""
    last = stages.ffill(axis=1).iloc[:, -1].unstack(0).fillna(0.0)
    most, least = last.max(axis=1), last.min(axis=1)
    is_real = most > ALIKE * most.groupby(level="unit").transform("max")
    spread = ((most - least) / most)[is_real]
    least = least.where(least > ALIKE * most, 0.0)
    moved = spread[spread > 10 * ALIKE].nlargest(MAX_NAMED).index
    spans = [f"{name} ({amount(least[name, unit], unit)} to {amount(most[name, unit], unit)})" for name, unit in moved]
    if not spans:
        return "The last stage has the same capacities at every point."
    steady = [name for name, _ in spread.index[spread <= 10 * ALIKE][:MAX_NAMED]]
    rest = f" The capacity of {listed(steady)} is the same at every point." if steady else ""
    return f"In the last stage, the capacities that vary most are {listed(spans)}.{rest}"
