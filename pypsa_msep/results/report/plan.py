"""The report on one plan: findings first, then what is built, money, energy and risks, and the details last."""

from __future__ import annotations

import numpy as np

from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.results.assets import storage_parts
from pypsa_msep.results.figures import convergence, energy, operation
from pypsa_msep.results.figures.fleet import fleet
from pypsa_msep.results.figures.labels import note
from pypsa_msep.results.figures.style import Chart
from pypsa_msep.results.figures.wording import capitalised, counted, listed, percent
from pypsa_msep.results.levelised.indices import index_values
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.notices import notices
from pypsa_msep.results.report import building, decisions, economics, sectors, storage, stranding, stress
from pypsa_msep.results.report.findings import facts, findings, horizon
from pypsa_msep.results.report.inputs import inputs, solve
from pypsa_msep.results.report.page import Block, Figure, Section, render
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.storage import typical_discharge
from pypsa_msep.results.stranded import has_limited_foresight
from pypsa_msep.results.views import one_scenario

MIN_GAP = 1e-6
MIN_BOUNDS = 3  # Fewer bounds make no curve.


def report(solved: Solved) -> str:
    carriers = dict.fromkeys([HYDROGEN, AMMONIA, *products(solved).index])
    fuels = [name for name in carriers if name != ELECTRICITY and energy.flows(solved, name)]
    sections = [
        Section("What to decide now", decisions.decide_now(solved)),
        Section("Sectors", sectors.sectors(solved)),
        Section("Carbon", sectors.carbon(solved)),
        Section("What is built, and when", building.what_and_when(solved)),
        Section("Where", building.where(solved)),
        Section("What else would do", decisions.ranges(solved)),
        Section("What is not built", decisions.turned_down(solved)),
        Section("Storage", storage.comparison(solved)),
        Section("Spending", economics.spending(solved)),
        Section("Prices", economics.prices(solved)),
        Section("Electricity and emissions", _electricity(solved)),
        Section(capitalised(listed(fuels)) if len(fuels) < 4 else "Other carriers", [_balances(solved, fuels)]),
        Section("Policies", economics.policies(solved)),
        Section("Limited foresight", stranding.stranding(solved)),
        Section("Stress test", stress.stress_test(solved)),
        Section("Operation", _operation(solved)),
        Section("Storage in detail", storage.details(solved)),
        Section("Inputs and solve", [*inputs(solved), solve(solved), *_bounds(solved)]),
    ]
    return render(
        solved.name or "Expansion plan",
        sections,
        subtitle=_subtitle(solved),
        alerts=[*filter(None, [solved.staleness]), *_alerts(solved)],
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
    if "scenario" in solved.record:
        about.append(f"scenario {solved.record['scenario']}")
    if solved.scenarios:
        about.append(f"expected values over {counted(len(solved.scenarios), 'scenario')}")
    return " · ".join(filter(None, about))


def _alerts(solved: Solved) -> list[str]:
    if (condition := solved.record.get("condition", "optimal")) == "optimal":
        return []
    if solved.record.get("goal"):
        return [
            f"The solve stopped early ({condition.replace('_', ' ')}), so another plan within the slack may go further."
        ]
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
    """The saved warnings, and then what a reader must know to understand the figures."""
    remarks = [notice for notice in notices(solved) if notice != solved.staleness]
    if solved.study.get("synthetic"):
        remarks.append("This plan is made on synthetic weather. It describes no real site.")
    if (fleet(solved)["existing"] > 0).any():
        remarks.append(
            "Existing plants and lines count only with the costs that the model charges for them, so these costs "
            "may leave out what was paid to build them."
        )
    if len(other := solved.hours[solved.per_year != 1]):
        remarks.append(f"A stage's snapshots weigh {other[0]:,.6g} hours, so figures per year are scaled to a year.")
    return remarks


def _footnotes(solved: Solved) -> list[str]:
    notes = []
    if (gap := solved.record.get("gap")) is not None and not _alerts(solved):
        within = percent(max(gap, MIN_GAP))
        if solved.record.get("goal") or solved.has_own_objective:
            notes.append(f"The plan is within {within} of the best in what it seeks. This is the solve's gap.")
        elif has_limited_foresight(solved):
            notes.append(
                f"Each step of the plan is within {within} of its least possible cost, given what it foresees."
            )
        else:
            notes.append(f"The plan's cost is within {within} of the least possible. This is the solve's gap.")
    if not solved.has_currency:
        notes.append("Money is in the unit of the network's costs. Set n.msep.currency to name it.")
    return notes


def _electricity(solved: Solved) -> list[Block]:
    caption = "What storage, conversion, sales and lines take is negative."
    curtailed = index_values(solved)["curtailment_ratio"]
    remark = f"Of the wind, sun and other variable supply that is available, {percent(curtailed)} is curtailed."
    return [Figure(energy.energy_mix(solved), caption), remark if curtailed >= 1e-3 else ""]


def _balances(solved: Solved, carriers: list[str]) -> Figure:
    panels = [panel for carrier in carriers for panel in energy.balance(solved, carrier).panels]
    return Figure(Chart(panels, note(solved)), "Supply is positive and use negative. A store shows on both sides.")


def _operation(solved: Solved) -> list[Block]:
    week = operation.dispatch(one_scenario(solved))
    caption = "Supply is positive and use negative."
    if typical_discharge(solved):
        caption += " These are the days on which the slowest storage delivers most."
    is_cut = len(storage_parts(solved)) > operation.MAX_PARTS
    which = f"the {operation.MAX_PARTS} largest kinds of storage hold" if is_cut else "each kind of storage holds"
    return [
        Figure(Chart(week.panels[:1], week.note), caption),
        Figure(operation.storage_levels(one_scenario(solved), light=True), f"What {which}."),
    ]


def _bounds(solved: Solved) -> list[Block]:
    if not solved.record.get("history"):
        return []
    caption = "How the solve closed in on the least possible cost"
    caption += ", in the step with the largest gap." if has_limited_foresight(solved) else "."
    bounds, gap = convergence.bounds(solved).panels
    has_curve = np.isfinite(bounds.traces[0]["y"]).sum() >= MIN_BOUNDS and solved.record["rounds"] > 1
    return [Figure(Chart([bounds, gap] if has_curve else [gap]), caption)]
