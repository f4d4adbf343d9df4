"""A packaged case written out with every key and its meaning, for a user to edit."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from pypsa_msep.study import load_study, packaged_case
from pypsa_msep.study.plant_keys import Switched
from pypsa_msep.study.sources import Table

OPENING = """\
# A pypsa-msep study: case {case} of Yu et al., with annuity accounting and estimates of the costs that it leaves out.
# Check it with `pypsa-msep check FILE`, and plan it with `pypsa-msep run FILE --out out`.
# A section left out is not available. Costs, prices and limits may change by stage: give a number,
# a list with one value per stage, or {{ first = a, last = b }} for a straight line.
format = 2
currency = "RMB"  # Only a label

# This weather is synthetic. For your own, name a file with hourly wind, solar and load columns, per unit:
#   profiles = "weather.csv"
# or give each series its own source:
#   profiles.wind = {{ file = "wind.xlsx", column = "output", rating = 200 }}
profiles = {{ synthetic = 0 }}
"""
NOT_FOR_A_SITE = ("buses", "technology", "branching")


def commented_case(case: int) -> str:
    study = load_study(packaged_case(case), {"horizon.accounting": "annuity"})
    lines = [OPENING.format(case=case)]
    for name, section in study.sections.items():
        lines += [f"# {section.__doc__}", f"[{name}]", *_lines(section), ""]
    return "\n".join(lines)


def keys_in_order(table: type[Table]) -> list[str]:
    """Required keys and the overnight cost first, and the keys that few studies need last."""

    def rank(key: str) -> tuple[bool, bool, bool]:
        if "capex" in key or table.model_fields[key].is_required() and key not in ("om_share", "lifetime"):
            return False, False, False
        is_rare = key in ("discount_rate", "lead_time", "technology", "buses", "column", "degradation", "replacement")
        is_rare |= key in Switched.model_fields or key.startswith(("min_build", "unit_size"))
        return True, is_rare, key.startswith("existing")

    return sorted(table.model_fields, key=rank)


def _lines(section: Table) -> Iterator[str]:
    for key in (key for key in keys_in_order(type(section)) if key not in NOT_FOR_A_SITE):
        value = getattr(section, key)
        setting = f"# {key} = ..." if value is None else f"{key} = {literal(value)}"
        yield f"{setting:<34}  # {type(section).model_fields[key].description}"


def literal(value: Any) -> str:
    """A number, flag, text or straight line in TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {literal(item)}" for key, item in value.items()) + " }"
    return json.dumps(value) if isinstance(value, str | bool) else f"{value:.10g}"
