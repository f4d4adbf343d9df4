"""A netCDF file to tables: one for each dimension that may be time."""

import itertools
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import sizes
from pypsa_msep.profiles.numerals import Typed
from pypsa_msep.profiles.table import Table


class _Cells(Sequence[str]):
    """An array seen as cells, so that only the series that is asked for is turned into text."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _Cells(self.values[index])
        value = self.values[index].item()
        return Typed(value) if np.isfinite(value) else ""


def read_netcdf(path: Path) -> list[Table]:
    import xarray as xr

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about encodings of variables that may never be asked for
            # Opened raw first: decoding and indexing would load the coordinates before their size is known.
            with xr.open_dataset(path, engine="netcdf4", decode_cf=False, create_default_indexes=False) as raw:
                sizes.check_shape(max(raw.sizes.values(), default=0), sum(v.size for v in raw.variables.values()))
                data = xr.decode_cf(raw, decode_timedelta=False).squeeze(drop=True).load()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"the netCDF file cannot be read: {error}") from None
    dimensions = [name for name in data.dims if _times(data, name)]
    if not dimensions and data.sizes:
        dimensions = [max(data.sizes, key=data.sizes.__getitem__)]
    tables = [table for name in dimensions if (table := _table(data, name))]
    if not tables:
        raise InputError("the netCDF file has no variable of numbers along a time dimension.")
    return tables


def _times(data: Any, dimension: Any) -> list[Any]:
    """The variables that date this dimension, its own coordinate first."""
    found = [
        data[name]
        for name, variable in data.variables.items()
        if variable.dims == (dimension,) and variable.size
        if variable.dtype.kind == "M" or hasattr(variable.values[0], "strftime")
    ]
    return sorted(found, key=lambda variable: variable.name != dimension)


def _table(data: Any, dimension: Any) -> Table | None:
    names: list[str] = []
    units: list[str] = []
    columns: list[Sequence[str]] = []
    for name, variable in data.data_vars.items():
        if dimension not in variable.dims or variable.dtype.kind not in "fiu":
            continue
        others = [other for other in variable.dims if other != dimension]
        values = variable.transpose(*others, dimension).values.reshape(-1, data.sizes[dimension])
        for labels, series in zip(itertools.product(*(data[other].values for other in others)), values, strict=True):
            names.append(" ".join([str(name), *map(str, labels)]))
            units.append(str(variable.attrs.get("units", "")))
            columns.append(_Cells(series))
    if not names:
        return None
    if times := _times(data, dimension):
        names.insert(0, "time (UTC)" if _in_utc(data, times[0]) else "time")
        columns.insert(0, _stamps(times[0].values))
    elif dimension in data.coords:
        values = data[dimension].values
        names.insert(0, "time")
        columns.insert(0, _Cells(values) if values.dtype.kind in "fiu" else [str(value) for value in values])
    by_column = dict(enumerate(units, len(names) - len(units)))
    return Table(names, columns, range(data.sizes[dimension]), [], unit="index", sheet="", units=by_column)


def _stamps(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "M":  # times stored as fractions of a day are a little off
        return np.datetime_as_string(values + np.timedelta64(30, "s"), unit="m").tolist()
    return [value.strftime("%Y-%m-%d %H:%M:%S") for value in values]


def _in_utc(data: Any, time: Any) -> bool:
    """The CF conventions mean UTC, and xarray decodes a stated offset to it. Other files often hold local time."""
    stated = re.search(r"(Z|UTC|\d:\d\d(\.\d+)? ?[+-]\d\d?(:?\d\d)?)$", str(time.encoding.get("units", "")))
    return bool(stated) or "CF" in str(data.attrs.get("Conventions", ""))
