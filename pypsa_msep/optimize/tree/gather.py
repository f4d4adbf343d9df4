"""From the solved futures' networks back into the tree's own."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.network import records
from pypsa_msep.network.outcome import PLAN, PRICES, is_price, output_series
from pypsa_msep.network.series import put_series
from pypsa_msep.optimize.tree.future import Future
from pypsa_msep.policies.carbon.limits import UNIQUE


def gather_results(n: pypsa.Network, futures: list[Future]) -> None:
    """As on any stochastic network, a dual holds its scenario's probability."""
    parts = [future.problem.n for future in futures]
    for c in n.components:
        series = [output_series(part.c[c.name]) for part in parts]
        for key in dict.fromkeys(key for own in series for key in own):
            frames = [_by_scenario(f, own[key], key, 1) for f, own in zip(futures, series, strict=True) if key in own]
            put_series(n, c.name, key, pd.concat([frame.reset_index(drop=True) for frame in frames], axis=1))
        for key in (key for key in parts[0].c[c.name].static if key.endswith("_opt") or key in ("mu", PLAN)):
            own = [_by_scenario(future, future.problem.n.c[c.name].static[key], key, 0) for future in futures]
            c.static[key] = pd.concat(own).reindex(c.static.index)
    weights = np.array([future.probability for future in futures])
    n._objective = float(weights @ [part.objective for part in parts])
    n._objective_constant = float(weights @ [part.objective_constant or 0.0 for part in parts])
    n._multi_invest, n._linearized_uc = parts[0]._multi_invest, parts[0]._linearized_uc
    of_futures = [records.meta(part)["results"] for part in parts]
    results = records.edit_meta(n)["results"]
    results |= {key: _expected(weights, [own[key] for own in of_futures]) for key in PRICES if key in of_futures[0]}
    results |= {"staged_assets": of_futures[0]["staged_assets"], UNIQUE: [False] * len(records.periods(n))}
    results["futures"] = [
        {"scenarios": future.scenarios} | {key: own[key] for key in PRICES if key in own}
        for future, own in zip(futures, of_futures, strict=True)
    ]


def _by_scenario(future: Future, values: Any, key: str, axis: int) -> Any:
    values = values * future.probability if is_price(key) else values
    return values if len(future.scenarios) > 1 else pd.concat({future.scenarios[0]: values}, axis=axis)


def _expected(weights: np.ndarray, values: list[Any]) -> Any:
    """Of lists by stage, or of dicts of those. A price that some future lacks is unknown."""
    if isinstance(values[0], dict):
        return {key: _expected(weights, [each[key] for each in values]) for key in values[0]}
    return [None if np.isnan(mean) else float(mean) for mean in weights @ np.array(values, dtype=float)]
