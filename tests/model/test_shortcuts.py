"""The quicker routes through PyPSA and xarray change nothing."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from optimize.random_networks import random_network
from xarray.core import dataarray, indexes
from xarray.structure import alignment

from pypsa_msep.model import native
from pypsa_msep.model.create import create_model
from pypsa_msep.model.matrices import to_matrices
from pypsa_msep.model.shortcuts import quick_indexes

FEATURES = [
    {"periods", "ragged", "vintages", "carried"},
    {"periods", "scenarios", "grid", "links", "storage", "vintages"},
    {"grid", "storage", "limits", "ramps"},
]


@pytest.mark.parametrize("features", FEATURES)
def test_the_model_is_the_same_without_them_and_they_leave_no_trace(features, monkeypatch):
    def hooks():
        of_xarray = xr.broadcast, alignment.align, dataarray.align, xr.IndexVariable.copy, xr.IndexVariable.equals
        return of_xarray, indexes.PandasMultiIndex.sel, set(vars(n.c.generators))

    n, _ = random_network(5, features)
    before = hooks()
    create_model(n)
    assert hooks() == before
    quick = to_matrices(n).lp

    monkeypatch.setattr(native, "activity_remembered", nullcontext)
    create_model.__wrapped__(n)
    usual = to_matrices(n).lp
    assert (quick.matrix != usual.matrix).nnz == 0
    for field in ("cost", "lower", "upper", "row_lower", "row_upper", "block"):
        np.testing.assert_array_equal(getattr(quick, field), getattr(usual, field))


@pytest.mark.parametrize("labels", [["a", "b", "c"], ["c", "b", "a"], ["b", "c", "d"], ["a"], None])
def test_arrays_are_still_matched_by_label(labels):
    left = xr.DataArray([1.0, 2.0, 4.0], {"name": pd.Index(["a", "b", "c"])})
    right = xr.DataArray([10.0, 20.0, 40.0][: len(labels or left)], labels and {"name": labels}, "name")

    def results():
        return left + right, right - left, xr.Dataset(dict(zip("lr", xr.align(left, right), strict=True)))

    with quick_indexes():
        quick = results()
    for ours, usual in zip(quick, results(), strict=True):
        xr.testing.assert_identical(ours, usual)


@pytest.mark.parametrize("features", FEATURES)
def test_the_saved_network_is_the_same(features, tmp_path):
    n, _ = random_network(5, features)
    with quick_indexes():
        n.export_to_netcdf(tmp_path / "quick.nc")
    n.export_to_netcdf(tmp_path / "usual.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "quick.nc"), xr.load_dataset(tmp_path / "usual.nc"))
