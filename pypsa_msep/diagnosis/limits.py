"""Rows and bounds of the model, in the planner's words."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import pandas as pd
import pypsa

from pypsa_msep.diagnosis.finding import study_key
from pypsa_msep.model.growth import GROWTH
from pypsa_msep.model.nominal import EVERY_STAGE
from pypsa_msep.network import records
from pypsa_msep.network.retrofits import retrofit_table
from pypsa_msep.network.stages import span
from pypsa_msep.policies.policy import BUDGET, CAP, CARBON_ROW, IN_STAGE, POLICY_ROW, RESERVE, SHARE
from pypsa_msep.technologies import registry

CONVERTIBLE = "the capacity of {name} that is left to retrofit"
# Each table is tried in order. {0} is the pattern's first group, and [key] is the study file's key, if there is one.
LIMITS = {
    r"\w+-ext-._nom-upper": "the capacity limit of {name}[]",
    r"\w+-ext-._nom-lower": "the minimum capacity of {name}",
    r"(Generator|Link|Process|Line|Transformer|Store|StorageUnit)-(fix|com)-\w+-upper": "the fixed capacity of {name}",
    r"(Line|Transformer)-fix-s-lower": "the fixed capacity of {name}",
    r"\w+-e_sum_max": "the yearly energy limit of {name}",
    r"\w+-e_sum_min": "the least yearly energy of {name}",
    r"\w+-(\w+_set)": "the set value {0} of {name}",
    r"msep-\w+-convertible": CONVERTIBLE,
    GROWTH: "the growth limit of {name}",
    r"Bus-(nom_(min|max)_.*)": "{0} of bus {name}",
}
OPERATING_RULES = {
    r"(Generator|Link|Process)-(fix|ext|com)-p-lower": "the minimum load of {name}[min_load]",
    r"Store-(fix|ext)-e-lower": "the minimum level of {name}[min_level]",
    r"(Generator|Link|Process|msep)-.*ramp.*": "the ramp limit of {name}[ramp_per_hour]",
}


def describe_row(n: pypsa.Network, place: pd.Series) -> tuple[str, bool] | None:
    """A row as a limit, and whether it is only a rule of operation. None for a row that states physics."""
    item, name = place["item"].removeprefix(EVERY_STAGE), place["name"]
    if limit := global_name(item):
        return _global_limit(n, limit), False
    for table, is_rule in [*_of_technologies(n, item, name), (LIMITS, False), (OPERATING_RULES, True)]:
        for pattern, template in table.items():
            if found := re.fullmatch(pattern, item):
                phrase, has_key, key = template.removesuffix("]").partition("[")
                key = study_key(n, name, key) if has_key else ""
                return phrase.format(*found.groups(), name=repr(name)) + key, is_rule
    return None if is_built_in(n, item) else (name_row(place), False)


def _of_technologies(n: pypsa.Network, item: str, name: str) -> Iterator[tuple[Mapping[str, str], bool]]:
    """The technologies' own words. Those for a row of PyPSA's apply only to their own assets."""
    component = item.split("-")[0]
    role = records.text(records.static(n, component), "msep_role").get(name) if component in records.NOMINAL else None
    for technology in registry.TECHNOLOGIES.values():
        if component == "msep" or any(role == own.name for own in technology.roles):
            yield technology.limits, False
            yield technology.rules, True


def global_name(item: str) -> str | None:
    """The name of the global constraint that a constraint of the model stands for."""
    pattern = rf"(?:GlobalConstraint-|{CARBON_ROW})(.*)|{POLICY_ROW}(.*?)(?:{IN_STAGE}\d+)?"
    found = re.fullmatch(pattern, item.removeprefix(EVERY_STAGE))
    return found[1] or found[2] if found else None


def is_built_in(n: pypsa.Network, item: str) -> bool:
    """Whether a variable or constraint is PyPSA's or ours, as opposed to the user's."""
    prefix = item.removeprefix(EVERY_STAGE).split("-")[0]
    return prefix in {c.name for c in n.components} | {"msep", "Kirchhoff", "CVaR", "objective_constant"}


def is_overall_limit(n: pypsa.Network, item: str) -> bool:
    """A policy, a global constraint, or a constraint of the user's."""
    return global_name(item) is not None or not is_built_in(n, item)


def name_row(place: pd.Series, kind: str = "constraint") -> str:
    of_asset = f" of {place['name']!r}" if pd.notna(place["name"]) else ""
    return f"the {kind} {place['item'].removeprefix(EVERY_STAGE)!r}{of_asset}"


def describe_bound(n: pypsa.Network, place: pd.Series, is_upper: bool) -> str | None:
    item, name = place["item"], place["name"]
    if re.fullmatch(r"msep-\w+-capacity", item):
        return (
            f"the capacity limit of {name!r}{study_key(n, name)}" if is_upper else f"the minimum capacity of {name!r}"
        )
    if found := re.fullmatch(r"msep-(\w+)-existing", item):
        if is_upper and (found[1], name) in retrofit_table(n).index.droplevel(["target", "period"]):
            return CONVERTIBLE.format(name=repr(name))
        return f"the existing capacity of {name!r}"
    if re.fullmatch(r"msep-\w+-built", item):
        return f"the limit on what is built of {name!r} in a stage" if is_upper else None
    if is_built_in(n, item):
        return None
    return f"the {'upper' if is_upper else 'lower'} bound of the variable {item!r}"


def _global_limit(n: pypsa.Network, name: str) -> str:
    table = n.c.global_constraints.static
    rows = table[table.index.get_level_values("name") == name]
    if rows.empty:
        return f"the constraint {name!r}"
    kind, constant, period = rows.iloc[0][["type", "constant", "investment_period"]]
    if kind == CAP:
        of_year = f" of {period:.0f}" if pd.notna(period) else ""
        return f"the carbon cap{of_year}, {constant:,.0f} t per {span(n)}{study_key(n, 'carbon')}"
    if kind in (RESERVE, SHARE):
        policy = "reserve margin" if kind == RESERVE else "clean share"
        return f"the {policy} {name!r}, {constant:.1%} of demand{study_key(n, policy)}"
    if kind == BUDGET:
        return f"the carbon budget {name!r}, {constant:,.0f} t"
    return f"the global constraint {name!r} ({kind} {rows.iloc[0]['sense']} {constant:g})"
