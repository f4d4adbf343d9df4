"""Every key of a study file, with its unit, range and default. The manual's page is generated from this."""

from __future__ import annotations

import math
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from pypsa_msep.components.units import AMMONIA_MWH_PER_T, HYDROGEN_MWH_PER_NM3, RATED_HOURS
from pypsa_msep.limits import MAX_STAGES
from pypsa_msep.study.sources import Table, WeatherYear
from pypsa_msep.study.values import ByStage, Number, Staged, Step, Text

FORMAT = 1
HYDROGEN_KWH_PER_NM3 = 1000 * HYDROGEN_MWH_PER_NM3

Share = Annotated[float, Number(0, 1)]
Positive = Annotated[float, Number(above=True)]
Price = Annotated[ByStage | None, Staged(Number(-math.inf))]
Capex = Annotated[ByStage, Staged(), Field(description="Overnight cost of what is built in a stage")]
Retirement = Annotated[ByStage | None, Staged(), Field(description="Cost of retiring early, which it allows")]
Limit = Annotated[ByStage | None, Staged(Number(endless=True)), Field(description="Most capacity in service")]
Existing = Annotated[float, Number(), Field(description="Capacity already there, with no investment or salvage")]
OmShare = Annotated[float, Number(), Field(description="Yearly O&M as a share of the overnight cost")]
Lifetime = Annotated[float, Number(above=True, endless=True), Field(description="Years")]
MinLoad = Annotated[Share, Field(description="Lowest output as a share of capacity")]
MaxLoad = Annotated[float, Number(0, 1.5, above=True), Field(description="Highest output as a share of capacity")]
MinLevel = Annotated[Share, Field(description="Lowest level as a share of capacity")]
MaxLevel = Annotated[float, Number(0, 1, above=True), Field(description="Highest level as a share of capacity")]
Year = Number(1, 9999, whole=True)


class Horizon(Table):
    """The stages. Each is operated over one whole year of profiles."""

    first_year: Annotated[int, Year] = Field(description="The year in which the first stage starts")
    stages: Annotated[int, Number(1, MAX_STAGES, whole=True)] = Field(description="Number of stages")
    years_per_stage: Annotated[int, Number(1, 100, whole=True)] = Field(description="Length of a stage")
    discount_rate: Annotated[float, Number()] = Field(description="A year, as a fraction: 0.08 is 8%")
    hours_per_step: Annotated[int, Step()] = Field(1, description="Profiles are averaged over steps of this length")
    accounting: Annotated[str, Text(("lifecycle", "paper"))] = Field(
        "lifecycle", description="Whether assets wear out, or last and pay O&M to the horizon's end as in the paper"
    )

    @property
    def periods(self) -> list[int]:
        return [self.first_year + stage * self.years_per_stage for stage in range(self.stages)]

    @property
    def steps(self) -> int:
        return 8760 // self.hours_per_step


class Export(Table):
    """The load, which is met exactly in every step."""

    capacity_mw: Annotated[ByStage, Staged(Number(above=True))] = Field(description="Multiplies the `load` profile")


class Carbon(Table):
    """A yearly cap on coal-fired energy: baseline share × the first stage's yearly load × (1 − reduction)."""

    baseline_coal_share: Share = Field(0.5, description="Coal's share of the first stage's load before any reduction")
    reduction: Annotated[ByStage, Staged(Number(0, 1))] = Field(description="Cut from the baseline: 1 allows no coal")


class Technology(Table):
    """A section with a capacity. Its keys carry its own units."""

    unit: ClassVar[str] = "MW"
    capacity_suffix: ClassVar[str] = "mw"  # of max_* and existing_*
    cost_suffix: ClassVar[str] = "kw"  # of capex_per_* and retirement_cost_per_*
    costed_per_unit: ClassVar[float] = 1000.0  # kW in a MW

    existing_until: Annotated[int | None, Year] = Field(
        None, description="Existing capacity serves in stages that start before this year; without it, in all"
    )
    om_share: OmShare
    lifetime: Lifetime

    @classmethod
    def key(cls, stem: str) -> str:
        """This section's key for `max`, `existing`, `capex` or `retirement_cost`."""
        return f"{stem}_{cls.capacity_suffix}" if stem in ("max", "existing") else f"{stem}_per_{cls.cost_suffix}"

    def value(self, stem: str) -> Any:
        return getattr(self, self.key(stem))

    @property
    def factor(self) -> float:
        """This section's units of capacity in one of PyPSA's."""
        return 1.0


class Plant(Technology):
    capex_per_kw: Capex
    max_mw: Limit = None
    existing_mw: Existing = 0.0
    retirement_cost_per_kw: Retirement = None


class Wind(Plant):
    """Follows the `wind` profile, and may be curtailed."""

    om_share: OmShare = 0.02
    lifetime: Lifetime = 20


class Solar(Plant):
    """Follows the `solar` profile, and may be curtailed."""

    om_share: OmShare = 0.02
    lifetime: Lifetime = 25


class Coal(Plant):
    """A coal plant that may also burn ammonia, within one capacity and load range."""

    om_share: OmShare = 0.03
    lifetime: Lifetime = 25
    min_load: MinLoad = 0.3
    max_load: MaxLoad = 1.0
    coal_kg_per_kwh: Positive = Field(0.3, description="Coal burnt for a kWh of coal-fired output")
    co2_kg_per_kwh: Annotated[float, Number()] = Field(0.738, description="Emitted for a kWh of coal-fired output")
    coal_price_per_t: Annotated[ByStage, Staged()] = Field(0.0, description="Price of coal")
    ammonia_mwh_per_t: Annotated[float | None, Number(0, AMMONIA_MWH_PER_T, above=True)] = Field(
        None, description="Output from a tonne of ammonia; without it the plant burns none"
    )
    max_ammonia_share: Annotated[ByStage, Staged(Number(0, 1))] = Field(
        1.0, description="Highest ammonia-fired share of output in any step"
    )


class Battery(Technology):
    """Capacity is energy; power is measured at the grid."""

    unit = "MWh"
    capacity_suffix = "mwh"
    cost_suffix = "kwh"

    capex_per_kwh: Capex
    max_mwh: Limit = None
    existing_mwh: Existing = 0.0
    retirement_cost_per_kwh: Retirement = None
    om_share: OmShare = 0.01
    lifetime: Lifetime = 15
    hours: Positive = Field(4.0, description="Capacity over the highest charging or discharging power")
    efficiency: Annotated[float, Number(0, 1, above=True)] = Field(0.95, description="Each way")
    loss_per_hour: Share = Field(4.2e-5, description="Share of the level lost in an hour")
    min_level: MinLevel = 0.1
    max_level: MaxLevel = 0.9
    degradation_cost_per_kwh: Annotated[ByStage, Staged()] = Field(0.0, description="Charged on energy delivered")

    @property
    def factor(self) -> float:
        return self.hours


class Electrolyzer(Plant):
    """Capacity and load are power in."""

    om_share: OmShare = 0.03
    lifetime: Lifetime = 20
    kwh_per_nm3: Annotated[float, Number(HYDROGEN_KWH_PER_NM3)] = Field(
        5.0, description="Power used for a Nm³ of hydrogen; 3 is an efficiency of 1"
    )
    min_load: MinLoad = 0.05
    max_load: MaxLoad = 1.0


class HydrogenStore(Technology):
    """Cyclic within each stage."""

    unit = "Nm3"
    capacity_suffix = cost_suffix = "nm3"
    costed_per_unit = 1.0

    capex_per_nm3: Capex
    max_nm3: Limit = None
    existing_nm3: Existing = 0.0
    retirement_cost_per_nm3: Retirement = None
    om_share: OmShare = 0.02
    lifetime: Lifetime = 20
    min_level: MinLevel = 0.1
    max_level: MaxLevel = 0.9

    @property
    def factor(self) -> float:
        return 1 / HYDROGEN_MWH_PER_NM3


class FuelCell(Plant):
    """Capacity and load are power out."""

    om_share: OmShare = 0.05
    lifetime: Lifetime = 10
    kwh_per_nm3: Annotated[float, Number(0, HYDROGEN_KWH_PER_NM3, above=True)] = Field(
        1.5, description="Power made from a Nm³ of hydrogen; 3 is an efficiency of 1"
    )
    min_load: MinLoad = 0.0
    max_load: MaxLoad = 1.0


class HaberBosch(Technology):
    """Ammonia synthesis. Rated output is the yearly capacity over 8000 hours."""

    unit = "t/year"
    capacity_suffix = cost_suffix = "t_per_year"
    costed_per_unit = 1.0

    capex_per_t_per_year: Capex
    max_t_per_year: Limit = None
    existing_t_per_year: Existing = 0.0
    retirement_cost_per_t_per_year: Retirement = None
    om_share: OmShare = 0.03
    lifetime: Lifetime = 30
    kwh_per_nm3: Annotated[float, Number()] = Field(0.3, description="Power drawn for a Nm³ of hydrogen")
    ammonia_kg_per_nm3: Annotated[float, Number(0, HYDROGEN_KWH_PER_NM3 / AMMONIA_MWH_PER_T, above=True)] = Field(
        0.5, description="Ammonia made from a Nm³ of hydrogen"
    )
    min_load: MinLoad = 0.3
    max_load: MaxLoad = 1.0
    ramp_per_hour: Annotated[float, Number()] = Field(0.2, description="Largest change an hour, of rated output")
    setpoint_hours: Annotated[int | None, Number(1, 8760, whole=True)] = Field(
        None, description="Hours between changes of set point: a multiple of the step, or at most one step"
    )
    transition_hours: Annotated[float, Number()] = Field(2.0, description="Time constant of the lag to a new set point")

    @property
    def factor(self) -> float:
        return RATED_HOURS / AMMONIA_MWH_PER_T


class AmmoniaStore(Technology):
    """Cyclic within each stage."""

    unit = "t"
    capacity_suffix = cost_suffix = "t"
    costed_per_unit = 1.0

    capex_per_t: Capex
    max_t: Limit = None
    existing_t: Existing = 0.0
    retirement_cost_per_t: Retirement = None
    om_share: OmShare = 0.01
    lifetime: Lifetime = 20
    min_level: MinLevel = 0.1
    max_level: MaxLevel = 0.9

    @property
    def factor(self) -> float:
        return 1 / AMMONIA_MWH_PER_T


class HydrogenMarket(Table):
    """One constant flow a stage for each price given."""

    buy_price_per_nm3: Price = Field(None, description="Allows purchases")
    sell_price_per_nm3: Price = Field(None, description="Allows sales")


class AmmoniaMarket(Table):
    """One constant flow a stage for each price given."""

    buy_price_per_t: Price = Field(None, description="Allows purchases")
    sell_price_per_t: Price = Field(None, description="Allows sales")


class Study(Table):
    """A validated study file."""

    format: Annotated[int, Number(1, whole=True)] = Field(FORMAT, description="Version of the file format")
    name: Annotated[str, Text()] = Field("study", description="Shown in results; by default the file's name")
    currency: Annotated[str, Text()] = Field("currency", description="The unit of every cost and price; only a label")
    profiles: Annotated[
        list[WeatherYear], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
    ] = Field(description="A profile file, a table, or a list of either for several weather years")
    horizon: Horizon
    export: Export
    carbon: Carbon | None = None
    wind: Wind | None = None
    solar: Solar | None = None
    coal: Coal | None = None
    battery: Battery | None = None
    electrolyzer: Electrolyzer | None = None
    hydrogen_store: HydrogenStore | None = None
    fuel_cell: FuelCell | None = None
    haber_bosch: HaberBosch | None = None
    ammonia_store: AmmoniaStore | None = None
    hydrogen_market: HydrogenMarket | None = None
    ammonia_market: AmmoniaMarket | None = None

    @property
    def technologies(self) -> dict[str, Technology]:
        return {name: section for name, section in self if isinstance(section, Technology)}


def table_type(parent: type[Table], key: str) -> type[Table] | None:
    """The table that a key holds, alone, optionally or in a list; None for a plain value."""
    annotation = parent.model_fields[key].annotation
    options = getattr(annotation, "__args__", (annotation,))
    return next((option for option in options if isinstance(option, type) and issubclass(option, Table)), None)
