"""A study as a PyPSA network: each section becomes one call on `n.msep`, in MW and MWh."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.components import records
from pypsa_msep.components.units import AMMONIA_MWH_PER_T, HYDROGEN_MWH_PER_NM3
from pypsa_msep.study.schema import FORMAT, HYDROGEN_KWH_PER_NM3, Coal, Study, Technology
from pypsa_msep.study.size import model_size
from pypsa_msep.study.values import ByStage, per_stage
from pypsa_msep.study.weather import Weather, read_weather

Network: TypeAlias = Any  # a pypsa.Network, whose `msep` a type checker cannot see

POWER, HYDROGEN, AMMONIA = "electricity", "hydrogen", "ammonia"
COAL_KWH_PER_KG = 8.141  # standard coal. It only names the plant's efficiency: costs and emissions follow output
MARKETS = {HYDROGEN: ("nm3", HYDROGEN_MWH_PER_NM3), AMMONIA: ("t", AMMONIA_MWH_PER_T)}


def build_network(study: Study, weather: list[Weather] | None = None) -> pypsa.Network:
    """`weather` stands in for the profile files, on a machine that cannot see them."""
    model_size(study).check()
    weather = weather or read_weather(study)
    with without_dtype_notice():
        n = pypsa.Network(name=study.name)
        _add_horizon(n, study, weather[0].profiles.index)
        _add_buses(n, study)
    _add_renewables(n, study)
    _add_coal(n, study)
    _add_battery(n, study)
    _add_hydrogen(n, study)
    _add_ammonia(n, study)
    keys = _add_markets(n, study)
    _add_carbon_cap(n, study, weather)
    _add_weather(n, study, weather)
    _describe(n, study, weather, keys)
    return n


@contextmanager
def without_dtype_notice() -> Iterator[None]:
    """PyPSA announces a change of its string type once, with the first rows that it takes. It does not touch us."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "pandas infers the `str` dtype", FutureWarning)
        yield


def _scaled(study: Study, value: ByStage, factor: float = 1.0) -> list[float]:
    return (factor * per_stage(value, study.horizon.stages)).tolist()


def _capacity(study: Study, section: Technology, existing: str, limit: str) -> dict[str, Any]:
    """The investment keywords that all technologies share; `existing` and `limit` are their names in the call."""
    cost = section.costed_per_unit * section.factor
    keywords = {
        "overnight_cost": _scaled(study, section.value("capex"), cost),
        "om_share": section.om_share,
        "lifetime": section.lifetime,
        existing: section.value("existing") / section.factor,
    }
    if section.value("existing"):
        keywords["existing_until"] = section.existing_until or math.inf
    if section.value("max") is not None:
        keywords[limit] = _scaled(study, section.value("max"), 1 / section.factor)
    if section.value("retirement_cost") is not None:
        keywords["retirement_cost"] = _scaled(study, section.value("retirement_cost"), cost)
    return keywords


def _plant(study: Study, section: Any) -> dict[str, Any]:
    return _capacity(study, section, "p_nom", "p_nom_max") | {
        "p_min_pu": section.min_load,
        "p_max_pu": section.max_load,
    }


def _store(study: Study, section: Any, nominal: str = "e_nom") -> dict[str, Any]:
    levels = {"e_min_pu": section.min_level, "e_max_pu": section.max_level}
    return _capacity(study, section, nominal, f"{nominal}_max") | levels


def _add_horizon(n: Network, study: Study, steps: pd.Index) -> None:
    horizon = study.horizon
    snapshots = pd.MultiIndex.from_product([horizon.periods, steps], names=["period", "timestep"])
    n.set_snapshots(snapshots, default_snapshot_weightings=float(horizon.hours_per_step))
    n.msep.set_horizon(
        discount_rate=horizon.discount_rate, years_per_stage=horizon.years_per_stage, accounting=horizon.accounting
    )


def _add_buses(n: Network, study: Study) -> None:
    buses = {POWER: "AC"}
    if study.electrolyzer or study.hydrogen_store or study.fuel_cell or study.haber_bosch or _prices(study, HYDROGEN):
        buses[HYDROGEN] = HYDROGEN
    if study.haber_bosch or study.ammonia_store or _prices(study, AMMONIA) or _fires_ammonia(study):
        buses[AMMONIA] = AMMONIA
    n.add("Carrier", [*buses.values(), *(name for name in ("wind", "solar") if getattr(study, name))])
    n.add("Bus", list(buses), carrier=list(buses.values()))
    n.add("Load", "export", bus=POWER)


def _add_renewables(n: Network, study: Study) -> None:
    for name in ("wind", "solar"):
        if section := getattr(study, name):
            keywords = _capacity(study, section, "p_nom", "max_capacity")
            n.add("Generator", name, bus=POWER, carrier=name, p_nom=keywords.pop("p_nom"))
            n.msep.make_staged("Generator", name, **keywords)


def _fires_ammonia(study: Study) -> bool:
    return study.coal is not None and study.coal.ammonia_mwh_per_t is not None


def _add_coal(n: Network, study: Study) -> None:
    if not (coal := study.coal):
        return
    efficiency = min(1.0, 1 / (coal.coal_kg_per_kwh * COAL_KWH_PER_KG))
    n.msep.add_cofiring_plant(
        "coal",
        POWER,
        efficiency=efficiency,
        co2_emissions=coal.co2_kg_per_kwh * efficiency,
        marginal_cost=_scaled(study, coal.coal_price_per_t, coal.coal_kg_per_kwh),
        **_ammonia_firing(study, coal),
        **_plant(study, coal),
    )


def _ammonia_firing(study: Study, coal: Coal) -> dict[str, Any]:
    if coal.ammonia_mwh_per_t is None:
        return {}
    return {
        "ammonia_bus": AMMONIA,
        "ammonia_efficiency": coal.ammonia_mwh_per_t / AMMONIA_MWH_PER_T,
        "max_ammonia_share": _scaled(study, coal.max_ammonia_share),
    }


def _add_battery(n: Network, study: Study) -> None:
    if battery := study.battery:
        n.msep.add_battery(
            "battery",
            POWER,
            max_hours=battery.hours,
            efficiency_store=battery.efficiency,
            efficiency_dispatch=battery.efficiency,
            standing_loss=battery.loss_per_hour,
            degradation_cost=_scaled(study, battery.degradation_cost_per_kwh, 1000),
            **_store(study, battery, "p_nom"),
        )


def _add_hydrogen(n: Network, study: Study) -> None:
    if electrolyzer := study.electrolyzer:
        efficiency = HYDROGEN_KWH_PER_NM3 / electrolyzer.kwh_per_nm3
        n.msep.add_electrolyzer("electrolyzer", POWER, HYDROGEN, efficiency=efficiency, **_plant(study, electrolyzer))
    if study.hydrogen_store:
        n.msep.add_hydrogen_store("hydrogen_store", HYDROGEN, **_store(study, study.hydrogen_store))
    if fuel_cell := study.fuel_cell:
        efficiency = fuel_cell.kwh_per_nm3 / HYDROGEN_KWH_PER_NM3
        n.msep.add_fuel_cell("fuel_cell", POWER, HYDROGEN, efficiency=efficiency, **_plant(study, fuel_cell))


def _add_ammonia(n: Network, study: Study) -> None:
    if plant := study.haber_bosch:
        ammonia_kwh_per_nm3 = plant.ammonia_kg_per_nm3 * AMMONIA_MWH_PER_T
        n.msep.add_haber_bosch(
            "haber_bosch",
            POWER,
            HYDROGEN,
            AMMONIA,
            efficiency=ammonia_kwh_per_nm3 / HYDROGEN_KWH_PER_NM3,
            electricity_input=plant.kwh_per_nm3 / ammonia_kwh_per_nm3,
            ramp_per_hour=plant.ramp_per_hour,
            setpoint_hours=plant.setpoint_hours,
            transition_hours=plant.transition_hours,
            **_plant(study, plant),
        )
    if study.ammonia_store:
        n.msep.add_ammonia_store("ammonia_store", AMMONIA, **_store(study, study.ammonia_store))


def _prices(study: Study, carrier: str) -> dict[str, ByStage]:
    return {key: price for key, price in getattr(study, f"{carrier}_market") or () if price is not None}


def _add_markets(n: Network, study: Study) -> dict[str, str]:
    """Returns each contract's study key."""
    keys = {}
    for carrier, (unit, mwh) in MARKETS.items():
        for key, price in _prices(study, carrier).items():
            name = f"{carrier} {'purchase' if key.startswith('buy') else 'sale'}"
            n.msep.add_contract(name, carrier, **{key.removesuffix(f"_per_{unit}"): _scaled(study, price, 1 / mwh)})
            keys[name] = f"{carrier}_market.{key}"
    return keys


def _add_carbon_cap(n: Network, study: Study, weather: list[Weather]) -> None:
    if not (study.carbon and study.coal):
        return
    # The cap is the same in every weather year, so its baseline is their expected load.
    full_load_hours = 8760 * sum(year.probability * year.profiles["load"].mean() for year in weather)
    load = _scaled(study, study.export.capacity_mw)[0] * full_load_hours
    baseline = study.carbon.baseline_coal_share * load * study.coal.co2_kg_per_kwh
    n.msep.add_carbon_cap([baseline * (1 - cut) for cut in _scaled(study, study.carbon.reduction)])


def _add_weather(n: Network, study: Study, weather: list[Weather]) -> None:
    line = np.repeat(_scaled(study, study.export.capacity_mw), study.horizon.steps)
    loads, outputs = {}, {}
    for year in weather:
        repeated = np.tile(year.profiles.to_numpy(), (study.horizon.stages, 1))
        frame = pd.DataFrame(repeated, n.snapshots, year.profiles.columns).rename_axis(columns="name")
        loads[year.name] = frame[["load"]].mul(line, axis=0).rename(columns={"load": "export"})
        outputs[year.name] = frame.drop(columns="load")
    if len(weather) > 1:
        n.set_scenarios({year.name: year.probability for year in weather})
    for dynamic, attribute, frames in ((n.loads_t, "p_set", loads), (n.generators_t, "p_max_pu", outputs)):
        frame = pd.concat(frames, axis=1, names=["scenario"]) if len(weather) > 1 else frames[weather[0].name]
        if not frame.empty:
            dynamic[attribute] = frame


def _describe(n: Network, study: Study, weather: list[Weather], keys: dict[str, str]) -> None:
    """Leave what results and diagnoses need to speak in the study's terms."""
    sections = study.technologies
    inputs = json.loads(json.dumps(study.model_dump(exclude_none=True)), parse_constant=lambda _: "inf")
    n.meta["msep_study"] = {
        "format": FORMAT,
        "name": study.name,
        "currency": study.currency,
        "synthetic": any(year.synthetic for year in weather),
        "weather": "; ".join(dict.fromkeys(year.origin for year in weather)),
        "inputs": inputs,
        "sections": {name: {"asset": name, "unit": s.unit, "factor": s.factor} for name, s in sections.items()},
    }
    limits = {name: f"{name}.{section.key('max')}" for name, section in sections.items()}
    records.edit_meta(n)["keys"] = keys | limits | {"carbon": "carbon.reduction"}
