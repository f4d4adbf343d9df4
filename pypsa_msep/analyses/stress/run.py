"""A stress test from end to end: check the arguments, run each stage, and keep the table."""

from __future__ import annotations

import logging
import numbers
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep import log
from pypsa_msep.analyses.stress.operation import default_price
from pypsa_msep.analyses.stress.series import check_year
from pypsa_msep.analyses.stress.stage import StressTest
from pypsa_msep.analyses.stress.weather import read_years
from pypsa_msep.errors import InputError
from pypsa_msep.model.quiet import quiet
from pypsa_msep.network import branching, notices
from pypsa_msep.network.files import without_dtype_notice
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.stress import BY_CAP, POLICIES_MET, UNCAPPED, store_stress_test

logger = log.Logger(__package__)

QUIET = ["pypsa.consistency", "pypsa_msep.progress"]


def run(
    n: pypsa.Network, weather: Any, price: float | None, carbon_caps: bool, settings: dict[str, Any], progress: bool
) -> pd.DataFrame:
    plan = Solved(n)
    if branching.is_tree(n):
        raise InputError(
            "Each future of a tree has its own plan. Test one with n.msep.scenario(name).msep.stress_test."
        )
    is_number = isinstance(price, numbers.Real) and not isinstance(price, bool)
    if price is not None and not (is_number and 0 < price < np.inf):
        raise InputError(f"price is {price!r}; it must be a number above 0, per MWh.")
    if not isinstance(carbon_caps, bool | np.bool_):
        raise InputError(f"carbon_caps is {carbon_caps!r}; it must be True or False.")
    with log.collected() as found:
        years = read_years(n, weather)
        for year in years:
            check_year(n, year)
        value = default_price(plan) if price is None else float(price)
        test = StressTest(plan, value, price is not None, bool(carbon_caps), settings, progress)
        # The runs would only repeat the plan's warnings, once for each stage.
        with without_dtype_notice(), quiet(QUIET, below=logging.ERROR), log.collected(silent=True):
            rows = {
                (period, name): row for period in plan.periods for name, row in test.run_stage(period, years).items()
            }
        for (period, name), row in rows.items():
            cause = row.pop("cause", "")
            if row["condition"] != "optimal":
                where = f"Stage {period} in weather {name!r}" if n.has_periods else f"Weather {name!r}"
                logger.warning("%s ended as %s, so its figures are missing or rough.%s", where, row["condition"], cause)
    about = {"price": value, "carbon_caps": bool(carbon_caps), "synthetic": any(year.synthetic for year in years)}
    return store_stress_test(n, _table(rows), about | {"notices": notices.fitted(found.warnings)})


def _table(rows: dict[tuple[int, str], dict[str, Any]]) -> pd.DataFrame:
    """A column that only some stages have is filled for the others, in which there is no such limit."""
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["period", "weather"]))
    unlimited = {BY_CAP: 0.0, UNCAPPED: table.get("emissions_t"), POLICIES_MET: 1.0}
    for column in table.columns.intersection(list(unlimited)):
        lacks = [column not in row and "unserved_mwh" in row for row in rows.values()]
        table[column] = table[column].astype(float).mask(lacks, unlimited[column])
    return table
