"""The retrofits that a network offers, as they are stored in their targets' rows."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records

COLUMN = "msep_retrofits"  # The target's row holds the JSON {source: {"cost": ..., "ratio": ...}}.


def stored_retrofits(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """By target and source."""
    return {str(name): json.loads(cell) for name, cell in records.text(table, COLUMN).items() if cell}


def retrofit_cost(stored: dict[str, Any], target: str, periods: pd.Index) -> np.ndarray:
    return records.decode(pd.Series({COLUMN: json.dumps(stored["cost"])}, name=target), COLUMN, periods)


def retrofit_table(n: Network) -> pd.DataFrame:
    periods = records.periods(n)
    found = [
        (component, source, target, period, cost, stored["ratio"])
        for component in records.NOMINAL
        for target, sources in stored_retrofits(records.staged(n, component)).items()
        for source, stored in sources.items()
        for period, cost in zip(periods, retrofit_cost(stored, target, periods), strict=True)
    ]
    index = ["component", "source", "target", "period"]
    return pd.DataFrame(found, columns=[*index, "cost", "ratio"]).set_index(index)
