"""What PyPSA keeps once per asset, by period: capacity and its costs, as `n.statistics` needs them.

Each table has a row for each period and a column for each (component, name) whose own attributes would mislead.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.costs.annuity import annuity_factor
from pypsa_msep.costs.present import UnitCosts
from pypsa_msep.network import outcome, records
from pypsa_msep.network.attributes import DISPATCH
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.copies import with_scenarios
from pypsa_msep.network.roles import ROLES, roles_of
from pypsa_msep.network.series import columns_of, series_values, stage_of_snapshots
from pypsa_msep.network.stages import stages
from pypsa_msep.network.vintages import StagedAsset, staged_assets
from pypsa_msep.policies.carbon.price import carbon_payments
from pypsa_msep.technologies.cofiring_ammonia import plants_by_firing

logger = log.Logger(__name__)

Key = tuple[str, str]


def without_capacity(n: Network) -> list[Key]:
    """Contracts, markets and the like, whose nominal capacity is only a bound."""
    return [
        (component, name)
        for (component, name), role in roles_of(n).items()
        if not ROLES[role].has_capacity and name not in records.staged(n, component).index
    ]


def differs(n: Network) -> bool:
    """Whether each scenario needs tables of its own."""
    return n.has_scenarios and outcome.differs_by_scenario(n)


def optimal_capacity(n: Network, column: str = "capacity") -> pd.DataFrame:
    """As in `p_nom_opt`, ammonia firing has its plant's capacity, and a contract its largest flow."""
    capacity = dict(_planned(n)[column].items())
    plants = plants_by_firing(n)
    for component, name in without_capacity(n):
        if component == "Process" and name in plants:
            if ("Generator", plants[name]) in capacity:
                capacity[component, name] = capacity["Generator", plants[name]]
        else:
            flow = np.nan_to_num(series_values(n, component, "p", pd.Index([name])))
            capacity[component, name] = pd.Series(abs(flow).max(axis=(0, 2))).groupby(stage_of_snapshots(n)).max()
    return _table(n, capacity)


def available_power(n: Network) -> dict[str, pd.DataFrame]:
    """By component with a `p_max_pu`: what each asset could give in each snapshot, in MW.

    An asset out of service has none, nor has a contract or the like. What a plant makes of ammonia is not available.
    """
    if differs(n):
        own = {name: available_power(with_scenarios(n, [name])) for name in n.scenarios}
        joined = {key: {name: each[key] for name, each in own.items()} for key in own[n.scenarios[0]]}
        return {key: pd.concat(each, axis=1, names=["scenario"]) for key, each in joined.items()}
    capacity, stage = optimal_capacity(n, "usable"), stage_of_snapshots(n)
    for key in without_capacity(n):
        capacity[key] = 0.0
    available = {}
    for c in n.components:
        if records.NOMINAL.get(c.name) == "p_nom" and not c.static.empty:
            own = capacity.reindex(
                columns=pd.MultiIndex.from_product([[c.name], c.static.index.get_level_values("name")])
            )
            size = np.where(own.isna(), c.static["p_nom_opt"], own)
            if n.has_periods:
                size = np.where([c.get_active_assets(period) for period in n.periods], size, 0.0)
            available[c.name] = n.get_switchable_as_dense(c.name, "p_max_pu")[c.static.index] * size[stage]
    for name, plant in plants_by_firing(n).items():
        fired = np.nan_to_num(series_values(n, "Process", "p", pd.Index([name])))
        available["Generator"][columns_of(n, pd.Index([plant]))] -= fired[..., 0].T
    return available


def installed_capacity(n: Network) -> pd.DataFrame:
    """Existing capacity that has not reached the end of its life. It is an input, so early retirement is not in it."""
    existing = {(asset.component, asset.name): asset.existing * asset.serves[0] for asset in staged_assets(n)}
    return _table(n, existing | dict.fromkeys(without_capacity(n), np.zeros(len(records.periods(n)))))


def optimal_cost(n: Network, attribute: str) -> pd.DataFrame:
    """A whole asset's `capital_cost` or `fom_cost` per year, or the `overnight_cost` of its vintages in service."""
    planned = _planned(n)
    if attribute == "overnight_cost":
        built, converted = planned["built"], planned["conversion_cost"]
        assets = {(asset.component, asset.name): asset for asset in staged_assets(n)}
        paid = {key: _overnight_cost(asset) * built[key].to_numpy() for key, asset in assets.items()}
        return _table(n, {key: paid[key] @ asset.serves[1:] + converted[key] for key, asset in assets.items()})
    if attribute == "fom_cost":
        present = planned["om"]
    else:
        present = planned["investment"] + planned["replacement"] + planned["retirement"] - planned["salvage"]
    return present.div(stages(n)["weight"], axis=0).fillna(0.0)


def _overnight_cost(asset: StagedAsset) -> np.ndarray:
    """By vintage. As in PyPSA, a yearly `capital_cost` is worked back with the annuity factor."""
    factor = annuity_factor(asset.discount_rate, asset.lifetime) * np.mean(asset.horizon.year_share)
    with np.errstate(divide="ignore", invalid="ignore"):
        cost = np.where(np.isnan(asset.overnight_cost), asset.capital_cost / factor, asset.overnight_cost)
    return np.where(np.isnan(cost), 0.0, cost)


def installed_cost(n: Network, attribute: str) -> pd.DataFrame:
    """The yearly cost of existing capacity, which is that of operation and maintenance alone."""
    share = float(attribute == "fom_cost") / stages(n)["weight"].to_numpy()
    units = {(asset.component, asset.name): UnitCosts(asset) for asset in staged_assets(n)}
    return _table(
        n, {key: share * unit.asset.existing * (unit.om - unit.replacement)[0] for key, unit in units.items()}
    )


def marginal_costs(n: Network) -> dict[str, pd.DataFrame]:
    """By component that pays a carbon price: `marginal_cost` plus each stage's payments per unit of its dispatch."""
    stage, hours = stage_of_snapshots(n), n.snapshot_weightings["objective"].to_numpy()
    costs: dict[str, pd.DataFrame] = {}
    left_out = []
    for (component, name), paid in carbon_payments(n).items():
        if component not in DISPATCH:
            left_out += [name] * bool(paid.any())
            continue
        flow = np.nan_to_num(series_values(n, component, DISPATCH[component], pd.Index([name])))[..., 0]
        energy = np.stack([np.bincount(stage, hours * each) for each in flow])
        left_out += [name] * bool(paid[energy == 0].any())
        if component not in costs:
            costs[component] = n.get_switchable_as_dense(component, "marginal_cost").copy()
        rate = np.divide(paid, energy, out=np.zeros(energy.shape), where=energy != 0)
        costs[component][columns_of(n, pd.Index([name]))] += rate[:, stage].T
    if left_out:
        logger.warning("n.statistics has no place for the carbon payments of %s. Use n.msep.costs().", few(left_out))
    return costs


def _planned(n: Network) -> dict[str, pd.DataFrame]:
    """As in PyPSA, an unsolved network has results of 0."""
    staged = [(component, name) for component in records.NOMINAL for name in _active(n, component)]
    has_results = n.is_solved or any(n.c[c].static[f"{records.NOMINAL[c]}_opt"].any() for c in dict(staged))
    if not (staged and has_results):
        return dict.fromkeys(outcome.COLUMNS, _table(n, dict.fromkeys(staged, np.zeros(len(records.periods(n))))))
    planned = outcome.read(n, whole=False).unstack(["component", "name"]).loc[n.periods]
    return {column: planned[column] for column in outcome.COLUMNS}


def _active(n: Network, component: str) -> pd.Index:
    staged = records.staged(n, component)
    return staged.index[staged["active"]]


def _table(n: Network, columns: dict) -> pd.DataFrame:
    periods = records.periods(n)
    values = np.array([np.asarray(each, dtype=float) for each in columns.values()]).reshape(-1, len(periods))
    return pd.DataFrame(values.T, periods, pd.MultiIndex.from_tuples(list(columns), names=["component", "name"]))
