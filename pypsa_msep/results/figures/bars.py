"""Bars by stage, one series for each row of a table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pypsa_msep.results.figures.colours import GREY
from pypsa_msep.results.figures.labels import nice_name, palette, stage_labels
from pypsa_msep.results.figures.style import TRACE, VISIBLE, Panel, Trace, bar, text
from pypsa_msep.results.figures.wording import rounded
from pypsa_msep.results.solved import Solved

STAGE_AXIS = {"type": "category"}
MAX_SERIES = 18  # in one pile; the smaller ones are summed
MAX_LABEL, ROW_HEIGHT = 22, 22  # of a horizontal bar: characters, and pixels
THIN = 0.02  # of the highest pile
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
    """A white edge parts neighbours of similar colour, but it would hide a thin bar."""
    traces, least = [], THIN * table.abs().sum().max()
    for name, values in leading(table).iterrows():
        label, colour = look(solved, name)
        traces.append(bar(label, stage_labels(solved), values.to_numpy(float), colour, pattern, **options))
        traces[-1]["marker"]["line"] = {"color": "white", "width": np.where(values.abs() > least, 0.6, 0.0)}
    return traces


def side_by_side(solved: Solved, table: pd.DataFrame) -> list[Trace]:
    """For amounts that make no sum. A bar with a base of its own stays out of plotly's piles."""
    traces = stacked(solved, table)
    width = 0.8 / max(len(traces), 1)
    return [trace | {"base": 0, "width": width, "offset": i * width - 0.4} for i, trace in enumerate(traces)]


def horizontal(title: str, names: list[str], traces: list[Trace], **x: Any) -> Panel:
    """A panel of horizontal bars, with a row for each name. The traces' `y` are the names as `text` gives them."""
    rows = [text(name) for name in names]
    short = [text(name if len(name) <= MAX_LABEL else name[: MAX_LABEL - 1] + "…") for name in names]
    y = {"type": "category", "autorange": "reversed", "showgrid": False, "tickvals": rows, "ticktext": short}
    y |= {"categoryorder": "array", "categoryarray": rows, "ticklabelstandoff": 4}
    x |= {"showgrid": True, "hoverformat": ",.3~r"}
    return Panel(title, [trace | {"orientation": "h"} for trace in traces], y, x, 16 + ROW_HEIGHT * len(rows))


def unstacked(panel: Panel) -> Panel:
    """A panel by stage that has only one stage, as a labelled bar for each series. Any other panel stays as it is."""
    if panel.x != STAGE_AXIS or any(len(trace["x"]) != 1 for trace in panel.traces):
        return panel
    traces: list[Trace] = []
    for trace in panel.traces:
        if np.isfinite(value := np.asarray(trace["y"], float)[0]):
            marker = trace["marker"] if trace["type"] == "bar" else {"color": trace["line"]["color"]}
            label = {"text": [rounded(value)], "textposition": "outside", "cliponaxis": False, "showlegend": False}
            row = bar(trace["name"], [value], [text(trace["name"])], marker["color"])
            traces.append(row | label | {"marker": marker})
    traces.sort(key=lambda trace: -abs(trace["x"][0]))
    values = [0.0, *(trace["x"][0] for trace in traces)]
    room = 0.3 * (np.ptp(values) or 1.0)  # for the labels
    names = list(dict.fromkeys(trace["name"] for trace in traces))
    return horizontal(panel.title, names, traces, range=[min(values) - room * (min(values) < 0), max(values) + room])


def across(solved: Solved, values: pd.Series) -> pd.DataFrame:
    """From rows by (period, group) to rows by group, in their order."""
    groups = values.index.unique(1)
    return values.unstack("period").reindex(index=groups, columns=solved.periods).fillna(0.0)
