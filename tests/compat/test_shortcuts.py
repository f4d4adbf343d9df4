"""The quicker routes through PyPSA and xarray change nothing."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from optimize.random_networks import random_network
from xarray.core import dataarray, indexes
from xarray.structure import alignment

from pypsa_msep.compat.shortcuts import activity, quick_indexes
from pypsa_msep.compat.shortcuts.indexes import SHORTCUTS
from pypsa_msep.compat.shortcuts.switch import Shortcut, taken
from pypsa_msep.model import native
from pypsa_msep.model.create import create_model
from pypsa_msep.model.matrices import to_matrices

FEATURES = [
    {"periods", "ragged", "vintages", "carried"},
    {"periods", "scenarios", "grid", "links", "storage", "vintages"},
    {"grid", "storage", "limits", "ramps"},
]


@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.end_to_end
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


def shares_coordinates():
    """What a shortcut changes for code that edits a result's coordinates in place."""
    array = xr.DataArray([1.0, 2.0], {"x": [1, 2]})
    (array + array).x.attrs["units"] = "km"
    return bool(array.x.attrs)


def test_users_code_and_other_threads_get_plain_xarray():
    seen = []
    with quick_indexes(), ThreadPoolExecutor(1) as other:
        if not shares_coordinates():
            pytest.skip("the shortcut does not apply to this xarray")
        seen.append(other.submit(shares_coordinates).result())
    create_model(random_network(5, set())[0], extra_functionality=lambda *_: seen.append(shares_coordinates()))
    assert seen == [False, False]


def test_all_apply_to_the_version_that_they_were_written_for():
    if xr.__version__ != "2026.9.0":
        pytest.skip("another xarray may do without them")
    create_model(random_network(5, FEATURES[0])[0])
    assert [each.name for each in SHORTCUTS if not each.applies] == []
    assert activity._applies == dict.fromkeys(activity.METHODS, True)


@pytest.mark.parametrize(
    ("name", "quick", "probe"),
    [
        ("zeros_like", lambda original, array: array, lambda: xr.zeros_like(xr.DataArray(1)).item()),
        ("zeros_like", lambda original, array: array._gone, lambda: xr.zeros_like(xr.DataArray(1)).item()),
        ("zeros_like", lambda original, array: array, lambda: 0),
        ("gone", lambda original: 0, lambda: 0),
    ],
    ids=["differs", "fails", "is no longer called", "is gone"],
)
def test_one_that_no_longer_applies_is_skipped(name, quick, probe):
    shortcut = Shortcut("xarray", name, quick, probe)
    with taken([shortcut]):
        assert xr.zeros_like(xr.DataArray(1)) == 0
    assert not shortcut.applies
