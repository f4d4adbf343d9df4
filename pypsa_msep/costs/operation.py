"""Efficiencies, variable costs and fuel prices from cost files, for the assets that state none of their own."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.rating import Rating
from pypsa_msep.network.assets import BRANCHES
from pypsa_msep.network.by_asset import write_columns
from pypsa_msep.network.families import split_by_vintage
from pypsa_msep.network.series import columns_of, stage_of_snapshots

VOM, VOM_SIZE = "vom", "vom_size"  # The marginal cost is a stage's VOM times this size of a vintage.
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
    for i, port in enumerate(rating.ports):
        if port.attribute in keys and (other := rating.ports[1 - i]).mwh > 0 and port.mwh > 0:
            gain = -other.gain * other.mwh / port.mwh * (efficiency if port.side == "output" else 1 / efficiency)
            rating.ports[i] = port._replace(gain=gain)
            return {port.attribute: rating.direction * gain}
    return {}


def write_operation(n: Network, component: str, taken: Mapping[str, Mapping[str, np.ndarray]]) -> None:
    """Give staged assets these attributes by stage. Vintages whose efficiency differs get rows of their own."""
    if not (taken := {name: values for name, values in taken.items() if values}):
        return
    vintage = {
        name: {key: each for key, each in values.items() if key not in (VOM, VOM_SIZE)}
        for name, values in taken.items()
    }
    like = {name: _first_alike(list(values.values()), len(n.periods)) for name, values in vintage.items()}
    rows = split_by_vintage(n, component, pd.DataFrame(like, n.periods).T)
    cells: dict[str, dict[str, float]] = {}
    costs = {}
    for name, values in taken.items():
        for stage in np.unique(like[name]):
            row = rows.at[name, n.periods[stage]]
            for key, each in vintage[name].items():
                cells.setdefault(key, {})[row] = each[stage]
            if VOM in values:
                costs[row] = values[VOM] * values[VOM_SIZE][stage]
    for key, column in cells.items():
        write_columns(n, component, pd.Series(column).to_frame(key))
    write_marginal_costs(n, component, pd.DataFrame(costs, n.periods).iloc[stage_of_snapshots(n)])


def write_marginal_costs(n: Network, component: str, costs: pd.DataFrame) -> None:
    """`costs` has a row for each snapshot. What never changes is written as one number."""
    if costs.columns.empty:
        return
    dynamic, varies = n.c[component].dynamic, costs.max() > costs.min()
    write_columns(n, component, costs.iloc[0].to_frame("marginal_cost"))
    kept = dynamic["marginal_cost"].drop(columns=columns_of(n, costs.columns), errors="ignore")
    columns = columns_of(n, costs.columns[varies])
    added = pd.DataFrame(costs[columns.get_level_values(-1)].to_numpy(), n.snapshots, columns)
    frames = [frame for frame in (kept, added) if len(frame.columns)]
    series = pd.concat(frames, axis=1) if frames else kept
    dynamic["marginal_cost"] = series.rename_axis(columns=n.c[component].static.index.names) if frames else kept


def _first_alike(attributes: list[np.ndarray], stages: int) -> np.ndarray:
    values = np.reshape(attributes, (-1, stages))
    return np.isclose(values[:, :, None], values[:, None], rtol=1e-9).all(axis=0).argmax(axis=1)
