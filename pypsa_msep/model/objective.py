"""The cost of a model, kept apart from an objective that its user puts in its place."""

from __future__ import annotations

import weakref

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model

from pypsa_msep.technologies.base.rows import ABSENT

_costs: weakref.WeakKeyDictionary[Model, xr.Dataset] = weakref.WeakKeyDictionary()


def keep_cost(m: Model) -> None:
    """Note that the model's present objective is its cost."""
    if type(m.objective.expression) is LinearExpression:
        _costs[m] = m.objective.expression.data


def replaced_cost(m: Model) -> LinearExpression | None:
    """The cost, if the objective is no longer that: it keeps none of the cost's terms, and is no multiple of it."""
    cost, objective = _costs.get(m), m.objective.expression
    if cost is None or objective.data is cost or type(objective) is not LinearExpression:
        return None
    size = max(variable.range[1] for _, variable in m.variables.items())
    before, now = _by_label(cost, size), _by_label(objective.data, size)
    if not (priced := before != 0).any():
        return None
    ratios = now[priced] / before[priced] * (-1 if m.objective.sense == "max" else 1)
    is_kept = np.isclose(ratios, 1, rtol=1e-12).any() or (ratios[0] > 0 and np.allclose(ratios, ratios[0], atol=0))
    return None if is_kept else LinearExpression(cost, m)


def _by_label(terms: xr.Dataset, size: int) -> np.ndarray:
    labels, coefficients = terms["vars"].values.ravel(), np.nan_to_num(terms["coeffs"].values.ravel())
    return np.bincount(labels[labels != ABSENT], coefficients[labels != ABSENT], size)
