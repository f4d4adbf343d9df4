"""Piecewise curves over snapshots whose labels are pairs of whole numbers, such as (2030, 0).

linopy hands the labels to xarray as a list, which takes them for a matrix and fails.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import xarray as xr
from linopy import piecewise

from pypsa_msep.compat.hooks.hook import hook


def _broadcast_points(original: Callable, points: xr.DataArray, *expressions: Any, **kwargs: Any) -> xr.DataArray:
    for each in expressions:
        snapshots = each.indexes.get("snapshot")
        has_pairs = snapshots is not None and snapshots.nlevels == 1 and isinstance(snapshots[0], tuple)
        if has_pairs and "snapshot" not in points.dims:
            points = points.expand_dims(snapshot=snapshots)
    return original(points, *expressions, **kwargs)


if hasattr(piecewise, "_broadcast_points"):
    hook(piecewise, "_broadcast_points")(_broadcast_points)
