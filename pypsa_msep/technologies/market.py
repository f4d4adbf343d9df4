"""A market, where any amount is bought or sold in each snapshot."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import LIMIT, ByStage, Check
from pypsa_msep.network.roles import Role
from pypsa_msep.network.series import columns_of, series_values
from pypsa_msep.technologies.base.asset import add_row
from pypsa_msep.technologies.base.ports import check_units
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.base.trade import carrier_of, largest_flow, report_largest_flows, unknown_emissions

SUFFIX = " sale"


def add_market(
    n: Network,
    name: str,
    bus: str,
    *,
    buy_price: ByStage | None = None,
    sell_price: ByStage | None = None,
    p_nom: ByStage = np.inf,
    carrier: str | None = None,
) -> None:
    """
    Add a market, where the plan buys and sells as much as it likes in each snapshot.

    The Generator `name` holds the purchases, or the sales if the market only has a `sell_price`. With both prices, the
    Generator `f"{name} sale"` holds the sales. The flow `p` is positive for purchases and sales alike.

    Parameters
    ----------
    name : str
        Name of the market.
    bus : str
        Where it trades.
    buy_price, sell_price : float, sequence, dict or pandas.Series, optional
        Price per MWh, by stage or by snapshot. Give one or both. The selling price may never exceed the buying price.
    p_nom : float, sequence, dict or pandas.Series, default inf
        Largest flow in MW in either direction, by stage.
    carrier : str, optional
        Carrier of the Generator `name`, whose `co2_emissions` count. By default it is the bus's carrier followed by
        "purchase" or "sale". Under a carbon limit or price, a purchase of electricity needs a carrier that you have
        added with its `co2_emissions`, or a factor from `set_emission_factor`.

    Raises
    ------
    InputError
        If any argument is faulty. The error lists every fault, and the network is unchanged.

    Examples
    --------
    >>> n = pypsa.Network(snapshots=range(3))
    >>> _ = n.add("Bus", "power")
    >>> spot = pd.Series([20.0, 90.0, 45.0], n.snapshots)
    >>> n.msep.add_market("grid", "power", buy_price=spot + 5, sell_price=spot, p_nom=100)
    >>> list(n.msep.markets.index)
    ['grid', 'grid sale']
    """
    check = Check(n, f"add_market({name!r})", MARKET.ranges)
    check.new_name("Generator", name)
    check.buses(bus=bus)
    check_units(check, bus=bus)
    limit = check.by_stage("p_nom", p_nom)
    given = {"purchase": ("buy_price", buy_price), "sale": ("sell_price", sell_price)}
    prices = {side: check.price(key, value) for side, (key, value) in given.items() if value is not None}
    if not prices:
        check.fault("Give buy_price, sell_price or both.")
    carriers = {side: carrier_of(check, carrier, bus, side) for side in prices}
    names = dict(zip(prices, [name, f"{name}{SUFFIX}"], strict=False))
    if len(prices) == 2:
        check.new_name("Generator", names["sale"])
        if carrier:  # What is sold must not count as emitting what is bought.
            carriers["sale"] += SUFFIX
        if np.any(prices["sale"] > prices["purchase"]):
            check.fault(
                f"sell_price is above buy_price, by up to {np.max(prices['sale'] - prices['purchase']):g}, so the "
                "plan would buy only to sell again. Lower it there, or trade at two buses."
            )
    check.finish()
    for side, price in prices.items():
        sign = 1.0 if side == "purchase" else -1.0
        row = {"bus": bus, "carrier": carriers[side], "sign": sign, "marginal_cost": sign * price}
        if side == "purchase":
            row |= unknown_emissions(n, carriers[side])
        add_row(n, MARKET, names[side], row | largest_flow(n, limit), f"market_{side}")


def _report_net_flows(n: Network) -> None:
    """At one price, buying and selling at once costs nothing, and the solver may leave any amount of it."""
    purchases, sales = (records.with_role(n, "Generator", role) for role in MARKET.main_roles)
    flows = n.c["Generator"].dynamic["p"]
    for name, bus in purchases["bus"].items():
        pair = pd.Index([name, f"{name}{SUFFIX}"])
        if sales["bus"].get(pair[1]) == bus:
            spread = series_values(n, "Generator", "marginal_cost", pair).sum(axis=2, keepdims=True)
            both = series_values(n, "Generator", "p", pair)
            both -= np.where(spread == 0, both.min(axis=2, keepdims=True).clip(min=0), 0.0)
            flows[columns_of(n, pair)] = np.hstack(list(both))
    report_largest_flows(n, *MARKET.main_roles)


MARKET = Technology(
    add=add_market,
    table="markets",
    roles=[
        Role("market_purchase", "Generator", cost_kind="purchases", has_capacity=False),
        Role("market_sale", "Generator", cost_kind="sales", has_capacity=False),
    ],
    ranges={"p_nom": LIMIT},
    limits={"Generator-fix-p-upper": "the largest flow of the market {name}"},
    after_solve=_report_net_flows,
)
