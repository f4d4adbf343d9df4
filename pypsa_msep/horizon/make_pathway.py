"""`make_pathway`: from a network of one year to a plan over stages, in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.conversion import is_cost_table
from pypsa_msep.horizon.demand import checked_factors, scale_demand
from pypsa_msep.horizon.fuel_prices import Prices, charge_fuels, checked_prices
from pypsa_msep.horizon.make_staged import has_own_capacity
from pypsa_msep.horizon.set_horizon import apply_horizon, checked_horizon
from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, ByStage, Check, suggestion
from pypsa_msep.network.by_asset import by_carrier, few, write_columns
from pypsa_msep.network.staged import obstacles
from pypsa_msep.network.yearly import migrate
from pypsa_msep.technologies.base.staging import Setting, Staging, setting_of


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
    fuels: Mapping[str, str] | None = None,
) -> None:
    """Turn a network of one year into a pathway over several stages.

    This sets a horizon with annuity accounting, and stages every extendable asset from its own cost and lifetime.
    What the network says of its year then holds for each stage's year. An extendable asset's nominal capacity is its
    existing capacity, and `make_staged` changes any asset afterwards. Assets that are added later are treated alike.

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
        The factor on all the demand that the network has at this call, in each stage, or a dict of such factors by the
        carrier of the demand's bus. Demand is every load and offtake, and every generator that must withdraw power.
    costs : pandas.DataFrame, optional
        The table of `read_costs`. It replaces the investment, O&M and lifetime of the carriers in `technologies`,
        and gives them the efficiency and the marginal cost that they do not state.
    technologies : dict, optional
        By carrier, its technology in `costs`, as in `{"onwind": "onwind", "H2 electrolysis": "electrolysis"}`.
        A list of technologies is added up as the parts of one asset.
    fuels : dict, optional
        By carrier of generators, a fuel in `costs`, as in `{"gas": "gas"}`. Their marginal cost becomes its price in
        each stage over their efficiency, plus the variable O&M of their technology.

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
    stagings = [Staging(check, kind, _stageable(check, kind, again=True), setting) for kind in records.NOMINAL]
    prices = _take_cost_files(check, stagings, costs, technologies, fuels)
    factors = {}
    for carrier, given in by_carrier(check, "cost_factors", cost_factors).items():
        factors[carrier] = check.by_stage(
            f"cost_factors of {carrier!r}", given, AMOUNT, stages=horizon.periods
        ).tolist()
        _of_carrier(check, "cost_factors", stagings, carrier)
    columns = _columns(stagings, factors)
    demand = checked_factors(check, demand_factors, horizon.periods)
    check.finish()

    migrate(n)
    _write(n, columns)
    apply_horizon(n, horizon)
    records.edit_meta(n)["horizon"]["pathway"] = True
    for staging in stagings:
        staging.write_operation()
    charge_fuels(n, prices)
    if factors:
        records.edit_meta(n)["cost_factors"] = factors
    if technologies is not None:
        records.edit_meta(n)["filed_carriers"] = list(by_carrier(check, "technologies", technologies))
    scale_demand(n, demand)


def stage_additions(n: Network) -> None:
    """Stage the extendable assets that were added to a pathway, as `make_pathway` would have."""
    check = Check(n, "make_pathway")
    stagings = [Staging(check, kind, _stageable(check, kind), setting_of(check)) for kind in records.NOMINAL]
    for staging in stagings:  # The cost files are not saved with the network.
        if (filed := records.text(staging.table, "carrier").isin(records.meta(n).get("filed_carriers", ()))).any():
            check.fault(
                f"{staging.component} {few(staging.table.index[filed])} was added later, with a carrier whose cost "
                "came from cost files. Call n.msep.make_staged on it, with costs or to keep its own."
            )
    columns = _columns([each for each in stagings if len(each.table)], records.meta(n).get("cost_factors", {}))
    check.finish()
    _write(n, columns)


def _columns(stagings: list[Staging], factors: Mapping[str, Sequence[float]]) -> dict[str, pd.DataFrame]:
    for staging in stagings:
        staging.take_factors(factors, np.ones(len(staging.table), dtype=bool))
    return {staging.component: staging.columns() for staging in stagings if len(staging.table)}


def _write(n: Network, columns: dict[str, pd.DataFrame]) -> None:
    for component, table in columns.items():
        write_columns(n, component, table)
    if columns:
        records.add_guard(n)


def _stageable(check: Check, component: str, again: bool = False) -> pd.DataFrame:
    """The extendable assets that can have vintages. The others keep one capacity for all stages."""
    table = records.static(check.n, component)
    staged = records.number(table, "msep_staged")
    table = table[table[f"{records.NOMINAL[component]}_extendable"] & (staged.isna() | ((staged == 1) & again))]
    table = table[has_own_capacity(table)]
    kept = np.ones(len(table), dtype=bool)
    for reason, rows in obstacles(check.n, component, table) if len(table) else ():
        if rows.any():
            check.warn(f"{component} {few(table.index[rows])} keeps one capacity for all stages, because of {reason}.")
        kept &= ~rows
    if (committable := kept & (records.number(table, "committable") == 1)).any():
        check.warn(
            f"{component} {few(table.index[committable])} is staged, so its commitment is linearised. Set its "
            "msep_staged to 0 first for integer commitment, with one capacity for all stages."
        )
    return table[kept]


def _refuse_unstaged(check: Check, key: str, stagings: list[Staging], carrier: str) -> None:
    """Costs by stage cannot reach an asset that keeps one capacity."""
    for staging in stagings:
        table = records.static(check.n, staging.component).drop(staging.table.index)
        table = table[table[f"{staging.nominal}_extendable"] & table["active"] & has_own_capacity(table)]
        missed = (records.text(table, "carrier") == carrier) & records.number(table, "msep_staged").isna()
        if missed.any():
            check.fault(
                f"{key} has {carrier!r}, but {staging.component} {few(table.index[missed])} of that carrier cannot be "
                "staged. Set its msep_staged to 0 to keep it at its own cost, with one capacity for all stages."
            )


def _of_carrier(check: Check, key: str, stagings: list[Staging], carrier: str) -> list[tuple[Staging, np.ndarray]]:
    _refuse_unstaged(check, key, stagings, carrier)
    carriers = [records.text(staging.table, "carrier") for staging in stagings]
    found = [(staging, (own == carrier).to_numpy()) for staging, own in zip(stagings, carriers, strict=True)]
    found = [(staging, chosen) for staging, chosen in found if chosen.any()]
    if not found:
        known = {each for own in carriers for each in own}
        check.fault(f"{key} has {carrier!r}, which is the carrier of no staged asset.{suggestion(carrier, known)}")
    return found


def _take_cost_files(check: Check, stagings: list[Staging], costs: Any, technologies: Any, fuels: Any) -> Prices:
    if costs is None and technologies is None and fuels is None:
        return {}
    if not is_cost_table(costs) or costs.index.nlevels != 2:
        check.fault("costs must be the table of pypsa_msep.read_costs, in which technologies are looked up.")
        return {}
    given, burning = by_carrier(check, "technologies", technologies), by_carrier(check, "fuels", fuels)
    if not given and not burning:
        check.fault("costs needs technologies, which says whose cost each carrier takes: {'onwind': 'onwind', ...}.")
    known, parts = costs.index.unique(0), {}
    for carrier, chosen in given.items():
        parts[carrier] = list(chosen) if pd.api.types.is_list_like(chosen) and len(chosen) else [str(chosen)]
        users = _of_carrier(check, "technologies", stagings, carrier)
        if unknown := [part for part in parts[carrier] if part not in known]:
            check.fault(f"The cost files have no technology {few(unknown)}.{suggestion(unknown[0], known)}")
            continue
        for staging, rows in users:
            # A generator's efficiency of 1 is left alone unless it pays for fuel: its CO2 factor may be for its output.
            is_open = (records.number(staging.table, "efficiency") == 1).to_numpy() & (carrier in burning)
            is_open &= staging.component == "Generator"
            is_open &= ~staging.table.index.isin(check.n.c["Generator"].dynamic["efficiency"].columns.unique(-1))
            for some, keys in ((rows & is_open, ["efficiency"]), (rows & ~is_open, [])):
                if some.any():
                    staging.take_costs(costs.loc[parts[carrier]], some, keys)
    generators = next(staging for staging in stagings if staging.component == "Generator")
    filed = {name for name, values in generators.operation.items() if "efficiency" in values}
    return checked_prices(check, costs, burning, parts, generators.setting.stages, filed)
