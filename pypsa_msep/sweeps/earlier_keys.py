"""The names under which version 0.1.0 stored a sweep's points, so that its folders are continued.

A study that uses only that version's keys still gives the same linear programme, so its results hold.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import Any

from pypsa_msep.study import Study
from pypsa_msep.study.weather import Weather

# In that version's order, on which the digest depends.
SECTIONS = (
    "horizon", "export", "carbon", "wind", "solar", "coal", "battery", "electrolyzer", "hydrogen_store", "fuel_cell",
    "haber_bosch", "ammonia_store", "hydrogen_market", "ammonia_market",
)  # fmt: skip
# The keys that those sections have gained since. A key that is missing here only has its point solved again.
LATER_KEYS = {
    "foresight", "cap_t_per_year", "budget_t", "price_per_t", "buses", "lead_time", "technology", "column",
    "retrofit_cost_per_kw", "ammonia_variable_cost_per_kwh",
    *(f"{stem}_{unit}" for stem in ("min", "max_build") for unit in ("mw", "mwh", "nm3", "t_per_year", "t")),
}  # fmt: skip


def earlier_key(study: Study, weather: list[Weather], accuracy: Mapping[str, Any]) -> str | None:
    """None for a study that version 0.1.0 could not read."""
    if study.network or study.costs or set(study.sections) - set(SECTIONS):
        return None
    dump = study.model_dump(include={"format", "name", "currency"}) | dict.fromkeys(SECTIONS)
    for name, section in study.sections.items():
        later = LATER_KEYS if name == "horizon" else LATER_KEYS | {"discount_rate"}
        if later & section.model_fields_set:
            return None
        dump[name] = section.model_dump(exclude=later)
    digest = hashlib.sha256(repr([repr(["0.1.0", accuracy]), dump]).encode())
    for year in weather:
        digest.update(repr([year.name, year.origin, year.probability]).encode())
        digest.update(year.profiles.to_numpy().tobytes())
    return digest.hexdigest()[:20]
