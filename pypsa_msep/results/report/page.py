"""A page of headings, paragraphs, tables and figures, in one file that asks nothing of the network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from pypsa_msep.results.figures.style import Plot

MOST_ROWS = 500  # of one table; the CSV files have the rest


@dataclass
class Figure:
    figure: Plot
    caption: str = ""


@dataclass
class Table:
    """A flat table: its index is not shown."""

    frame: pd.DataFrame
    caption: str = ""
    decimals: int | None = None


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
    notices: Sequence[str] = (),
    facts: Sequence[tuple[str, object, str]] = (),
) -> str:
    """The page's HTML. All text is escaped. `facts` are (label, value, unit), shown large at the top."""
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    # Plotly's JSON writes "<" and "/" as escapes, so no name can end the script that holds it.
    environment.filters |= {"number": number, "plotly_json": to_json_plotly}
    environment.tests |= {"figure": lambda block: isinstance(block, Figure)}
    return environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        notices=notices,
        facts=facts,
        sections=sections,
        most_rows=MOST_ROWS,
        plotly=get_plotlyjs(),
    )


def number(value: object, decimals: int | None = None) -> str:
    """By default four significant digits, or all before the point. Integers, such as years, stay as they are."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if not isinstance(value, Real) or isinstance(value, Integral):
        return str(value)
    if decimals is None and abs(float(value)) < 1000:
        return f"{value:z.4g}"
    return f"{value:z,.{decimals or 0}f}"
