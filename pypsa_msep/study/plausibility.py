"""Values that are allowed, but are probably not what their author meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pypsa_msep.study.schema import Study
from pypsa_msep.study.values import per_stage

# Orders of magnitude in RMB, from the packaged cases.
USUAL = {
    "wind.capex_per_kw": 5000,
    "solar.capex_per_kw": 3000,
    "coal.capex_per_kw": 3500,
    "coal.retirement_cost_per_kw": 500,
    "coal.coal_price_per_t": 700,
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
# Rough units to one RMB. They only decide whether to warn, so a factor of three does no harm.
EXCHANGE = {
    **dict.fromkeys(("RMB", "CNY", "YUAN", "元", "DKK", "NOK", "SEK", "BRL"), 1.0),
    **dict.fromkeys(("EUR", "€", "USD", "$", "GBP", "£", "CHF", "CAD", "AUD"), 0.14),
    **dict.fromkeys(("INR", "JPY"), 15.0),
}
MAX_RATIO = 100  # to the usual value; a wrong unit is a factor of 1000


def plausibility_warnings(study: Study) -> Iterator[str]:
    yield from _odd_costs(study)
    yield from _odd_sizes(study)
    yield from _idle_keys(study)


def _odd_costs(study: Study) -> Iterator[str]:
    values = {}
    for key in USUAL:
        section, name = key.split(".")
        if (value := getattr(getattr(study, section), name, None)) is not None:
            by_stage = per_stage(value, study.horizon.stages)
            if (by_stage > 0).any():
                values[key] = by_stage[by_stage > 0]
    if not values:
        return
    # In a currency that we do not know, the study's other costs set the scale.
    scale = EXCHANGE.get(study.currency.upper()) or np.median([v.max() / USUAL[key] for key, v in values.items()])
    for key, value in values.items():
        usual = USUAL[key] * scale
        if value.max() > MAX_RATIO * usual:
            meant = "a cost per MW or MWh" if "_kw" in key else "in another unit"
            yield f"{key}: {value.max():g} is far above the usual {usual:.3g} or so. Is it {meant}?"
        elif value.min() < usual / MAX_RATIO and "capex" in key and "store" not in key:  # caverns are that cheap
            yield f"{key}: {value.min():g} is far below the usual {usual:.3g} or so. Is it in another unit?"


def _odd_sizes(study: Study) -> Iterator[str]:
    fractions = {"horizon.discount_rate": study.horizon.discount_rate}
    fractions |= {f"{name}.om_share": section.om_share for name, section in study.technologies.items()}
    for key, value in fractions.items():
        if value > 0.3:
            yield f"{key}: {value:g} means {100 * value:g}% a year. For {value:g}%, write {value / 100:g}."
    if study.coal:
        for key in ("coal_kg_per_kwh", "co2_kg_per_kwh"):
            if (value := getattr(study.coal, key)) > 5:
                yield f"coal.{key}: {value:g} kg for a kWh is far too much. Is it in grams?"
    if study.battery and study.battery.loss_per_hour > 0.02:
        yield f"battery.loss_per_hour: {study.battery.loss_per_hour:g} empties it in days. Is it a percentage?"
    if study.haber_bosch and (ramp := study.haber_bosch.ramp_per_hour) > 1:
        yield f"haber_bosch.ramp_per_hour: {ramp:g} is no limit at all. For {ramp:g}%, write {ramp / 100:g}."
    if (largest := per_stage(study.export.capacity_mw, study.horizon.stages).max()) >= 1e6:
        yield f"export.capacity_mw: {largest:g} MW is a terawatt or more. Is it in kW?"


def _idle_keys(study: Study) -> Iterator[str]:
    if study.coal and "coal_price_per_t" not in study.coal.model_fields_set:
        yield "coal.coal_price_per_t: is not given, so coal is free."
    if study.coal and study.coal.max_ammonia_share != 1 and study.coal.ammonia_mwh_per_t is None:
        yield "coal.max_ammonia_share: has no effect without coal.ammonia_mwh_per_t."
    for name, section in study.technologies.items():
        if section.existing_until is not None and not section.value("existing"):
            yield f"{name}.existing_until: has no effect without {name}.{section.key('existing')}."
        elif section.existing_until is not None and study.horizon.accounting == "paper":
            yield f'{name}.existing_until: has no effect with accounting = "paper", where nothing wears out.'
