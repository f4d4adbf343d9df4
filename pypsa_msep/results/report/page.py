"""A page of headings, paragraphs, tables and figures, in one file that asks nothing of the network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from pypsa_msep.results.figures.bars import unstacked
from pypsa_msep.results.figures.style import Chart, Panel, alone
from pypsa_msep.results.figures.wording import rounded

MAX_ROWS = 500  # The CSV files have the rest of a longer table.
LONG_ARRAY, DIGITS = 200, 5  # The values of a long series are written with few digits, for a light page.


@dataclass
class Figure:
    """On a wide screen the panels stand in two columns."""

    chart: Chart
    caption: str = ""

    @property
    def panels(self) -> list[Panel]:
        return [panel for panel in map(unstacked, self.chart.panels) if panel.traces]


@dataclass
class Table:
    """A flat table: its index is not shown. If it is `grouped`, its first column gives subheadings."""

    frame: pd.DataFrame
    caption: str = ""
    digits: int = 3
    decimals: int | None = None  # Numbers that add up take these in place of significant digits.
    grouped: bool = False
    folded: bool = False


Block = str | Figure | Table


@dataclass
class Section:
    heading: str
    blocks: Sequence[Block]


def render(
    title: str,
    sections: Sequence[Section],
    *,
    subtitle: str = "",
    alerts: Sequence[str] = (),
    findings: Sequence[str] = (),
    facts: Sequence[tuple[str, str, str]] = (),
    notices: Sequence[str] = (),
    footnotes: Sequence[str] = (),
) -> str:
    """The page's HTML, with its head in the order of these arguments. `facts` are (label, value, unit), shown large.

    All text is escaped. Empty figures, tables and sections are left out.
    """
    sections = [Section(section.heading, list(filter(_has_content, section.blocks))) for section in sections]
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"number": number, "plotly_json": _json, "legend": _legend}
    environment.tests |= {"figure": lambda block: isinstance(block, Figure)}
    return environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        notices=notices,
        facts=facts,
        sections=[section for section in sections if section.blocks],
        alerts=alerts,
        findings=findings,
        footnotes=footnotes,
        max_rows=MAX_ROWS,
        plotly=get_plotlyjs(),
    )


def number(value: object, digits: int = 3, decimals: int | None = None) -> str:
    """Rounded to significant digits or to decimals. Integers, such as years, stay as they are."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if not isinstance(value, Real) or isinstance(value, Integral):
        return str(value)
    return rounded(float(value), digits) if decimals is None else f"{value:z,.{decimals}f}"


def _has_content(block: Block) -> bool:
    if isinstance(block, Figure):
        return bool(block.panels)
    return not block.frame.empty if isinstance(block, Table) else bool(block)


def _legend(panel: Panel) -> list[dict[str, Any]]:
    """An entry for each name, with the numbers of its traces. A single series needs none if the title names it."""
    entries: dict[str, dict[str, Any]] = {}
    for index, trace in enumerate(panel.traces):
        if "name" in trace and trace.get("showlegend", True):
            is_area = trace["type"] == "bar" or "fillcolor" in trace
            look = trace["marker" if trace["type"] == "bar" else "line"]
            shape = "hatched" if "pattern" in look else "area" if is_area else "line"
            entry = {"name": trace["name"], "colour": look["color"], "shape": shape, "traces": []}
            entries.setdefault(trace["name"], entry)["traces"].append(index)
    is_named = len(entries) == 1 and panel.title.lower().startswith(next(iter(entries)).lower())
    return [] if is_named else list(entries.values())


def _json(panel: Panel) -> str:
    """Plotly's JSON writes "<" and "/" as escapes, so no name can end the script that holds it."""
    plot = alone(panel)
    for trace in plot["data"]:
        for axis in ("x", "y"):
            values = np.asarray(trace.get(axis, ()))
            if values.dtype.kind == "f" and len(values) > LONG_ARRAY:
                trace[axis] = [float(f"{value:.{DIGITS}g}") for value in values.tolist()]
    return to_json_plotly(plot)
