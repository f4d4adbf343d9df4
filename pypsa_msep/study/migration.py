"""From a study in format 1 to one in today's format that gives the same numbers."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

from pypsa_msep.study.conflicts import IDLE_PRICES, idle_keys, years_with_idle_prices
from pypsa_msep.study.schema import FORMAT, PLANTS, kind_in, plant_names

_LEVELS = {"min_level": 0.1, "max_level": 0.9}
# These are the defaults of format 1 that differ from today's, by section.
FORMAT_1: dict[str, dict[str, Any]] = {
    "horizon": {"accounting": "lifecycle"},
    "grid": {"co2_kg_per_kwh": 0.0},
    "coal": {"coal_price_per_t": 0.0, "co2_kg_per_kwh": 0.738},
    "battery": _LEVELS,
    "electrolyzer": {"min_load": 0.05},
    "hydrogen_store": _LEVELS,
    "ammonia_store": _LEVELS,
}


def migrate(data: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The study with its defaults written out, and a warning for each input that today's format would question."""
    if data.get("format") != 1 or isinstance(data["format"], bool):
        return data, []
    data = copy.deepcopy(data) | {"format": FORMAT}
    if "costs" in data:  # Format 1 took no efficiency or variable cost from them.
        data["costs"] = {"operation": False} | (
            data["costs"] if isinstance(data["costs"], dict) else {"file": data["costs"]}
        )
    warnings = []
    for header, own, shared in _sections(data):
        # A network was always planned with annuities.
        defaults = {} if header == "horizon" and "network" in data else FORMAT_1.get(kind_in(header), {})
        missing = {key: value for key, value in defaults.items() if key not in own and key not in shared}
        warnings += _doubtful_defaults(data, header, shared | own, missing)
        own |= missing
    return data, list(dict.fromkeys(warnings + _drop_idle_keys(data)))


def _sections(data: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Each section's header, its own table, and the table that it shares with other plants of its kind."""
    for kind, section in data.items():
        if names := plant_names(kind, section):
            yield from ((f"{kind}.{name}", section[name], section) for name in names)
        elif isinstance(section, dict):
            yield kind, section, {}


def _doubtful_defaults(data: dict[str, Any], header: str, given: dict[str, Any], missing: dict[str, Any]) -> list[str]:
    effects = {}
    if kind_in(header) == "coal":
        effects["coal_price_per_t"] = "coal is free"
        if given.get("coal_kg_per_kwh", 0.3) != 0.3:
            effects["co2_kg_per_kwh"] = "it is 0.738 however much coal is burnt"
    elif header == "grid" and "carbon" in data and given.get("buy", True):
        effects["co2_kg_per_kwh"] = "what is bought emits nothing"
    return [f"{header}.{key}: is not given, so in format 1 {text}." for key, text in effects.items() if key in missing]


def _drop_idle_keys(data: dict[str, Any]) -> list[str]:
    """Format 1 passed over some keys without effect, which are refused today."""
    warnings = []
    for kind in [kind for kind in data if kind in PLANTS]:
        sections = list(_sections({kind: data[kind]}))
        for header, own, shared in sections:
            for key, reason in idle_keys(data, header, shared | own):
                if key in shared:  # The other plants keep the shared value.
                    value = shared.pop(key)
                    for _, other, _ in sections:
                        other.setdefault(key, value)
                # A network's copy of its study holds this default, which its author never wrote.
                if (key, own.pop(key)) != ("transition_hours", 2):
                    warnings.append(f"{header}.{key}: {reason}, and is passed over in format 1.")
    for year in years_with_idle_prices(data):
        year.pop("price", None)
        warnings.append(f"profiles.price: {IDLE_PRICES}, and is passed over in format 1.")
    return warnings
