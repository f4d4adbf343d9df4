"""Demand that may go unserved at a price."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records, roles
from pypsa_msep.network.arguments import AMOUNT, ByStage, Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.injections import Term, scaled
from pypsa_msep.network.roles import DEMAND, Role
from pypsa_msep.network.series import series_values
from pypsa_msep.network.system import System
from pypsa_msep.policies.carbon.fuels import Fuels
from pypsa_msep.policies.policy import chosen
from pypsa_msep.policies.terms import ModelTimeline
from pypsa_msep.technologies import registry
from pypsa_msep.technologies.base.operation import Assets
from pypsa_msep.technologies.base.rows import ABSENT
from pypsa_msep.technologies.base.technology import Technology

ROLE = Role(
    "lost_load",
    "Generator",
    "lost load",
    "#dc2626",
    cost_kind="lost_load",
    function=roles.LOST_LOAD,
    has_capacity=False,
)


def add_lost_load(
    n: Network, price: ByStage, buses: str | Iterable[str] | None = None, *, name: str = "lost load"
) -> None:
    """Let demand go unserved at a price, up to the whole demand of each bus in each snapshot.

    Each bus gets a Generator named `f"{bus} {name}"`, whose output `p` is the unserved demand.

    Parameters
    ----------
    price : float, sequence of float, dict or pandas.Series
        The undiscounted value of lost load per MWh, by stage.
    buses : str or list of str, optional
        By default, every bus that carries electricity or has a demand.
    name : str, default "lost load"
        The end of the generators' names.

    Raises
    ------
    InputError
        If a price is negative or not a number, a bus is unknown, or a bus has lost load already.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", "town")
    >>> _ = n.add("Load", "homes", bus="town", p_set=100)
    >>> n.msep.add_lost_load(10_000)
    >>> n.generators["marginal_cost"].to_dict()
    {'town lost load': 10000.0}
    """
    check = Check(n, f"add_lost_load({name!r})")
    prices = check.price("price", price, AMOUNT)
    at = chosen(check, "buses", buses, records.static(n, "Bus").index, "bus") or []
    system = System(n)
    if buses is None:
        demands = [a for a in system.of("Load", "Generator") if a.function == DEMAND and any(f.inputs for f in a.flows)]
        wanted = (system.electric | {asset.bus for asset in demands}) - Fuels(system).co2
        if not (at := [bus for bus in system.bus_carrier if bus in wanted]):
            check.fault("The network has no bus that carries electricity or has a demand.")
    if not isinstance(name, str) or not name:
        check.fault(f"name is {name!r}; it must be one non-empty string.")
    names, taken = [f"{bus} {name}" for bus in at], set(records.with_role(n, "Generator", ROLE.name)["bus"])
    if again := [bus for bus in at if bus in taken]:
        check.fault(f"There is lost load at {few(again)} already.")
    elif clashes := records.static(n, "Generator").index.intersection(names).tolist():
        check.fault(f"The network already has the generators {few(clashes)}. Give another name.")
    check.finish()

    records.add_guard(n)
    if ROLE.carrier not in records.static(n, "Carrier").index:
        n.add("Carrier", ROLE.carrier)
    measure = system.buses.measure[at].set_axis(names)
    cost = (pd.DataFrame(dict.fromkeys(names, prices)) if isinstance(prices, pd.Series) else prices) * measure
    n.add("Generator", names, bus=at, carrier=ROLE.carrier, p_nom=np.inf, marginal_cost=cost, msep_role=ROLE.name)


def limit_lost_load(unserved: Assets) -> None:
    """One row for each bus and snapshot. Clustering may leave several generators on a bus, which then share it."""
    if not unserved:
        return
    timeline, system = ModelTimeline(unserved.operation), System(unserved.operation.n)
    first = unserved.select(~unserved.table["bus"].duplicated().to_numpy())
    leading = set(first.names)
    further = [asset for asset in system.of("Generator") if asset.role == ROLE.name and asset.name not in leading]
    served = []  # at each bus, before the output of its first generator
    for bus in first.table["bus"]:
        others = [Term(asset, "p", -1.0) for asset in further if asset.bus == bus]
        demanded = scaled(timeline.demand(system, {bus}), 1 / system.buses.measure[bus])
        served.append(timeline.linear(demanded + others))
    shape = (max(each.labels.shape[1] for each in served), *timeline.shape, len(first))
    labels, rates = np.full(shape, ABSENT), np.zeros(shape)
    for i, each in enumerate(served):
        count = each.labels.shape[1]
        labels[:count, ..., i], rates[:count, ..., i] = each.labels.swapaxes(0, 1), each.rates.swapaxes(0, 1)
    loads = np.stack([np.maximum(each.constant, 0) for each in served], axis=-1)
    unserved.drop_native("p-upper", np.isinf(unserved.value("p_nom")))
    first.add_rows("lost-load", [(1.0, first.variable("p")), *zip(-rates, labels, strict=True)], "<=", loads)


def _report_peak(n: Network) -> None:
    names = records.with_role(n, "Generator", ROLE.name).index
    peak = np.nan_to_num(series_values(n, "Generator", "p", names)).max(axis=(0, 1), initial=0.0)
    table = n.c["Generator"].static
    ours = table.index.get_level_values("name").isin(names)
    table.loc[ours, "p_nom_opt"] = peak[names.get_indexer(table.index.get_level_values("name")[ours])]


LOST_LOAD = registry.register(
    Technology(
        add=add_lost_load,
        table="lost_load",
        roles=[ROLE],
        constrain=limit_lost_load,
        limits={"msep-lost-load": "that {name} is at most the demand of its bus"},
        after_solve=_report_peak,
    )
)
