"""Figures with one bar a stage: capacity, energy and emissions."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.results.assets import DEMAND
from pypsa_msep.results.capacities import CHANGES, builds
from pypsa_msep.results.energy import emissions, energy
from pypsa_msep.results.figures.labels import palette, stage_labels, title
from pypsa_msep.results.figures.style import INK, MUTED, Panel, Plot, Trace, bar, line, scale, stack
from pypsa_msep.results.solved import Solved

STAGE_AXIS = {"type": "category"}
VISIBLE = 1e-5  # of a panel's largest value: anything smaller is the solver's noise
TRACE = 1e-3  # of a technology's largest capacity: an interior-point plan builds traces where a vertex builds nothing


def capacity(solved: Solved) -> Plot:
    table = builds(solved).replace(np.inf, np.nan)
    hours = solved.static("StorageUnit")["max_hours"]
    units = table[table.index.get_level_values("component") == "StorageUnit"]
    room = units[CHANGES].mul(hours.reindex(units.index.get_level_values("name")).to_numpy(), axis=0)
    stores = pd.concat([room.assign(technology=units["technology"]), table[table["unit"] == "MWh"]])
    plants = table[table["unit"] == "MW"]

    serving = _by_stage(plants, "capacity")
    divisor, unit = scale(serving.sum(axis=1).max(), "MW")
    changes = _bars(solved, _by_stage(plants, "built") / divisor)
    changes += _bars(solved, -_by_stage(plants, "retired") / divisor, "/", " retired early")
    changes += _bars(solved, -_by_stage(plants, "expired") / divisor, ".", " at end of life")
    panels = [
        Panel(f"In service ({unit})", _bars(solved, serving / divisor), x=STAGE_AXIS, height=260),
        Panel(f"Built and retired ({unit})", changes, x=STAGE_AXIS),
    ]
    room = _by_stage(stores, "capacity")
    divisor, unit = scale(room.max().max(), "MWh")
    room = (
        room.where((room > VISIBLE * room.max().max()) & (room > TRACE * room.max())).dropna(axis=1, how="all")
        / divisor
    )
    if not room.empty:
        labels, colour = stage_labels(solved), palette(solved)
        lines = [line(name, labels, room[name].to_numpy(), colour[name], "lines+markers") for name in room]
        panels.append(Panel(f"Storage in service ({unit})", lines, {"type": "log", "dtick": 1}, STAGE_AXIS))
    return stack(panels, title(solved))


def energy_mix(solved: Solved) -> Plot:
    table, labels = energy(solved), stage_labels(solved)
    supplied, used, curtailed = (_by_stage(table, f"{kind}_mwh_per_year") for kind in ("supplied", "used", "curtailed"))
    divisor, unit = scale(supplied.sum(axis=1).max(), "MWh")
    mix = _bars(solved, supplied / divisor) + _bars(solved, -used.drop(columns=DEMAND, errors="ignore") / divisor)
    if (spilt := curtailed.sum(axis=1)).any():
        mix.append(bar("curtailed", labels, spilt.to_numpy() / divisor, MUTED, "/"))
    if DEMAND in used:
        mix.append(line(DEMAND, labels, used[DEMAND].to_numpy() / divisor, INK, "lines+markers"))
    panels = [Panel(f"Electricity supplied and used ({unit} a year)", mix, x=STAGE_AXIS, height=280)]

    carbon = emissions(solved)
    emitted, cap = (carbon[f"{name}_t_per_year"].to_numpy(float) for name in ("emissions", "carbon_cap"))
    if emitted.any() or np.isfinite(cap).any():
        divisor, unit = scale(np.abs(emitted).max(), "t")
        traces = [bar("emissions", labels, emitted / divisor, "#a8a29e")]
        if np.isfinite(cap).any():
            traces.append(line("carbon cap", labels, cap / divisor, "#c2410c", "lines+markers", dash="dash"))
        panels.append(Panel(f"Emissions ({unit} CO₂ a year)", traces, x=STAGE_AXIS))
    return stack(panels, title(solved))


def _by_stage(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Period by technology."""
    return table.groupby(["period", "technology"], sort=False)[column].sum().unstack("technology", sort=False)


def _bars(solved: Solved, table: pd.DataFrame, pattern: str = "", suffix: str = "") -> list[Trace]:
    largest = table.abs().max()
    shown = largest.index[largest > VISIBLE * max(largest.max(), 1.0)]
    labels = stage_labels(solved)
    return [bar(name + suffix, labels, table[name].to_numpy(), palette(solved)[name], pattern) for name in shown]
