"""Quicker routes to the same answers, for calls that PyPSA and xarray repeat while they build, fill or save a model.

Each holds only within its `with` block, and is skipped if a library no longer has what it replaces.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network
from xarray.core import dataarray, indexes
from xarray.core.indexing import IndexSelResult
from xarray.structure import alignment

_align = alignment.align
_broadcast = xr.broadcast
_copy_labels = xr.IndexVariable.copy
_equal_labels = xr.IndexVariable.equals
_select = indexes.PandasMultiIndex.sel
_try_cftime: Any = getattr(indexes, "_maybe_cast_to_cftimeindex", None)


@contextmanager
def quick_indexes() -> Iterator[None]:
    """Spare xarray from turning the snapshots into tuples and back, and from rebuilding what it need not change."""
    with (
        _replaced(alignment, "align", _align, _quick_align),
        _replaced(dataarray, "align", _align, _quick_align),
        _replaced(xr.IndexVariable, "copy", _copy_labels, _quick_copy_labels),
        _replaced(xr.IndexVariable, "equals", _equal_labels, _quick_equal_labels),
        _replaced(xr, "broadcast", _broadcast, _quick_broadcast),
        _replaced(indexes.PandasMultiIndex, "sel", _select, _quick_select),
        _replaced(indexes, "_maybe_cast_to_cftimeindex", _try_cftime, _quick_try_cftime),
    ):
        yield


def _quick_align(*objects: Any, **options: Any) -> tuple:
    """Objects that agree already, and need no copy, stay as they are. xarray does the same for an exact join."""
    if options.get("copy") is False and _agree(objects, options.get("indexes") or {}):
        return objects
    return _align(*objects, **options)


def _agree(objects: tuple, wanted: Mapping) -> bool:
    """Whether each dimension has one size, and either one index in all objects that have it, or none."""
    if not all(isinstance(each, xr.DataArray | xr.Dataset) for each in objects):
        return False
    known, sizes = dict(wanted), dict[Hashable, int]()
    for each in objects:
        if not all(_same(known.setdefault(name, index), index) for name, index in each._indexes.items()):
            return False
    return all(isinstance(index, indexes.PandasIndex) for index in known.values()) and all(
        sizes.setdefault(dim, size) == size and (dim in known) == (dim in each._indexes)
        for each in objects
        for dim, size in each.sizes.items()
    )


def _same(a: Any, b: Any) -> bool:
    return a is b or (
        type(a) is type(b) and isinstance(a, indexes.PandasIndex) and a.index.names == b.index.names and a.equals(b)
    )


def _quick_copy_labels(self: xr.IndexVariable, deep: bool = True, data: Any = None) -> xr.IndexVariable:
    """An index cannot change. Shared, it also compares equal at a glance."""
    return _copy_labels(self, deep and bool(self.attrs or self.encoding), data)


def _quick_equal_labels(self: xr.IndexVariable, other: Any, equiv: Any = None) -> bool:
    """As in xarray, a level of a MultiIndex stands for the whole of it."""
    theirs = getattr(other, "variable", other)
    if equiv is None and isinstance(theirs, xr.IndexVariable) and self.dims == theirs.dims:
        index, their_index = (getattr(each._data, "array", None) for each in (self, theirs))
        if isinstance(index, pd.Index) and index.is_(their_index):
            return True
    return _equal_labels(self, other, equiv)


def _quick_broadcast(*objects: Any, exclude: Any = None) -> tuple:
    """A lone Dataset whose variables already have its dimensions, in order, stays as it is."""
    if len(objects) == 1 and isinstance(data := objects[0], xr.Dataset) and isinstance(exclude, list | None):
        last = exclude or []
        shared = [dim for dim in data.dims if dim not in last]
        arranged = (data.variables[name].dims for name in data.data_vars)
        if all(dims == (*shared, *(dim for dim in last if dim in dims)) for dims in arranged):
            return (data.copy(deep=False),)
    return _broadcast(*objects, exclude=exclude)


def _quick_select(self: indexes.PandasMultiIndex, labels: dict, *args: Any, **kwargs: Any) -> IndexSelResult:
    label = labels.get(self.dim)
    is_plain = len(labels) == 1 and all(option is None for option in (*args, *kwargs.values()))
    if is_plain and isinstance(label, pd.MultiIndex) and self.index.equals(label):
        return IndexSelResult({self.dim: np.arange(len(label))})
    return _select(self, labels, *args, **kwargs)


def _quick_try_cftime(index: pd.Index) -> pd.Index:
    """Neither tuples nor names are dates."""
    if isinstance(index, pd.MultiIndex) or (index.dtype == object and len(index) and isinstance(index.values[0], str)):
        return index
    return _try_cftime(index)


@contextmanager
def _replaced(owner: Any, name: str, usual: Any, quick: Callable) -> Iterator[None]:
    if (
        usual is None or getattr(owner, name, None) is not usual
    ):  # gone, or replaced by an outer block or by someone else
        yield
        return
    setattr(owner, name, quick)
    try:
        yield
    finally:
        setattr(owner, name, usual)


@contextmanager
def activity_remembered(n: Network) -> Iterator[None]:
    """Work out once which assets are in service. The network must not change meanwhile."""
    with ExitStack() as stack:
        for c in n.components:
            vars(c)["get_active_assets"] = _remembered(c.get_active_assets)
            vars(c)["get_activity_mask"] = _remembered_mask(c.get_activity_mask)
            stack.callback(vars(c).pop, "get_active_assets")
            stack.callback(vars(c).pop, "get_activity_mask")
        yield


def _remembered(active_assets: Callable[[Any], pd.Series]) -> Callable[[Any], pd.Series]:
    by_period = cache(active_assets)

    def remembering(investment_period: Any = None) -> pd.Series:
        if isinstance(investment_period, int | np.integer):
            return by_period(investment_period).copy()
        return active_assets(investment_period)

    return remembering


def _remembered_mask(activity_mask: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    whole = cache(activity_mask)

    def remembering(*args: Any, **kwargs: Any) -> pd.DataFrame:
        if args or kwargs:
            return activity_mask(*args, **kwargs)
        mask = whole().copy()
        mask.index = whole().index  # a copied MultiIndex loses its own name, which xarray takes as the dimension
        return mask

    return remembering
