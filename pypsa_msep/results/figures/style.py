"""What all figures share: their colours, their layout, and how users' names get into them."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

from plotly.colors import qualitative

from pypsa_msep.technologies import registry

INK, MUTED, RULE = "#1f2933", "#66727f", "#e4e8ec"
COLOURS = {
    "wind": "#3b82c4",
    "solar": "#f5b922",
    "hydrogen": "#dc4c7c",
    "ammonia": "#7c56d6",
    "trading": "#e07b28",
    "demand": INK,
}
PANEL_HEIGHT, PANEL_GAP = 210, 76  # pixels
Trace = dict[str, Any]
Plot = dict[str, Any]  # as plotly.js reads it: the report skips the slow checks of a plotly Figure


@dataclass
class Panel:
    title: str
    traces: list[Trace]
    y: dict[str, Any] = field(default_factory=dict)
    x: dict[str, Any] = field(default_factory=dict)
    height: int = PANEL_HEIGHT


def text(value: object) -> str:
    """Plotly reads HTML tags in names and titles."""
    return html.escape(str(value), quote=False)


def known_colours() -> dict[str, str]:
    return COLOURS | registry.colours()


def colours(names: Iterable[str], chosen: Mapping[str, str] | None = None) -> dict[str, str]:
    """A colour for each name: the user's choice, else ours, else the next of a palette."""
    spare = cycle([*qualitative.T10, *qualitative.Dark24])
    known = known_colours() | dict(chosen or {})
    return {name: known.get(name) or next(spare) for name in dict.fromkeys(names)}


def scale(largest: float, unit: str) -> tuple[float, str]:
    """The divisor and the name of the unit, in MW, MWh or t, that keeps an axis's numbers short."""
    power = sum(abs(largest) >= limit for limit in (2e3, 2e6))
    return 1e3**power, ("t", "kt", "Mt")[power] if unit == "t" else "MGT"[power] + unit[1:]


def stack(panels: list[Panel], title: str = "") -> Plot:
    """Panels one above another, which reads at any width. Traces of one name share one legend entry."""
    total = sum(panel.height for panel in panels) + PANEL_GAP * (len(panels) - 1)
    axis = {"gridcolor": RULE, "zerolinecolor": MUTED, "automargin": True, "title": {"standoff": 6}}
    layout: dict[str, Any] = {
        "template": {
            "layout": {
                "xaxis": axis | {"showgrid": False, "linecolor": RULE, "ticks": "outside", "tickcolor": RULE},
                "yaxis": axis,
            }
        },
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "height": total + 150,
        "margin": {"l": 48, "r": 12, "t": 56 if title else 34, "b": 48},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "barmode": "relative",
        "showlegend": True,
        "legend": {"orientation": "h", "y": 0, "yref": "container", "yanchor": "bottom", "traceorder": "normal"},
        "title": {"text": text(title), "x": 0, "y": 1, "yanchor": "top", "pad": {"t": 6, "l": 4}},
        "annotations": [],
    }
    layout["title"]["font"] = {"size": 12, "color": MUTED}
    data, listed, top = [], set(), 0
    for number, panel in enumerate(panels, 1):
        suffix = str(number) if number > 1 else ""
        domain = [max(0.0, 1 - (top + panel.height) / total), 1 - top / total]
        top += panel.height + PANEL_GAP
        label = {"title": {"text": text(panel.x["title"])}} if "title" in panel.x else {}
        layout[f"xaxis{suffix}"] = {"anchor": f"y{suffix}"} | panel.x | label
        layout[f"yaxis{suffix}"] = {"anchor": f"x{suffix}", "domain": domain} | panel.y
        place = {"x": 0, "y": domain[1], "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append({"text": f"<b>{text(panel.title)}</b>", "showarrow": False, "yshift": 4, **place})
        for trace in panel.traces:
            name = trace["name"]
            legend = {"name": text(name), "legendgroup": text(name), "showlegend": name not in listed}
            data.append(trace | legend | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"})
            listed.add(name)
    return {"data": data, "layout": layout}


def bar(name: str, x: Any, y: Any, colour: str, pattern: str = "", **options: Any) -> Trace:
    marker: dict[str, Any] = {"color": colour}
    if pattern:
        marker["pattern"] = {"shape": pattern, "fgcolor": colour, "bgcolor": "white", "size": 6, "solidity": 0.35}
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": marker, **options}


def line(name: str, x: Any, y: Any, colour: str, mode: str = "lines", **style: Any) -> Trace:
    return {"type": "scatter", "name": name, "x": x, "y": y, "mode": mode, "line": {"color": colour, **style}}
