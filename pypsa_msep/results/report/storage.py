"""The report's comparison of the stores, and its account of their discharges."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.results.figures import operation
from pypsa_msep.results.figures.labels import nice_name
from pypsa_msep.results.figures.style import TRACE
from pypsa_msep.results.figures.wording import listed, money_scale, per, text_scale, with_unit
from pypsa_msep.results.report import economics
from pypsa_msep.results.report.page import Block, Figure, Table
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.storage import typical_discharge
from pypsa_msep.results.storage_table import SPANS, storage_table
from pypsa_msep.results.views import one_scenario

SERVES = dict(zip(SPANS, ("hours", "days", "seasons"), strict=True))


@once
def _in_use(solved: Solved) -> pd.DataFrame:
    """The last stage's stores, without those that deliver a trace."""
    table = storage_table(solved)
    table = table[table.index.get_level_values("period") == solved.periods[-1]].droplevel("period")
    delivered = table["delivered_mwh_per_year"]
    table = table[(delivered > TRACE * delivered.max()) & table["cycles_per_year"].notna()]
    return table.rename(lambda name: nice_name(solved, name)).sort_values("hours")


def storage_finding(solved: Solved) -> str:
    if len(table := _in_use(solved)) < 2:
        return ""
    shifted = table[SPANS].mul(table["delivered_mwh_per_year"], axis=0).fillna(0.0)
    leaders = shifted.loc[:, shifted.sum() > TRACE * shifted.sum(axis=None)].idxmax().rename(SERVES)
    roles = [
        f"{name} over {listed(list(spans))}" for name, spans in leaders.groupby(leaders, sort=False).groups.items()
    ]
    return f"Of the stores{' in the last stage' * solved.n.has_periods}, the most energy is shifted by {listed(roles)}."


def comparison(solved: Solved) -> list[Block]:
    if (table := _in_use(solved)).empty:
        return []
    per_energy, energy = text_scale(table["energy_mwh"].median(), "MWh")
    per_power, power = text_scale(table["discharge_mw"].median(), "MW")
    divisor, yearly = money_scale(solved, table["cost_per_year"].max())
    sizes = {
        f"charging ({power})": table["charge_mw"] / per_power,
        f"discharging ({power})": table["discharge_mw"] / per_power,
        f"energy ({energy})": table["energy_mwh"] / per_energy,
        "hours": table["hours"],
        "cycles per year": table["cycles_per_year"],
    }
    uses = {f"over {span} (%)": (100 * table[key]).round() for key, span in SERVES.items()} | {
        with_unit("earns per year", yearly): table["earnings_per_year"] / divisor,
        with_unit("costs per year", yearly): table["cost_per_year"] / divisor,
        f"levelised cost ({per(solved, 'MWh')})": table["levelised_cost_per_mwh"],
    }
    caption = (
        "How long each store's level takes to swing back, and what the store earns at marginal prices, after paying "
        "for what it draws. The levelised cost is per MWh delivered, and includes that."
    )
    return [
        storage_finding(solved),
        Table(pd.DataFrame(sizes).reset_index(names=""), "The stores" + " in the last stage" * solved.n.has_periods),
        Table(pd.DataFrame(uses).dropna(axis=1, how="all").reset_index(names=""), caption),
    ]


def details(solved: Solved) -> list[Block]:
    if not (typical := typical_discharge(solved)):
        return []
    table = pd.DataFrame(typical).T.rename(lambda part: nice_name(solved, part))
    per_energy, energy_unit = text_scale(table["largest_energy_mwh"].median(), "MWh")
    per_power, power_unit = text_scale(table["peak_power_mw"].median(), "MW")
    columns = {
        "number per year": table["events_per_year"],
        "mean (h)": table["mean_duration_h"],
        "longest (h)": table["longest_duration_h"],
        f"mean ({energy_unit})": table["mean_energy_mwh"] / per_energy,
        f"largest ({energy_unit})": table["largest_energy_mwh"] / per_energy,
        f"peak ({power_unit})": table["peak_power_mw"] / per_power,
    }
    caption = "Unbroken discharges" + " in the last stage" * solved.n.has_periods
    return [
        economics.internal_trading(solved),
        Table(pd.DataFrame(columns).reset_index(names=""), caption),
        Figure(operation.discharges(one_scenario(solved), light=True), "How those discharges are distributed."),
    ]
