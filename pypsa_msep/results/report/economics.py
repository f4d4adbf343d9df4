"""The report's account of spending, prices and policies."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.policies.prices import policy_prices
from pypsa_msep.results.costs import UNATTRIBUTED, costs, unattributed
from pypsa_msep.results.energy import emissions
from pypsa_msep.results.figures import money as figures
from pypsa_msep.results.figures.labels import nice_name, stage_labels
from pypsa_msep.results.figures.wording import COST_DIGITS, money, money_scale, per, text_scale, with_unit
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.levelised.trading import levelised_costs
from pypsa_msep.results.report.page import Block, Figure, Table
from pypsa_msep.results.solved import Solved

CARBON_LIMITS = ["carbon cap", "carbon budget", "primary energy limit"]


def spending(solved: Solved) -> list[Block]:
    gross = costs(solved).abs().to_numpy().sum()
    divisor, unit = money_scale(solved, gross / 10)
    table = costs(solved).rename(columns=figures.KIND_NAMES) / divisor
    decimals = max(COST_DIGITS - 1 - int(np.floor(np.log10(gross / divisor or 1.0))), 0)
    what = "Present cost" if solved.n.has_periods else "Cost"

    def totals(part: pd.DataFrame, header: str, folded: bool) -> Table:
        part = pd.concat([part, part.sum().to_frame("total").T])
        part = part.assign(total=part.sum(axis=1))
        part = part.where(part.round(decimals) != 0).dropna(how="all").dropna(axis=1, how="all")
        caption = with_unit(f"{what} by {header} and kind", unit)
        return Table(part.reset_index(names=""), caption, decimals=decimals, folded=folded)

    caption = "Each stage's costs, undiscounted and as equal yearly payments." if solved.n.has_periods else ""
    if "salvage" in table and table["salvage"].any():
        caption += " Salvage is what a build is still worth after the last stage, and lowers its technology's bar."
    blocks: list[Block] = [Figure(figures.spending(solved), caption)]
    if solved.n.has_periods:
        blocks.append(totals(table.groupby("period", sort=False).sum().T, "stage", folded=False))
    if len(products(solved)) > 1:
        blocks.append(_products(solved))
    by_technology = table.groupby("technology").sum().rename(lambda name: nice_name(solved, name))
    by_technology = by_technology.iloc[np.argsort(-by_technology.sum(axis=1).to_numpy())]
    blocks.append(totals(by_technology, "technology", folded=True))
    if rest := unattributed(solved):
        blocks.append(
            f"A cost of {money(solved, rest)} is {UNATTRIBUTED}, and is not in the figures: it belongs to no asset's "
            "costs, as with a term added to the objective or a risk premium."
        )
    return blocks


def prices(solved: Solved) -> list[Block]:
    caption = (
        "What one more unit would cost, undiscounted. The mean is over all hours, with the buses weighted by their "
        "use. The costs at the top of the report are total costs per unit delivered, and so they differ."
    )
    return [Figure(figures.prices(solved), caption)]


def policies(solved: Solved) -> list[Block]:
    table = policy_prices(solved.n).reset_index()
    table = table[table["period"].isin(solved.periods)]
    if table.empty:
        return []
    carbon, is_limit = emissions(solved), table["type"].isin(CARBON_LIMITS)
    if table["policy"][is_limit].nunique() == 1:  # The first format stored one carbon price for each stage.
        table["price"] = table["price"].fillna(table["period"].map(carbon["carbon_price_per_t"]).where(is_limit))
    is_open = is_limit & (table["limit"] == 0)
    table["price"] = table["price"].mask(is_open).round(2)
    rows = []
    for (name, kind, unit), own in table.groupby(["policy", "type", "unit"], sort=False):
        own = own.set_index("period").reindex(solved.periods)
        heading = name if name.replace("_", " ") == kind else f"{name} ({kind})"
        if kind not in CARBON_LIMITS:
            rows.append([heading, "required (%)", *100 * own["limit"]])
        else:
            divisor, mass = text_scale(own["limit"].replace(np.inf, 0.0).abs().max(), "t")
            span = " per year" if kind == "carbon cap" else ""
            rows.append([heading, f"limit ({mass}{span})", *own["limit"] / divisor])
        rows.append([heading, f"price ({per(solved, unit)})", *own["price"]])
    frame = pd.DataFrame(rows, columns=["policy", "", *stage_labels(solved)])
    frame = frame[frame.iloc[:, 2:].notna().any(axis=1)]
    caption = (
        "A policy's price is what it would cost to tighten it by one unit, undiscounted. At zero the policy does not "
        "bind."
    )
    if (table["type"] == "carbon price").any():
        caption += " A carbon price is shown as it was set."
    note = "A limit of zero has no single price: any that is high enough gives the same plan." * int(is_open.any())
    return [Table(frame, caption, grouped=True), note]


def internal_trading(solved: Solved) -> Table:
    accounts = levelised_costs(solved)
    columns = {
        f"levelised cost ({per(solved, 'MWh')})": 1e3 * accounts["levelised_cost_per_kwh"],
        f"carrier's price ({per(solved, 'MWh')})": accounts["carrier_price_per_mwh"],
        "capital share (%)": (100 * accounts["capex_share"]).round(1),
        f"term of the LCOE ({per(solved, 'MWh')})": (1e3 * accounts["lcoe_term_per_kwh"]).round(2),
    }
    table = pd.DataFrame(columns).dropna(axis=1, how="all")
    table = table[table.fillna(0.0).any(axis=1)]
    caption = (
        "The cost of generation and of each kind of storage, per MWh of electricity that it delivers, when each part "
        "sells to the others at cost."
    )
    if accounts["lcoe_term_per_kwh"].notna().any():
        caption += " The terms add up to the cost of electricity."
    return Table(table.rename(lambda part: nice_name(solved, part)).reset_index(), caption)


def _products(solved: Solved) -> Table:
    table = products(solved)
    divisor, unit = money_scale(solved, table["present_cost"].abs().max())
    columns = {
        with_unit("levelised cost", solved.currency * solved.has_currency): table["levelised_cost"],
        "per": table["unit"],
        with_unit("its part of the whole cost", unit): table["present_cost"] / divisor,
    }
    return Table(pd.DataFrame(columns).reset_index(), "What each product costs")
