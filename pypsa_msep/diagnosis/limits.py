"""Rows and bounds of the model, in the planner's words."""

from __future__ import annotations

import re

import pandas as pd
import pypsa

from pypsa_msep.diagnosis.finding import study_key

# Each table is tried in order. {key} is the study file's key, if there is one.
LIMITS = {
    r"\w+-ext-._nom-upper": "the capacity limit of {name}{key}",
    r"\w+-ext-._nom-lower": "the minimum capacity of {name}",
    r"(Generator|Link|Process|Line|Transformer|Store|StorageUnit)-(fix|com)-\w+-upper": "the fixed capacity of {name}",
    r"(Line|Transformer)-fix-s-lower": "the fixed capacity of {name}",
    r"\w+-e_sum_max": "the yearly energy limit of {name}",
    r"\w+-e_sum_min": "the least yearly energy of {name}",
    r"\w+-(\w+_set)": "the set value {0} of {name}",
    r"Carrier-growth_limit": "the growth limit of {name}",
    r"Bus-(nom_(min|max)_.*)": "{0} of bus {name}",
}
OPERATING_RULES = {
    r"(Generator|Link|Process)-(fix|ext|com)-p-lower": "the minimum load of {name}",
    r"Store-(fix|ext)-e-lower": "the minimum level of {name}",
    r".*ramp.*": "the ramp limit of {name}",
}


def describe_row(n: pypsa.Network, place: pd.Series) -> tuple[str, bool] | None:
    """A row as a limit, and whether it is only a rule of operation. None for a row that states physics."""
    item = place["item"]
    if found := re.fullmatch(r"(GlobalConstraint|msep-carbon)-(.*)", item):
        return _global_limit(n, found[2]), False
    for table in (LIMITS, OPERATING_RULES):
        for pattern, phrase in table.items():
            if found := re.fullmatch(pattern, item):
                name = place["name"]
                return phrase.format(*found.groups(), name=repr(name), key=study_key(n, name)), table is not LIMITS
    if item.split("-")[0] in {c.name for c in n.components} | {"msep", "Kirchhoff", "CVaR"}:
        return None
    return name_row(place), False


def name_row(place: pd.Series) -> str:
    return f"the constraint {place['item']!r}" + (f" of {place['name']!r}" if pd.notna(place["name"]) else "")


def describe_bound(n: pypsa.Network, place: pd.Series, is_upper: bool) -> str | None:
    item, name = place["item"], place["name"]
    if re.fullmatch(r"msep-\w+-capacity", item):
        return f"the capacity limit of {name!r}{study_key(n, name)}" if is_upper else None
    if re.fullmatch(r"msep-\w+-existing", item):
        return None if is_upper else f"the existing capacity of {name!r}"
    if re.fullmatch(r"msep-\w+-built", item):
        return f"that {name!r} cannot be built yet" if is_upper else None
    if item.startswith(("msep", "CVaR", "objective_constant")) or item.split("-")[0] in {c.name for c in n.components}:
        return None
    return f"the {'upper' if is_upper else 'lower'} bound of the variable {item!r}"


def _global_limit(n: pypsa.Network, name: str) -> str:
    table = n.c.global_constraints.static
    rows = table[table.index.get_level_values("name") == name]
    if rows.empty:
        return f"the constraint {name!r}"
    kind, constant, period = rows.iloc[0][["type", "constant", "investment_period"]]
    if kind == "msep_carbon_cap":
        of_year = f" of {period:.0f}" if pd.notna(period) else ""
        return f"the carbon cap{of_year}, {constant:,.0f} t a year{study_key(n, 'carbon')}"
    if kind == "msep_carbon_budget":
        return f"the carbon budget {name!r}, {constant:,.0f} t"
    return f"the global constraint {name!r} ({kind} {rows.iloc[0]['sense']} {constant:g})"
