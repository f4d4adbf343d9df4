"""The report's account of what is built, where and when."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.results.figures import capacity, geography
from pypsa_msep.results.figures.fleet import BETWEEN, KINDS, STORAGE_ENERGY, by_stage, fleet, in_study_units, regions
from pypsa_msep.results.figures.labels import nice_name, stage_labels
from pypsa_msep.results.figures.style import TRACE
from pypsa_msep.results.figures.wording import text_scale, with_unit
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
SMALL_ROW = 0.02  # A row below this share of the largest of its kind takes a prefix of its own.
MAX_CIRCLES = 1500  # This keeps all maps together light. The first and the last stage are always drawn.


def what_and_when(solved: Solved) -> list[Block]:
    rows = in_study_units(solved)
    tables = {change: change_table(solved, rows, change, "kind") for change in CAPTIONS}
    captions = CAPTIONS if solved.n.has_periods else CAPTIONS | {"built": "Built"}
    built, *others = (
        Table(table, captions[change], grouped=True, folded=change != "built") for change, table in tables.items()
    )
    caption = "Whatever makes electricity is rated by that output, and other converters as in the network."
    if (rows["unit"] != fleet(solved)["unit"]).any():
        caption += " The tables are in the study's units, and the figures in units of power and energy."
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
    if sites := len(geography.positions(solved)):
        count = min(len(solved.periods), MAX_MAPS, max(MAX_CIRCLES // sites, 2))
        stages = np.linspace(0, len(solved.periods) - 1, count).round().astype(int).tolist()
        caption = "Generation at each site, and the corridors between them. Point at a site for all its capacities."
        blocks.append(Figure(geography.maps(solved, stages), caption))
    rows = in_study_units(solved).assign(region=region)
    change = "built" if rows["built"].any() else "capacity"
    table = change_table(solved, rows, change, "region")
    caption = f"{'Built' if change == 'built' else 'In service'} in each place and corridor"
    return [
        *blocks,
        Figure(
            capacity.built_by_region(solved),
            "All the new generation in each place.",
        ),
        Table(table, caption, grouped=True, folded=len(table) > MAX_OPEN_ROWS),
    ]


def change_table(solved: Solved, rows: pd.DataFrame, change: str, group: str) -> pd.DataFrame:
    """By group and technology. Power has one prefix for each kind, so that rows compare, and each store has its own."""
    rows = rows.sort_values("kind", key=lambda kinds: kinds.map(KINDS.index), kind="stable")
    table = by_stage(solved, rows.assign(group=rows[group]), change, ["group", "kind", "series", "unit"])
    groups = table.index.get_level_values("group")
    order = KINDS if group == "kind" else sorted(groups.unique(), key=lambda place: (BETWEEN in place, place))
    table = table.iloc[np.argsort(pd.Index(order).get_indexer(groups), kind="stable")]
    table = table.set_axis(stage_labels(solved) if solved.n.has_periods else ["capacity"], axis=1)
    if change != "capacity" and len(solved.periods) > 1:
        table["total"] = table.sum(axis=1)
    about, table = table.index.to_frame(index=False), table.reset_index(drop=True)
    alike = [about["kind"], about["unit"], about["series"].where(about["kind"] == STORAGE_ENERGY, "")]
    own = table.replace(np.inf, 0.0).max(axis=1)
    largest = own.groupby(alike).transform("max")
    largest = largest.where(own > SMALL_ROW * largest, own)
    scales = [text_scale(size, unit) for size, unit in zip(largest, about["unit"], strict=True)]
    table = table.where(table > 0).div([divisor for divisor, _ in scales], axis=0)
    names = [with_unit(nice_name(solved, name), unit) for name, (_, unit) in zip(about["series"], scales, strict=True)]
    return pd.concat([about["group"], pd.Series(names, name="", dtype=object), table], axis=1)
