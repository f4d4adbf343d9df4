"""The sections of a study file that have a capacity. Their defaults and ranges are those of the `add_*` calls."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field

from pypsa_msep.network.roles import AMMONIA, HYDROGEN
from pypsa_msep.network.units import AMMONIA_MWH_PER_T, HYDROGEN_MWH_PER_NM3, RATED_HOURS
from pypsa_msep.study.plant_keys import (
    Amount,
    BuildLimit,
    Capex,
    Existing,
    Floor,
    Invested,
    LeastBuild,
    Lifetime,
    Limit,
    MaxLevel,
    MaxLoad,
    MinLevel,
    MinLoad,
    OmShare,
    Plant,
    Retirement,
    Sized,
    Switched,
    UnitSize,
    VintageEfficiency,
    declared,
)
from pypsa_msep.study.values import ByName, ByStage, Flag, Number, Pair, Staged, Text
from pypsa_msep.technologies.battery import BATTERY
from pypsa_msep.technologies.cofiring_plant import COFIRING_PLANT
from pypsa_msep.technologies.defaults import (
    COAL_CO2_KG_PER_KWH,
    COAL_KG_PER_KWH,
    DEFAULTS,
    HYDROGEN_KWH_PER_NM3,
    SYNTHESIS_KG_PER_NM3,
    SYNTHESIS_KWH_PER_NM3,
)
from pypsa_msep.technologies.haber_bosch import HABER_BOSCH


class Renewable(Plant):
    column: Annotated[str | None, Text()] = Field(
        None, description="This plant's own column in each weather year's file, in place of its kind's"
    )


class Wind(Renewable):
    """Wind turbines follow the `wind` profile, and may be curtailed."""

    om_share: OmShare = DEFAULTS["wind"]["om_share"]
    lifetime: Lifetime = DEFAULTS["wind"]["lifetime"]


class Solar(Renewable):
    """Solar plants follow the `solar` profile, and may be curtailed."""

    om_share: OmShare = DEFAULTS["solar"]["om_share"]
    lifetime: Lifetime = DEFAULTS["solar"]["lifetime"]


class Coal(Switched, Plant):
    """A coal plant may also burn ammonia, within one capacity and load range."""

    om_share: OmShare = DEFAULTS["coal"]["om_share"]
    lifetime: Lifetime = DEFAULTS["coal"]["lifetime"]
    min_load: MinLoad = DEFAULTS["coal"]["p_min_pu"]
    max_load: MaxLoad = DEFAULTS["coal"]["p_max_pu"]
    coal_kg_per_kwh: Annotated[float, Number(above=True)] = Field(
        COAL_KG_PER_KWH, description="Coal burnt per kWh of coal-fired output"
    )
    co2_kg_per_kwh: Annotated[float | None, Number()] = Field(
        None,
        description=f"CO2 emitted per kWh of coal-fired output; by default {COAL_CO2_KG_PER_KWH / COAL_KG_PER_KWH:g} "
        "times the coal burnt",
    )
    coal_price_per_t: Amount = Field(description="Price of coal")
    ammonia_mwh_per_t: Annotated[float | None, Number(0, AMMONIA_MWH_PER_T, above=True)] = Field(
        None, description="Output per tonne of ammonia; without it, the plant burns none"
    )
    max_ammonia_share: ByStage = declared(
        COFIRING_PLANT, "max_ammonia_share", "Highest ammonia-fired share of output in any step", by_stage=True
    )
    retrofit_cost_per_kw: Annotated[ByStage | None, Staged()] = Field(
        None, description="Cost of equipping the plant, per kW of ammonia-fired output; without it, it is equipped"
    )
    ammonia_variable_cost_per_kwh: Annotated[ByStage | None, Staged()] = Field(
        None, description="Cost of ammonia-fired output beside the fuel, such as the removal of nitrogen oxides"
    )

    @property
    def fuels(self) -> tuple[str, ...]:
        return () if self.ammonia_mwh_per_t is None else (AMMONIA,)

    @property
    def emission_rate(self) -> float:
        """Tonnes of CO2 per MWh of coal-fired output."""
        if self.co2_kg_per_kwh is None:
            return COAL_CO2_KG_PER_KWH * (self.coal_kg_per_kwh / COAL_KG_PER_KWH)
        return self.co2_kg_per_kwh


class GasTurbine(Switched, Plant):
    """A gas turbine burns bought gas. Gas is measured at its lower heating value."""

    om_share: OmShare = DEFAULTS["gas_turbine"]["om_share"]
    lifetime: Lifetime = DEFAULTS["gas_turbine"]["lifetime"]
    efficiency: Annotated[float, Number(0, 1, above=True)] = Field(
        DEFAULTS["gas_turbine"]["efficiency"], description="Output per unit of gas"
    )
    gas_price_per_mwh: Amount = Field(description="Price of gas")
    co2_t_per_mwh_of_gas: Annotated[float, Number(0, 2)] = Field(
        DEFAULTS["gas_turbine"]["co2_emissions"], description="CO2 emitted per MWh of gas burnt"
    )
    variable_cost_per_kwh: Amount = Field(0.0, description="Cost of output beside the fuel")
    min_load: MinLoad = DEFAULTS["gas_turbine"]["p_min_pu"]
    max_load: MaxLoad = DEFAULTS["gas_turbine"]["p_max_pu"]


class Battery(Sized):
    """A battery's capacity is its energy. Its power is measured at the grid."""

    unit = "MWh"
    capacity_suffix = "mwh"
    cost_suffix = "kwh"

    capex_per_kwh: Capex = None
    max_mwh: Limit = None
    min_mwh: Floor = None
    max_build_mwh: BuildLimit = None
    min_build_mwh: LeastBuild = None
    unit_size_mwh: UnitSize = None
    existing_mwh: Existing = 0.0
    retirement_cost_per_kwh: Retirement = None
    om_share: OmShare = DEFAULTS["battery"]["om_share"]
    lifetime: Lifetime = DEFAULTS["battery"]["lifetime"]
    hours: float = declared(BATTERY, "max_hours", "Capacity divided by the highest charging or discharging power")
    efficiency: float = declared(BATTERY, "efficiency_store", "Efficiency of charging, and again of discharging")
    vintage_efficiency: VintageEfficiency = None
    loss_per_hour: float = declared(BATTERY, "standing_loss", "Share of the level lost per hour")
    min_level: MinLevel = DEFAULTS["battery"]["e_min_pu"]
    max_level: MaxLevel = DEFAULTS["battery"]["e_max_pu"]
    degradation_cost_per_kwh: ByStage = declared(
        BATTERY, "degradation_cost", "Cost of wear per kWh delivered", by_stage=True
    )

    @property
    def factor(self) -> float:
        return self.hours


class Electrolyzer(Switched, Plant):
    """An electrolyser's capacity and load are the power that it draws."""

    uses = (HYDROGEN,)

    om_share: OmShare = DEFAULTS["electrolyzer"]["om_share"]
    lifetime: Lifetime = DEFAULTS["electrolyzer"]["lifetime"]
    kwh_per_nm3: Annotated[float, Number(HYDROGEN_KWH_PER_NM3)] = Field(
        HYDROGEN_KWH_PER_NM3 / DEFAULTS["electrolyzer"]["efficiency"],
        description="Electricity used per Nm³ of hydrogen; 3 would be an efficiency of 100%",
    )
    vintage_efficiency: VintageEfficiency = None
    min_load: MinLoad = DEFAULTS["electrolyzer"]["p_min_pu"]
    max_load: MaxLoad = DEFAULTS["electrolyzer"]["p_max_pu"]


class HydrogenStore(Sized):
    """A hydrogen store ends each stage's year at the level at which it began."""

    uses = (HYDROGEN,)
    unit = "Nm3"
    capacity_suffix = cost_suffix = "nm3"
    costed_per_unit = 1.0

    capex_per_nm3: Capex = None
    max_nm3: Limit = None
    min_nm3: Floor = None
    max_build_nm3: BuildLimit = None
    min_build_nm3: LeastBuild = None
    unit_size_nm3: UnitSize = None
    existing_nm3: Existing = 0.0
    retirement_cost_per_nm3: Retirement = None
    om_share: OmShare = DEFAULTS["hydrogen_store"]["om_share"]
    lifetime: Lifetime = DEFAULTS["hydrogen_store"]["lifetime"]
    min_level: MinLevel = DEFAULTS["hydrogen_store"]["e_min_pu"]
    max_level: MaxLevel = DEFAULTS["hydrogen_store"]["e_max_pu"]

    @property
    def factor(self) -> float:
        return 1 / HYDROGEN_MWH_PER_NM3


class FuelCell(Switched, Plant):
    """A fuel cell's capacity and load are the power that it delivers."""

    uses = (HYDROGEN,)

    om_share: OmShare = DEFAULTS["fuel_cell"]["om_share"]
    lifetime: Lifetime = DEFAULTS["fuel_cell"]["lifetime"]
    kwh_per_nm3: Annotated[float, Number(0, HYDROGEN_KWH_PER_NM3, above=True)] = Field(
        HYDROGEN_KWH_PER_NM3 * DEFAULTS["fuel_cell"]["efficiency"],
        description="Electricity made per Nm³ of hydrogen; 3 would be an efficiency of 100%",
    )
    vintage_efficiency: VintageEfficiency = None
    min_load: MinLoad = DEFAULTS["fuel_cell"]["p_min_pu"]
    max_load: MaxLoad = DEFAULTS["fuel_cell"]["p_max_pu"]


class HydrogenTurbine(Switched, Plant):
    """A hydrogen turbine's capacity and load are the power that it delivers."""

    uses = (HYDROGEN,)

    om_share: OmShare = DEFAULTS["hydrogen_turbine"]["om_share"]
    lifetime: Lifetime = DEFAULTS["hydrogen_turbine"]["lifetime"]
    efficiency: Annotated[float, Number(0, 1, above=True)] = Field(
        DEFAULTS["hydrogen_turbine"]["efficiency"], description="Output per unit of hydrogen"
    )
    vintage_efficiency: VintageEfficiency = None
    min_load: MinLoad = DEFAULTS["hydrogen_turbine"]["p_min_pu"]
    max_load: MaxLoad = DEFAULTS["hydrogen_turbine"]["p_max_pu"]


Cost = Annotated[ByStage | None, Staged()]
OneWay = Annotated[ByStage | None, Staged(Number(0, 1, above=True))]


class Storage(Invested):
    """Any store, whose charging power, discharging power and energy are planned apart."""

    charge_capex_per_kw: Cost = Field(None, description="Overnight cost per kW drawn")
    discharge_capex_per_kw: Cost = Field(None, description="Overnight cost per kW delivered")
    energy_capex_per_kwh: Cost = Field(None, description="Overnight cost per kWh stored")
    charge_efficiency: OneWay = Field(None, description="Efficiency of charging")
    discharge_efficiency: OneWay = Field(None, description="Efficiency of discharging")
    vintage_efficiency: VintageEfficiency = None
    om_share: Cost = None  # type: ignore[assignment]
    lifetime: Annotated[ByStage | None, Staged(Number(above=True, endless=True))] = None  # type: ignore[assignment]
    hours: Annotated[
        Any, Pair(Number(), Number(above=True, endless=True), "a number, or `[least, most]`", or_one=True)
    ] = Field(None, description="Energy divided by discharging power; without it, the plan chooses")
    reversible: Annotated[bool | None, Flag()] = Field(None, description="Whether one machine charges and discharges")
    loss_per_hour: Annotated[float, Number(0, 1)] = Field(0.0, description="Share of the level lost per hour")
    variable_cost_per_kwh: Cost = Field(None, description="Cost per kWh delivered")
    discharge_inputs: Annotated[Any, ByName(Number(above=True))] = Field(
        None, description="kWh of heat or fuel per kWh delivered, by bus; on a site, `hydrogen` or `ammonia`"
    )
    min_level: MinLevel = 0.0
    max_level: MaxLevel = 1.0
    max_mw: Limit = None
    max_mwh: Annotated[ByStage | None, Staged(Number(endless=True))] = Field(None, description="Largest energy")
    unit_size_mw: UnitSize = None
    existing_mw: Existing = 0.0
    existing_mwh: Annotated[float, Number()] = Field(0.0, description="Energy that already stands")

    @property
    def fuels(self) -> tuple[str, ...]:
        return tuple(fuel for fuel in (HYDROGEN, AMMONIA) if fuel in (self.discharge_inputs or ()))


class HaberBosch(Switched, Sized):
    """A Haber-Bosch plant makes ammonia. Its rated output is its yearly capacity divided by 8000 hours."""

    uses = (HYDROGEN, AMMONIA)
    unit = "t/year"
    capacity_suffix = cost_suffix = "t_per_year"
    costed_per_unit = 1.0

    capex_per_t_per_year: Capex = None
    max_t_per_year: Limit = None
    min_t_per_year: Floor = None
    max_build_t_per_year: BuildLimit = None
    min_build_t_per_year: LeastBuild = None
    unit_size_t_per_year: UnitSize = None
    existing_t_per_year: Existing = 0.0
    retirement_cost_per_t_per_year: Retirement = None
    om_share: OmShare = DEFAULTS["haber_bosch"]["om_share"]
    lifetime: Lifetime = DEFAULTS["haber_bosch"]["lifetime"]
    kwh_per_nm3: Annotated[float, Number()] = Field(
        SYNTHESIS_KWH_PER_NM3, description="Electricity used per Nm³ of hydrogen"
    )
    ammonia_kg_per_nm3: Annotated[float, Number(0, HYDROGEN_KWH_PER_NM3 / AMMONIA_MWH_PER_T, above=True)] = Field(
        SYNTHESIS_KG_PER_NM3, description="Ammonia made per Nm³ of hydrogen"
    )
    min_load: MinLoad = DEFAULTS["haber_bosch"]["p_min_pu"]
    max_load: MaxLoad = DEFAULTS["haber_bosch"]["p_max_pu"]
    ramp_per_hour: float = declared(HABER_BOSCH, "ramp_per_hour", "Largest change per hour, as a share of rated output")
    setpoint_hours: Annotated[int | None, Number(1, 8760, whole=True)] = Field(
        None, description="Hours between changes of set point: a multiple of the step, or at most one step"
    )
    transition_hours: float = declared(
        HABER_BOSCH,
        "transition_hours",
        "Time constant with which output follows a new set point; it needs `setpoint_hours`",
    )

    @property
    def factor(self) -> float:
        return RATED_HOURS / AMMONIA_MWH_PER_T


class AmmoniaStore(Sized):
    """An ammonia store ends each stage's year at the level at which it began."""

    uses = (AMMONIA,)
    unit = "t"
    capacity_suffix = cost_suffix = "t"
    costed_per_unit = 1.0

    capex_per_t: Capex = None
    max_t: Limit = None
    min_t: Floor = None
    max_build_t: BuildLimit = None
    min_build_t: LeastBuild = None
    unit_size_t: UnitSize = None
    existing_t: Existing = 0.0
    retirement_cost_per_t: Retirement = None
    om_share: OmShare = DEFAULTS["ammonia_store"]["om_share"]
    lifetime: Lifetime = DEFAULTS["ammonia_store"]["lifetime"]
    min_level: MinLevel = DEFAULTS["ammonia_store"]["e_min_pu"]
    max_level: MaxLevel = DEFAULTS["ammonia_store"]["e_max_pu"]

    @property
    def factor(self) -> float:
        return 1 / AMMONIA_MWH_PER_T
