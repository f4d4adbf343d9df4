"""Efficiencies, variable costs and fuel prices from cost files, for the assets that state none of their own."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.rating import Rating
from pypsa_msep.network import records
from pypsa_msep.network.assets import BRANCHES
from pypsa_msep.network.by_asset import decode, write_columns
from pypsa_msep.network.families import VINTAGES, has_vintage_rows, split_by_vintage
from pypsa_msep.network.series import columns_of, put_series, stage_of_snapshots

VOM, VOM_SIZE = "vom", "vom_size"  # The marginal cost is a stage's VOM times this size of a vintage.
AGE, APART = "age", "apart"  # These are no attributes. They part vintages, and existing capacity from new.
# The power of a part's efficiency that applies to charging and to discharging. Any other part gives a round trip.
WAYS = {r"bicharger": (1, 1), r"discharger|fuel cell|^hydro$": (0, 1), r"charger|electroly": (1, 0)}


def unstated(rating: Rating) -> set[str]:
    """The attributes that an asset has left at PyPSA's defaults, and that the files may therefore give."""
    component, ports = rating.component, rating.ports
    found = set()
    if component in (*BRANCHES, "Generator", "StorageUnit") and not rating.values("marginal_cost").any():
        found.add("marginal_cost")
    both = {"efficiency_store", "efficiency_dispatch"}
    if component == "StorageUnit" and all((rating.values(key) == 1).all() for key in both):
        found |= both
    is_plain = component in BRANCHES and len(ports) == 2 and not any(port.varies for port in ports)
    if is_plain and [rating.direction * port.gain for port in ports] == [-1, 1]:
        found.add(ports[1].attribute)
    return found


def take_efficiency(rating: Rating, keys: Collection[str], parts: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The attributes among `keys` that the parts' efficiencies by stage give. The rating's ports then have them too."""
    parts = {name: values for name, values in parts.items() if np.isfinite(values).all()}
    if not parts:
        return {}
    if rating.component == "StorageUnit":
        ways = [next((way for key, way in WAYS.items() if re.search(key, name, re.I)), (0.5, 0.5)) for name in parts]
        both = np.prod(np.array(list(parts.values()))[:, None] ** np.array(ways)[..., None], axis=0)
        return {
            key: way for key, way in zip(("efficiency_store", "efficiency_dispatch"), both, strict=True) if key in keys
        }
    # The files give a battery's inverter the efficiency of a round trip.
    efficiency = np.prod([each ** (0.5 if "battery" in name else 1) for name, each in parts.items()], axis=0)
    if rating.component == "Generator":
        return {"efficiency": efficiency} if "efficiency" in keys else {}
    for i, port in enumerate(rating.ports[:2]):
        if port.attribute in keys and (other := rating.ports[1 - i]).mwh > 0 and port.mwh > 0:
            gain = -other.gain * other.mwh / port.mwh * (efficiency if port.side == "output" else 1 / efficiency)
            rating.ports[i] = port._replace(gain=gain)
            return {port.attribute: rating.direction * gain}
    return {}


def set_efficiency(rating: Rating, efficiency: np.ndarray) -> dict[str, np.ndarray]:
    """The attributes that give an asset this efficiency by stage, at the port that does not rate it."""
    keys = {"efficiency", "efficiency_store", "efficiency_dispatch"}
    if rating.component in BRANCHES and len(rating.ports) < 2:
        return {}
    if rating.component == "Process":
        is_by_output = np.all(rating.values("rate1") == 1) and not np.all(rating.values("rate0") == -1)
        keys = {"rate0" if is_by_output else "rate1"}
    return take_efficiency(rating, keys, {"": efficiency})


def write_operation(n: Network, component: str, taken: Mapping[str, Mapping[str, np.ndarray]]) -> None:
    """Give staged assets these attributes by stage. Vintages whose efficiency differs get rows of their own."""
    if not (taken := {name: values for name, values in taken.items() if values}):
        return
    vintage = {
        name: {key: each for key, each in values.items() if key not in (VOM, VOM_SIZE, APART)}
        for name, values in taken.items()
    }
    table = records.static(n, component).loc[list(taken)]
    new = table.index[~has_vintage_rows(table)]
    like = pd.DataFrame([first_alike(list(vintage[name].values()), len(n.periods)) for name in new], new, n.periods)
    rows = split_by_vintage(n, component, like, [name for name in new if APART in taken[name]])
    held = dict(zip(table.index, decode(table, VINTAGES, n.periods, 1.0) == 1, strict=True))
    cells: dict[str, dict[str, float]] = {}
    costs = {}
    for name, values in taken.items():
        own = rows.loc[name] if name in new else pd.Series(name, n.periods).where(held[name])
        for stage, row in own.reset_index(drop=True).dropna().drop_duplicates().items():
            for key in vintage[name].keys() - {AGE}:
                cells.setdefault(key, {})[row] = values[key][stage]
            if VOM in values:
                costs[row] = values[VOM] * values[VOM_SIZE][stage]
        if VOM in values:  # A row of existing capacity alone pays it too.
            costs.setdefault(name, values[VOM] * values[VOM_SIZE][0])
    for key, column in cells.items():
        write_columns(n, component, pd.Series(column).to_frame(key))
    write_marginal_costs(n, component, pd.DataFrame(costs, n.periods).iloc[stage_of_snapshots(n)])


def write_marginal_costs(n: Network, component: str, costs: pd.DataFrame) -> None:
    """`costs` has a row for each snapshot. What never changes is written as one number."""
    if costs.columns.empty:
        return
    dynamic, varies = n.c[component].dynamic, costs.max() > costs.min()
    write_columns(n, component, costs.iloc[0].to_frame("marginal_cost"))
    dynamic["marginal_cost"] = dynamic["marginal_cost"].drop(columns=columns_of(n, costs.columns), errors="ignore")
    if varies.any():
        put_series(n, component, "marginal_cost", costs.loc[:, varies])


def first_alike(attributes: list[np.ndarray], stages: int) -> np.ndarray:
    """By stage, the first one that has the same values."""
    values = np.reshape(attributes, (-1, stages))
    return np.isclose(values[:, :, None], values[:, None], rtol=1e-9).all(axis=0).argmax(axis=1)
