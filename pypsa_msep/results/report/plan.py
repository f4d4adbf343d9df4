"""The report on one plan: the answer first, then figures, costs and inputs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pypsa_msep.results.assets import storage_parts
from pypsa_msep.results.capacities import CHANGES, by_technology, study_builds
from pypsa_msep.results.costs import UNATTRIBUTED, costs, unattributed
from pypsa_msep.results.energy import emissions
from pypsa_msep.results.figures import convergence, operation, stages
from pypsa_msep.results.figures.labels import stage_labels
from pypsa_msep.results.figures.stages import TRACE
from pypsa_msep.results.indices import index_values
from pypsa_msep.results.report.inputs import inputs, solve
from pypsa_msep.results.report.page import Block, Figure, Section, Table, number, render
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.storage import typical_discharge
from pypsa_msep.results.trading import levelised_costs

SIZES = {1e9: "billion ", 1e6: "million ", 1.0: ""}


def report(solved: Solved) -> str:
    sections = [
        Section("What to build when", _plan(solved)),
        Section("Energy and emissions", _energy(solved)),
        Section("Operation", _operation(solved)),
        Section("Costs", _costs(solved)),
        Section("The solve", [solve(solved), *_bounds(solved)]),
        Section("Inputs", inputs(solved)),
    ]
    labels = stage_labels(solved)
    span = f"{len(labels)} stages from {labels[0]}" if len(labels) > 1 else "One stage"
    about = [span, f"{len(solved.rows):,} snapshots", solved.study.get("weather")]
    if solved.scenarios:
        about.append(f"{len(solved.scenarios)} scenarios")
    return render(
        solved.n.name or "Expansion plan",
        sections,
        subtitle=" · ".join(filter(None, about)),
        notices=_notices(solved),
        facts=_facts(solved),
    )


def _money(solved: Solved) -> tuple[float, str]:
    divisor = next((size for size in SIZES if abs(solved.npc) >= size), 1.0)
    return divisor, SIZES[divisor] + solved.currency


def _notices(solved: Solved) -> list[str]:
    notices = []
    if (condition := solved.record.get("condition", "optimal")) != "optimal":
        notices.append(
            f"The solve stopped before it met its gap ({condition.replace('_', ' ')}). "
            "This plan is feasible, but a cheaper one may exist, and its prices are rough."
        )
    if solved.study.get("synthetic"):
        notices.append("This plan is made on synthetic weather. It describes no real site.")
    return notices


def _facts(solved: Solved) -> list[tuple[str, object, str]]:
    values, gap = index_values(solved), solved.record.get("gap")
    divisor, money = _money(solved)
    facts: list[tuple[str, object, str]] = [
        ("Net present cost", f"{solved.npc / divisor:,.2f}", money),
        ("LCOE", values["lcoe_per_kwh"], f"{solved.currency}/kWh"),
        ("Gap", None if gap is None else f"{100 * gap:.2g}%" if gap >= 1e-6 else "< 0.0001%", "to the lower bound"),
    ]
    ratios = {
        "curtailment_ratio": ("Curtailed", "of wind and sun"),
        "retirement_ratio": ("Retired early", "of coal capacity"),
    }
    return facts + [
        (label, f"{values[key]:.1%}", of) for key, (label, of) in ratios.items() if np.isfinite(values[key])
    ]


def _plan(solved: Solved) -> list[Block]:
    capacity = by_technology(solved)
    changes = study_builds(solved).groupby(["technology", "unit", "period"])[CHANGES].sum()
    largest = capacity.replace(np.inf, np.nan).max(axis=1).fillna(0.0).clip(lower=1.0)
    step = 10.0 ** np.floor(np.log10(largest) - 3)

    def shown(table: pd.DataFrame) -> pd.DataFrame:
        table = table.reindex(capacity.index)
        rounded = table.div(step, axis=0).round().mul(step, axis=0)
        return rounded.where(table.gt(TRACE * largest, axis=0)).set_axis(stage_labels(solved), axis=1)

    captions = {"built": "Built at the start of each stage", "retired": "Retired early", "expired": "At end of life"}
    blocks: list[Block] = []
    for change, caption in captions.items():
        table = shown(changes[change].unstack("period")).dropna(how="all")
        if not table.empty:
            blocks.append(Table(table.reset_index(), caption))
    return [
        *(blocks or ["Nothing is built or retired."]),
        Figure(stages.capacity(solved), "Plants are rated in power; stores, on a log scale, in energy."),
        Table(shown(capacity).reset_index(), "In service"),
        f"These tables give four digits of each technology's largest capacity, and leave out what is under {TRACE:.1%} "
        "of it. The CSV tables have every digit.",
    ]


def _energy(solved: Solved) -> list[Block]:
    carbon = emissions(solved)
    blocks: list[Block] = [
        Figure(stages.energy_mix(solved), "Below zero: what storage, conversion and lines take from the grid.")
    ]
    table = pd.DataFrame(
        {
            "stage": stage_labels(solved),
            "emissions (t/year)": carbon["emissions_t_per_year"].round(),
            "cap (t/year)": carbon["carbon_cap_t_per_year"].round(),
            f"carbon price ({solved.currency}/t)": carbon["carbon_price_per_t"].round(2),
            "price is unique": carbon["carbon_price_is_unique"],
        }
    )
    if table.iloc[:, 1:4].fillna(0.0).to_numpy().any():
        blocks.append(
            Table(table, "Prices are undiscounted. Under a cap of zero, any higher price gives the same plan.")
        )
    return blocks


def _operation(solved: Solved) -> list[Block]:
    blocks: list[Block] = [Figure(operation.dispatch(solved), "One week of the last stage.")]
    if storage_parts(solved):
        blocks.append(Figure(operation.storage_levels(solved), "What each kind of storage holds over the year."))
    if typical := typical_discharge(solved):
        headers = ["discharges a year", "mean (h)", "longest (h)", "mean (MWh)", "largest (MWh)", "peak (MW)"]
        table = pd.DataFrame(typical).T.set_axis(headers, axis=1).reset_index(names="storage")
        blocks.append(Table(table, "Unbroken discharges in the last stage"))
        blocks.append(Figure(operation.discharges(solved), "How those discharges are distributed."))
    return blocks


def _costs(solved: Solved) -> list[Block]:
    divisor, money = _money(solved)
    table = costs(solved).rename(columns={"om": "O&M"}) / divisor
    table = table.loc[:, table.any()]

    def totals(level: str, header: str) -> pd.DataFrame:
        grouped = table.groupby(level, sort=False).sum().rename(str)
        grouped = pd.concat([grouped[grouped.any(axis=1)], grouped.sum().to_frame("total").T])
        return grouped.assign(total=grouped.sum(axis=1)).replace(0.0, np.nan).reset_index(names=header)

    blocks: list[Block] = [Table(totals("technology", "technology"), f"Present cost by technology, {money}", 2)]
    if solved.n.has_periods:
        blocks.append(Table(totals("period", "stage"), f"Present cost by stage, {money}", 2))
    if rest := unattributed(solved):
        blocks.append(
            f"{number(rest / divisor)} {money} is {UNATTRIBUTED}: it is in the objective but belongs to no asset's "
            "linear costs, as with a term of your own, a piecewise cost or a risk premium."
        )
    return [*blocks, _levelised(solved)]


def _levelised(solved: Solved) -> Table:
    accounts, currency = levelised_costs(solved), solved.currency
    columns: dict[str, Any] = {
        f"levelised cost ({currency}/kWh)": accounts["levelised_cost_per_kwh"],
        f"carrier's price ({currency}/MWh)": accounts["carrier_price_per_mwh"],
        "CAPEX share (%)": (100 * accounts["capex_share"]).round(1),
        f"term of the LCOE ({currency}/kWh)": accounts["lcoe_term_per_kwh"].round(4),
    }
    caption = (
        "Each part sells to the others at cost. Its levelised cost is per kWh of electricity that it delivers, "
        "and the terms add up to the LCOE."
    )
    return Table(pd.DataFrame(columns).reset_index(), caption)


def _bounds(solved: Solved) -> list[Block]:
    if not solved.record.get("history"):
        return []
    return [Figure(convergence.bounds(solved), "The least possible cost lies between the last two bounds.")]
