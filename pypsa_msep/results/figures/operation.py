"""Figures of one stage's operation: the paper's Figs. 3, 4 and 5."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.results.assets import DEMAND, storage_parts
from pypsa_msep.results.energy import electricity
from pypsa_msep.results.figures.labels import palette, title
from pypsa_msep.results.figures.stages import VISIBLE
from pypsa_msep.results.figures.style import INK, Panel, Plot, Trace, line, scale, stack
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.storage import discharge, discharge_events, level

WEEK = 168  # hours
FEWEST_STEPS = 7  # a week of coarse steps is stretched to these
BINS = 24


def dispatch(solved: Solved, period: int | None = None, week: int | None = None, scenario: str | None = None) -> Plot:
    stage, case = solved.choose(period, scenario)
    rows, edges = _clock(solved, stage)
    weeks = (edges[:-1] // WEEK).astype(int) + 1
    parts = storage_parts(solved)
    if week is None:
        slowest = next((power for part in parts[::-1] if (power := discharge(solved, part)[case, rows]).any()), None)
        week = 1 if slowest is None else int(np.bincount(weeks, slowest * np.diff(edges)).argmax())
    if week not in range(1, (last := int(np.ceil(edges[-1] / WEEK))) + 1):
        raise InputError(f"week {week!r} is not a whole number from 1 to {last}")
    first = max(int(np.searchsorted(edges, (week - 1) * WEEK, side="right")) - 1, 0)
    stop = min(max(int(np.searchsorted(edges, week * WEEK)), first + FEWEST_STEPS), len(rows))
    first = max(min(first, stop - FEWEST_STEPS), 0)
    shown = np.append(rows[first:stop], rows[stop - 1])  # the last step needs an end too
    days = edges[first : stop + 1] / 24

    power, colour = electricity(solved), palette(solved)
    technology = power.groups["technology"].to_numpy()
    supply, use = (
        pd.DataFrame(mw[case, shown].T).groupby(technology, sort=False).sum() for mw in (power.supply, power.use)
    )
    peak = supply.sum().max()
    divisor, unit = scale(peak, "MW")
    traces = [
        _area(name, days, sign * mw.to_numpy() / divisor, colour[name], side)
        for side, sign, table in (("supply", 1, supply), ("use", -1, use.drop(DEMAND, errors="ignore")))
        for name, mw in table.iterrows()
        if mw.max() > VISIBLE * peak
    ]
    if DEMAND in use.index:
        traces.append(line(DEMAND, days, use.loc[DEMAND].to_numpy() / divisor, INK, shape="hv", width=1.5))
    panels = [Panel(f"Week {week}: supply and use ({unit})", traces, height=280)]
    for part in parts:
        net = power.net(part)[case, shown]
        if np.abs(net).max() > VISIBLE * peak:
            trace = _area(part, days, net / divisor, colour[part], part)
            panels.append(Panel(f"{part}: discharge less charge ({unit})", [trace], x={"matches": "x"}, height=110))
    panels[-1].x["title"] = "days into the year"
    return stack(panels, title(solved, stage, case))


def discharges(solved: Solved, period: int | None = None, scenario: str | None = None) -> Plot:
    stage, case = solved.choose(period, scenario)
    rows, edges = _clock(solved, stage)
    events = discharge_events(solved)
    events = events[(events["period"] == solved.periods[stage]) & (events["energy_mwh"] > 0)]
    if solved.scenarios:
        events = events[events["scenario"] == solved.scenarios[case]]
    divisor, unit = scale(events["peak_power_mw"].max(), "MW")
    log_axis = {"type": "log", "dtick": 1}
    powers = []
    size_axis = {"title": "energy of one discharge (MWh)"} | log_axis
    energies = Panel("Share of the discharges", [], {"tickformat": ".0%"}, size_axis, 170)
    joint = Panel(f"Mean power of each discharge ({unit})", [], x={"title": "duration (h)"} | log_axis)
    for part, own in events.groupby("storage", sort=False):
        colour = palette(solved)[part]
        power = discharge(solved, part)[case, rows]
        hours, bins = np.histogram(power, BINS, (0, power.max()), weights=np.diff(edges) * (power > 0))
        outline = _histogram(part, bins / divisor, hours, colour)
        powers.append(Panel(f"{part}: hours at each power ({unit})", [outline], height=80))
        decades = np.log10(events["energy_mwh"])
        count, bins = np.histogram(np.log10(own["energy_mwh"]), BINS, (decades.min(), decades.max()))
        energies.traces.append(_histogram(part, 10**bins, count / len(own), colour))
        dots = line(part, own["duration_h"].to_numpy(), own["mean_power_mw"].to_numpy() / divisor, colour, "markers")
        joint.traces.append(dots | {"marker": {"color": colour, "opacity": 0.55, "size": 6}})
    panels = [*powers, energies, joint] if len(events) else [Panel("No storage discharges", [])]
    return stack(panels, title(solved, stage, case))


def storage_levels(solved: Solved, period: int | None = None, scenario: str | None = None) -> Plot:
    stage, case = solved.choose(period, scenario)
    rows, edges = _clock(solved, stage)
    least = VISIBLE * electricity(solved).supply[case, rows].sum(axis=1).max()
    panels: list[Panel] = []
    for part in storage_parts(solved):
        held, room = level(solved, part)
        if room[stage] > least:
            divisor, unit = scale(room[stage], "MWh")
            days, levels = (edges[1:] / 24).round(3), (held[case, rows] / divisor).round(6)  # a lighter page
            y = {"range": [0, room[stage] / divisor]} if np.isfinite(room[stage]) else {}
            trace = line(part, days, levels, palette(solved)[part], width=1)
            panels.append(Panel(f"{part}: level ({unit})", [trace], y, {"matches": "x"} if panels else {}, 130))
    panels = panels or [Panel("No storage in service", [])]
    panels[-1].x["title"] = "days into the year"
    return stack(panels, title(solved, stage, case))


def _clock(solved: Solved, stage: int) -> tuple[np.ndarray, np.ndarray]:
    """A stage's snapshots, and the hours at which they start and the last ends."""
    rows = np.flatnonzero(solved.stage_of == stage)
    return rows, np.concatenate([[0.0], solved.weights["stores"][rows].cumsum()])


def _area(name: str, x: np.ndarray, y: np.ndarray, colour: str, pile: str) -> Trace:
    return line(name, x, y, colour, shape="hv", width=0) | {"stackgroup": pile, "fillcolor": colour}


def _histogram(name: str, edges: np.ndarray, counts: np.ndarray, colour: str) -> Trace:
    """As an outline, so that the kinds of storage can lie over each other."""
    x, y = np.repeat(edges, 2), np.concatenate([[0], np.repeat(counts, 2), [0]])
    return line(name, x, y, colour, width=1) | {"fill": "tozeroy"}
