"""Attributes that may be one number, a series or a piecewise curve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.series import Attribute

# The series by which the objective multiplies the marginal cost.
DISPATCH = {"Generator": "p", "Process": "p", "Link": "p0", "Store": "p", "StorageUnit": "p_dispatch"}


def rate_attribute(component: str, number: str) -> str:
    """The attribute that gives the flow at a port of a link or process."""
    return f"rate{number}" if component == "Process" else "efficiency" + number * (number != "1")


def curve(n: Network, component: str, attribute: str, name: str) -> pd.DataFrame | None:
    """The breakpoints of an attribute that is piecewise linear in the dispatch."""
    curves = n.c[component].piecewise.get(attribute)
    if curves is None or curves.empty or name not in curves.columns.unique("name"):
        return None
    points = curves.xs(name, axis=1, level="name").dropna()
    return points if len(points) else None


def cost_curves(n: Network, component: str, attribute: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By asset with a piecewise cost: the breakpoints' dispatch or capacity, and the whole cost at each.

    A breakpoint gives the cost per unit on the segment that ends there. Dispatch is given per unit of capacity.
    """
    curves, found = n.c[component].piecewise.get(attribute), {}
    for name in () if curves is None or curves.empty else curves.columns.unique("name"):
        if (points := curve(n, component, attribute, name)) is not None:
            amount = points.drop(columns=attribute).to_numpy(float).ravel()
            if attribute != "capital_cost":
                amount = amount * records.static(n, component).at[name, records.NOMINAL[component]]
            found[name] = amount, np.cumsum(np.diff(amount, prepend=amount[0]) * points[attribute].to_numpy(float))
    return found


class Spread(NamedTuple):
    """An attribute's values over all snapshots and scenarios, or along its curve."""

    low: float
    high: float
    mean: float


def spreads(n: Network, component: str, attribute: str) -> dict[str, Spread]:
    """By asset. Gaps in a series are left out."""
    reader = Attribute(n, component, attribute)
    series, varies = pd.DataFrame(reader.varying.T, copy=False), reader.column >= 0
    summaries = []
    for summary in ("min", "max", "mean"):
        values = reader.constant.copy()
        if varies.any():
            values[varies] = series.agg(summary).to_numpy()[reader.column[varies]]
        summaries.append(values[0] if len(values) == 1 else pd.DataFrame(values).agg(summary).to_numpy())
    found = {name: Spread(*each) for name, each in zip(reader.names, np.transpose(summaries).tolist(), strict=True)}
    if attribute in n.c[component].piecewise and not n.c[component].piecewise[attribute].empty:
        for name in found:
            if (points := curve(n, component, attribute, name)) is not None:
                found[name] = Spread(*points[attribute].agg(["min", "max", "mean"]))
    return found
