"""A study's sections as assets: each becomes one call on `n.msep` per site, in MW and MWh."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from pypsa_msep.costs.conversion import states_efficiency
from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import suggestion
from pypsa_msep.network.commitment import UNIT
from pypsa_msep.network.units import AMMONIA_MWH_PER_T
from pypsa_msep.study import plants, schema
from pypsa_msep.study.inputs import Inputs
from pypsa_msep.study.plant_keys import Invested, Placed, Sized, Switched
from pypsa_msep.study.schema import Study, kind_in
from pypsa_msep.study.sites import Site, sites_on_network
from pypsa_msep.study.values import ByStage, per_stage
from pypsa_msep.technologies.defaults import COAL_KWH_PER_KG, HYDROGEN_KWH_PER_NM3

Network: TypeAlias = Any  # This is a pypsa.Network, whose `msep` a type checker cannot see.
AS_WRITTEN = {"discount_rate", "lead_time", "degradation", "replacement"}  # The calls take these keys unchanged.


@dataclass
class Assembly:
    """A network while a study's sections are added to it."""

    n: Network
    study: Study
    inputs: Inputs
    assets: dict[str, list[str]] = field(default_factory=dict)  # The keys are the headers of the sections.
    keys: dict[str, str] = field(default_factory=dict)  # Each asset's limit or price has this key in the study.

    def scaled(self, value: ByStage, factor: float = 1.0) -> list[float]:
        return (factor * per_stage(value, self.study.horizon.stages)).tolist()

    def by_snapshot(self, value: ByStage) -> pd.Series:
        by_period = pd.Series(self.scaled(value), self.n.periods)
        return by_period[self.n.snapshots.get_level_values("period")].set_axis(self.n.snapshots)


def label_of(header: str) -> str:
    """A section's name in the network and in results: "coal north" for [coal.north]."""
    return header.replace(".", " ")


def add_section(build: Assembly, header: str, section: Placed) -> None:
    for site in sites_on_network(build.n, section) if build.study.network else [Site()]:
        name = site.prefix + label_of(header)
        if isinstance(section, Invested):
            if any(name in build.n.c[kind].static.index.unique(-1) for kind in records.NOMINAL):
                raise InputError(f"the network has an asset {name!r}. Name the section, as in [{kind_in(header)}.new].")
            build.assets.setdefault(header, []).append(name)
        if isinstance(section, plants.Storage):
            _add_storage(build, header, name, site, section)
        elif isinstance(section, Sized):
            _add_plant(build, header, name, site, section)
            build.keys[name] = f"{header}.{section.key('max')}"
        elif isinstance(section, schema.Offtake):
            _add_offtake(build, header, site, section)
        elif isinstance(section, schema.FuelMarket):
            _add_contracts(build, header, site, section)


def _add_plant(build: Assembly, header: str, name: str, site: Site, section: Sized) -> None:
    msep = build.n.msep
    match section:
        case plants.Wind() | plants.Solar():
            _add_generator(build, name, site, section, carrier=_carrier(build, kind_in(header)))
        case plants.Coal():
            _require_own(build, section, "coal_kg_per_kwh")
            _add_coal(build, header, name, site, section)
        case plants.GasTurbine():
            _require_own(build, section, "efficiency")
            _add_gas_turbine(build, header, name, site, section)
        case plants.Battery():
            msep.add_battery(
                name,
                site.electricity,
                max_hours=section.hours,
                efficiency_store=_stated(section, "efficiency", section.efficiency),
                efficiency_dispatch=_stated(section, "efficiency", section.efficiency),
                standing_loss=section.loss_per_hour,
                degradation_cost=build.scaled(section.degradation_cost_per_kwh, 1000),
                **_store(build, section, "p_nom"),
            )
        case plants.Electrolyzer():
            efficiency = _stated(section, "kwh_per_nm3", HYDROGEN_KWH_PER_NM3 / section.kwh_per_nm3)
            msep.add_electrolyzer(
                name, site.electricity, site.hydrogen, efficiency=efficiency, **_plant(build, section)
            )
        case plants.HydrogenStore():
            msep.add_hydrogen_store(name, site.hydrogen, **_store(build, section))
        case plants.FuelCell():
            efficiency = _stated(section, "kwh_per_nm3", section.kwh_per_nm3 / HYDROGEN_KWH_PER_NM3)
            msep.add_fuel_cell(name, site.electricity, site.hydrogen, efficiency=efficiency, **_plant(build, section))
        case plants.HydrogenTurbine():
            efficiency = _stated(section, "efficiency", section.efficiency)
            msep.add_hydrogen_turbine(
                name, site.electricity, site.hydrogen, efficiency=efficiency, **_plant(build, section)
            )
        case plants.HaberBosch():
            ammonia_kwh_per_nm3 = section.ammonia_kg_per_nm3 * AMMONIA_MWH_PER_T
            msep.add_haber_bosch(
                name,
                site.electricity,
                site.hydrogen,
                site.ammonia,
                efficiency=ammonia_kwh_per_nm3 / HYDROGEN_KWH_PER_NM3,
                electricity_input=section.kwh_per_nm3 / ammonia_kwh_per_nm3,
                ramp_per_hour=section.ramp_per_hour,
                setpoint_hours=section.setpoint_hours,
                transition_hours=section.transition_hours if section.setpoint_hours else None,
                **_plant(build, section),
            )
        case plants.AmmoniaStore():
            msep.add_ammonia_store(name, site.ammonia, **_store(build, section))


def _stated(section: Sized, key: str, efficiency: float) -> float | None:
    """None leaves the efficiency to the cost files, and then to the call's default, which is the section's too."""
    is_open = section.technology or getattr(section, "vintage_efficiency", None) is not None
    return efficiency if key in section.model_fields_set or not is_open else None


def _add_storage(build: Assembly, header: str, name: str, site: Site, store: plants.Storage) -> None:
    by_stage = {
        "charge_cost": (store.charge_capex_per_kw, 1000),
        "discharge_cost": (store.discharge_capex_per_kw, 1000),
        "energy_cost": (store.energy_capex_per_kwh, 1000),
        "marginal_cost": (store.variable_cost_per_kwh, 1000),
        "efficiency_store": (store.charge_efficiency, 1),
        "efficiency_dispatch": (store.discharge_efficiency, 1),
        "p_nom_max": (store.max_mw, 1),
        "e_nom_max": (store.max_mwh, 1),
        **{key: (getattr(store, key), 1) for key in ("vintage_efficiency", "om_share", "lifetime")},
    }
    inputs = {
        getattr(site, bus) if bus in store.fuels else bus: each for bus, each in (store.discharge_inputs or {}).items()
    }
    build.n.msep.add_storage(
        name,
        site.electricity,
        carrier=header.partition(".")[2] or header,
        costs=_cost_rows(build, store.technology) if store.technology else None,
        max_hours=store.hours,
        standing_loss=store.loss_per_hour,
        discharge_inputs=inputs,
        e_min_pu=store.min_level,
        e_max_pu=store.max_level,
        p_nom=store.existing_mw,
        e_nom=store.existing_mwh,
        unit_size=store.unit_size_mw,
        existing_until=store.existing_until or (math.inf if store.existing_mw or store.existing_mwh else None),
        **{key: build.scaled(*given) for key, given in by_stage.items() if given[0] is not None},
        **store.model_dump(include={"reversible", *AS_WRITTEN}),
    )
    build.keys |= {name: f"{header}.max_mwh"} | {
        f"{name} {part}": f"{header}.max_mw" for part in ("charger", "discharger")
    }


def _require_own(build: Assembly, section: Sized, key: str) -> None:
    """A plant's fuel cost follows from one efficiency, so it cannot take one for each vintage."""
    filed = section.technology if key not in section.model_fields_set else None
    if filed and states_efficiency(_cost_rows(build, filed)):
        raise InputError(f"{key}: is missing. The cost files have an efficiency, but all vintages share one here")


def _investment(build: Assembly, section: Sized, existing: str, limit: str) -> dict[str, Any]:
    """The keywords that all technologies share; `existing` and `limit` are their names in the call."""
    cost, size = section.costed_per_unit * section.factor, 1 / section.factor
    by_stage = {
        "overnight_cost": (section.value("capex"), cost),
        "retirement_cost": (section.value("retirement_cost"), cost),
        limit: (section.value("max"), size),
        "min_capacity": (section.value("min"), size),
        "max_build": (section.value("max_build"), size),
        "min_build": (section.value("min_build"), size),
        "vintage_efficiency": (getattr(section, "vintage_efficiency", None), 1.0),
    }
    keywords: dict[str, Any] = {key: build.scaled(*given) for key, given in by_stage.items() if given[0] is not None}
    for key in ("om_share", "lifetime"):
        if key in section.model_fields_set or not section.technology:  # cost files come before the defaults
            value = getattr(section, key)
            keywords[key] = build.scaled(value) if isinstance(value, list | dict) else value
    keywords |= section.model_dump(include=AS_WRITTEN, exclude_none=True)
    if unit := section.value("unit_size"):
        keywords["unit_size"] = unit * size
    if section.technology:
        keywords["costs"] = _cost_rows(build, section.technology)
    if section.value("existing"):
        keywords["existing_until"] = section.existing_until or math.inf
    return keywords | {existing: section.value("existing") / section.factor}


def _cost_rows(build: Assembly, technologies: list[str]) -> pd.DataFrame:
    table: pd.DataFrame = build.inputs.costs
    known = table.index.unique(level=0)
    for name in technologies:
        if name not in known:
            raise InputError(f"technology: the cost files have no {name!r}.{suggestion(name, known)}")
    return table.loc[technologies]


def _plant(build: Assembly, section: Any) -> dict[str, Any]:
    loads = {"p_min_pu": section.min_load, "p_max_pu": section.max_load}
    return _investment(build, section, "p_nom", "p_nom_max") | loads | _commitment(build, section)


def _commitment(build: Assembly, section: Any) -> dict[str, Any]:
    """PyPSA counts the least times in snapshots."""
    if not (isinstance(section, Switched) and section.committable):
        return {}
    found: dict[str, Any] = {"committable": True, "up_time_before": 0}  # Nothing is known of the hours before a stage.
    if section.start_up_cost_per_mw is not None:
        found["start_up_cost_per_mw"] = section.start_up_cost_per_mw
    step = build.n.snapshot_weightings["stores"].mean()
    times = {"min_up_time": section.min_up_hours, "min_down_time": section.min_down_hours}
    return found | {key: math.ceil(hours / step - 1e-9) for key, hours in times.items() if hours}


def _store(build: Assembly, section: Any, nominal: str = "e_nom") -> dict[str, Any]:
    levels = {"e_min_pu": section.min_level, "e_max_pu": section.max_level}
    return _investment(build, section, nominal, f"{nominal}_max") | levels


def _add_generator(build: Assembly, name: str, site: Site, section: Sized, **attributes: Any) -> None:
    keywords = _investment(build, section, "p_nom", "max_capacity")
    attributes |= _commitment(build, section)
    if "start_up_cost_per_mw" in attributes:
        attributes |= {"start_up_cost": attributes.pop("start_up_cost_per_mw"), UNIT: 1.0}
    build.n.add("Generator", name, bus=site.electricity, p_nom=keywords.pop("p_nom"), **attributes)
    build.n.msep.make_staged("Generator", name, **keywords)


def _carrier(build: Assembly, name: str, co2_emissions: float = 0.0) -> str:
    if name not in records.static(build.n, "Carrier").index:
        build.n.add("Carrier", name, co2_emissions=co2_emissions)
    return name


def _fuel_carrier(build: Assembly, header: str, fuel: str) -> str:
    """The emission factor belongs to the carrier, so plants share their fuel's only if they agree on it."""
    factors = {
        name: _emission_factor(section)
        for name, section in build.study.technologies.items()
        if kind_in(name) == kind_in(header)
    }
    own = factors[header]
    name = fuel if all(math.isclose(own, other) for other in factors.values()) else label_of(header)
    if not math.isclose(records.static(build.n, "Carrier")["co2_emissions"].get(name, own), own):
        name = f"{label_of(header)} (study)"
    return _carrier(build, name, own)


def _emission_factor(section: Any) -> float:
    """Tonnes per MWh of fuel."""
    if isinstance(section, plants.Coal):
        return section.emission_rate * _coal_efficiency(section)
    return section.co2_t_per_mwh_of_gas


def _coal_efficiency(coal: plants.Coal) -> float:
    return min(1.0, 1 / (coal.coal_kg_per_kwh * COAL_KWH_PER_KG))


def _add_coal(build: Assembly, header: str, name: str, site: Site, coal: plants.Coal) -> None:
    firing: dict[str, Any] = {}
    if coal.ammonia_mwh_per_t is not None:
        firing = {
            "ammonia_bus": site.ammonia,
            "ammonia_efficiency": coal.ammonia_mwh_per_t / AMMONIA_MWH_PER_T,
            "max_ammonia_share": build.scaled(coal.max_ammonia_share),
        }
    per_kw = {"retrofit_cost": coal.retrofit_cost_per_kw, "ammonia_marginal_cost": coal.ammonia_variable_cost_per_kwh}
    build.n.msep.add_cofiring_plant(
        name,
        site.electricity,
        carrier=_fuel_carrier(build, header, "coal"),
        efficiency=_coal_efficiency(coal),
        co2_emissions=_emission_factor(coal),
        marginal_cost=build.scaled(coal.coal_price_per_t, coal.coal_kg_per_kwh),
        **firing,
        **{key: build.scaled(cost, 1000) for key, cost in per_kw.items() if cost is not None},
        **_plant(build, coal),
    )


def _add_gas_turbine(build: Assembly, header: str, name: str, site: Site, turbine: plants.GasTurbine) -> None:
    fuel, other = build.by_snapshot(turbine.gas_price_per_mwh), build.by_snapshot(turbine.variable_cost_per_kwh)
    cost = fuel / turbine.efficiency + 1000 * other
    _add_generator(
        build,
        name,
        site,
        turbine,
        carrier=_fuel_carrier(build, header, "gas"),
        efficiency=turbine.efficiency,
        marginal_cost=cost if cost.nunique() > 1 else cost.iloc[0],
        p_min_pu=turbine.min_load,
        p_max_pu=turbine.max_load,
    )


def _add_offtake(build: Assembly, header: str, site: Site, offtake: schema.Offtake) -> None:
    (fuel,), mwh = offtake.uses, offtake.mwh_per_t
    name = f"{site.prefix}{fuel} offtake"
    rate = None if offtake.max_t_per_hour is None else build.scaled(offtake.max_t_per_hour, mwh)
    build.n.msep.add_offtake(name, getattr(site, fuel), build.scaled(offtake.t_per_year, mwh), max_rate=rate)
    build.keys[name] = f"{header}.{'t_per_year' if rate is None else 'max_t_per_hour'}"


def _add_contracts(build: Assembly, header: str, site: Site, market: schema.FuelMarket) -> None:
    (fuel,) = market.uses
    for key, price in market.prices.items():
        name = f"{site.prefix}{fuel} {'purchase' if key.startswith('buy') else 'sale'}"
        argument = key.partition("_per_")[0]
        build.n.msep.add_contract(name, getattr(site, fuel), **{argument: build.scaled(price, 1 / market.mwh_per_unit)})
        build.keys[name] = f"{header}.{key}"


def add_grid(build: Assembly, grid: schema.Grid) -> None:
    """Add the market at the first weather year's prices."""
    prices = grid_prices(build, grid, build.inputs.weather[0].profiles if build.inputs.weather else None)
    carrier = "grid" if grid.buy else "grid sale"
    if grid.co2_kg_per_kwh is not None:  # Otherwise the market notes that its factor is unknown.
        _carrier(build, carrier, grid.co2_kg_per_kwh)
    build.n.msep.add_market("grid", Site().electricity, p_nom=build.scaled(grid.max_mw), carrier=carrier, **prices)
    build.keys |= dict.fromkeys(["grid", "grid sale"], "grid.max_mw")


def grid_prices(build: Assembly, grid: schema.Grid, profiles: pd.DataFrame | None) -> dict[str, pd.Series]:
    """The market's `buy_price` and `sell_price` by snapshot, as far as it has them."""
    price = build.by_snapshot(grid.price_factor)
    if grid.price_per_mwh is not None:
        price *= build.by_snapshot(grid.price_per_mwh)
    elif profiles is not None:
        price *= profiles["price"][price.index.get_level_values("timestep")].to_numpy()
    prices = {"buy_price": price + build.by_snapshot(grid.fee_per_mwh), "sell_price": price}
    return {key: prices[key] for key, allowed in zip(prices, (grid.buy, grid.sell), strict=True) if allowed}
