"""Contracts to buy or sell at one constant flow a stage: equations (5)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import LIMIT, ByStage, Check
from pypsa_msep.network.roles import Role
from pypsa_msep.network.series import stage_of_snapshots
from pypsa_msep.technologies.base.asset import add_row
from pypsa_msep.technologies.base.operation import Assets
from pypsa_msep.technologies.base.ports import check_units
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.base.trade import carrier_of, report_largest_flows, unknown_emissions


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
    """
    Add a contract to buy or sell at a flow that is constant within each stage, and chosen by the plan.

    The flow `p` of the Generator `name` is positive for purchases and sales alike. For a flow that follows hourly
    prices, use `add_market`.

    Parameters
    ----------
    name : str
        Name of the contract.
    bus : str
        Where it trades.
    buy_price, sell_price : float, sequence, dict or pandas.Series, optional
        Price per MWh, by stage. Give one, and add a second contract for the other.
    p_nom_max : float, sequence, dict or pandas.Series, default inf
        Largest flow in MW, by stage.
    carrier : str, optional
        Labels the contract in tables and figures. By default it is the bus's carrier followed by "purchase" or "sale".
        Under a carbon limit or price, a purchase of electricity needs a carrier that you have added with its
        `co2_emissions`, or a factor from `set_emission_factor`.

    Raises
    ------
    InputError
        If any argument is faulty. The error lists every fault, and the network is unchanged.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", "ammonia", carrier="NH3")
    >>> n.msep.add_contract("imports", "ammonia", buy_price=110, p_nom_max=50)
    >>> n.msep.contracts.at["imports", "carrier"]
    'NH3 purchase'
    """
    check = Check(n, f"add_contract({name!r})", CONTRACT.ranges)
    check.new_name("Generator", name)
    check.buses(bus=bus)
    check_units(check, bus=bus)
    if (buy_price is None) == (sell_price is None):
        check.fault("Give either buy_price or sell_price. To buy and to sell, add two contracts.")
    given = {"buy_price": buy_price, "sell_price": sell_price}
    prices = [check.price(key, value) for key, value in given.items() if value is not None]
    limit = check.by_stage("p_nom_max", p_nom_max)
    role, sign = ("sale", -1.0) if buy_price is None else ("purchase", 1.0)
    carrier = carrier_of(check, carrier, bus, role)
    for price in prices:
        if isinstance(price, pd.Series) and price.groupby(stage_of_snapshots(n)).nunique().max() > 1:
            check.warn(
                "The price varies within a stage, but a contract's flow is constant, so only the mean price counts. "
                "For a flow that follows the price, use n.msep.add_market."
            )
    check.finish()
    row = {
        "bus": bus,
        "carrier": carrier,
        "sign": sign,
        "marginal_cost": sign * prices[0],
        "p_nom": limit.max(),
        "msep_max_capacity": records.encode(limit if limit.nunique() > 1 else None),
    }
    if role == "purchase":
        row |= unknown_emissions(n, carrier)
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


CONTRACT = Technology(
    add=add_contract,
    table="contracts",
    roles=[
        Role("purchase", "Generator", cost_kind="purchases", has_capacity=False, constant_flow=True),
        Role("sale", "Generator", cost_kind="sales", has_capacity=False, constant_flow=True),
    ],
    ranges={"p_nom_max": LIMIT},
    constrain=constrain_contracts,
    limits={"msep-contract-limit": "the largest flow of the contract {name}"},
    by_stage=["msep_max_capacity"],
    after_solve=lambda n: report_largest_flows(n, "purchase", "sale"),
)
