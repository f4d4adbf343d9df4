"""An offtake: a yearly amount, delivered whenever the plan likes."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, LIMIT, ByStage, Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.roles import DEMAND, Role
from pypsa_msep.network.series import stage_of_snapshots
from pypsa_msep.network.year import not_a_year
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.asset import add_row
from pypsa_msep.technologies.base.operation import Assets
from pypsa_msep.technologies.base.ports import check_units
from pypsa_msep.technologies.base.rows import ABSENT
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.base.trade import carrier_of, largest_flow, report_largest_flows

ROW = "msep-offtake"


def add_offtake(
    n: Network, name: str, bus: str, amount: ByStage, *, max_rate: ByStage | None = None, carrier: str | None = None
) -> None:
    """
    Add a demand for an amount of energy per year, delivered whenever the plan likes.

    The flow `p` of the Generator `name` is the delivery. The amount is met exactly, in each stage and scenario.
    A stage's snapshots must weigh a year.

    Parameters
    ----------
    name : str
        Name of the offtake.
    bus : str
        Where it is delivered.
    amount : float, sequence, dict or pandas.Series
        MWh per year, by stage.
    max_rate : float, sequence, dict or pandas.Series, optional
        Largest delivery in MW, by stage. By default there is no limit.
    carrier : str, optional
        Labels the offtake in tables and figures. By default it is the bus's carrier followed by "offtake".

    Raises
    ------
    InputError
        If any argument is faulty. The error lists every fault, and the network is unchanged.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", "ammonia", carrier="NH3")
    >>> n.msep.add_offtake("ships", "ammonia", 500_000, max_rate=200)
    >>> n.msep.offtakes.at["ships", "carrier"]
    'NH3 offtake'
    """
    check = Check(n, f"add_offtake({name!r})", OFFTAKE.ranges)
    check.new_name("Generator", name)
    check.buses(bus=bus)
    check_units(check, bus=bus)
    amounts = check.by_stage("amount", amount)
    limit = check.by_stage("max_rate", np.inf if max_rate is None else max_rate)
    carrier = carrier_of(check, carrier, bus, "offtake")
    check.finish()
    row = {"bus": bus, "carrier": carrier, "sign": -1.0, "msep_amount": records.encode(amounts)}
    add_row(n, OFFTAKE, name, row | largest_flow(n, limit))


def constrain_offtakes(offtakes: Assets) -> None:
    """One row per scenario, stage and offtake. A model of some of a stage's snapshots delivers their share."""
    if not offtakes:
        return
    operation = offtakes.operation
    n, periods = operation.n, operation.periods
    weights = n.snapshot_weightings["generators"].to_numpy()
    year = np.bincount(stage_of_snapshots(n), weights)
    weights, delivery = weights[operation.position], offtakes.variable("p")
    amounts = offtakes.by_stage("msep_amount", 0.0)
    due = offtakes.names[amounts.any(axis=(0, 1))]
    if len(due) and (reason := not_a_year(f"The amount of the offtake {few(due)}", year[year > 0])):
        raise InputError(reason)
    sums, totals = [], []
    for scenario, stage, i in np.ndindex(shape := (len(delivery), len(periods), len(offtakes))):
        within = (operation.stage == stage) & (delivery[scenario, :, i] != ABSENT)
        sums.append((delivery[scenario, within, i], weights[within]))
        totals.append(amounts[scenario, within, i] @ weights[within] / year[stage])
    coords = {"scenario": list(n.scenarios) or [""], "period": list(periods), "name": list(offtakes.names)}
    mask = xr.DataArray(np.reshape([len(labels) > 0 for labels, _ in sums], shape), list(coords.items()))
    absent = [dim for dim, present in (("scenario", n.has_scenarios), ("period", n.has_periods)) if not present]
    rows.add_rows(operation.m, ROW, mask.squeeze(absent, drop=True), *rows.pad(sums), "=", np.array(totals))


def _record_prices(n: Network) -> None:
    """Keep the undiscounted cost of one more MWh per year, in every scenario at once."""
    report_largest_flows(n, *OFFTAKE.main_roles)
    if ROW not in n.model.constraints or "dual" not in n.model.constraints[ROW].data:
        return
    data = n.model.constraints[ROW].data
    dual = data["dual"].where(data["labels"] != ABSENT)
    if n.has_scenarios:
        dual = dual.sum("scenario", min_count=1)
    if n._multi_invest:
        dual = dual / xr.DataArray(n.investment_period_weightings["objective"].to_numpy(), dims="period")
    records.edit_meta(n)["results"]["offtake_price"] = {
        str(name): [float(price) if np.isfinite(price) else None for price in dual.sel(name=name).values.ravel()]
        for name in dual.indexes["name"]
    }


def prices(n: Network) -> pd.DataFrame:
    """The shadow prices of a solved network's offtakes, by name and period. NaN where the solver gave none."""
    stored = records.meta(n).get("results", {}).get("offtake_price", {})
    table = pd.DataFrame.from_dict(stored, orient="index", columns=records.periods(n), dtype=float)
    return table.reindex(records.with_role(n, "Generator", *OFFTAKE.main_roles).index)


OFFTAKE = Technology(
    add=add_offtake,
    table="offtakes",
    roles=[Role("offtake", "Generator", cost_kind="sales", function=DEMAND, has_capacity=False)],
    ranges={"amount": AMOUNT, "max_rate": LIMIT},
    constrain=constrain_offtakes,
    limits={
        ROW: "the yearly amount of the offtake {name}[]",
        "Generator-fix-p-upper": "the max_rate of the offtake {name}",
    },
    by_stage=["msep_amount"],
    after_solve=_record_prices,
)
