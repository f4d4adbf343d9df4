"""`make_pathway`: from a network of one year to a plan over stages, in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.conversion import is_cost_table
from pypsa_msep.horizon.make_staged import has_own_capacity
from pypsa_msep.horizon.set_horizon import apply_horizon, checked_horizon
from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, ByStage, Check, suggestion
from pypsa_msep.network.by_asset import few, write_columns
from pypsa_msep.network.generators import demand_generators
from pypsa_msep.network.series import columns_of, stage_of_snapshots
from pypsa_msep.network.staged import obstacles
from pypsa_msep.technologies.base.staging import Setting, Staging

DEMAND_ATTRIBUTES = {"Load": ["p_set"], "Generator": ["p_set", "p_min_pu", "p_max_pu"]}


def make_pathway(
    n: Network,
    periods: Sequence[int] | None,
    *,
    discount_rate: float,
    years_per_stage: ByStage | None = None,
    cost_factors: Mapping[str, ByStage] | None = None,
    demand_factors: ByStage | Mapping[str, ByStage] | None = None,
    costs: pd.DataFrame | None = None,
    technologies: Mapping[str, str | Sequence[str]] | None = None,
) -> None:
    """Turn a network of one year into a pathway over several stages.

    This sets a horizon with annuity accounting, and stages every extendable asset from its own cost and lifetime.
    What the network says of its year then holds for each stage's year. An extendable asset's nominal capacity is its
    existing capacity, and `make_staged` changes any asset afterwards.

    Parameters
    ----------
    periods : list of int or None
        Each stage's first year. None takes the periods that the network has.
    discount_rate : float
        The rate per year, as a share. It also finances the assets that have no `discount_rate` of their own.
    years_per_stage : float, list or dict, optional
        The length of each stage. By default a stage lasts until the next, and the last as long as the one before.
    cost_factors : dict, optional
        By carrier, the factor on the cost of what is built in each stage, as in `{"solar": [1, 0.8, 0.7]}`.
    demand_factors : float, list or dict, optional
        The factor on all demand in each stage, or a dict of such factors by the carrier of the demand's bus. Demand
        is every load, and every generator that must withdraw power. A yearly amount, such as an offtake's, stays.
    costs : pandas.DataFrame, optional
        The table of `read_costs`. It replaces the investment, O&M and lifetime of the carriers in `technologies`.
    technologies : dict, optional
        By carrier, its technology in `costs`, as in `{"onwind": "onwind", "H2 electrolysis": "electrolysis"}`.
        A list of technologies is added up as the parts of one asset.

    Raises
    ------
    InputError
        If a value is out of range, a factor or technology applies to no asset, or a cost's unit does not fit its
        asset. The network is then unchanged.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.snapshot_weightings.loc[:, :] = 8760.0
    >>> _ = n.add("Bus", "grid")
    >>> _ = n.add("Load", "city", bus="grid", p_set=100)
    >>> _ = n.add("Generator", "wind", bus="grid", carrier="wind", p_nom_extendable=True, capital_cost=1e5, lifetime=25)
    >>> n.msep.make_pathway([2030, 2040], discount_rate=0.07, cost_factors={"wind": [1, 0.8]}, demand_factors=[1, 1.5])
    >>> _ = n.optimize_msep(progress=False)
    >>> n.msep.capacities().loc[("Generator", "wind")].round().tolist()
    [100.0, 150.0]
    """
    check = Check(n, "make_pathway")
    if records.meta(n).get("horizon", {}).get("pathway"):
        check.fault("The network is a pathway already. Change it with make_staged, or start from the one-year network.")
    horizon = checked_horizon(check, periods, discount_rate, years_per_stage, "annuity")
    if horizon.periods.empty:
        check.finish()
    setting = Setting(horizon.periods, horizon.discount_rate, horizon.accounting)
    stagings = [Staging(check, component, _stageable(check, component), setting) for component in records.NOMINAL]
    _take_cost_files(check, stagings, costs, technologies)
    for carrier, factors in _by_carrier(check, "cost_factors", cost_factors).items():
        by_stage = check.by_stage(f"cost_factors of {carrier!r}", factors, AMOUNT, stages=horizon.periods)
        for staging, chosen in _of_carrier(check, "cost_factors", stagings, carrier):
            staging.cost_factors[chosen] = by_stage.to_numpy()
    columns = {staging.component: staging.columns() for staging in stagings if len(staging.table)}
    demand = _demand_factors(check, demand_factors, horizon.periods)
    check.finish()

    for component, table in columns.items():
        write_columns(n, component, table)
    apply_horizon(n, horizon)
    records.edit_meta(n)["horizon"]["pathway"] = True
    for component, factors in demand.items():
        for attribute in DEMAND_ATTRIBUTES[component]:
            _scale(n, component, attribute, factors)
        # By bus carrier, so that a stress test can scale another year's demand alike.
        carriers = records.static(n, component)["bus"].map(records.static(n, "Bus")["carrier"])
        by_carrier = factors.groupby(carriers).first().T.to_dict("list")
        records.edit_meta(n).setdefault("demand_factors", {}).update(by_carrier)
    if columns:
        records.add_guard(n)


def _stageable(check: Check, component: str) -> pd.DataFrame:
    """The extendable assets that can have vintages. The others keep one capacity for all stages."""
    table = records.static(check.n, component)
    extendable = table[f"{records.NOMINAL[component]}_extendable"]
    if len(free := table.index[~extendable & table["active"] & (table["fom_cost"] > 0)]):
        check.warn(
            f"As in PyPSA, the fom_cost of {component} {few(free)} is not charged, since its capacity is fixed. "
            "Call make_staged to charge it."
        )
    table = table[extendable & has_own_capacity(table)]
    kept = np.ones(len(table), dtype=bool)
    for reason, rows in obstacles(check.n, component, table):
        if rows.any():
            check.warn(f"{component} {few(table.index[rows])} keeps one capacity for all stages, because of {reason}.")
        kept &= ~rows
    return table[kept]


def _by_carrier(check: Check, key: str, given: Any) -> Mapping[str, Any]:
    if isinstance(given, pd.DataFrame):
        given = dict(given.items() if isinstance(given.columns[0], str) else given.iterrows())
    if given is None or isinstance(given, Mapping | pd.Series):
        return {} if given is None else dict(given.items())
    check.fault(f"{key} must be a dict by carrier.")
    return {}


def _of_carrier(check: Check, key: str, stagings: list[Staging], carrier: str) -> list[tuple[Staging, np.ndarray]]:
    carriers = [records.text(staging.table, "carrier") for staging in stagings]
    found = [(staging, (own == carrier).to_numpy()) for staging, own in zip(stagings, carriers, strict=True)]
    found = [(staging, chosen) for staging, chosen in found if chosen.any()]
    if not found:
        known = {each for own in carriers for each in own}
        check.fault(f"{key} has {carrier!r}, which is the carrier of no staged asset.{suggestion(carrier, known)}")
    return found


def _take_cost_files(check: Check, stagings: list[Staging], costs: Any, technologies: Any) -> None:
    if costs is None and technologies is None:
        return
    if not is_cost_table(costs) or costs.index.nlevels != 2:
        check.fault("costs must be the table of pypsa_msep.read_costs, in which technologies are looked up.")
        return
    if technologies is None or (isinstance(technologies, Mapping) and not technologies):
        check.fault("costs needs technologies, which says whose cost each carrier takes: {'onwind': 'onwind', ...}.")
    known = costs.index.unique(0)
    for carrier, chosen in _by_carrier(check, "technologies", technologies).items():
        parts = list(chosen) if pd.api.types.is_list_like(chosen) and len(chosen) else [str(chosen)]
        users = _of_carrier(check, "technologies", stagings, carrier)
        if unknown := [part for part in parts if part not in known]:
            check.fault(f"The cost files have no technology {few(unknown)}.{suggestion(unknown[0], known)}")
            continue
        for staging, rows in users:
            staging.take_costs(costs.loc[parts], rows)


def _demand_factors(check: Check, given: Any, stages: pd.Index) -> dict[str, pd.DataFrame]:
    """By component: the factors of its demands, by name and period."""
    if given is None:
        return {}
    n = check.n
    hourly, yearly = demand_generators(n)
    tables = {"Load": records.static(n, "Load"), "Generator": hourly}
    carriers = {key: table["bus"].map(records.static(n, "Bus")["carrier"]) for key, table in tables.items()}
    known = {carrier for each in carriers.values() for carrier in each}
    labels = given.keys() if isinstance(given, Mapping | pd.Series) else ()
    if isinstance(given, pd.DataFrame) or any(isinstance(label, str) for label in labels):
        factors = {}
        for carrier, each in _by_carrier(check, "demand_factors", given).items():
            factors[carrier] = check.by_stage(f"demand_factors of {carrier!r}", each, AMOUNT, stages=stages)
            if carrier not in known:
                check.fault(f"demand_factors has {carrier!r}, but the buses with demand carry {few(sorted(known))}.")
    else:
        factors = dict.fromkeys(known, check.by_stage("demand_factors", given, AMOUNT, stages=stages))
        if not known:
            check.fault("demand_factors is given, but the network has no load.")
    if any(each.max() > 50 for each in factors.values()):
        check.warn("demand_factors is above 50. It multiplies demand: write 120% as 1.2.")
    if len(yearly):
        check.warn(
            f"demand_factors does not scale {few(yearly.index)}, whose demand is an amount per year. "
            "To let it grow, call add_offtake after make_pathway, with an amount by stage."
        )
    by_carrier = pd.DataFrame(factors, index=stages).T
    return {key: by_carrier.reindex(own).set_axis(own.index).dropna() for key, own in carriers.items()}


def _scale(n: Network, component: str, attribute: str, factors: pd.DataFrame) -> None:
    factors = factors[(factors != 1).any(axis=1)]
    if factors.empty:
        return
    columns = columns_of(n, factors.index)
    by_snapshot = np.tile(factors.to_numpy().T[stage_of_snapshots(n)], (1, len(columns) // len(factors)))
    scaled = n.get_switchable_as_dense(component, attribute)[columns] * by_snapshot
    if (scaled := scaled.loc[:, scaled.fillna(0).any()]).empty:
        return
    series = n.c[component].dynamic[attribute]
    others = series.loc[:, ~series.columns.isin(scaled.columns)]
    merged = pd.concat([others, scaled], axis=1) if others.shape[1] else scaled
    n.c[component].dynamic[attribute] = merged.set_axis(series.index).rename_axis(columns=series.columns.names)
