"""Global constraints on a store that starts anew in each period, in a network with scenarios.

PyPSA picks the store's last levels by position, and takes the scenarios for the snapshots.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr
from linopy import Variable
from pypsa import Network
from pypsa.optimization import optimize

from pypsa_msep.compat.hooks.hook import has_our_data, hook
from pypsa_msep.network.storage import LEVEL


@hook(optimize, "define_operational_limit")
def _define_by_scenario(original: Callable, n: Network, *args: Any, **kwargs: Any) -> None:
    with scenarios_last(n):
        original(n, *args, **kwargs)


@contextmanager
def scenarios_last(n: Network) -> Iterator[None]:
    variables, names = n.model.variables.data, [f"{component}-{level}" for component, level in LEVEL.items()]
    is_needed = has_our_data(n) and n.has_scenarios and n._multi_invest
    own = {name: variables[name] for name in names if is_needed and name in variables}
    try:
        for name, variable in own.items():
            arrays = {key: array.variable.transpose("snapshot", "name", ...) for key, array in variable.data.items()}
            data = xr.Dataset(arrays, attrs=variable.attrs).assign_coords(variable.data.coords)
            variables[name] = Variable(data, n.model, name)
        yield
    finally:
        variables.update(own)
