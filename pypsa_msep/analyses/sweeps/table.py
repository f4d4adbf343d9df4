"""A sweep's tidy table: one row per point, with units in the columns' names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pypsa_msep.analyses.sweeps.points import Point
from pypsa_msep.analyses.sweeps.solving import Outcome
from pypsa_msep.network.roles import ROLES
from pypsa_msep.results.levelised.indices import UNITS
from pypsa_msep.study import Study
from pypsa_msep.study.schema import FuelMarket, kind_in
from pypsa_msep.study.sources import Table

NOT_RUN = Outcome("aborted", "not_run")
OF_THE_LAST_STAGE = ("emissions_t_per_year", "carbon_price_per_t", "carbon_price_is_unique")
LEVELISED = ("lcoe_per_kwh", "lcoh_per_kg", "lcoa_per_t")


def tidy(points: list[Point], outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    """`points` are ordered by study, and each study has the same combinations of values."""
    ends = [outcomes.get(point.key, NOT_RUN) for point in points]
    table = pd.DataFrame(
        {
            "study": point.label,
            **point.values,
            "status": end.status,
            "condition": end.condition,
            "currency": point.currency,
            "synthetic": point.synthetic,
        }
        for point, end in zip(points, ends, strict=True)
    )
    numbers = pd.DataFrame([_numbers(end.summary) if end.summary else {} for end in ends], index=table.index)
    first = ["npc", "gap", *LEVELISED]
    table[first] = numbers.reindex(columns=first).astype(float)

    stride = len(points) // table["study"].nunique()  # This many rows lead to the next study's same point.
    lcoe, currency = table["lcoe_per_kwh"], table["currency"]
    of_first_study = table.iloc[table.index % stride].set_axis(table.index)
    comparable = (currency == currency.shift(stride)) & (currency == of_first_study["currency"])
    table["lcoe_contribution"] = ((lcoe.shift(stride) - lcoe) / of_first_study["lcoe_per_kwh"]).where(comparable)
    added = [_added(before.study, point.study) for before, point in zip(points, points[stride:], strict=False)]
    table["adds"] = [""] * stride + added

    families = list(dict.fromkeys(column.partition(".")[0] for column in numbers))
    rest = sorted(numbers.columns.difference(first, sort=False), key=lambda c: families.index(c.partition(".")[0]))
    texts = {"notices": list(map(_notices, points, ends)), "message": [end.message for end in ends]}
    return pd.concat([table, numbers[rest]], axis=1).assign(**texts)


def _notices(point: Point, outcome: Outcome) -> str:
    """One notice a line. A point without a plan has only those of reading."""
    found = (outcome.summary or {}).get("notices", point.notices)
    return "\n".join(" ".join(notice.splitlines()) for notice in dict.fromkeys(found))


def levelised_costs(summary: dict[str, Any]) -> list[str]:
    """A phrase such as "LCOA 650 EUR/t" for each product that a plan delivers."""
    per = f"{summary['currency']}/" if summary["currency"] else "per "
    costs = [(*key.split("_per_"), summary[key]) for key in LEVELISED if summary.get(key) is not None]
    return [f"{index.upper()} {cost:.4g} {per}{unit.replace('kwh', 'kWh')}" for index, unit, cost in costs]


def _numbers(summary: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key in ("gap", *UNITS):
        value = summary.get(key)
        row |= {f"{key}.{part}": each for part, each in value.items()} if isinstance(value, dict) else {key: value}
    for name, capacity in summary["final_capacity"].items():
        unit = summary["capacity_units"][name].lower().replace("/", "_per_")
        row[f"final_capacity.{name}_{unit}"] = capacity
    row |= {f"final_{key}": summary[key][-1] for key in OF_THE_LAST_STAGE}
    for stage, period in enumerate(summary["periods"]):
        row[f"emissions_t_per_year.{period}"] = summary["emissions_t_per_year"][stage]
        for name, capacity in summary["capacity"].items():
            row[f"capacity.{period}.{name} ({summary['capacity_units'][name]})"] = capacity[stage]
    row["seconds"] = summary["seconds"]["total"]
    return {key: np.nan if value is None else value for key, value in row.items()}


def _added(before: Study | None, study: Study | None) -> str:
    """The sections that a study has and the one before it lacks."""
    assert before and study  # A function has no other before it.
    new = [_group(name, section) for name, section in study.sections.items() if name not in before.sections]
    return ", ".join(dict.fromkeys(new))


def _group(name: str, section: Table) -> str:
    """As in the paper, the contracts are one group, and so are the technologies of each fuel."""
    if isinstance(section, FuelMarket):
        return "trading"
    role = ROLES.get(kind_in(name))
    return role.fuel if role and role.fuel else name
