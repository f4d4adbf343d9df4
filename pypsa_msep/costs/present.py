"""Present costs of staged capacity: annuities or investment (1b), O&M (1c), retirement (1d) and salvage (1k)."""

from __future__ import annotations

import numpy as np

from pypsa_msep.costs.annuity import annuity_factor
from pypsa_msep.network.vintages import StagedAsset


class UnitCosts:
    """Present costs per MW (MWh for a store) of one asset."""

    def __init__(self, asset: StagedAsset) -> None:
        horizon = asset.horizon
        overnight = np.nan_to_num(asset.overnight_cost)
        interest = (1.0 + asset.discount_rate) ** asset.lead_time
        upkeep = asset.om_share * overnight
        upkeep = np.append(upkeep[0], upkeep)[:, None]
        self.asset = asset
        if horizon.accounting == "annuity":
            upkeep = upkeep * horizon.year_share
            yearly = np.pad(interest[:, None] * yearly_capital_cost(asset), ((1, 0), (0, 0)))
            self.investment = asset.serves * _paying_years(asset) * yearly  # [vintage, stage in which it is paid]
            self.salvage = np.zeros(len(asset.serves))  # [vintage]
        else:
            self.investment = np.eye(len(asset.serves), len(overnight), k=-1) * (
                horizon.discount(horizon.start) * overnight * interest
            )
            self.salvage = np.append(0.0, horizon.discount(horizon.end - 1) * salvage_share(asset) * overnight)
        self.replacement = asset.serves * _replacements(asset) if asset.replacement_share.any() else 0.0 * asset.serves
        # This is [vintage, stage], and includes the replacements, since retiring saves both alike.
        self.om = asset.serves * horizon.weight * (upkeep + asset.fom_cost) + self.replacement
        self.retirement = horizon.discount(horizon.start) * np.nan_to_num(asset.retirement_cost)  # [stage]

    def of_size(self) -> np.ndarray:
        """By vintage: the cost of a unit that is never retired."""
        return self.investment.sum(axis=1) + self.om.sum(axis=1) - self.salvage * self.asset.serves[:, -1]

    def of_retiring(self) -> np.ndarray:
        """[vintage, stage]: what retiring a unit adds to the cost of one that is never retired."""
        if not self.asset.wears_out:
            return np.broadcast_to(self.retirement, self.om.shape)
        saved = np.cumsum(self.om[:, ::-1], axis=1)[:, ::-1]
        return self.retirement - saved + (self.salvage * self.asset.serves[:, -1])[:, None]

    def of_plan(self, size: np.ndarray, retired: np.ndarray) -> dict[str, np.ndarray]:
        """A plan's costs by kind and stage. Salvage is booked where its vintage is built."""
        asset = self.asset
        charged = asset.in_service(size, retired) if asset.wears_out else asset.serves * size[:, None]
        return {
            "investment": size @ self.investment,
            "om": ((self.om - self.replacement) * charged).sum(axis=0),
            "replacement": (self.replacement * charged).sum(axis=0),
            "retirement": self.retirement * retired.sum(axis=0),
            "salvage": (self.salvage * charged[:, -1])[1:],
        }


def _paying_years(asset: StagedAsset) -> np.ndarray:
    """[vintage, stage]: the discounted years in which an annuity is paid, if the vintage serves.

    A plant pays for all the years that it serves. A retrofit is paid off once, so it stops at the end of its life.
    """
    horizon = asset.horizon
    if not asset.is_retrofit:
        return horizon.weight
    left = np.append(0.0, horizon.start + asset.lifetime)[:, None] - horizon.start
    return horizon.weight_of(left.clip(0, horizon.years)) / np.maximum(horizon.year_share, 1.0)


def _replacements(asset: StagedAsset) -> np.ndarray:
    """[vintage, stage]: the present cost of the parts that are bought again. What exists takes the first stage's costs.

    Under annuity accounting, all the purchases of a life are paid off over that life. Otherwise each is paid when due.
    """
    horizon, of_stage = asset.horizon, np.append(0, np.arange(len(asset.lifetime)))
    every, share = asset.replacement_years, asset.replacement_share
    count = np.where(np.isfinite(every), np.ceil(asset.lifetime / np.where(np.isfinite(every), every, 1) - 1e-9) - 1, 0)
    if horizon.accounting == "annuity":
        step = (1.0 + asset.discount_rate) ** -np.where(count > 0, every, 1.0)
        with np.errstate(invalid="ignore"):
            worth = np.where(step == 1, count, step * (1 - step**count) / (1 - step))
        return ((share * worth)[:, None] * yearly_capital_cost(asset) * horizon.weight)[of_stage]
    costs, price = np.zeros(asset.serves.shape), (share * np.nan_to_num(asset.overnight_cost))[of_stage]
    ends = np.minimum(np.append(asset.existing_until, horizon.start + asset.lifetime), horizon.end)
    for vintage, (built, end, years) in enumerate(zip(asset.built_in, ends, every[of_stage], strict=True)):
        due = np.arange(built + years, end - 1e-9, years) if built + years < end else np.zeros(0)
        due = due[due >= horizon.start[0]]
        np.add.at(costs[vintage], horizon.start.searchsorted(due, "right") - 1, price[vintage] * horizon.discount(due))
    return costs


def yearly_capital_cost(asset: StagedAsset) -> np.ndarray:
    """[build stage, stage]: PyPSA's `capital_cost` of a vintage, which covers the hours of the stage's snapshots."""
    annuity = np.nan_to_num(asset.overnight_cost) * annuity_factor(asset.discount_rate, asset.lifetime)
    share = np.broadcast_to(asset.horizon.year_share, annuity.shape)
    return np.outer(annuity, share) + np.nan_to_num(asset.capital_cost)[:, None]


def salvage_share(asset: StagedAsset) -> np.ndarray:
    """By build stage: the share of the investment that is left at the horizon's end."""
    used, lasts = asset.horizon.end - asset.horizon.start, asset.lifetime > 1
    return lasts * np.clip(1 - (used - 1) / np.where(lasts, asset.lifetime - 1, 1), 0, 1)
