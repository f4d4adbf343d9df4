"""A stress test from end to end. Stages and weather years are the blocks of one LP, which is solved at once."""

from __future__ import annotations

import logging
import numbers
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.analyses.stage_network import stage_network
from pypsa_msep.analyses.stress.fixed import fixed_network, has_separate_stages
from pypsa_msep.analyses.stress.operation import default_price, with_shedding, with_weather
from pypsa_msep.analyses.stress.outcome import outcomes
from pypsa_msep.analyses.stress.series import check_year, on_stages
from pypsa_msep.analyses.stress.weather import OPERATED, Year, read_years
from pypsa_msep.errors import InputError
from pypsa_msep.model.quiet import quiet
from pypsa_msep.network.by_asset import few
from pypsa_msep.optimize import optimize_operation
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.stress import store_stress_test
from pypsa_msep.study.network_file import without_dtype_notice

logger = logging.getLogger(__package__)

QUIET = ["pypsa.consistency", "pypsa_msep.progress", "pypsa_msep.model.caveats"]
# In assets times snapshots times years.
MAX_MODEL_SIZE = 10_000_000  # more years than this holds go into a further model, to bound the memory
MIN_SIZE_TO_DECOMPOSE = 10_000  # HiGHS is done with less before the kernel is loaded


def run(
    n: pypsa.Network, weather: Any, price: float | None, carbon_caps: bool, settings: dict[str, Any], progress: bool
) -> pd.DataFrame:
    plan = Solved(n)
    is_number = isinstance(price, numbers.Real) and not isinstance(price, bool)
    if price is not None and not (is_number and 0 < price < np.inf):
        raise InputError(f"price is {price!r}; it must be a number above 0, per MWh.")
    if not isinstance(carbon_caps, bool | np.bool_):
        raise InputError(f"carbon_caps is {carbon_caps!r}; it must be True or False.")
    years = read_years(n, weather)
    for year in years:
        check_year(n, year)
    value = default_price(plan) if price is None else float(price)

    test = StressTest(plan, value, price is not None, bool(carbon_caps), settings, progress)
    if "loss" in n.c["Line"].dynamic and not n.c["Line"].dynamic["loss"].empty and not settings["transmission_losses"]:
        logger.warning("The plan was made with transmission losses. Pass transmission_losses to keep them in the test.")
    # The plan's own warnings need not be repeated, and those about lives and costs are not true of the plan.
    coarse_steps = quiet(["pypsa_msep.optimize"], below=logging.ERROR, about="Steps of")
    with without_dtype_notice(), quiet(QUIET, below=logging.ERROR), coarse_steps:
        if has_separate_stages(n) and _is_linear(n) and _size(n) <= MAX_MODEL_SIZE:
            test.solve(plan.periods.tolist(), years)
        else:
            for period in plan.periods:
                test.solve([period], years)
    index = pd.MultiIndex.from_product([plan.periods, [year.name for year in years]], names=["period", "weather"])
    table = pd.DataFrame([test.rows[key] for key in index], index)
    for (period, name), condition in table["condition"][table["condition"] != "optimal"].items():
        logger.warning(
            "Stage %s in weather %r ended as %s, so its figures are missing or rough.", period, name, condition
        )
    about = {"price": value, "carbon_caps": bool(carbon_caps), "synthetic": any(year.synthetic for year in years)}
    return store_stress_test(n, table, about)


@dataclass
class StressTest:
    plan: Solved
    price: float
    replaces_prices: bool
    carbon_caps: bool
    settings: dict[str, Any]  # of `optimize_msep`
    progress: bool
    rows: dict[tuple[int, str], dict[str, Any]] = field(default_factory=dict)  # by period and weather year

    def solve(self, periods: list[int], years: list[Year]) -> None:
        """Solve one of the plan's periods, or all of them."""
        fixed = fixed_network(self.plan) if len(periods) > 1 else stage_network(self.plan.n, periods[0])
        base = with_shedding(self.plan, fixed, self.price, self.replaces_prices, self.carbon_caps)
        count = max(MAX_MODEL_SIZE // _size(base), 1) if _is_linear(base) else 1
        for start in range(0, len(years), count):
            self._solve_together(base, periods, years[start : start + count])

    def _solve_together(self, base: pypsa.Network, periods: list[int], years: list[Year]) -> None:
        if self.progress:
            stages = (
                f"{len(periods)} stages" if len(periods) > 1 else f"stage {periods[0]}" if periods[0] else "the plan"
            )
            logger.info("Running %s on %s.", stages, few([year.name for year in years]))
        n = with_weather(base, [on_stages(self.plan.n, year, periods) for year in years])
        # With no capacity to plan, "auto" would not use the kernel.
        decomposes = _is_linear(base) and _size(base) * len(years) >= MIN_SIZE_TO_DECOMPOSE
        # From a cold start each stage and year takes steps of its own, so that none waits for the hardest.
        method: dict[str, Any] = {"method": "dwd-cg", "start": "cold"} if decomposes else {}
        status, condition = optimize_operation(n, **method, progress=False, **self.settings)
        if condition == "user_interrupt":  # the solver has taken the Ctrl-C for itself
            raise KeyboardInterrupt
        if status == "ok":
            keys = product(periods, (year.name for year in years))
            found = ({"condition": condition} | row for row in outcomes(self.plan, n, periods))
            self.rows.update(zip(keys, found, strict=True))
        elif len(periods) > 1:  # find the stages and years at fault
            for period in periods:
                self.solve([period], years)
        elif len(years) > 1:
            for year in years:
                self._solve_together(base, periods, [year])
        else:
            self.rows[periods[0], years[0].name] = {"condition": condition}


def _size(n: pypsa.Network) -> int:
    return len(n.snapshots) * sum(len(n.c[component].static) for component in OPERATED)


def _is_linear(n: pypsa.Network) -> bool:
    for c in (n.c[component] for component in OPERATED):
        special = c.static.filter(["committable", "maintainable", "marginal_cost_quadratic"])
        curves = [*c.piecewise.values(), c.dynamic.get("marginal_cost_quadratic", pd.DataFrame())]
        if special.to_numpy(float).any() or not all(table.empty for table in curves):
            return False
    return True
