"""A diagnosis, and the way from rows and columns back to assets and times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.model.matrices import Matrices
from pypsa_msep.network import records
from pypsa_msep.solver.problem import BlockLP, Ints, Solution

Solve: TypeAlias = Callable[[BlockLP], Solution]
COORDINATES = ["scenario", "period", "timestep", "name"]
MOST_NAMED = 8


@dataclass(frozen=True)
class Diagnosis:
    message: str
    period: int | None = None  # This is the first stage that fails.
    scenario: str | None = None
    limits: list[str] = field(default_factory=list)
    unserved_mwh: float | None = None  # This is the shortfall in one year of the failing stage.


def locate_rows(n: pypsa.Network, matrices: Matrices, rows: Ints) -> pd.DataFrame:
    """For each row, its constraint's name as `item` and its coordinates, which are missing where it has none."""
    return _locate(n.model.constraints, matrices.row_labels, rows)


def locate_columns(n: pypsa.Network, matrices: Matrices, columns: Ints) -> pd.DataFrame:
    return _locate(n.model.variables, matrices.column_labels, columns)


def _locate(items: Any, labels: Ints, positions: Ints) -> pd.DataFrame:
    tables, chosen = [], labels[positions]
    for name, item in items.items():
        inside = (item.range[0] <= chosen) & (chosen < item.range[1])
        if not inside.any():
            continue
        grid = item.labels
        table: dict[str, Any] = {"item": name}
        along = np.unravel_index(chosen[inside] - item.range[0], grid.shape) if grid.ndim else ()
        for key in COORDINATES:
            source = "snapshot" if key == "timestep" and key not in grid.coords else key
            source = "periods" if key == "period" and "periods" in grid.coords else source
            if source in grid.coords and grid[source].ndim == 1:
                table[key] = grid[source].values[along[grid.dims.index(grid[source].dims[0])]]
        tables.append(pd.DataFrame(table, index=positions[inside]).astype(object))
    located = pd.concat(tables) if tables else pd.DataFrame()
    return located.reindex(index=positions, columns=["item", *COORDINATES]).astype(object)


def study_key(n: pypsa.Network, name: str, other: str | None = None) -> str:
    """The study file's key for an asset's limit or price, or an `other` key of its section, in brackets."""
    key = records.meta(n).get("keys", {}).get(name)
    if key and other:
        key = f"{key.rpartition('.')[0]}.{other}"
    return f" ({key})" if key else ""


def in_stage(period: Any, scenario: Any) -> str:
    """A phrase such as " in 2030, scenario 'dry'", or none for a network with a single stage."""
    parts = [f"{period}"] * bool(pd.notna(period)) + [f"scenario {scenario!r}"] * bool(pd.notna(scenario))
    return f" in {', '.join(parts)}" if parts else ""


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def bullets(phrases: list[str]) -> list[str]:
    more = [f"- and {len(phrases) - MOST_NAMED} more"] * (len(phrases) > MOST_NAMED)
    return [f"- {phrase}" for phrase in phrases[:MOST_NAMED]] + more
