"""The trade that earns more the larger it grows."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.diagnosis.finding import Diagnosis, Solve, bullets, in_stage, locate_columns, study_key
from pypsa_msep.model.matrices import Matrices
from pypsa_msep.network import records
from pypsa_msep.network.roles import roles_that
from pypsa_msep.solver import rays


def why_unbounded(n: pypsa.Network, matrices: Matrices, solve: Solve) -> Diagnosis | None:
    return _arbitrage(n) or _ray(n, matrices, solve)


def _arbitrage(n: pypsa.Network) -> Diagnosis | None:
    """Two contracts at one bus, neither limited, of which the purchase is cheaper than the sale."""
    contracts = records.static(n, "Generator")
    if "msep_role" not in contracts:
        return None
    contracts = contracts[
        contracts["p_nom_extendable"] & np.isinf(contracts["p_nom_max"]) | np.isinf(contracts["p_nom"])
    ]
    contracts = contracts[contracts["msep_role"].isin(roles_that("constant_flow"))]
    purchases, sales = contracts[contracts["sign"] > 0], contracts[contracts["sign"] < 0]
    pairs = [(buy, sell) for buy, bus in purchases["bus"].items() for sell in sales.index[sales["bus"] == bus]]
    if not pairs:
        return None
    cost = n.get_switchable_as_dense("Generator", "marginal_cost").mul(n.snapshot_weightings["objective"], axis=0)
    cost = cost.groupby(level="period").sum() if n.has_periods else cost.sum().to_frame(None).T.set_axis([None])
    if n.has_scenarios:
        cost = cost.T.groupby(level="name").mean().T
    for period, yearly in cost.iterrows():
        for buy, sell in pairs:
            if yearly[buy] + yearly[sell] < 0:  # A sale's cost is minus its price.
                limits = [f"{name!r}{study_key(n, name)}" for name in (buy, sell)]
                message = (
                    f"The plan is unbounded{in_stage(period, None)}: {limits[0]} buys below the selling price of "
                    f"{limits[1]}, with no limit on either. Correct the prices, or limit one of the contracts."
                )
                return Diagnosis(message, period, limits=limits)
    return None


def _ray(n: pypsa.Network, matrices: Matrices, solve: Solve) -> Diagnosis | None:
    lp = matrices.lp
    direction = solve(rays(lp)).x
    if direction is None or lp.cost @ direction >= -1e-6 * np.abs(lp.cost).max():
        return None
    moving = np.flatnonzero((np.abs(direction) > 1e-4 * np.abs(direction).max()) & (lp.cost != 0))
    places = locate_columns(n, matrices, moving).assign(cost=(lp.cost * direction)[moving])
    places["asset"] = places["name"].where(places["name"].notna(), places["item"])
    by_asset = places.groupby("asset")["cost"].sum().sort_values()
    by_asset = by_asset[by_asset.abs() > 1e-4 * by_asset.abs().max()]
    earning = by_asset.index[by_asset < 0]
    periods = places.loc[places["asset"].isin(earning) & (places["cost"] < 0), "period"].dropna()
    period = int(periods.min()) if len(periods) else None

    def named(assets: pd.Index) -> list[str]:
        return [f"{name!r}{study_key(n, name)}" for name in assets]

    earners, payers = named(earning), named(by_asset.index[by_asset > 0][::-1])
    lines = [
        f"The plan is unbounded{in_stage(period, None)}. With no limit, ever more is earned by:",
        *bullets(earners),
    ]
    if payers:
        lines += ["That is more than it costs to build or buy, also with no limit:", *bullets(payers)]
    lines.append("Check these prices and costs, or limit one of the capacities or contracts.")
    return Diagnosis("\n".join(lines), period, limits=earners + payers)
