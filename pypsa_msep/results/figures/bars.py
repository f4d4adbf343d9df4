"""Bars by stage, one series for each row of a table."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pypsa_msep.results.figures.colours import GREY
from pypsa_msep.results.figures.labels import nice_name, palette, stage_labels
from pypsa_msep.results.figures.style import TRACE, VISIBLE, Trace, bar
from pypsa_msep.results.solved import Solved

STAGE_AXIS = {"type": "category"}
MAX_SERIES = 18  # in one pile; the smaller ones are summed
REST = "all others"


def leading(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that can be seen, with all but the largest summed in one."""
    size = table.abs().max(axis=1)
    table = table[size > VISIBLE * size.max()]
    if len(table) <= MAX_SERIES:
        return table
    is_large = table.index.isin(size.nlargest(MAX_SERIES - 1).index)
    return pd.concat([table[is_large], table[~is_large].sum().to_frame(REST).T])


def thick(table: pd.DataFrame, largest: float) -> pd.DataFrame:
    """The rows that would be more than a hairline beside the largest value, and so deserve a place in the legend."""
    return table[table.abs().max(axis=1) > TRACE * largest]


def look(solved: Solved, name: str) -> tuple[str, str]:
    """A series' name and colour."""
    return nice_name(solved, name), palette(solved).get(name, GREY)


def stacked(solved: Solved, table: pd.DataFrame, pattern: str = "", **options: Any) -> list[Trace]:
    traces = []
    for name, values in leading(table).iterrows():
        label, colour = look(solved, name)
        traces.append(bar(label, stage_labels(solved), values.to_numpy(float), colour, pattern, **options))
    return traces


def side_by_side(solved: Solved, table: pd.DataFrame) -> list[Trace]:
    """For amounts that make no sum. A bar with a base of its own stays out of plotly's piles."""
    traces = stacked(solved, table)
    width = 0.8 / max(len(traces), 1)
    return [trace | {"base": 0, "width": width, "offset": i * width - 0.4} for i, trace in enumerate(traces)]


def across(solved: Solved, values: pd.Series) -> pd.DataFrame:
    """From rows by (period, group) to rows by group, in their order."""
    groups = values.index.unique(1)
    return values.unstack("period").reindex(index=groups, columns=solved.periods).fillna(0.0)
