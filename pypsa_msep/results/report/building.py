"""The report's account of what is built, where and when."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.results.figures import capacity, geography
from pypsa_msep.results.figures.fleet import AMOUNTS, KINDS, STORAGE_ENERGY, STORAGE_POWER, by_stage, fleet, regions
from pypsa_msep.results.figures.labels import nice_name, stage_labels
from pypsa_msep.results.figures.style import TRACE
from pypsa_msep.results.report.page import Block, Figure, Table
from pypsa_msep.results.solved import Solved

CAPTIONS = {
    "built": "Built at the start of each stage",
    "converted": "Converted by a retrofit",
    "retired": "Retired early",
    "expired": "At the end of its life",
    "capacity": "In service",
}
MAX_OPEN_ROWS, MAX_MAPS = 20, 6


def what_and_when(solved: Solved) -> list[Block]:
    rows = _in_study_units(solved)
    tables = {change: _table(solved, rows, change, ["kind", "series", "unit"]) for change in CAPTIONS}
    captions = CAPTIONS if solved.n.has_periods else CAPTIONS | {"built": "Built"}
    built, *others = (
        Table(table, captions[change], grouped=True, folded=change != "built") for change, table in tables.items()
    )
    caption = "Power plants are rated by their electric output. Other converters are rated as in the network."
    return [
        "Nothing is built." if built.frame.empty else built,
        Figure(capacity.capacity(solved), caption),
        *others,
        f"Amounts under {TRACE:.1%} of an asset's capacity, and new technologies under {TRACE:.1%} of the system's "
        "size, are left out. The CSV tables have every digit.",
    ]


def where(solved: Solved) -> list[Block]:
    region = regions(solved)
    if region is None:
        return []
    blocks: list[Block] = []
    if not geography.positions(solved).empty:
        count = len(solved.periods)
        stages = np.linspace(0, count - 1, min(count, MAX_MAPS)).round().astype(int).tolist()
        caption = "Generation at each site, and the corridors between them. Point at a site for all its capacities."
        blocks.append(Figure(geography.maps(solved, stages), caption))
    rows = _in_study_units(solved).assign(region=region)
    change = "built" if rows["built"].any() else "capacity"
    table = _table(solved, rows, change, ["region", "series", "unit"])
    caption = f"{'Built' if change == 'built' else 'In service'} in each place and corridor"
    return [
        *blocks,
        Figure(capacity.built_by_region(solved), "New generation in each place."),
        Table(table, caption, grouped=True, folded=len(table) > MAX_OPEN_ROWS),
    ]


def _in_study_units(solved: Solved) -> pd.DataFrame:
    """`fleet`, with each of a study's sections in the unit in which the study sizes it."""
    rows = fleet(solved).copy()
    for about in solved.study.get("sections", {}).values():
        own = rows["name"].isin(about.get("assets", [about["asset"]]))
        rows.loc[own, AMOUNTS] *= about["factor"]
        rows.loc[own, "unit"] = about["unit"]
    rows.loc[(rows["kind"] == STORAGE_POWER) & (rows["unit"] == "MWh"), "kind"] = STORAGE_ENERGY
    return rows.assign(converted=rows["converted"].clip(lower=0.0))


def _table(solved: Solved, rows: pd.DataFrame, change: str, keys: list[str]) -> pd.DataFrame:
    rows = rows.sort_values("kind", key=lambda kinds: kinds.map(KINDS.index), kind="stable")
    table = by_stage(solved, rows, change, keys)
    groups = table.index.get_level_values(0)
    table = table.iloc[np.argsort(groups.unique().get_indexer(groups), kind="stable")]
    table = table.set_axis(stage_labels(solved) if solved.n.has_periods else ["capacity"], axis=1)
    if change != "capacity" and len(solved.periods) > 1:
        table["total"] = table.sum(axis=1)
    table = table.where(table > 0).reset_index()
    table["series"] = [nice_name(solved, name) for name in table["series"]]
    return table.rename(columns={"series": "technology"})
