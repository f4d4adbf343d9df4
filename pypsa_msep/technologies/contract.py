"""Contracts to buy or sell at one constant flow a stage: equations (5)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.components import records
from pypsa_msep.components.arguments import LIMIT, ByStage, Check
from pypsa_msep.components.asset import add_row
from pypsa_msep.components.operation import Assets, series_values
from pypsa_msep.components.technology import Role, Technology


def add_contract(
    n: Network,
    name: str,
    bus: str,
    *,
    buy_price: ByStage | None = None,
    sell_price: ByStage | None = None,
    p_nom_max: ByStage = np.inf,
    carrier: str | None = None,
) -> None:
    """Add a Generator that buys or sells at a flow `p` that is constant within each stage, and chosen by the plan.

    Parameters
    ----------
    buy_price, sell_price : per MWh, by stage. Give one; add a second contract for the other.
    p_nom_max : largest flow in MW, by stage
    carrier : by default the bus's carrier followed by "purchase" or "sale"
    """
    check = Check(n, f"add_contract({name!r})", CONTRACT.ranges)
    check.new_name("Generator", name)
    check.buses(bus=bus)
    if (buy_price is None) == (sell_price is None):
        check.fault("Give either buy_price or sell_price. To buy and to sell, add two contracts.")
    given = {"buy_price": buy_price, "sell_price": sell_price}
    prices = [check.price(key, value) for key, value in given.items() if value is not None]
    limit = check.by_stage("p_nom_max", p_nom_max)
    if not isinstance(carrier, str | None):
        check.fault(f"carrier is {carrier!r}; it must be a string.")
    check.finish()
    role, sign = ("sale", -1.0) if buy_price is None else ("purchase", 1.0)
    row = {
        "bus": bus,
        "carrier": carrier or f"{records.static(n, 'Bus').at[bus, 'carrier']} {role}",
        "sign": sign,
        "marginal_cost": sign * prices[0],
        "p_nom": limit.max(),
        "msep_max_capacity": records.encode(limit if limit.nunique() > 1 else None),
    }
    add_row(n, CONTRACT, name, row, role)


def constrain_contracts(contracts: Assets) -> None:
    """Every flow equals the stage's first, which alone needs bounds."""
    operation = contracts.operation
    if not contracts:
        return
    flow = contracts.variable("p")
    later = ~operation.is_first[:, None]
    contracts.add_rows("contract-constant", [(1.0, flow), (-1.0, flow[:, operation.first])], "=", where=later)
    for side, column in (("lower", "p_min_pu"), ("upper", "p_max_pu")):
        contracts.drop_native(f"p-{side}", later & contracts.is_constant(column))
    limit = contracts.by_stage("msep_max_capacity", np.inf)
    contracts.add_rows("contract-limit", [(1.0, flow)], "<=", limit, where=~later & np.isfinite(limit))


def _report_largest_flow(n: Network) -> None:
    for name in records.with_role(n, "Generator", *CONTRACT.main_roles).index:
        flow = np.nan_to_num(series_values(n, "Generator", "p", pd.Index([name])))
        records.write(n, "Generator", name, {"p_nom_opt": max(flow.max(), 0.0)})


CONTRACT = Technology(
    add=add_contract,
    table="contracts",
    roles=[
        Role("purchase", "Generator", cost_kind="purchases", has_capacity=False),
        Role("sale", "Generator", cost_kind="sales", has_capacity=False),
    ],
    ranges={"p_nom_max": LIMIT},
    constrain=constrain_contracts,
    limits={"msep-contract-limit": "the largest flow of the contract {name}"},
    by_stage=["msep_max_capacity"],
    after_solve=_report_largest_flow,
)
