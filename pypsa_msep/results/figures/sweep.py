"""LCOE against the carbon target, and what each technology takes off it: the paper's Fig. 7."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import pandas as pd
import plotly.graph_objects as go

from pypsa_msep.errors import InputError
from pypsa_msep.results.figures.style import INK, Panel, colours, line, stack

TARGET = "carbon.reduction.last"
PAPER_STEPS = {("case1", "case2"): "hydrogen", ("case2", "case3"): "ammonia", ("case3", "case4"): "trading"}


def contributions(table: pd.DataFrame, target: str = TARGET, names: Sequence[str] | None = None) -> pd.DataFrame:
    """By target, the fall in LCOE from each study of a sweep to the next, as a share of the first study's."""
    lcoe = _lcoe(table, target)
    steps = list(pairwise(lcoe.columns))
    if names is None:
        names = [PAPER_STEPS.get(step, f"{step[1]} against {step[0]}") for step in steps]
    if len(names) != len(steps):
        raise InputError(f"names: {len(lcoe.columns)} studies need {len(steps)} names, not {len(names)}")
    falls = -lcoe.diff(axis=1).iloc[:, 1:].div(lcoe.iloc[:, 0], axis=0)
    return falls.set_axis(list(names), axis=1)


def carbon_target(table: pd.DataFrame, target: str = TARGET, names: Sequence[str] | None = None) -> go.Figure:
    lcoe, shares = _lcoe(table, target), contributions(table, target, names)
    step_colours = list(colours(shares.columns).values())
    x = lcoe.index.to_numpy()
    axis = {"title": "carbon reduction in the last stage", "tickformat": ".0%"} if target == TARGET else {}
    costs = [
        line(str(study), x, lcoe[study].to_numpy(), colour, "lines+markers")
        for study, colour in zip(lcoe.columns, [INK, *step_colours], strict=False)
    ]
    currencies = table["currency"].dropna().unique() if "currency" in table else []
    panels = [Panel(f"LCOE ({currencies[0] if len(currencies) == 1 else 'currency'}/kWh)", costs, x=axis, height=260)]
    if step_colours:
        falls = [
            line(name, x, shares[name].to_numpy(), colour, "lines+markers", dash="dot")
            for name, colour in colours(shares.columns).items()
        ]
        panels.append(Panel("Contribution to a lower LCOE", falls, {"tickformat": ".1~%"}, axis | {"matches": "x"}))
    synthetic = "synthetic" in table and table["synthetic"].eq(True).any()
    return stack(panels, "synthetic weather" if synthetic else "")


def _lcoe(table: pd.DataFrame, target: str) -> pd.DataFrame:
    """Target by study, the studies in the table's order."""
    if missing := [column for column in ("study", target, "lcoe_per_kwh") if column not in table]:
        raise InputError(f"The sweep's table lacks the columns {missing}; it has {list(table.columns)}")
    if table.duplicated(["study", target]).any():
        raise InputError(f"The sweep varies more than {target}: select one value of each other key first")
    lcoe = table.pivot(index=target, columns="study", values="lcoe_per_kwh")
    return lcoe[table["study"].unique()].astype(float)
