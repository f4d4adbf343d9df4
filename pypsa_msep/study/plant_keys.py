"""The keys that the sections of all technologies share."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

from pydantic import Field

from pypsa_msep.study.sources import Table
from pypsa_msep.study.values import ByStage, Flag, Names, Number, Pair, Staged
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.battery import BATTERY
from pypsa_msep.technologies.electrolyzer import ELECTROLYZER

# Every section has these keys in its own units. The first are costs per unit, and the others are capacities.
COST_STEMS, CAPACITY_STEMS = (
    ("capex", "retirement_cost"),
    ("max", "min", "max_build", "existing", "min_build", "unit_size"),
)

YEAR = Number(1, 9999, whole=True)
Amount = Annotated[ByStage, Staged()]
Capex = Annotated[
    ByStage | None, Staged(), Field(description="Overnight cost of what is built in a stage, and the base of O&M")
]
Retirement = Annotated[
    ByStage | None, Staged(), Field(description="Cost of retiring capacity early; without it, nothing retires early")
]
Limit = Annotated[ByStage | None, Staged(Number(endless=True)), Field(description="Largest capacity in service")]
Floor = Annotated[ByStage | None, Staged(), Field(description="Smallest capacity in service")]
BuildLimit = Annotated[
    ByStage | None, Staged(Number(endless=True)), Field(description="Largest capacity built in one stage")
]
LeastBuild = Annotated[ByStage | None, Staged(), Field(description="Smallest capacity built in a stage, if any is")]
UnitSize = Annotated[
    float | None, Number(above=True), Field(description="Only whole units of this size are built or retired")
]
VintageEfficiency = Annotated[
    ByStage | None,
    Staged(Number(0, 1, above=True)),
    Field(description="Efficiency by the stage of building; for storage, the round trip"),
]
Existing = Annotated[float, Number(), Field(description="Capacity that already stands, and pays only O&M")]
OmShare = Annotated[ByStage, Staged(), Field(description="Yearly O&M as a share of the vintage's overnight cost")]
Lifetime = Annotated[
    ByStage, Staged(Number(above=True, endless=True)), Field(description="Years for which a vintage serves")
]
# This range is stricter than that of the calls, so that a percentage is refused.
MaxLoad = Annotated[float, Number(0, 1.5, above=True), Field(description="Highest output as a share of capacity")]
MinLoad = Annotated[
    float, Number.of(ELECTROLYZER, "p_min_pu"), Field(description="Lowest output as a share of capacity")
]
MinLevel = Annotated[float, Number.of(BATTERY, "e_min_pu"), Field(description="Lowest level as a share of capacity")]
MaxLevel = Annotated[float, Number(0, 1, above=True), Field(description="Highest level as a share of capacity")]


def declared(technology: Technology, argument: str, description: str, by_stage: bool = False) -> Any:
    """A key with the default and the range of a call's argument."""
    field: Any = Field(technology.defaults[argument], description=description)
    allowed = Number.of(technology, argument)
    field.metadata.append(Staged(allowed) if by_stage else allowed)
    return field


class Placed(Table):
    """A section whose assets stand at the site, or at buses of a given network."""

    uses: ClassVar[tuple[str, ...]] = ()

    buses: Annotated[list[str] | None, Names()] = Field(
        None, description="On a `network`: the electricity buses that each get one; by default all"
    )

    @property
    def fuels(self) -> tuple[str, ...]:
        """The buses that it needs beside electricity."""
        return self.uses


class Invested(Placed):
    """A section that the plan may invest in."""

    existing_until: Annotated[int | None, YEAR] = Field(
        None, description="Existing capacity serves in stages that start before this year; without it, in all"
    )
    om_share: OmShare
    lifetime: Lifetime
    discount_rate: Annotated[float | None, Number()] = Field(
        None, description="Financing rate of its annuities; by default that of the horizon"
    )
    lead_time: Annotated[float | None, Number()] = Field(
        None, description="Years from the first year until anything new may serve"
    )
    technology: Annotated[list[str] | None, Names()] = Field(
        None, description="Its name in the `costs` files, which then [give](pathways.md#cost-files) the keys left out"
    )

    degradation: Annotated[float | None, Number(0, 0.5)] = Field(
        None, description="Share of output lost per year of age"
    )
    replacement: Annotated[list[float] | None, Pair(Number(0.1), Number(), "a pair, `[years, share]`")] = Field(
        None, description="Years after which a part is bought again, and its share of the investment"
    )


class Sized(Invested):
    """A section with one capacity. Its keys carry its own units."""

    unit: ClassVar[str] = "MW"
    capacity_suffix: ClassVar[str] = "mw"
    cost_suffix: ClassVar[str] = "kw"
    costed_per_unit: ClassVar[float] = 1000.0  # A MW holds this many kW.

    @classmethod
    def key(cls, stem: str) -> str:
        """This section's key for one of `COST_STEMS` or `CAPACITY_STEMS`."""
        return f"{stem}_per_{cls.cost_suffix}" if stem in COST_STEMS else f"{stem}_{cls.capacity_suffix}"

    def value(self, stem: str) -> Any:
        return getattr(self, self.key(stem))

    @property
    def factor(self) -> float:
        """This section's units of capacity in one of PyPSA's."""
        return 1.0


class Plant(Sized):
    capex_per_kw: Capex = None
    max_mw: Limit = None
    min_mw: Floor = None
    max_build_mw: BuildLimit = None
    min_build_mw: LeastBuild = None
    unit_size_mw: UnitSize = None
    existing_mw: Existing = 0.0
    retirement_cost_per_kw: Retirement = None


class Switched(Table):
    """The keys of a plant that may switch off."""

    committable: Annotated[bool | None, Flag()] = Field(
        None, description="Whether part of it may be off, so that its lowest output holds only for the rest"
    )
    start_up_cost_per_mw: Annotated[float | None, Number()] = Field(
        None, description="Cost of starting a MW of capacity"
    )
    min_up_hours: Annotated[float | None, Number()] = Field(None, description="Least time that it runs once started")
    min_down_hours: Annotated[float | None, Number()] = Field(
        None, description="Least time that it is off once stopped"
    )
