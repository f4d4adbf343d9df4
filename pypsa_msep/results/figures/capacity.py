"""What is in service and what is built, with a panel for each kind of capacity."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.results.figures.bars import STAGE_AXIS, horizontal, leading, look, side_by_side, stacked
from pypsa_msep.results.figures.fleet import (
    GENERATION,
    KINDS,
    STORAGE_ENERGY,
    STORAGE_POWER,
    SUPPLY,
    TRANSMISSION,
    by_stage,
    fleet,
    regions,
)
from pypsa_msep.results.figures.labels import note, stage_labels
from pypsa_msep.results.figures.style import Chart, Panel, bar, fitting_scale, line, scale, text
from pypsa_msep.results.solved import Solved

MAX_REGIONS = 12


def capacity(solved: Solved) -> Chart:
    table = fleet(solved).replace(np.inf, np.nan)
    table = pd.concat([table, _energy_of_units(solved, table)])
    panels = []
    for kind in KINDS:
        for unit, rows in table[table["kind"] == kind].groupby("unit"):
            if not rows["capacity"].any() or (kind == SUPPLY and not rows["built"].any()):
                continue
            panels.append(_in_service(solved, kind, unit, by_stage(solved, rows, "capacity")))
            if kind == GENERATION and rows[["built", "retired", "expired"]].any(axis=None):
                panels.append(_changes(solved, rows))
    return Chart(panels, note(solved))


def built_by_region(solved: Solved) -> Chart:
    """New generation in the regions that build most of it."""
    table, panels = fleet(solved).assign(region=regions(solved)), []
    rows = table[(table["kind"] == GENERATION) & (table["built"] > 0)]
    if rows["region"].nunique() > 1:
        built = rows.pivot_table("built", "series", "region", "sum", fill_value=0.0, sort=False)
        largest = built.sum().nlargest(MAX_REGIONS)
        divisor, unit = scale(largest.max(), "MW")
        places, traces = [text(region) for region in largest.index], []
        for name, values in leading(built[largest.index] / divisor).iterrows():
            label, colour = look(solved, name)
            traces.append(bar(label, values.to_numpy(float), places, colour))
        which = f", in the {len(largest)} places that build most" if len(largest) < built.shape[1] else ""
        panels.append(horizontal(f"Generation built{which} ({unit})", list(largest.index), traces))
    return Chart(panels, note(solved))


def _energy_of_units(solved: Solved, table: pd.DataFrame) -> pd.DataFrame:
    units = table[table["component"] == "StorageUnit"]
    room = units["capacity"] * units["name"].map(solved.static("StorageUnit")["max_hours"]).astype(float)
    unit = units["unit"].replace({"MW": "MWh"}).map(lambda rate: rate.removesuffix("/h"))
    return units.assign(kind=STORAGE_ENERGY, capacity=room.replace(np.inf, np.nan), unit=unit)


def _in_service(solved: Solved, kind: str, unit: str, table: pd.DataFrame) -> Panel:
    adds_up = kind in (GENERATION, STORAGE_POWER)
    divisor, unit = scale((table.sum() if adds_up else table.max()).max(), unit)
    table, largest = table / divisor, table.max(axis=1)
    if kind == STORAGE_ENERGY and len(solved.periods) > 1 and (log_scale := fitting_scale(largest)):
        lines = []
        for name, values in leading(table).iterrows():
            label, colour = look(solved, name)
            lines.append(
                line(label, stage_labels(solved), values.where(values > 0).to_numpy(), colour, "lines+markers")
            )
        return Panel(f"{kind} in service ({unit}, log scale)", lines, log_scale, STAGE_AXIS)
    traces = stacked(solved, table) if adds_up else side_by_side(solved, table)
    summed = ", sum of the lines" if kind == TRANSMISSION else ""
    return Panel(f"{kind} in service ({unit}{summed})", traces, x=STAGE_AXIS)


def _changes(solved: Solved, rows: pd.DataFrame) -> Panel:
    built, retired, expired = (by_stage(solved, rows, change) for change in ("built", "retired", "expired"))
    divisor, unit = scale(max(table.sum().max() for table in (built, retired, expired)), "MW")
    traces = stacked(solved, built / divisor)
    traces += stacked(solved, -retired / divisor, "/", hovertext="retired early")
    traces += stacked(solved, -expired / divisor, hovertext="at the end of its life")
    hatched = ", hatched if early" if len(retired) else ""
    title = f"Generation built and retired{hatched}" if len(retired) or len(expired) else "Generation built"
    return Panel(f"{title} ({unit})", traces, x=STAGE_AXIS)
