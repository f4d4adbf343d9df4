"""Present costs of staged capacity: investment (1b), O&M (1c), retirement (1d) and salvage (1k)."""

from __future__ import annotations

import numpy as np

from pypsa_msep.model.vintages import StagedAsset


class UnitCosts:
    """Present costs per MW (MWh for a store) of one asset."""

    def __init__(self, asset: StagedAsset) -> None:
        horizon = asset.horizon
        overnight = np.nan_to_num(asset.overnight_cost)
        basis = np.append(overnight[0], overnight)
        self.asset = asset
        self.investment = np.append(0.0, horizon.discount(horizon.start) * overnight)  # by vintage
        self.salvage = np.append(0.0, horizon.discount(horizon.end - 1) * salvage_share(asset) * overnight)
        self.om = asset.serves * horizon.weight * (asset.om_share * basis[:, None] + asset.fom_cost)  # and by stage
        self.retirement = horizon.discount(horizon.start) * np.nan_to_num(asset.retirement_cost)  # by stage

    def of_size(self) -> np.ndarray:
        """By vintage: the cost of a unit that is never retired."""
        return self.investment + self.om.sum(axis=1) - self.salvage * self.asset.serves[:, -1]

    def of_retiring(self) -> np.ndarray:
        """[vintage, stage]: what retiring a unit adds to that."""
        if not self.asset.wears_out:
            return np.broadcast_to(self.retirement, self.om.shape)
        saved = np.cumsum(self.om[:, ::-1], axis=1)[:, ::-1]
        return self.retirement - saved + (self.salvage * self.asset.serves[:, -1])[:, None]

    def of_plan(self, size: np.ndarray, retired: np.ndarray) -> dict[str, np.ndarray]:
        """A plan's costs by kind and stage. Salvage is booked where its vintage is built."""
        asset = self.asset
        charged = asset.in_service(size, retired) if asset.wears_out else asset.serves * size[:, None]
        return {
            "investment": (self.investment * size)[1:],
            "om": (self.om * charged).sum(axis=0),
            "retirement": self.retirement * retired.sum(axis=0),
            "salvage": (self.salvage * charged[:, -1])[1:],
        }


def salvage_share(asset: StagedAsset) -> np.ndarray:
    """By build stage: the share of the investment that is left at the horizon's end."""
    used = asset.horizon.end - asset.horizon.start
    if asset.lifetime <= 1:
        return np.zeros(len(used))
    return np.clip(1 - (used - 1) / (asset.lifetime - 1), 0, 1)
