"""The paper's indices (12) to (14) and (A1), each as one number."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN, roles_that
from pypsa_msep.network.units import HYDROGEN_MWH_PER_NM3
from pypsa_msep.results.assets import GENERATION, assets, storage_parts
from pypsa_msep.results.capacities import builds
from pypsa_msep.results.energy import renewables
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.levelised.trading import levelised_costs
from pypsa_msep.results.solved import Solved, once

COAL = r"(hard )?coal|lignite"
UNITS = {
    "npc": "{}",
    "lcoe_per_kwh": "{}/kWh",
    "lcoh_per_kg": "{}/kg",
    "lcoa_per_t": "{}/t",
    "lcoe_generation_per_kwh": "{}/kWh",
    "lcos_per_kwh": "{}/kWh",
    "hydrogen_price_per_nm3": "{}/Nm3",
    "capex_share": "fraction",
    "curtailment_ratio": "fraction",
    "retirement_ratio": "fraction",
    "coal_built_mw": "MW",
    "coal_retired_mw": "MW",
}


@once
def index_values(solved: Solved) -> dict[str, Any]:
    """A number for each key of `UNITS`, NaN where it has no meaning, or a dict of them by part."""
    accounts = levelised_costs(solved)
    lcos = accounts["levelised_cost_per_kwh"][storage_parts(solved)].dropna()
    available, curtailed = (solved.discount @ mwh.sum(axis=1) for mwh in renewables(solved)[1:])
    made = products(solved)["levelised_cost"]
    built, retired = _coal(solved)
    return {
        "npc": solved.npc,
        "lcoe_per_kwh": made.get(ELECTRICITY, np.nan) / 1e3,
        "lcoh_per_kg": made.get(HYDROGEN, np.nan),
        "lcoa_per_t": made.get(AMMONIA, np.nan),
        "lcoe_generation_per_kwh": accounts.at[GENERATION, "levelised_cost_per_kwh"],
        "lcos_per_kwh": lcos.to_dict(),
        "hydrogen_price_per_nm3": accounts["carrier_price_per_mwh"].get(HYDROGEN, np.nan) * HYDROGEN_MWH_PER_NM3,
        "capex_share": accounts["capex_share"][[GENERATION, *lcos.index]].dropna().to_dict(),
        "curtailment_ratio": _ratio(curtailed, available),
        "retirement_ratio": _ratio(retired, built),
        "coal_built_mw": built,
        "coal_retired_mw": retired,
    }


def indices(solved: Solved) -> pd.DataFrame:
    rows: dict[str, tuple[float, str]] = {}
    for key, values in index_values(solved).items():
        named = (
            {f"{key}.{part}": value for part, value in values.items()} if isinstance(values, dict) else {key: values}
        )
        rows |= {name: (value, UNITS[key].format(solved.currency)) for name, value in named.items()}
    return pd.DataFrame(rows.values(), pd.Index(rows, name="index"), ["value", "unit"])


def _coal(solved: Solved) -> tuple[float, float]:
    """MW of coal plant that ever stood, and MW retired early."""
    about = assets(solved)
    is_coal = about["role"].isin(roles_that("burns_coal"))
    for name in ("technology", "carrier", "source"):
        is_coal |= about[name].str.fullmatch(COAL, case=False).astype(bool)
    is_coal &= (about["part"] == GENERATION) & (about["target"] == ELECTRICITY)
    table = builds(solved)
    table = table[table.index.droplevel("period").isin(about.index[is_coal])]
    return float(table["existing"].sum() + table["built"].sum()), float(table["retired"].sum())


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else np.nan
