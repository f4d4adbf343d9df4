"""Sparing xarray from turning the snapshots into tuples and back, and from rebuilding what it need not change."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from pypsa_msep.compat.shortcuts.switch import Shortcut, taken


@contextmanager
def quick_indexes() -> Iterator[None]:
    """Results may share their coordinates with their operands, so no coordinate may be edited in place meanwhile."""
    with taken(SHORTCUTS):
        yield


def _align(original: Callable, *objects: Any, **options: Any) -> tuple:
    """Objects that agree already, and need no copy, stay as they are. xarray does the same for an exact join."""
    if options.get("copy") is False and _agree(objects, options.get("indexes") or {}):
        return objects
    return original(*objects, **options)


def _agree(objects: tuple, wanted: Mapping) -> bool:
    """Whether each dimension has one size, and either one index in all objects that have it, or none."""
    if not all(isinstance(each, xr.DataArray | xr.Dataset) for each in objects):
        return False
    known, sizes = dict(wanted), dict[Hashable, int]()
    for each in objects:
        if not all(_same(known.setdefault(name, index), index) for name, index in each._indexes.items()):
            return False
    return all(isinstance(index, PandasIndex) for index in known.values()) and all(
        sizes.setdefault(dim, size) == size and (dim in known) == (dim in each._indexes)
        for each in objects
        for dim, size in each.sizes.items()
    )


def _same(a: Any, b: Any) -> bool:
    return a is b or (
        type(a) is type(b) and isinstance(a, PandasIndex) and a.index.names == b.index.names and a.equals(b)
    )


def _copy_labels(original: Callable, labels: xr.IndexVariable, deep: bool = True, *args: Any, **kwargs: Any) -> Any:
    """An index cannot change. Shared, it also compares equal at a glance."""
    return original(labels, deep and bool(labels.attrs or labels.encoding), *args, **kwargs)


def _equal_labels(original: Callable, labels: xr.IndexVariable, other: Any, *args: Any, **kwargs: Any) -> bool:
    """As in xarray, a level of a MultiIndex stands for the whole of it."""
    theirs = getattr(other, "variable", other)
    if _all_none(args, kwargs) and isinstance(theirs, xr.IndexVariable) and labels.dims == theirs.dims:
        index, their_index = (getattr(each._data, "array", None) for each in (labels, theirs))
        if isinstance(index, pd.Index) and index.is_(their_index):
            return True
    return original(labels, other, *args, **kwargs)


def _broadcast(original: Callable, *objects: Any, **options: Any) -> tuple:
    """A lone Dataset whose variables already have its dimensions, in order, stays as it is."""
    last = options.get("exclude")
    is_plain = options.keys() <= {"exclude"} and isinstance(last, list | None)
    if is_plain and len(objects) == 1 and isinstance(data := objects[0], xr.Dataset):
        last = last or []
        shared = [dim for dim in data.dims if dim not in last]
        arranged = (data.variables[name].dims for name in data.data_vars)
        if all(dims == (*shared, *(dim for dim in last if dim in dims)) for dims in arranged):
            return (data.copy(deep=False),)
    return original(*objects, **options)


def _select(original: Callable, index: Any, labels: dict, *args: Any, **kwargs: Any) -> Any:
    """Selecting all of a MultiIndex needs no search."""
    label = labels.get(index.dim)
    if len(labels) == 1 and _all_none(args, kwargs) and isinstance(label, pd.MultiIndex) and index.index.equals(label):
        return xr.IndexSelResult({index.dim: np.arange(len(label))})
    return original(index, labels, *args, **kwargs)


def _try_cftime(original: Callable, index: pd.Index) -> pd.Index:
    """Neither tuples nor names are dates."""
    if isinstance(index, pd.MultiIndex) or (index.dtype == object and len(index) and isinstance(index.values[0], str)):
        return index
    return original(index)


def _all_none(args: tuple, kwargs: dict[str, Any]) -> bool:
    return all(option is None for option in (*args, *kwargs.values()))


def _probe() -> list[Any]:
    """The calls of a model's building, on labels that agree and on labels that do not."""
    snapshots = pd.MultiIndex.from_product([[2030, 2040], [0, 1]], names=["period", "timestep"])
    coords = xr.Coordinates.from_pandas_multiindex(snapshots, "snapshot").assign(
        name=pd.Index(["a", "b"], dtype=object)
    )
    a = xr.DataArray(np.arange(8.0).reshape(4, 2), coords, ("snapshot", "name"))
    b = a.isel(name=[1, 0])
    results = [
        a + a,
        a - b,
        a.copy(),
        a.sel(snapshot=snapshots),
        a.reindex_like(a, copy=False),
        a.where(a > 2, 0.0),
        *xr.broadcast(xr.Dataset({"a": a, "twice": 2 * a})),
    ]
    return [each.to_dict() for each in results] + [a["name"].equals(each["name"]) for each in (a, b)]


SHORTCUTS = (
    Shortcut("xarray.structure.alignment", "align", _align, _probe),
    Shortcut("xarray.core.dataarray", "align", _align, _probe),
    Shortcut("xarray:IndexVariable", "copy", _copy_labels, _probe),
    Shortcut("xarray:IndexVariable", "equals", _equal_labels, _probe),
    Shortcut("xarray", "broadcast", _broadcast, _probe),
    Shortcut("xarray.indexes:PandasMultiIndex", "sel", _select, _probe),
    Shortcut("xarray.core.indexes", "_maybe_cast_to_cftimeindex", _try_cftime, _probe),
)
