"""The report on one plan: findings first, then what is built, money, energy and risks, and the details last."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.components.technology import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.model.resolution import coarse_step_caveat
from pypsa_msep.results.figures import convergence, energy, operation
from pypsa_msep.results.figures.fleet import fleet
from pypsa_msep.results.figures.labels import nice_name, note
from pypsa_msep.results.figures.style import Chart
from pypsa_msep.results.figures.wording import capitalised, counted, listed, percent
from pypsa_msep.results.indices import index_values
from pypsa_msep.results.products import products
from pypsa_msep.results.report import building, economics, risks
from pypsa_msep.results.report.findings import facts, findings, horizon
from pypsa_msep.results.report.inputs import inputs, solve
from pypsa_msep.results.report.page import Block, Figure, Section, Table, render
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.storage import typical_discharge
from pypsa_msep.results.stranded import has_limited_foresight

MAX_POINTS = 3000  # of one curve: more than a screen has pixels
MIN_GAP = 1e-6


def report(solved: Solved) -> str:
    carriers = dict.fromkeys([HYDROGEN, AMMONIA, *products(solved).index])
    fuels = [name for name in carriers if name != ELECTRICITY and energy.flows(solved, name)]
    sections = [
        Section("What is built, and when", building.what_and_when(solved)),
        Section("Where", building.where(solved)),
        Section("Spending", economics.spending(solved)),
        Section("Prices", economics.prices(solved)),
        Section("Electricity and emissions", _electricity(solved)),
        Section(capitalised(listed(fuels)) if len(fuels) < 4 else "Other carriers", [_balances(solved, fuels)]),
        Section("Policies", economics.policies(solved)),
        Section("Limited foresight", risks.stranding(solved)),
        Section("Stress test", risks.stress_test(solved)),
        Section("Operation", _operation(solved)),
        Section("Storage in detail", _storage(solved)),
        Section("Inputs and solve", [*inputs(solved), solve(solved), *_bounds(solved)]),
    ]
    return render(
        solved.name or "Expansion plan",
        sections,
        subtitle=_subtitle(solved),
        alerts=_alerts(solved),
        findings=findings(solved),
        facts=facts(solved),
        notices=_notices(solved),
        footnotes=_footnotes(solved),
    )


def _subtitle(solved: Solved) -> str:
    stages, steps = len(solved.periods), round(len(solved.rows) / len(solved.periods))
    about = [counted(steps, "snapshot") + " per stage" * (stages > 1), solved.study.get("weather")]
    if solved.n.has_periods:
        about.insert(0, f"{horizon(solved)} in {counted(stages, 'stage')}")
    if solved.scenarios:
        about.append(f"expected values over {counted(len(solved.scenarios), 'scenario')}")
    return " · ".join(filter(None, about))


def _alerts(solved: Solved) -> list[str]:
    if (condition := solved.record.get("condition", "optimal")) == "optimal":
        return []
    gap = solved.record.get("gap")
    cheaper = (
        f"one up to {percent(gap)} cheaper"
        if gap and gap < 1 and not has_limited_foresight(solved)
        else "a cheaper one"
    )
    return [
        f"This plan is not optimal: the solve stopped before it met its gap ({condition.replace('_', ' ')}). "
        f"It is feasible, but {cheaper} may exist, and its prices are rough."
    ]


def _notices(solved: Solved) -> list[str]:
    notices = [coarse_step_caveat(solved.n)]
    if solved.study.get("synthetic"):
        notices.append("This plan is made on synthetic weather. It describes no real site.")
    if not solved.is_year:
        notices.append(
            f"The snapshots do not add up to a year. Energy, emissions and running costs are per {solved.span}."
        )
    return list(filter(None, notices))


def _footnotes(solved: Solved) -> list[str]:
    notes = []
    if (gap := solved.record.get("gap")) is not None and not _alerts(solved):
        within = percent(max(gap, MIN_GAP))
        if has_limited_foresight(solved):
            notes.append(
                f"Each step of the plan is within {within} of its least possible cost, given what it foresees."
            )
        else:
            notes.append(f"The plan's cost is within {within} of the least possible. This is the solve's gap.")
    if fleet(solved)["existing"].any():
        notes.append("The costs are the model's. Existing plants and lines count only with what it charges for them.")
    if not solved.has_currency:
        notes.append("Money is in the unit of the network's costs. Set n.msep.currency to name it.")
    return notes


def _electricity(solved: Solved) -> list[Block]:
    caption = "Below zero is what storage, conversion, sales and lines take."
    curtailed = index_values(solved)["curtailment_ratio"]
    remark = f"Of the wind, sun and other variable supply that is available, {percent(curtailed)} is curtailed."
    return [Figure(energy.energy_mix(solved), caption), remark if curtailed >= 1e-3 else ""]


def _balances(solved: Solved, carriers: list[str]) -> Figure:
    panels = [panel for carrier in carriers for panel in energy.balance(solved, carrier).panels]
    return Figure(Chart(panels, note(solved)), "Supply is above zero and use below it. A store shows on both sides.")


def _operation(solved: Solved) -> list[Block]:
    week = operation.dispatch(solved)
    return [
        Figure(Chart(week.panels[:1], week.note), "The time in which the slowest storage delivers most."),
        Figure(operation.storage_levels(solved, max_points=MAX_POINTS), "What each kind of storage holds."),
    ]


def _storage(solved: Solved) -> list[Block]:
    if not (typical := typical_discharge(solved)):
        return []
    headers = [f"discharges per {solved.span}", "mean (h)", "longest (h)", "mean (MWh)", "largest (MWh)", "peak (MW)"]
    table = pd.DataFrame(typical).T.set_axis(headers, axis=1).rename(lambda part: nice_name(solved, part))
    return [
        economics.internal_trading(solved),
        Table(table.reset_index(names="storage"), "Unbroken discharges" + " in the last stage" * solved.n.has_periods),
        Figure(operation.discharges(solved), "How those discharges are distributed."),
    ]


def _bounds(solved: Solved) -> list[Block]:
    if not solved.record.get("history"):
        return []
    caption = "The least possible cost lies between the last two bounds."
    if has_limited_foresight(solved):
        caption = "The solve of the step with the largest gap."
    return [Figure(convergence.bounds(solved), caption)]
