"""What a horizon does to a network that its user may not expect: refused where it is wrong, and else named."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.model.retrofit import Retrofit
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import decode, few
from pypsa_msep.network.generators import demand_generators
from pypsa_msep.network.stages import Horizon
from pypsa_msep.network.storage import CYCLIC, LEVEL
from pypsa_msep.network.vintages import StagedAsset
from pypsa_msep.network.yearly import YEARLY, has_horizon

logger = log.Logger(__name__)

MAX_OVERRUN = 0.25  # A vintage that serves more than this share of its life past its end has a gift worth a warning.
USE_ANNUITY = "Use accounting='annuity' in n.msep.set_horizon, which charges each year of service."
KEEP = "To keep it throughout, set its build_year to 0."


def check_horizon(n: Network, assets: list[StagedAsset], conversions: list[Retrofit]) -> None:
    if not has_horizon(n):
        _warn_of_unpaid_upkeep(n)
        return
    check, is_annuity = Check(n, "The horizon"), records.meta(n)["horizon"]["accounting"] == "annuity"
    _check_demand(check)
    if is_annuity:
        _refuse_endless_annuities(check, assets, conversions)
    check.finish()
    _warn_of_carried_levels(n)
    _warn_of_idle_assets(n, assets, conversions)
    if assets and not is_annuity:
        _warn_of_gifts(assets)
        _warn_of_unused_rates(n, assets[0].horizon)


def _warn_of_unpaid_upkeep(n: Network) -> None:
    """Without a horizon the cost is that of `n.optimize()`. A stage network's is a running cost by definition."""
    for component, nominal in records.NOMINAL.items() if "stage" not in records.meta(n) else ():
        table = records.static(n, component)
        fixed = table[~table[f"{nominal}_extendable"] & table["active"]]
        if len(names := fixed.index[(fixed["fom_cost"] > 0) & (fixed[nominal] > 0)]):
            logger.warning(
                "As in PyPSA, the cost leaves out the fom_cost of the fixed %s %s, which does not change the plan. "
                "Under n.msep.set_horizon it is charged.",
                component,
                few(names),
            )


def _serves(table: pd.DataFrame, periods: pd.Index) -> np.ndarray:
    """[asset, stage]: whether PyPSA has the asset in service."""
    built, life = (table[key].to_numpy(float)[:, None] for key in ("build_year", "lifetime"))
    return (built <= periods.to_numpy()) & (periods.to_numpy() < built + life)


def _check_demand(check: Check) -> None:
    """Some networks state demand as generators that are dated to their one year, which would leave nothing to plan."""
    n, generators = check.n, records.static(check.n, "Generator")
    if _serves(generators, n.periods)[:, -1].all():
        return
    demand = pd.concat(demand_generators(n))
    demand = demand[demand["active"]]
    ended = demand.index[demand["build_year"] + demand["lifetime"] <= n.periods[-1]]
    if len(ended):
        message = f"Generator {few(ended)} stands for a demand, which ends with its lifetime before {n.periods[-1]}"
        if len(ended) == len(demand) and not records.static(n, "Load")["active"].any():
            check.fault(f"{message}, and no demand is left. {KEEP} In a study, set pathway.ignore_build_years.")
        else:
            check.warn(f"{message}. {KEEP}")


def _refuse_endless_annuities(check: Check, assets: list[StagedAsset], conversions: list[Retrofit]) -> None:
    free = [
        each.name
        for each in assets
        if np.any(each.may_build & (each.overnight_cost > 0) & np.isinf(each.lifetime) & (each.discount_rate == 0))
    ]
    free += [
        each.name
        for each in conversions
        if np.any(each.allowed & (each.cost > 0) & ~each.costs["investment"].any(axis=2))
    ]
    if free:
        check.fault(
            f"{few(free)} would cost nothing, since an investment with an endless life has no annuity at a discount "
            "rate of 0. Give a lifetime, or existing_until for a plant that is retrofitted."
        )


def _warn_of_carried_levels(n: Network) -> None:
    """A network that came with periods carries levels over by PyPSA's default, which its user may not have chosen."""
    if len(n.periods) < 2 or records.meta(n)["yearly"]["levels"]:
        return
    for component, flag in CYCLIC.items():
        table = records.static(n, component)
        carried = table["active"] & ~table[f"{flag}_per_period"] & ~table[f"{LEVEL[component]}_initial_per_period"]
        if len(names := table.index[carried & (records.number(table, YEARLY) != 0)]):
            logger.warning(
                "The level of %s %s is carried from stage to stage, as in PyPSA. Set %s to 1 to balance each year, or "
                "to 0 if this is meant.",
                component,
                few(names),
                YEARLY,
            )


def _warn_of_idle_assets(n: Network, assets: list[StagedAsset], conversions: list[Retrofit]) -> None:
    for component in records.NOMINAL:
        table = records.static(n, component)
        table = table[table["active"] & (records.number(table, "msep_staged") != 1)]
        if len(names := table.index[~_serves(table, n.periods).any(axis=1)]):
            logger.warning(
                "%s %s serves in no stage, since none starts between its build_year and the end of its lifetime. %s",
                component,
                few(names),
                KEEP,
            )
    targets = {retrofit.target.name for retrofit in conversions}
    if idle := [asset.name for asset in assets if not asset.serves.any() and asset.name not in targets]:
        logger.warning("%s serves in no stage. Look at its build_year, lead_time and existing_until.", few(idle))
    if gone := [each.name for each in assets if each.existing and each.serves.any() and not each.serves[0].any()]:
        logger.warning("The existing capacity of %s serves in no stage, since its life ends before one.", few(gone))


def _warn_of_gifts(assets: list[StagedAsset]) -> None:
    horizon = assets[0].horizon
    refunded = [
        each.name for each in assets if each.may_build[-1] and each.overnight_cost[-1] and each.lifetime[-1] > 1
    ]
    if horizon.years[-1] <= 1 and refunded:
        logger.warning(
            "The last stage lasts one year, so salvage refunds all that is built of %s in it. %s",
            few(refunded),
            USE_ANNUITY,
        )
    overrun = [
        asset.name
        for asset in assets
        if asset.wears_out and np.any(asset.serves[1:] @ horizon.years > (1 + MAX_OVERRUN) * asset.lifetime)
    ]
    if overrun:
        logger.warning(
            "A vintage serves to the end of a stage, so %s serves well past its lifetime for free. %s",
            few(overrun),
            USE_ANNUITY,
        )


def _warn_of_unused_rates(n: Network, horizon: Horizon) -> None:
    for component in records.NOMINAL:
        table = records.staged(n, component)
        rates = decode(table, "msep_discount_rate", horizon.periods, table["discount_rate"].to_numpy(float))
        if len(names := table.index[(abs(rates - horizon.discount_rate) > 0).any(axis=1)]):
            logger.warning("The discount_rate of %s is not used, since that needs accounting='annuity'.", few(names))
