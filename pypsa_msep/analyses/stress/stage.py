"""The runs of one stage. Its weather years are the blocks of one LP, which is solved at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep import log
from pypsa_msep.analyses.stage_network import copy_stage
from pypsa_msep.analyses.stage_network.limits import workflow_limits
from pypsa_msep.analyses.stage_network.state import hold_closing_levels, owes_levels
from pypsa_msep.analyses.stress.operation import shedding, with_shedding, with_weather, without_limits
from pypsa_msep.analyses.stress.outcome import outcomes, power
from pypsa_msep.analyses.stress.series import on_stage
from pypsa_msep.analyses.stress.weather import OPERATED, Year
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few
from pypsa_msep.optimize import optimize_operation
from pypsa_msep.policies.carbon.limits import all_limits
from pypsa_msep.policies.policy import RESERVE, SHARE, read_policies
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.stress import BY_CAP, POLICIES_MET, UNCAPPED

logger = log.Logger(__package__)

# These sizes are in assets times snapshots times years.
MAX_MODEL_SIZE = 10_000_000  # Further years go into another model, to bound the memory.
MIN_SIZE_TO_DECOMPOSE = 10_000  # HiGHS solves a smaller model before the kernel is loaded.
SAME = 1e-4  # Two shortfalls that differ by less than this share are the same to the solver.

Rows = dict[str, dict[str, Any]]  # The figures of each weather year, by its name.


@dataclass(frozen=True)
class StressTest:
    plan: Solved
    price: float
    replaces_prices: bool
    carbon_caps: bool
    settings: dict[str, Any]  # These are arguments of `optimize_msep`.
    progress: bool

    def run_stage(self, period: int, years: list[Year]) -> Rows:
        """Serving demand comes first, so the first run spends reserves and stores, and ignores clean shares.

        Further runs find whether a year can do as well with these in force, and what the carbon caps cost it.
        """
        if self.progress:
            what = f"stage {period}" if self.plan.n.has_periods else "the plan"
            logger.info("Running %s on %s.", what, few([year.name for year in years]))
        stage = copy_stage(self.plan.n, period)
        caps = [limit.name for limit in all_limits(stage)]
        targets = [policy.name for policy in read_policies(stage, RESERVE, SHARE)]
        dropped = workflow_limits(stage) if self.settings["extra_functionality"] is False else []
        lifted = dropped if self.carbon_caps else [*dropped, *caps]
        base = self._with_shedding(stage)
        rows = self._solve(without_limits(base, [*lifted, *targets]), period, years, explains=True)
        if caps and self.carbon_caps:
            self._attribute_to_caps(rows, without_limits(base, [*lifted, *caps, *targets]), period, years)
        if targets or owes_levels(self.plan.n, period):
            strict = copy_stage(self.plan.n, period)
            hold_closing_levels(self.plan.n, strict, period)
            self._meet_policies(rows, without_limits(self._with_shedding(strict), lifted), period, years)
        return rows

    def _with_shedding(self, stage: pypsa.Network) -> pypsa.Network:
        return with_shedding(self.plan, stage, self.price, self.replaces_prices)

    def _attribute_to_caps(self, rows: Rows, uncapped: pypsa.Network, period: int, years: list[Year]) -> None:
        """Run each year that falls short again without the carbon caps. What is then served did not lack capacity."""
        solved = {name: row for name, row in rows.items() if "unserved_mwh" in row}
        for row in solved.values():
            row |= {BY_CAP: 0.0, UNCAPPED: row["emissions_t"]}
        short = [year for year in years if year.name in solved and solved[year.name]["unserved_mwh"] > 0]
        for name, free in self._solve(uncapped, period, short).items():
            unserved = rows[name]["unserved_mwh"]
            served = unserved - free["unserved_mwh"] if free["condition"] == "optimal" else np.nan
            rows[name] |= {
                BY_CAP: 0.0 if served < SAME * unserved else served,
                UNCAPPED: free.get("emissions_t", np.nan),
            }

    def _meet_policies(self, rows: Rows, strict: pypsa.Network, period: int, years: list[Year]) -> None:
        """Take the figures of a run under all policies, where it serves as much as the run without them or the plan."""
        planned = self._planned_shortfall(period)
        for row in rows.values():
            row[POLICIES_MET] = False
        shortfalls = {name: row.get("unserved_mwh", np.nan) for name, row in rows.items()}
        hopeful = [year for year in years if shortfalls[year.name] == 0 or (planned > 0 and shortfalls[year.name] > 0)]
        for name, row in self._solve(strict, period, hopeful).items():
            if row["condition"] == "optimal" and row["unserved_mwh"] <= (1 + SAME) * max(shortfalls[name], planned):
                rows[name] |= row | {POLICIES_MET: True}
                if BY_CAP in rows[name] and not row["unserved_mwh"]:
                    rows[name] |= {BY_CAP: 0.0, UNCAPPED: row["emissions_t"]}

    def _planned_shortfall(self, period: int) -> float:
        """The MWh that the plan itself leaves unserved in this stage, in its first scenario."""
        plan = self.plan
        rows = plan.stage_rows[plan.periods.get_loc(period)]
        unserved = power(plan, plan, "Generator", shedding(plan.n, plan).index)[0, rows].sum(axis=1)
        return float(unserved @ plan.weights["generators"][rows])

    def _solve(self, base: pypsa.Network, period: int, years: list[Year], explains: bool = False) -> Rows:
        count = max(MAX_MODEL_SIZE // _size(base), 1) if _is_linear(base) else 1
        rows: Rows = {}
        for start in range(0, len(years), count):
            rows |= self._solve_together(base, period, years[start : start + count], explains)
        return rows

    def _solve_together(self, base: pypsa.Network, period: int, years: list[Year], explains: bool) -> Rows:
        n = with_weather(base, [on_stage(self.plan.n, year, period) for year in years])
        # With no capacity to plan, "auto" would not use the kernel.
        decomposes = _is_linear(base) and _size(base) * len(years) >= MIN_SIZE_TO_DECOMPOSE
        # From a cold start each year takes steps of its own, so that none waits for the hardest.
        method: dict[str, Any] = {"method": "dwd-cg", "start": "cold"} if decomposes else {}
        is_alone = len(years) == 1
        status, condition = optimize_operation(n, explains and is_alone, **method, progress=False, **self.settings)
        if condition == "user_interrupt":  # The solver has taken the Ctrl-C for itself.
            raise KeyboardInterrupt
        if status == "ok":
            found = zip(years, outcomes(self.plan, n), strict=True)
            return {year.name: {"condition": condition} | row for year, row in found}
        if not is_alone:  # One run for each year shows which of them are at fault.
            return {year.name: self._solve_together(base, period, [year], explains)[year.name] for year in years}
        diagnosis = records.meta(n)["results"]["solve"]["diagnosis"]
        return {years[0].name: {"condition": condition, "cause": f" {diagnosis['message']}" if diagnosis else ""}}


def _size(n: pypsa.Network) -> int:
    return len(n.snapshots) * sum(len(n.c[component].static) for component in OPERATED)


def _is_linear(n: pypsa.Network) -> bool:
    for c in (n.c[component] for component in OPERATED):
        special = c.static.filter(["committable", "maintainable", "marginal_cost_quadratic"])
        curves = [*c.piecewise.values(), c.dynamic.get("marginal_cost_quadratic", pd.DataFrame())]
        if special.to_numpy(float).any() or not all(table.empty for table in curves):
            return False
    return True
