"""What PyPSA keeps once per asset, by period: capacity and its costs, as `n.statistics` needs them.

Each table has a row for each period and a column for each (component, name) whose own attributes would mislead.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.components import records
from pypsa_msep.components.operation import series_values, stage_of_snapshots
from pypsa_msep.model import plan
from pypsa_msep.model.costs import UnitCosts
from pypsa_msep.model.horizon import stages
from pypsa_msep.model.vintages import staged_assets
from pypsa_msep.technologies import registry
from pypsa_msep.technologies.cofiring_plant import plants_of

Key = tuple[str, str]


def without_capacity(n: Network) -> list[Key]:
    """Contracts, markets and the like, whose nominal capacity is only a bound."""
    return [
        (component, name)
        for (component, name), role in registry.roles(n).items()
        if not registry.ROLES[role].has_capacity and name not in records.staged(n, component).index
    ]


def optimal_capacity(n: Network) -> pd.DataFrame:
    """As in `p_nom_opt`, ammonia firing has its plant's capacity, and a contract its largest flow."""
    capacity = dict(_planned(n, "capacity").items())
    firing = records.with_role(n, "Process", "ammonia_firing")
    plants = dict(zip(firing.index, plants_of(n, firing), strict=True))
    for component, name in without_capacity(n):
        if component == "Process" and name in plants:
            if ("Generator", plants[name]) in capacity:
                capacity[component, name] = capacity["Generator", plants[name]]
        else:
            flow = np.nan_to_num(series_values(n, component, "p", pd.Index([name])))
            capacity[component, name] = pd.Series(abs(flow).max(axis=(0, 2))).groupby(stage_of_snapshots(n)).max()
    return _table(n, capacity)


def installed_capacity(n: Network) -> pd.DataFrame:
    """Existing capacity that has not reached the end of its life. It is an input, so early retirement is not in it."""
    existing = {(asset.component, asset.name): asset.existing * asset.serves[0] for asset in staged_assets(n)}
    return _table(n, existing | dict.fromkeys(without_capacity(n), np.zeros(len(records.periods(n)))))


def optimal_cost(n: Network, attribute: str) -> pd.DataFrame:
    """A whole asset's `capital_cost` or `fom_cost` per year, or the `overnight_cost` of its vintages in service."""
    if attribute == "overnight_cost":
        built, assets = _planned(n, "built"), {(asset.component, asset.name): asset for asset in staged_assets(n)}
        paid = {key: np.nan_to_num(asset.overnight_cost) * built[key].to_numpy() for key, asset in assets.items()}
        return _table(n, {key: paid[key] @ asset.serves[1:] for key, asset in assets.items()})
    if attribute == "fom_cost":
        present = _planned(n, "om")
    else:
        present = _planned(n, "investment") + _planned(n, "retirement") - _planned(n, "salvage")
    return present.div(stages(n)["weight"], axis=0).fillna(0.0)


def installed_cost(n: Network, attribute: str) -> pd.DataFrame:
    """The same for existing capacity, which pays only for operation and maintenance."""
    share = float(attribute == "fom_cost") / stages(n)["weight"].to_numpy()
    return _table(n, {(a.component, a.name): share * a.existing * UnitCosts(a).om[0] for a in staged_assets(n)})


def _planned(n: Network, column: str) -> pd.DataFrame:
    """As in PyPSA, an unsolved network has results of 0."""
    staged = [(component, name) for component in records.NOMINAL for name in records.staged(n, component).index]
    has_results = n.is_solved or any(n.c[c].static[f"{records.NOMINAL[c]}_opt"].any() for c in dict(staged))
    if not (staged and has_results):
        return _table(n, dict.fromkeys(staged, np.zeros(len(records.periods(n)))))
    return plan.read(n)[column].unstack(["component", "name"])


def _table(n: Network, columns: dict) -> pd.DataFrame:
    periods = records.periods(n)
    values = np.array([np.asarray(each, dtype=float) for each in columns.values()]).reshape(-1, len(periods))
    return pd.DataFrame(values.T, periods, pd.MultiIndex.from_tuples(list(columns), names=["component", "name"]))
