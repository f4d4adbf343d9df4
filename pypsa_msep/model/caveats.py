"""Warnings of what a horizon does to a network that its user may not expect."""

from __future__ import annotations

import logging

import numpy as np
from pypsa import Network

from pypsa_msep.horizon.yearly import warn_of_idle_assets, warn_of_spanning
from pypsa_msep.model.retrofit import Retrofit, retrofits
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import decode, few
from pypsa_msep.network.stages import Horizon
from pypsa_msep.network.vintages import StagedAsset

logger = logging.getLogger(__name__)

MAX_OVERRUN = 0.25  # of a lifetime: a vintage that serves longer past its end has a gift worth a warning
USE_ANNUITY = "Use accounting='annuity' in n.msep.set_horizon, which charges each year of service."


def warn_of_horizon(n: Network, assets: list[StagedAsset]) -> None:
    if "horizon" not in records.meta(n) or not n.has_periods:
        return
    warn_of_spanning(n)
    warn_of_idle_assets(n)
    conversions = retrofits(n, assets)
    targets = {retrofit.target.name for retrofit in conversions}
    if idle := [asset.name for asset in assets if not asset.serves.any() and asset.name not in targets]:
        logger.warning("%s serves in no stage. Look at its build_year, lead_time and existing_until.", few(idle))
    if gone := [each.name for each in assets if each.existing and each.serves.any() and not each.serves[0].any()]:
        logger.warning("The existing capacity of %s serves in no stage, since its life ends before one.", few(gone))
    if assets and assets[0].horizon.accounting != "annuity":
        _warn_of_gifts(assets)
        _warn_of_unused_rates(n, assets[0].horizon)
    else:
        _warn_of_endless_annuities(assets, conversions)


def _warn_of_endless_annuities(assets: list[StagedAsset], conversions: list[Retrofit]) -> None:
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
        logger.warning(
            "%s costs nothing, since an investment with an endless life has no annuity at a discount rate of 0. "
            "Give a lifetime, or existing_until for a plant that is retrofitted.",
            few(free),
        )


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
