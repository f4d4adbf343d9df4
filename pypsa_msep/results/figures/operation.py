"""Figures of one stage's operation: the paper's Figs. 3, 4 and 5."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.results.assets import DEMAND, storage_parts
from pypsa_msep.results.energy import electricity
from pypsa_msep.results.figures.bars import leading, look, thick
from pypsa_msep.results.figures.colours import INK
from pypsa_msep.results.figures.labels import note
from pypsa_msep.results.figures.style import TRACE, VISIBLE, Chart, Panel, Trace, fitting_scale, line, scale
from pypsa_msep.results.figures.wording import capitalised
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.storage import discharge, discharge_events, level

WEEK = 168  # hours
MIN_STEPS = 7  # a week of coarse steps is stretched to these
BINS = 24
MAX_POINTS, MAX_PARTS = 2000, 8  # in a light chart: the points of a series, and the kinds of storage
MAX_TICKS = 5
DATE_AXIS = {  # without the year, which is the weather's and not the stage's
    "type": "date",
    "hoverformat": "%-d %b %H:%M",
    "tickformatstops": [
        {"dtickrange": [None, 86_399_999], "value": "%H:%M<br>%-d %b"},
        {"dtickrange": [86_400_000, "M1"], "value": "%-d %b"},
        {"dtickrange": ["M1", None], "value": "%b"},
    ],
}


def dispatch(solved: Solved, period: int | None = None, week: int | None = None) -> Chart:
    stage = solved.stage(period)
    rows, edges = _clock(solved, stage)
    weeks = (edges[:-1] // WEEK).astype(int) + 1
    parts = storage_parts(solved)
    if week is None:
        slowest = next((power for part in parts[::-1] if (power := discharge(solved, part)[0, rows]).any()), None)
        week = 1 if slowest is None else int(np.bincount(weeks, slowest * np.diff(edges)).argmax())
    if week not in range(1, (last := int(np.ceil(edges[-1] / WEEK))) + 1):
        raise InputError(f"week {week!r} is not a whole number from 1 to {last}")
    first = max(int(np.searchsorted(edges, (week - 1) * WEEK, side="right")) - 1, 0)
    stop = min(max(int(np.searchsorted(edges, week * WEEK)), first + MIN_STEPS), len(rows))
    first = max(min(first, stop - MIN_STEPS), 0)
    shown = np.append(rows[first:stop], rows[stop - 1])  # the last step needs an end too
    times, axis = _time_axis(solved, stage, slice(first, stop))

    power = electricity(solved)
    technology = power.groups["technology"].to_numpy()
    supply, use = (
        pd.DataFrame(mw[0, shown].T).groupby(technology, sort=False).sum() for mw in (power.supply, power.use)
    )
    if not (peak := supply.sum().max()) > 0:
        return Chart([])
    divisor, unit = scale(peak, "MW")
    traces = [
        _area(solved, name, times, sign * mw.to_numpy() / divisor, side)
        for side, sign, table in (("supply", 1, supply), ("use", -1, use.drop(DEMAND, errors="ignore")))
        for name, mw in leading(thick(table, peak)).iterrows()
    ]
    if DEMAND in use.index:
        traces.append(line(DEMAND, times, use.loc[DEMAND].to_numpy() / divisor, INK, shape="hv", width=1.5))
    days = (edges[stop] - edges[first]) / 24
    when = f"in week {week}" if days <= 8 else f"over {days:.0f} days that include week {week}"
    if axis is DATE_AXIS:  # sampled weeks are not numbered as the calendar's
        when = f"from {_day(pd.Timestamp(times[0]))} to {_day(pd.Timestamp(times[-1]) - pd.Timedelta(minutes=1))}"
    panels = [Panel(f"Electricity {when} ({unit})", traces, x=axis, height=280)]
    for part in parts:
        net = power.net(part)[0, shown]
        if np.abs(net).max() > VISIBLE * peak:
            trace = _area(solved, part, times, net / divisor, part)
            panels.append(
                Panel(f"{capitalised(trace['name'])}: discharge less charge ({unit})", [trace], {}, axis, 110)
            )
    return Chart(panels, note(solved, stage), shares_x=True)


def discharges(solved: Solved, period: int | None = None, light: bool = False) -> Chart:
    """A `light` chart has a bounded size, whatever the number of snapshots and of kinds of storage."""
    stage = solved.stage(period)
    rows, edges = _clock(solved, stage)
    events = discharge_events(solved)
    events = events[(events["period"] == solved.periods[stage]) & (events["energy_mwh"] > 0)]
    events = events[events["storage"].isin(_parts(solved, light))]
    divisor, unit = scale(events["peak_power_mw"].max(), "MW")
    powers = []
    size_axis = {"title": "energy of one discharge (MWh)"} | fitting_scale(events["energy_mwh"])
    energies = Panel("Share of the discharges", [], {"tickformat": ".0%"}, size_axis, 170)
    duration_axis = {"title": "duration (h)"} | fitting_scale(events["duration_h"])
    joint = Panel(f"Mean power of each discharge ({unit})", [], x=duration_axis)
    for part, own in events.groupby("storage", sort=False):
        name, colour = look(solved, part)
        power = discharge(solved, part)[0, rows]
        hours, bins = np.histogram(power, BINS, (0, power.max()), weights=np.diff(edges) * (power > 0))
        outline = _histogram(name, bins / divisor, hours, colour)
        powers.append(Panel(f"{capitalised(name)}: hours at each power ({unit})", [outline], height=120))
        decades = np.log10(events["energy_mwh"])
        count, bins = np.histogram(np.log10(own["energy_mwh"]), BINS, (decades.min(), decades.max()))
        energies.traces.append(_histogram(name, 10**bins, count / len(own), colour))
        drawn = own.sort_values("duration_h")
        drawn = drawn.iloc[_extremes(drawn["energy_mwh"].to_numpy(), MAX_POINTS)] if light else own
        mean_power = drawn["mean_power_mw"].to_numpy() / divisor
        dots = line(name, drawn["duration_h"].to_numpy(), mean_power, colour, "markers")
        joint.traces.append(dots | {"marker": {"color": colour, "opacity": 0.55, "size": 6}})
    return Chart([*powers, energies, joint] if len(events) else [], note(solved, stage))


def storage_levels(solved: Solved, period: int | None = None, light: bool = False) -> Chart:
    stage = solved.stage(period)
    rows, _ = _clock(solved, stage)
    times, axis = _time_axis(solved, stage, slice(0, len(rows)))
    least = TRACE * electricity(solved).supply[0, rows].sum(axis=1).max()
    panels: list[Panel] = []
    for part in _parts(solved, light):
        held, room = level(solved, part)
        if room[stage] > least and (levels := held[0, rows]).max() > least:
            divisor, unit = scale(levels.max(), "MWh")
            kept, (name, colour) = _extremes(levels, MAX_POINTS if light else len(levels)), look(solved, part)
            trace = line(name, times[1:][kept], levels[kept] / divisor, colour, width=1.2)
            panels.append(Panel(f"{capitalised(name)}: level ({unit})", [trace], {"rangemode": "tozero"}, axis, 130))
    return Chart(panels, note(solved, stage), shares_x=True)


def _parts(solved: Solved, light: bool) -> list[str]:
    """The kinds of storage. Stores that have no carrier are each a kind, so a light chart keeps the fullest."""
    parts = storage_parts(solved)
    if not light or len(parts) <= MAX_PARTS:
        return parts
    fullest = pd.Series({part: level(solved, part)[0].max() for part in parts}).nlargest(MAX_PARTS)
    return [part for part in parts if part in fullest]


def _extremes(values: np.ndarray, count: int) -> np.ndarray:
    """The positions of at most `count` values: the lowest and the highest of each stretch, so that no peak is lost."""
    if len(values) <= count:
        return np.arange(len(values))
    stretches = pd.Series(values).groupby(np.arange(len(values)) * (count // 2) // len(values))
    return np.union1d(stretches.idxmin(), stretches.idxmax())


def _time_axis(solved: Solved, stage: int, steps: slice) -> tuple[np.ndarray, dict[str, Any]]:
    """The edges of some steps, and their axis. Snapshots that leave gaps follow each other, under their dates."""
    rows, edges = _clock(solved, stage)
    stamps, edges = solved.timesteps[rows[steps]], edges[steps.start : steps.stop + 1]
    days = edges / 24
    if not isinstance(stamps, pd.DatetimeIndex):
        return days, {"title": "days from the first snapshot"}
    stamps = stamps.tz_localize(None)
    stamps = stamps.append(stamps[-1:] + pd.Timedelta(hours=edges[-1] - edges[-2]))
    elapsed = ((stamps - stamps[0]) / pd.Timedelta(hours=1)).to_numpy()
    if stamps.is_monotonic_increasing and np.allclose(elapsed, edges - edges[0], rtol=0.1, atol=1.0):
        return stamps.strftime("%Y-%m-%d %H:%M").to_numpy(object), DATE_AXIS
    ticks = np.append(0, 1 + np.flatnonzero(~np.isclose(np.diff(elapsed), np.diff(edges), rtol=0.1)))  # after each gap
    ticks = ticks[:: -(-len(ticks) // MAX_TICKS)]
    return days, {"tickvals": days[ticks], "ticktext": [_day(stamp) for stamp in stamps[ticks]]}


def _day(stamp: pd.Timestamp) -> str:
    return f"{stamp.day} {stamp:%b}"


def _clock(solved: Solved, stage: int) -> tuple[np.ndarray, np.ndarray]:
    """A stage's snapshots, and the hours at which they start and the last ends."""
    rows = np.flatnonzero(solved.stage_of == stage)
    return rows, np.concatenate([[0.0], solved.weights["stores"][rows].cumsum()])


def _area(solved: Solved, series: str, x: np.ndarray, y: np.ndarray, pile: str) -> Trace:
    name, colour = look(solved, series)
    return line(name, x, y, colour, shape="hv", width=0) | {"stackgroup": pile, "fillcolor": colour}


def _histogram(name: str, edges: np.ndarray, counts: np.ndarray, colour: str) -> Trace:
    """As an outline, so that the kinds of storage can lie over each other."""
    x, y = np.repeat(edges, 2), np.concatenate([[0], np.repeat(counts, 2), [0]])
    return line(name, x, y, colour, width=1) | {"fill": "tozeroy"}
