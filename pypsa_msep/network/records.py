"""Where our data lives in a network: `msep_*` columns of native rows, and `n.meta["msep"]`."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.descriptors import nominal_attrs

from pypsa_msep.errors import InputError

# Format 1 has fewer columns, and its plan in `n.meta`. Format 2 has no `yearly` key: see `yearly.migrate`.
FORMAT = 3
NOMINAL = {
    kind: nominal_attrs[kind]
    for kind in ("Generator", "Link", "Process", "Store", "StorageUnit", "Line", "Transformer")
}
NO_PERIOD = 0  # This labels the only stage of a network without periods.
GUARD = "msep guard"
NO_PLAN = "The network has no results: call n.optimize_msep() first."


def meta(n: Network) -> dict[str, Any]:
    """Our part of `n.meta`, for reading."""
    for key in ("msep", "msep_study"):
        part = n.meta.get(key, {})
        version = part.get("format", FORMAT) if isinstance(part, dict) else None
        if version not in range(1, FORMAT + 1):
            is_newer = isinstance(version, int) and version > FORMAT
            advice = "Upgrade pypsa-msep." if is_newer else f"n.meta[{key!r}] is damaged."
            raise InputError(
                f"This network has pypsa-msep format {version!r}, and this version reads up to format {FORMAT}. "
                + advice
            )
    return n.meta.get("msep", {})


def edit_meta(n: Network) -> dict[str, Any]:
    """Our part of `n.meta`, created if need be. Any change may add data that an older release would misread."""
    ours = n.meta["msep"] = meta(n)
    ours["format"] = FORMAT
    ours.setdefault("results", {})
    return ours


def periods(n: Network) -> pd.Index:
    own = n.periods  # PyPSA works them out from the snapshots at each access
    return own if len(own) else pd.Index([NO_PERIOD], name="period")


def probabilities(n: Network) -> np.ndarray:
    return n.scenario_weightings["weight"].to_numpy(float) if n.has_scenarios else np.ones(1)


def static(n: Network, component: str) -> pd.DataFrame:
    """A component's table by name, for reading. On a stochastic network, the first scenario's."""
    table = n.c[component].static
    if isinstance(table.index, pd.MultiIndex):
        return table.xs(n.scenarios[0], level="scenario") if len(table) else table.droplevel(0)
    return table


def text(table: pd.DataFrame, column: str) -> pd.Series:
    """A column of ours as strings. Rows that lack it come back from files as NaN or ''."""
    if column not in table:
        return pd.Series("", index=table.index, dtype=object)
    return table[column].astype(object).fillna("").map(str)


def number(table: pd.DataFrame, column: str) -> pd.Series:
    if column not in table:
        return pd.Series(np.nan, index=table.index)
    return pd.to_numeric(table[column], errors="coerce").astype(float)


def write(n: Network, component: str, name: str, values: dict[str, Any]) -> None:
    """Set attributes of one row, in every scenario."""
    table = n.c[component].static
    rows = table.index.get_level_values("name") == name
    for column, value in values.items():
        if column.startswith("msep_"):
            table[column] = text(table, column) if isinstance(value, str) else number(table, column)
        make_room(table, column)
        table.loc[rows, column] = value


def make_room(table: pd.DataFrame, column: str) -> None:
    """Let a column that the user filled with whole numbers take any number. A `build_year` stays whole."""
    if column in table and column != "build_year" and pd.api.types.is_integer_dtype(table[column]):
        table[column] = table[column].astype(float)


def with_role(n: Network, component: str, *wanted: str) -> pd.DataFrame:
    table = static(n, component)
    return table[text(table, "msep_role").isin(wanted)]


def roles(n: Network) -> pd.Series:
    """The technology of each asset that an `add_*` call made, by component and name."""
    found = {
        (component, name): role
        for component in NOMINAL
        for name, role in text(static(n, component), "msep_role").items()
        if role
    }
    index = pd.MultiIndex.from_tuples(list(found), names=["component", "name"])
    return pd.Series(list(found.values()), index=index, dtype=object, name="role")


def has_ramp(table: pd.DataFrame) -> pd.Series:
    return (number(table, "msep_ramp_up_per_hour") < np.inf) | (number(table, "msep_ramp_down_per_hour") < np.inf)


def staged(n: Network, component: str) -> pd.DataFrame:
    table = static(n, component)
    return table[number(table, "msep_staged") == 1]


def has_staged(n: Network) -> bool:
    return any("msep_staged" in n.c[component].static and len(staged(n, component)) for component in NOMINAL)


def encode(values: pd.Series | None) -> str:
    """Values by period as one cell, which follows its row through copies and files. A constant fits any periods."""
    if values is None:
        return ""
    if values.nunique() == 1:
        return json.dumps([float(values.iloc[0])])
    return json.dumps({str(period): float(value) for period, value in values.items()})


def decode(row: pd.Series, column: str, stages: pd.Index, default: float = np.nan) -> np.ndarray:
    """The values by period in a cell that `encode` wrote, or in which the user put a number."""
    return decode_cell(row.get(column), column, row.name, stages, default)


def decode_cell(cell: Any, column: str, name: Any, stages: pd.Index, default: float = np.nan) -> np.ndarray:
    if pd.isna(cell) or cell == "":
        return np.full(len(stages), default)
    try:
        values = json.loads(cell) if isinstance(cell, str) else cell
        by_period = [values[str(period)] for period in stages] if isinstance(values, dict) else values
        return np.broadcast_to(np.array(by_period, dtype=float), len(stages))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{column} of {name!r} is {cell}, which does not give a number for each of the periods "
            f"{list(stages)}. Give it again."
        ) from None


def add_guard(n: Network) -> None:
    """Stop a PyPSA without this package from solving the network without our constraints.

    PyPSA looks this attribute up among the carriers' columns, and fails with its text as the message.
    """
    edit_meta(n)
    if GUARD not in static(n, "GlobalConstraint").index:
        message = "This network has pypsa-msep constraints: import pypsa_msep and call n.optimize_msep()"
        n.add("GlobalConstraint", GUARD, type="primary_energy", carrier_attribute=message, sense="<=")
