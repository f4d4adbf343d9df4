"""The report's account of what went in: the study or the network, and the solve."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pypsa_msep.results.assets import assets
from pypsa_msep.results.figures.labels import nice_name, stage_labels
from pypsa_msep.results.figures.wording import with_unit
from pypsa_msep.results.report.page import Table, number
from pypsa_msep.results.solved import Solved


def solve(solved: Solved) -> Table | str:
    record = solved.record
    if "method" not in record:
        return "This network was solved by PyPSA's n.optimize(), which keeps no record of its solve."
    currency = solved.currency * solved.has_currency
    rows = {
        "ending": record["condition"],
        "method": ", ".join(filter(None, [record["method"], record.get("start"), record.get("reason")])),
        with_unit("net present cost", currency): number(solved.npc, 7),
        with_unit("lower bound", currency): number(record["lower_bound"], 7),
        "relative gap": record["gap"],
        "largest violation of a constraint": record["max_violation"],
        "rounds": record["rounds"],
        "stage solves handed to a library": record["fallbacks"],
        "seconds": ", ".join(f"{step} {seconds:.1f}" for step, seconds in record["seconds"].items()),
        "versions": ", ".join(f"{package} {version}" for package, version in record["versions"].items()),
    }
    table = pd.DataFrame({"item": rows.keys(), "value": [number(value) for value in rows.values()]})
    return Table(table, "The record of the solve", folded=True)


def inputs(solved: Solved) -> list[Table]:
    if study := solved.study.get("inputs"):
        rows = [(section, spelt(values)) for section, values in study.items() if values not in (None, {})]
        return [
            Table(pd.DataFrame(rows, columns=["section", "values"]), "The study, with defaults filled in", folded=True)
        ]
    count = assets(solved).groupby(["technology", "component", "part"], sort=False).size().reset_index(name="assets")
    count["technology"] = count["technology"].map(lambda name: nice_name(solved, name))
    stages = solved.stages.rename(columns={"weight": "weight in the objective"})
    return [
        Table(count, "The network's assets, and the part of the system that each is booked to", folded=True),
        Table(stages.set_axis(stage_labels(solved)).reset_index(names="stage"), "Its stages", folded=True),
    ]


def spelt(value: Any, nested: bool = False) -> str:
    """Spell a value much as a study file does."""
    if isinstance(value, dict):
        items = ", ".join(
            f"{key}\N{NBSP}=\N{NBSP}{spelt(item, True)}" for key, item in value.items() if item is not None
        )
        return f"{{{items}}}" if nested else items
    if isinstance(value, list):
        return f"[{', '.join(spelt(item, True) for item in value)}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
