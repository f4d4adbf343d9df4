"""Adding and editing linopy rows as plain arrays of labels and coefficients, with no alignment by xarray."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from linopy import Constraint, LinearExpression, Model
from linopy.constants import TERM_DIM

ABSENT = -1  # linopy's label for a masked variable or row


def expression(m: Model, grid: xr.DataArray, labels: np.ndarray, coefficients: np.ndarray) -> LinearExpression:
    """One sum for each cell of `grid`, over the arrays' last axis."""
    dims = (*grid.dims, TERM_DIM)
    shape = (*grid.shape, labels.shape[-1])
    present = (labels != ABSENT) & (coefficients != 0)
    data = {
        "vars": (dims, np.where(present, labels, ABSENT).reshape(shape)),
        "coeffs": (dims, np.where(present, coefficients, 0.0).reshape(shape)),
    }
    return LinearExpression(xr.Dataset(data, coords=grid.coords), m)


def add_rows(
    m: Model, name: str, mask: xr.DataArray, labels: np.ndarray, coefficients: np.ndarray, sign: Any, rhs: Any
) -> None:
    """One row wherever `mask` holds. `sign` and `rhs` are scalars, or arrays with a value for each of its cells."""
    sign, rhs = (mask.copy(data=np.reshape(v, mask.shape)) if np.ndim(v) else v for v in (sign, rhs))
    m.add_constraints(expression(m, mask, labels, coefficients), sign, rhs, name=name, mask=mask)


def pad(rows: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Stack the (labels, coefficients) of rows that differ in length."""
    shape = len(rows), max(1, *(len(labels) for labels, _ in rows))
    labels, coefficients = np.full(shape, ABSENT), np.zeros(shape)
    for i, (row_labels, row_coefficients) in enumerate(rows):
        labels[i, : len(row_labels)], coefficients[i, : len(row_labels)] = row_labels, row_coefficients
    return labels, coefficients


def data_of(m: Model, name: str) -> xr.Dataset:
    """A constraint's arrays, all with their dimensions in one order and the terms last."""
    data = m.constraints[name].mutable().data
    return data.transpose(*data["labels"].dims, TERM_DIM)


def edit_rows(m: Model, name: str, **arrays: np.ndarray) -> None:
    """Replace some of a constraint's arrays (`labels`, `vars`, `coeffs`), laid out as by `data_of`."""
    data = data_of(m, name)
    fields = {key: (field.dims, arrays.get(str(key), field.data)) for key, field in data.data_vars.items()}
    m.constraints.add(Constraint(xr.Dataset(fields, data.coords, data.attrs), m, name, skip_broadcast=True))
