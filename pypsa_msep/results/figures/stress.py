"""The shortfalls of a stress test, by stage and weather year."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.results.figures.bars import STAGE_AXIS
from pypsa_msep.results.figures.colours import colours
from pypsa_msep.results.figures.labels import stage_labels
from pypsa_msep.results.figures.style import Chart, Panel, line
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.stress import BY_CAP


def shortfalls(solved: Solved, table: pd.DataFrame) -> Chart:
    """A line for each weather year that is short in some stage."""
    years = table[table["unserved_mwh"] > 0].index.unique("weather")
    colour, panels = colours(map(str, years)), []
    measures = {
        "Unserved energy (% of demand)": 100 * table["unserved_share"],
        "Longest unbroken shortfall (h)": table["worst_spell_h"],
    }
    if BY_CAP in table and (table[BY_CAP] > 0).any():
        by_cap = 100 * table["unserved_share"] * (table[BY_CAP] / table["unserved_mwh"]).mask(table[BY_CAP] == 0, 0.0)
        measures = {
            "Unserved for lack of capacity (% of demand)": (100 * table["unserved_share"] - by_cap).round(9),
            "Unserved because of carbon limits (% of demand)": by_cap,
            "Longest unbroken shortfall (h)": table["worst_spell_h"],
        }
    for title, values in measures.items():
        if (values > 0).any():
            by_year = values.unstack("weather").reindex(solved.periods)
            traces = [
                line(str(year), stage_labels(solved), by_year[year].to_numpy(), colour[str(year)], "lines+markers")
                for year in years
            ]
            panels.append(Panel(title, traces, {"rangemode": "tozero"}, STAGE_AXIS, 180))
    return Chart(panels)
