"""The opening of a sector-coupled plan's report: what each sector needs and emits, and how energy and carbon flow."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network.sectors import END_USES
from pypsa_msep.results.assets import DEMAND
from pypsa_msep.results.carbon_balance import carbon_balance
from pypsa_msep.results.energy import emissions_by
from pypsa_msep.results.figures import sectors as figures
from pypsa_msep.results.figures.bars import across
from pypsa_msep.results.figures.labels import stage_labels
from pypsa_msep.results.figures.style import TRACE
from pypsa_msep.results.figures.wording import amount, capitalised, listed, text_scale
from pypsa_msep.results.report.page import Block, Figure, Table
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.supply_chain import chain, is_sector_coupled

MAX_DIAGRAMS = 4  # The first and the last stage are always among them.
WORDS = {
    "emitted": "emitted to the air",
    "removed": "removed from the air",
    "captured": "captured",
    "used": "used in fuels",
    "stored": "stored",
}


def sector_finding(solved: Solved) -> str:
    if not is_sector_coupled(solved):
        return ""
    last = _demand(solved).iloc[:, -1].sort_values(ascending=False)
    parts = [f"{name} ({amount(mwh, 'MWh')})" for name, mwh in last[last > TRACE * last.sum()].items()]
    when = f"In {solved.periods[-1]}, the" if solved.n.has_periods else "The"
    return f"{when} plan serves a yearly demand for {listed(parts)}." if parts else ""


def sectors(solved: Solved) -> list[Block]:
    if not is_sector_coupled(solved):
        return []
    tonnes = across(solved, emissions_by(solved, "sector")["emissions_t_per_year"])
    table = pd.concat([_rows(solved, "Demand", _demand(solved), "MWh"), _rows(solved, "CO₂ emissions", tonnes, "t")])
    stages = np.unique(np.linspace(0, len(solved.periods) - 1, MAX_DIAGRAMS).round().astype(int))
    caption = (
        "From sources on the left to uses on the right. Carriers of one kind are one node, flows that run against "
        f"each other show as their difference, and flows under {figures.THIN_FLOW:.1%} of the supply are left out. "
        "On a narrow screen, scroll sideways."
    )
    diagrams = [Figure(figures.sankey(solved, stage), caption * (stage == 0)) for stage in stages.tolist()]
    return [Table(table, "Each sector in a year of each stage", grouped=True), *diagrams]


def carbon(solved: Solved) -> list[Block]:
    if not is_sector_coupled(solved):
        return []
    flows = carbon_balance(solved).groupby("period").sum().T.rename(lambda name: WORDS[name.partition("_")[0]])
    caption = "What is removed, used or stored is negative. Fuels made from biomass or captured CO₂ emit when burnt."
    table = _rows(solved, "CO₂", flows.reindex(columns=solved.periods, fill_value=0.0), "t")
    return [Figure(figures.carbon(solved), caption), Table(table, "The carbon balance", grouped=True)]


def _demand(solved: Solved) -> pd.DataFrame:
    """MWh per year, by sector or else by kind of carrier, with the stages across."""
    ports = chain(solved)
    table = ports.table[ports.table["function"] == DEMAND]
    kind = table["kind"].mask(table["kind"] == "", table["carrier"])
    group = table["sector"].where(table["sector"].isin(END_USES), kind).to_numpy()
    return pd.DataFrame((ports.used - ports.supplied).T[table.index], columns=solved.periods).groupby(group).sum()


def _rows(solved: Solved, heading: str, table: pd.DataFrame, unit: str) -> pd.DataFrame:
    largest = table.abs().max(axis=None) if len(table) else 0.0
    table = table.where(table.abs() > TRACE * largest).dropna(how="all")
    divisor, unit = text_scale(largest, unit)
    table = (table / divisor).set_axis(stage_labels(solved), axis=1)
    names = pd.DataFrame({"group": f"{heading} ({unit} per year)", "": table.index.map(capitalised)}, table.index)
    return pd.concat([names.astype(object), table], axis=1).reset_index(drop=True)
