"""What all figures share: their layout, their units, and how users' names get into them."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass, field
from typing import Any

from pypsa_msep.results.figures.colours import INK, MUTED, RULE

PANEL_HEIGHT, PANEL_GAP, LEGEND_ROW, NOTE_ROW = 210, 88, 20, 16  # pixels
VISIBLE = 1e-5  # of a panel's largest value: anything smaller is the solver's noise
TRACE = 1e-3  # thinner than a pixel; an interior-point plan builds such traces where a vertex builds nothing
LINEAR_RANGE = 30  # values that differ by more than this factor need a log scale
PREFIXED = {
    "MW": ("MW", "GW", "TW"),
    "MWh": ("MWh", "GWh", "TWh"),
    "t": ("t", "kt", "Mt"),
    "t/year": ("t/year", "kt/year", "Mt/year"),
    "Nm3": ("Nm³", "thousand Nm³", "million Nm³"),
}
Trace = dict[str, Any]
Plot = dict[str, Any]  # as plotly.js reads it: the report skips the slow checks of a plotly Figure


@dataclass
class Panel:
    title: str
    traces: list[Trace]
    y: dict[str, Any] = field(default_factory=dict)
    x: dict[str, Any] = field(default_factory=dict)
    height: int = PANEL_HEIGHT


@dataclass
class Chart:
    """Panels that belong together. `n.msep.plot` stacks them in one figure, and the report draws each on its own."""

    panels: list[Panel]
    note: str = ""
    shares_x: bool = False


def text(value: object) -> str:
    """Plotly reads HTML tags in names and titles."""
    return html.escape(str(value), quote=False)


def scale(largest: float, unit: str) -> tuple[float, str]:
    """The divisor and the name of the unit that keeps numbers short."""
    if unit not in PREFIXED:
        return 1.0, unit
    power = sum(abs(largest) >= limit for limit in (2e3, 2e6))
    return 1e3**power, PREFIXED[unit][power]


def fitting_scale(values: Any) -> dict[str, Any]:
    """A log scale if the positive values are far apart. Within a decade or so, it would have hardly a tick."""
    return {"type": "log", "dtick": 1} if values.max() > LINEAR_RANGE * values.min() else {}


def stack(chart: Chart) -> Plot:
    """Panels one above another. Traces of one name share one legend entry, beside the first panel that has it."""
    panels = chart.panels or [Panel("The plan has nothing to show here", [], {"visible": False}, {"visible": False})]
    data, heights = [], []
    listed: dict[str, str] = {}
    suffixes = ["", *map(str, range(2, len(panels) + 1))]
    for suffix, panel in zip(suffixes, panels, strict=True):
        before = len(listed)
        for trace in panel.traces:
            is_new = trace.get("showlegend", True) and trace["name"] not in listed
            if is_new:
                listed[trace["name"]] = f"legend{suffix}"
            places = {"legend": listed.get(trace["name"], "legend"), "xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
            data.append(_named(trace) | places | {"showlegend": is_new})
        heights.append(max(panel.height, LEGEND_ROW * (len(listed) - before)))

    total, top = sum(heights) + PANEL_GAP * (len(panels) - 1), 0
    notes = [text(line) for line in textwrap.wrap(chart.note, 56)]
    margin = {"l": 48, "r": 12, "t": 56 + NOTE_ROW * len(notes), "b": 48}  # plotly's buttons take the first row
    layout: dict[str, Any] = _layout() | {"margin": margin, "showlegend": True, "annotations": []}
    above = {"x": 0, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom", "showarrow": False}
    for suffix, panel, height in zip(suffixes, panels, heights, strict=True):
        domain = [max(0.0, 1 - (top + height) / total), 1 - top / total]
        top += height + PANEL_GAP
        shared = {"matches": "x"} if chart.shares_x and suffix else {}
        layout[f"xaxis{suffix}"] = _axis(panel.x) | {"anchor": f"y{suffix}"} | shared
        layout[f"yaxis{suffix}"] = _axis(panel.y) | {"anchor": f"x{suffix}", "domain": domain}
        layout[f"legend{suffix}"] = {"y": domain[1], "yanchor": "top", "traceorder": "normal"}
        if panel.x.get("visible") is False:  # a map needs the whole width
            layout[f"legend{suffix}"] |= {"y": domain[0], "orientation": "h"}
        title = {"text": f"<b>{text(panel.title)}</b>", "y": domain[1], "xshift": -44, "yshift": 6}
        layout["annotations"].append(above | title)
    pad = {"t": 42 if len(notes) > 1 else 30, "l": 6}  # plotly anchors several lines at the foot of the first
    layout["title"] = {"text": "<br>".join(notes), "x": 0, "y": 1, "yanchor": "top", "pad": pad}
    layout["title"]["font"] = {"size": 12, "color": MUTED}
    return {"data": data, "layout": layout | {"height": total + margin["t"] + margin["b"]}}


def alone(panel: Panel) -> Plot:
    """One panel without its title and legend, which a page sets in HTML so that they wrap."""
    left, bottom = (0, 0) if panel.x.get("visible") is False else (44, 44 if "title" in panel.x else 26)
    layout = {
        "height": panel.height + bottom,
        "margin": {"l": left, "r": 8, "t": 6, "b": bottom},
        "showlegend": False,
        "xaxis": _axis(panel.x),
        "yaxis": _axis(panel.y),
    }
    return {"data": [_named(trace) for trace in panel.traces], "layout": _layout() | layout}


def bar(name: str, x: Any, y: Any, colour: str, pattern: str = "", **options: Any) -> Trace:
    marker: dict[str, Any] = {"color": colour}
    if pattern:
        marker["pattern"] = {"shape": pattern, "fgcolor": colour, "bgcolor": "white", "size": 6, "solidity": 0.35}
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": marker, **options}


def line(name: str, x: Any, y: Any, colour: str, mode: str = "lines", **style: Any) -> Trace:
    return {"type": "scatter", "name": name, "x": x, "y": y, "mode": mode, "line": {"color": colour, **style}}


def _layout() -> dict[str, Any]:
    axis = {"gridcolor": RULE, "zerolinecolor": MUTED, "automargin": True, "title": {"standoff": 6}}
    axes = {
        "xaxis": axis | {"showgrid": False, "linecolor": RULE, "ticks": "outside", "tickcolor": RULE},
        "yaxis": axis | {"hoverformat": ",.3~r"},
    }
    return {
        "template": {"layout": axes},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "hoverlabel": {"namelength": -1},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "barmode": "relative",
    }


def _axis(options: dict[str, Any]) -> dict[str, Any]:
    return options | ({"title": {"text": text(options["title"])}} if "title" in options else {})


def _named(trace: Trace) -> Trace:
    return trace | dict.fromkeys(("name", "legendgroup"), text(trace["name"])) if "name" in trace else trace
