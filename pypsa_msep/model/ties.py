"""Which of several equally cheap plans is preferred: surplus power is curtailed, not burnt in storage losses."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.series import series_values
from pypsa_msep.technologies import registry
from pypsa_msep.technologies.base.operation import Operation
from pypsa_msep.technologies.base.rows import ABSENT


def prefer_low(n: Network) -> np.ndarray:
    """Labels of the outputs that could run in a circle with an input: the technologies', and native storage's."""
    operation = Operation(n)
    units = records.static(n, "StorageUnit").index
    native = [
        operation.labels("StorageUnit-p_dispatch", units[_runs_backwards(n, "StorageUnit", units)]),
        operation.labels("Link-p", _dischargers(n)),
    ]
    return np.concatenate([registry.prefer_low(n), *(labels[labels != ABSENT] for labels in native)])


def _runs_backwards(n: Network, component: str, names: pd.Index) -> np.ndarray:
    if names.empty:
        return np.zeros(0, bool)
    return np.any(series_values(n, component, "p_min_pu", names) < 0, axis=(0, 1))


def _dischargers(n: Network) -> pd.Index:
    """The links from a store's bus to a bus from which another link charges it."""
    links = records.static(n, "Link")
    ends = set(zip(links["bus0"], links["bus1"], strict=True))
    returning = np.array([(bus1, bus0) in ends for bus0, bus1 in zip(links["bus0"], links["bus1"], strict=True)], bool)
    names = links.index[returning & links["bus0"].isin(records.static(n, "Store")["bus"]).to_numpy()]
    return names[~_runs_backwards(n, "Link", names)]
