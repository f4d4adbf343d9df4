"""A map of generation and corridors on plain axes: plotly's own maps fetch their outlines from the internet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pypsa_msep.results.figures.bars import REST, leading, look
from pypsa_msep.results.figures.colours import INK, colours, shade
from pypsa_msep.results.figures.fleet import GENERATION, KINDS, TRANSMISSION, by_stage, fleet, sites
from pypsa_msep.results.figures.labels import nice_name, note, palette, stage_labels
from pypsa_msep.results.figures.style import Chart, Panel, Trace, line, text
from pypsa_msep.results.figures.wording import amount
from pypsa_msep.results.solved import Solved, once

# Sizes are shares of the map's longer side.
MIN_RADIUS, MAX_RADIUS, MAX_WIDTH, MIN_WIDTH = 0.025, 0.13, 0.05, 0.002
LABEL_GAP = 0.015
ARC_STEP = np.radians(12)
MAX_LABELS, MAX_HOVER_LINES = 12, 12
GAP = np.array([complex(np.nan, np.nan)])  # ends one outline of a trace


@once
def positions(solved: Solved) -> pd.Series:
    """By site, as complex numbers within the unit square. Empty unless two sites have different coordinates."""
    buses = solved.static("Bus").loc[sites(solved).unique(), ["x", "y"]].astype(float).dropna()
    at_origin = ~buses.any(axis=1)  # PyPSA's default, unless one bus of a schematic layout stands there
    spread = np.ptp(buses[~at_origin].to_numpy(), axis=0).max() if (~at_origin).any() else 0.0
    is_near = np.hypot(buses["x"], buses["y"])[~at_origin].min() <= (spread or np.inf)
    drawn = fleet(solved)[fleet(solved)["kind"].isin([GENERATION, TRANSMISSION])]
    in_use = buses.index.isin([*drawn["site"], *drawn["to_site"], *solved.static("Load")["bus"]])
    buses = buses[in_use & (~at_origin | (is_near and (at_origin & in_use).sum() == 1))]
    x, y = buses["x"], buses["y"]
    if len(buses.drop_duplicates()) < 2:
        return pd.Series(dtype=complex)
    if x.abs().max() <= 360 and y.abs().max() <= 90:
        x = x * np.cos(np.radians(y.mean()))
    return (x - x.min() + 1j * (y - y.min())) / max(np.ptp(x), np.ptp(y))


def maps(solved: Solved, stages: Sequence[int], height: int = 400) -> Chart:
    """All stages are drawn to one scale, which the note gives."""
    place = positions(solved)
    table = fleet(solved).replace(np.inf, 0.0)
    table = table[table["site"].isin(place.index)]
    plants = _plants(solved, table[table["kind"] == GENERATION])
    corridors = _corridors(solved, table[(table["kind"] == TRANSMISSION) & table["to_site"].isin(place.index)])
    largest = plants.groupby("site").sum().to_numpy().max(initial=0.0)
    widest = corridors.groupby(["site", "to_site"]).sum().to_numpy().max(initial=0.0)

    points = np.unique(np.column_stack([place.to_numpy().real, place.to_numpy().imag]), axis=0)
    spacing = np.median(KDTree(points).query(points, 2)[0][:, 1])
    radius, width = np.clip(0.7 * spacing, MIN_RADIUS, MAX_RADIUS), min(0.35 * spacing, MAX_WIDTH)
    margin = 1.1 * radius + 0.06 * (len(place) <= MAX_LABELS)
    x, y = ({"visible": False, "range": [-margin, reach + margin]} for reach in points.max(axis=0))
    panels = []
    for stage in stages:
        period = solved.periods[stage]
        traces = _bands(solved, corridors[period], width / (widest or 1.0))
        traces += _pies(solved, plants[period], radius / np.sqrt(largest or 1.0))
        traces += _hovers(solved, table[table["period"] == period], corridors[period], radius, largest)
        title = f"In service in {stage_labels(solved)[stage]}" if solved.n.has_periods else "In service"
        panels.append(Panel(title, traces, y | {"scaleanchor": "x"}, x, height))
    key = [f"the largest circle is {amount(largest, 'MW')} of generation"] * bool(largest)
    key += [f"the widest corridor is {amount(widest, 'MW')}"] * bool(widest)
    return Chart(panels, " · ".join(filter(None, [*key, note(solved)])))


def _plants(solved: Solved, rows: pd.DataFrame) -> pd.DataFrame:
    """Capacity by (site, series), with the smallest series summed as in the bar charts."""
    shown = leading(by_stage(solved, rows, "capacity")).index
    rows = rows.assign(series=rows["series"].where(rows["series"].isin(shown), REST))
    return by_stage(solved, rows, "capacity", ["site", "series"])


def _corridors(solved: Solved, rows: pd.DataFrame) -> pd.DataFrame:
    """Capacity by (site, to_site, series, is_new). Parallel lines are summed, whichever way they point."""
    rows = rows[(rows["site"] != rows["to_site"]) & (rows["unit"] == "MW")]
    ends = np.sort(rows[["site", "to_site"]].to_numpy(object), axis=1)
    rows = rows.assign(site=ends[:, 0], to_site=ends[:, 1])
    added = rows.groupby(["component", "name"])["built"].cumsum().clip(upper=rows["capacity"])
    parts = [rows.assign(is_new=False, capacity=rows["capacity"] - added), rows.assign(is_new=True, capacity=added)]
    return by_stage(solved, pd.concat(parts), "capacity", ["site", "to_site", "series", "is_new"])


def _bands(solved: Solved, corridors: pd.Series, width_per_mw: float) -> list[Trace]:
    """A corridor's parts lie side by side."""
    place = positions(solved)
    outlines: dict[tuple[str, bool], list[np.ndarray]] = defaultdict(list)
    for (site, to_site), parts in corridors[corridors > 0].groupby(["site", "to_site"], sort=False):
        start, end = place[site], place[to_site]
        if start == end:
            continue
        normal = 1j * (end - start) / abs(end - start)
        widths = parts.to_numpy() * max(width_per_mw, MIN_WIDTH / parts.sum())
        edges = normal * (np.append(0.0, widths.cumsum()) - widths.sum() / 2)
        for (*_, name, is_new), near, far in zip(parts.index, edges, edges[1:], strict=False):
            outlines[name, is_new] += [np.array([start + near, end + near, end + far, start + far]), GAP]
    new = {f"{name}, added": shade(palette(solved)[name], -0.6) for name in corridors.index.unique("series")}
    colour = colours([*palette(solved), *new], palette(solved), new)
    return [
        _filled(nice_name(solved, name) + ", added" * is_new, parts, colour[name + ", added" * is_new])
        for (name, is_new), parts in sorted(outlines.items())
    ]


def _pies(solved: Solved, plants: pd.Series, radius_per_root_mw: float) -> list[Trace]:
    place = positions(solved)
    outlines: dict[str, list[np.ndarray]] = {name: [] for name in plants.index.unique("series")}
    for site, own in plants[plants > 0].groupby("site", sort=False):
        centre, radius = place[site], radius_per_root_mw * np.sqrt(own.sum())
        angles = np.pi / 2 - 2 * np.pi * np.append(0.0, own.cumsum()) / own.sum()
        for (_, name), start, end in zip(own.index, angles, angles[1:], strict=False):
            arc = centre + radius * np.exp(1j * np.linspace(start, end, 2 + int((start - end) / ARC_STEP)))
            outlines[name] += [np.append(centre, arc), GAP]
    return [_filled(look(solved, name)[0], parts, look(solved, name)[1]) for name, parts in outlines.items() if parts]


def _filled(name: str, outlines: list[np.ndarray], colour: str) -> Trace:
    points = np.concatenate(outlines).round(4)
    filling = {"fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}
    return line(name, points.real, points.imag, colour, width=0) | filling


def _hovers(solved: Solved, rows: pd.DataFrame, corridors: pd.Series, radius: float, largest: float) -> list[Trace]:
    """A dot at each site and an unseen one on each corridor tell their capacities. A few sites are named too."""
    place = positions(solved)
    rows = rows[(rows["kind"] != TRANSMISSION) & (rows["capacity"] > 0)]
    rows = rows.sort_values("kind", key=lambda kinds: kinds.map(KINDS.index), kind="stable")
    told = {site: [f"<b>{text(site)}</b>"] for site in place.index}
    for (site, name, unit), size in rows.groupby(["site", "series", "unit"], sort=False)["capacity"].sum().items():
        told[site].append(f"{text(nice_name(solved, name))}: {amount(size, unit)}")
    traces = [_dots("sites", place.to_numpy(), ["<br>".join(lines[:MAX_HOVER_LINES]) for lines in told.values()], 1.0)]

    sizes = corridors.groupby(["site", "to_site", "series"]).sum()
    middles = np.array([(place[site] + place[to_site]) / 2 for site, to_site, _ in sizes.index], complex)
    about = [f"{a} – {b}, {nice_name(solved, name)}: {amount(mw, 'MW')}" for (a, b, name), mw in sizes.items()]
    traces.append(_dots("corridors", middles, [text(words) for words in about], 0.0))
    if len(place) <= MAX_LABELS:
        mw = rows[rows["kind"] == GENERATION].groupby("site")["capacity"].sum().reindex(place.index, fill_value=0.0)
        below = (place - 1j * (radius * np.sqrt(mw / (largest or 1.0)) + LABEL_GAP)).to_numpy()
        names = {"text": [text(site) for site in place.index], "textposition": "bottom center", "cliponaxis": False}
        names["textfont"] = {"shadow": "0 0 2px white, 0 0 2px white, 0 0 3px white"}  # corridors run beneath
        unlisted = {"hoverinfo": "skip", "showlegend": False}
        traces.append(line("names", below.real, below.imag, INK, "text") | names | unlisted)
    return traces


def _dots(name: str, points: np.ndarray, hover: list[str], opacity: float) -> Trace:
    about = {"hovertext": hover, "hoverinfo": "text", "showlegend": False, "marker": {"size": 3, "opacity": opacity}}
    return line(name, points.real.round(4), points.imag.round(4), INK, "markers") | about
