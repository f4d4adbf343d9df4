"""The balance of each carrier by stage, and emissions."""

from __future__ import annotations

import numpy as np

from pypsa_msep.network.roles import ELECTRICITY
from pypsa_msep.network.units import MWH_PER_T
from pypsa_msep.results.assets import DEMAND
from pypsa_msep.results.balance import totals
from pypsa_msep.results.carriers import bus_carriers, mwh_per_unit, units
from pypsa_msep.results.energy import emissions, renewables
from pypsa_msep.results.figures.bars import STAGE_AXIS, across, stacked, thick
from pypsa_msep.results.figures.colours import ALERT, INK, MUTED
from pypsa_msep.results.figures.labels import note, stage_labels
from pypsa_msep.results.figures.style import TRACE, VISIBLE, Chart, Panel, bar, line, scale
from pypsa_msep.results.figures.wording import capitalised
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.terminals import terminals


def energy_mix(solved: Solved) -> Chart:
    return Chart([*balance(solved, ELECTRICITY).panels, *_emissions(solved)], note(solved))


def balance(solved: Solved, carrier: str) -> Chart:
    """Supply above zero and use below it. Hydrogen and ammonia are in tonnes."""
    if not flows(solved, carrier):
        return Chart([])
    table, unit = totals(solved, carrier, "technology"), units(solved)[carrier]
    if carrier in MWH_PER_T and mwh_per_unit(solved)[carrier] > 0:
        table, unit = table * mwh_per_unit(solved)[carrier] / MWH_PER_T[carrier], "t"
    divisor, unit = scale(table["supplied"].groupby("period").sum().max(), unit)
    table = table / divisor
    supplied, used = (thick(across(solved, table[side]), table.max(axis=None)) for side in ("supplied", "used"))
    traces = stacked(solved, supplied) + stacked(solved, -used.drop(DEMAND, errors="ignore"))
    if carrier == ELECTRICITY:
        curtailed = renewables(solved)[2].sum(axis=1) / divisor
        if curtailed.max() > TRACE * supplied.sum().max():
            traces.append(bar("curtailed", stage_labels(solved), curtailed, MUTED, "/"))
    if DEMAND in used.index:
        traces.append(line(DEMAND, stage_labels(solved), used.loc[DEMAND].to_numpy(), INK, "lines+markers"))
    title = f"{capitalised(carrier)} supplied and used ({unit} per year)"
    return Chart([Panel(title, traces, x=STAGE_AXIS, height=260)], note(solved))


def flows(solved: Solved, carrier: str) -> bool:
    """Whether the plan moves more than a trace of a carrier."""
    ports = terminals(solved)
    own = ports.supplied[:, (ports.table["bus"].map(bus_carriers(solved)) == carrier).to_numpy(bool)]
    return bool(own.sum(axis=1).max() > VISIBLE * ports.supplied.max())


def _emissions(solved: Solved) -> list[Panel]:
    carbon, labels = emissions(solved), stage_labels(solved)
    emitted, cap = (carbon[f"{name}_t_per_year"].to_numpy(float) for name in ("emissions", "carbon_cap"))
    if not (emitted.any() or np.isfinite(cap).any()):
        return []
    divisor, unit = scale(np.nanmax(np.abs([emitted, cap])), "t")
    traces = [bar("emissions", labels, emitted / divisor, "#a8a29e")]
    if np.isfinite(cap).any():
        traces.append(line("carbon cap", labels, cap / divisor, ALERT, "lines+markers", dash="dash"))
    return [Panel(f"Emissions ({unit} CO₂ per year)", traces, x=STAGE_AXIS, height=260)]
