"""Attributes that may be one number, a series or a piecewise curve."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records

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


def extremes(n: Network, component: str, attribute: str) -> dict[str, tuple[float, float]]:
    """Each asset's lowest and highest value in any snapshot and scenario, or on its curve."""
    c = n.c[component]
    low = records.number(c.static, attribute)
    high = low.copy()
    varying = c.dynamic.get(attribute)
    if varying is not None and not varying.empty:
        low.update(varying.min())
        high.update(varying.max())
    if n.has_scenarios:
        low, high = low.groupby(level="name").min(), high.groupby(level="name").max()
    found = dict(zip(low.index, zip(low, high, strict=True), strict=True))
    if attribute in c.piecewise and not c.piecewise[attribute].empty:
        for name in found:
            if (points := curve(n, component, attribute, name)) is not None:
                found[name] = points[attribute].min(), points[attribute].max()
    return found
