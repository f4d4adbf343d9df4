"""A stress test from end to end. A stage's weather years are the blocks of one LP, which the solver takes together."""

from __future__ import annotations

import logging
import numbers
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.model.quiet import quiet
from pypsa_msep.optimize import optimize_msep
from pypsa_msep.results.solved import Solved, warn_unless_year
from pypsa_msep.results.stress import store_stress_test
from pypsa_msep.stress.outcome import outcomes
from pypsa_msep.stress.series import check_year, on_stage
from pypsa_msep.stress.stage import default_price, operated_stage, with_weather
from pypsa_msep.stress.weather import OPERATED, Attribute, read_years
from pypsa_msep.study.network_file import without_dtype_notice

logger = logging.getLogger(__package__)

# In assets times snapshots times years.
MAX_MODEL_SIZE = 2_000_000  # more years than this holds go into a further model, to bound the memory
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
    warn_unless_year(plan)
    value = default_price(plan) if price is None else float(price)

    rows: list[dict[str, Any]] = []
    for period in plan.periods:
        with without_dtype_notice(), quiet(["pypsa.consistency", "pypsa_msep.progress"], below=logging.ERROR):
            stage = operated_stage(plan, period, value, price is not None, bool(carbon_caps))
            count = max(MAX_MODEL_SIZE // _size(stage), 1) if _is_linear(stage) else 1
            for start in range(0, len(years), count):
                rows += _solve(plan, stage, [on_stage(n, year, period) for year in years[start:][:count]], settings)
        if progress:
            short = sum(row.get("unserved_mwh", np.inf) > 0 for row in rows[-len(years) :])
            name = f"Stage {period}" if n.has_periods else "The plan"
            logger.info("%s falls short in %d of %d weather years.", name, short, len(years))
    index = pd.MultiIndex.from_product([plan.periods, [year.name for year in years]], names=["period", "weather"])
    table = pd.DataFrame(rows, index)
    for (period, name), condition in table["condition"][table["condition"] != "optimal"].items():
        logger.warning(
            "Stage %s in weather %r ended as %s, so its figures are missing or rough.", period, name, condition
        )
    about = {"price": value, "carbon_caps": bool(carbon_caps), "synthetic": any(year.synthetic for year in years)}
    return store_stress_test(n, table, about)


def _solve(
    plan: Solved, stage: pypsa.Network, years: list[dict[Attribute, pd.DataFrame]], settings: dict[str, Any]
) -> list[dict[str, Any]]:
    n = with_weather(stage, years)
    # With no capacity to plan, "auto" would not use the kernel.
    decomposes = _is_linear(stage) and _size(stage) * len(years) >= MIN_SIZE_TO_DECOMPOSE
    status, condition = optimize_msep(n, method="dwd-cg" if decomposes else "auto", progress=False, **settings)
    if condition == "user_interrupt":  # the solver has taken the Ctrl-C for itself
        raise KeyboardInterrupt
    if status == "ok":
        return [{"condition": condition} | row for row in outcomes(plan, n)]
    if len(years) == 1:
        return [{"condition": condition}]
    return [row for year in years for row in _solve(plan, stage, [year], settings)]  # find the years at fault


def _size(stage: pypsa.Network) -> int:
    return len(stage.snapshots) * sum(len(stage.c[component].static) for component in OPERATED)


def _is_linear(stage: pypsa.Network) -> bool:
    for c in (stage.c[component] for component in OPERATED):
        special = c.static.filter(["committable", "maintainable", "marginal_cost_quadratic"])
        curves = [*c.piecewise.values(), c.dynamic.get("marginal_cost_quadratic", pd.DataFrame())]
        if special.to_numpy(float).any() or not all(table.empty for table in curves):
            return False
    return True
