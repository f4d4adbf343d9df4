"""An entry of the carbon count, and a doubt about one."""

from __future__ import annotations

from dataclasses import dataclass

from pypsa_msep.network.assets import BRANCHES, Asset, Port
from pypsa_msep.policies.carbon.fuels import Factor

# What a factor multiplies.
PRIMARY_ENERGY, LEVEL_FALL, DELIVERED, DRAWN = "primary energy", "fall in level", "delivered", "drawn"
# Why it is counted there.
OWN, AIR, ENTRY, BURNT, STORED, SOLD = "own carrier", "air", "fuel enters", "burnt unvented", "fuel stored", "fuel sold"
OVERRIDDEN, VENTED = "set by the user", "flows to the air"


@dataclass(frozen=True)
class Emitter:
    """Tonnes are `sign` times the factor times one flow of an asset."""

    asset: Asset
    port: Port
    flow: str
    factor: Factor
    reason: str
    sign: int = 1
    fuels: frozenset[str] = frozenset()  # the carriers under which this fuel was counted before it came here

    @property
    def carriers(self) -> frozenset[str]:
        """The carriers on whose account it is. A credit goes to those that were charged."""
        if self.sign < 0 and self.fuels:
            return self.fuels
        return self.fuels | {self.factor.carrier} | ({self.asset.carrier} if self.reason in (VENTED, BURNT) else set())

    @property
    def is_native(self) -> bool:
        """Whether PyPSA's own `primary_energy` limit counts it."""
        is_own = self.reason in (OWN, AIR) and self.asset.component not in BRANCHES and self.sign > 0
        return is_own or self.reason == VENTED

    @property
    def measure(self) -> float:
        """The MWh in one unit of the flow. What PyPSA's own limit counts is taken as PyPSA takes it, unconverted."""
        if self.flow == PRIMARY_ENERGY or self.is_native:
            return 1.0
        return self.port.size if self.flow == LEVEL_FALL else self.port.measure

    def is_under(self, chosen: frozenset[str] | None) -> bool:
        if chosen is None or (self.fuels and self.fuels <= chosen):
            return True
        if self.reason in (VENTED, BURNT) and self.asset.carrier in chosen:
            return True
        return self.factor.carrier in chosen and not (self.sign < 0 and self.fuels)


@dataclass(frozen=True)
class Doubt:
    """Why an asset's count is unsettled, or only worth a look, and the carriers whose count that touches."""

    asset: Asset
    problem: str
    carriers: frozenset[str]
    unsettled: bool = True
