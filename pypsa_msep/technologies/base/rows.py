"""Adding and editing linopy rows as plain arrays of labels and coefficients, with no alignment by xarray."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from linopy import Constraint, LinearExpression, Model
from linopy.config import LinopySemanticsWarning
from linopy.constants import TERM_DIM

ABSENT = -1  # This is linopy's label for a masked variable or row.


@contextmanager
def multiindex_allowed() -> Iterator[None]:
    """Our rows share PyPSA's snapshots, which are a MultiIndex only while linopy accepts one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=LinopySemanticsWarning)
        yield


def _terms(grid: xr.DataArray, labels: np.ndarray, coefficients: np.ndarray) -> dict[str, tuple]:
    dims = (*grid.dims, TERM_DIM)
    shape = (*grid.shape, labels.shape[-1])
    present = (labels != ABSENT) & (coefficients != 0)
    return {
        "vars": (dims, np.where(present, labels, ABSENT).reshape(shape)),
        "coeffs": (dims, np.where(present, coefficients, 0.0).reshape(shape)),
    }


def expression(m: Model, labels: np.ndarray, coefficients: np.ndarray) -> LinearExpression:
    return LinearExpression(xr.Dataset(_terms(xr.DataArray(0), labels, coefficients)), m)


def add_rows(
    m: Model, name: str, mask: xr.DataArray, labels: np.ndarray, coefficients: np.ndarray, sign: Any, rhs: Any
) -> None:
    """One row wherever `mask` holds, summed over the arrays' last axis.

    `sign` and `rhs` are scalars, or arrays with a value for each cell of `mask`.
    """
    data = _terms(mask, labels, coefficients)
    for key, values in {"sign": np.asarray(sign), "rhs": np.asarray(rhs, dtype=float)}.items():
        data[key] = (mask.dims, values.reshape(mask.shape).copy() if values.ndim else np.full(mask.shape, values))
    with multiindex_allowed():
        m.add_constraints(Constraint(xr.Dataset(data, mask.coords), m, skip_broadcast=True), name=name, mask=mask)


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


def keep_rows(m: Model, name: str, labels: np.ndarray) -> None:
    """Mask the rows whose `labels` are absent, and remove a constraint that has none left."""
    if (labels == ABSENT).all():
        m.remove_constraints(name)
    else:
        edit_rows(m, name, labels=labels)
