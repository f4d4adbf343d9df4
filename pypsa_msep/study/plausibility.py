"""Values that are allowed, but are probably not what their author meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pypsa_msep.study.plants import Battery, Coal, HaberBosch
from pypsa_msep.study.schema import Study, kind_in
from pypsa_msep.study.values import per_stage

# These orders of magnitude, in RMB, come from the packaged cases.
USUAL = {
    "wind.capex_per_kw": 5000,
    "solar.capex_per_kw": 3000,
    "coal.capex_per_kw": 3500,
    "coal.retirement_cost_per_kw": 500,
    "coal.coal_price_per_t": 700,
    "coal.retrofit_cost_per_kw": 500,
    "gas_turbine.capex_per_kw": 3500,
    "gas_turbine.variable_cost_per_kwh": 0.03,
    "coal.ammonia_variable_cost_per_kwh": 0.03,
    "battery.capex_per_kwh": 1500,
    "battery.degradation_cost_per_kwh": 0.02,
    "electrolyzer.capex_per_kw": 3000,
    "hydrogen_store.capex_per_nm3": 250,
    "fuel_cell.capex_per_kw": 5000,
    "haber_bosch.capex_per_t_per_year": 4000,
    "ammonia_store.capex_per_t": 5500,
    "hydrogen_market.buy_price_per_nm3": 2,
    "hydrogen_market.sell_price_per_nm3": 1.2,
    "ammonia_market.buy_price_per_t": 4000,
    "ammonia_market.sell_price_per_t": 3000,
}
# One RMB is roughly this many units. The rates only decide whether to warn, so a factor of three does no harm.
EXCHANGE = {
    **dict.fromkeys(("RMB", "CNY", "YUAN", "元", "DKK", "NOK", "SEK", "BRL"), 1.0),
    **dict.fromkeys(("EUR", "€", "USD", "$", "GBP", "£", "CHF", "CAD", "AUD"), 0.14),
    **dict.fromkeys(("INR", "JPY"), 15.0),
}
MAX_RATIO = 100  # A cost may be this many times off the usual one. A wrong unit is a factor of 1000.


def plausibility_warnings(study: Study) -> Iterator[str]:
    yield from _odd_costs(study)
    yield from _odd_sizes(study)


def _odd_costs(study: Study) -> Iterator[str]:
    values = {}
    for header, section in study.sections.items():
        for name, value in section:
            if (typical := USUAL.get(f"{kind_in(header)}.{name}")) and value is not None:
                by_stage = per_stage(value, study.horizon.stages)
                if (by_stage > 0).any():
                    values[f"{header}.{name}"] = by_stage[by_stage > 0], typical
    if not values:
        return
    # In an unknown currency, the study's other costs set the scale.
    scale = EXCHANGE.get(study.currency.upper()) or np.median([v.max() / typical for v, typical in values.values()])
    for key, (value, typical) in values.items():
        usual = typical * scale
        if value.max() > MAX_RATIO * usual:
            meant = "a cost per MW or MWh" if "_kw" in key else "in another unit"
            yield f"{key}: {value.max():g} is far above the usual {usual:.3g} or so. Is it {meant}?"
        elif value.min() < usual / MAX_RATIO and "capex" in key and "store" not in key:  # Caverns are that cheap.
            yield f"{key}: {value.min():g} is far below the usual {usual:.3g} or so. Is it in another unit?"


def _odd_sizes(study: Study) -> Iterator[str]:
    stages = study.horizon.stages
    for name, section in study.sections.items():
        for key in ("discount_rate", "om_share"):
            if (value := per_stage(getattr(section, key, None) or 0, stages).max()) > 0.3:
                yield f"{name}.{key}: {value:g} means {100 * value:g}% per year. For {value:g}%, write {value / 100:g}."
        if isinstance(section, Coal):
            for key in ("coal_kg_per_kwh", "co2_kg_per_kwh"):
                if (value := getattr(section, key) or 0) > 5:
                    yield f"{name}.{key}: {value:g} kg per kWh is far too much. Is it in grams?"
        if isinstance(section, Battery) and section.loss_per_hour > 0.02:
            yield f"{name}.loss_per_hour: {section.loss_per_hour:g} empties it in days. Is it a percentage?"
        if isinstance(section, HaberBosch) and 1 < (ramp := section.ramp_per_hour) < np.inf:
            yield f"{name}.ramp_per_hour: {ramp:g} is no limit at all. For {ramp:g}%, write {ramp / 100:g}."
    if study.export and (largest := per_stage(study.export.capacity_mw, stages).max()) >= 1e6:
        yield f"export.capacity_mw: {largest:g} MW is a terawatt or more. Is it in kW?"
