"""A margin of firm supply over demand, in every snapshot."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, SHARE, ByStage, Check
from pypsa_msep.network.roles import DEMAND, HYDROGEN, LOST_LOAD, ROLES, roles_that
from pypsa_msep.network.system import BRANCHES, Asset, Flow, Port, reachable
from pypsa_msep.policies.carbon.fuels import Fuels
from pypsa_msep.policies.policy import (
    RESERVE,
    Policy,
    add_policy,
    add_shortfall_rows,
    by_settings,
    check_stored,
    chosen,
    known_carriers,
    read_policies,
    row_name,
)
from pypsa_msep.policies.terms import CONSTANT, ModelTimeline, Term, merged, scaled
from pypsa_msep.technologies.base.rows import ABSENT

CAPACITY = "p_nom"
ROUNDING = 1e-6  # of the demand: a stage's fixed capacities meet the margin only to the solver's tolerance


def add_reserve_margin(
    n: Network,
    margin: ByStage,
    *,
    buses: str | Iterable[str] | None = None,
    credit: Mapping[str, float] | None = None,
    name: str = "reserve margin",
) -> None:
    """Require firm supply to exceed demand by a margin, in every snapshot and scenario.

    Plants count with their available capacity. Storage, imports and plants that burn a stored fuel count with their
    net output. Each stage gets a GlobalConstraint named `f"{name} {period}"`, whose `constant` is the margin.

    Parameters
    ----------
    margin : float, sequence of float, dict or pandas.Series
        A share of demand, such as 0.15, by stage. A dict or Series may leave stages out.
    buses : str or list of str, optional
        The buses that meet the margin together. By default, all that carry electricity.
    credit : dict of str to float, optional
        By carrier, the share between 0 and 1 with which its assets count. Other carriers count in full.
    name : str, default "reserve margin"
        The name of the policy. Give each region's margin its own.

    Raises
    ------
    InputError
        If a value is out of range, a period, bus or carrier is unknown, or the name is taken.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Carrier", "wind")
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.05)
    >>> n.msep.add_reserve_margin(0.15, credit={"wind": 0.8})
    >>> float(n.global_constraints.at["reserve margin 2030", "constant"])
    0.15
    """
    check = Check(n, f"add_reserve_margin({name!r})")
    margins = check.by_stage("margin", margin, AMOUNT, gaps=True)
    if margins.max() > 1:
        check.warn(f"margin is {margins.max():g}. It is a share of demand: write 15% as 0.15.")
    region = chosen(check, "buses", buses, records.static(n, "Bus").index, "bus")
    credits = None
    if isinstance(credit, Mapping | pd.Series):
        credits = {str(key): check.number(f"credit for {key!r}", value, SHARE) for key, value in credit.items()}
        chosen(check, "credit", list(credits) or None, known_carriers(n), "carrier")
    elif credit is not None:
        check.fault("credit must be a dict of shares by carrier.")
    add_policy(check, RESERVE, name, margins, ">=", buses=region, credit=credits)


def add_reserve_margins(timeline: ModelTimeline, fuels: Fuels) -> None:
    policies, check = read_policies(timeline.n, RESERVE), Check(timeline.n, "Reserve margin")
    if not policies:
        return
    check_stored(check, policies, AMOUNT)
    check.finish()
    for group in by_settings(policies, "buses", "credit"):
        region, credit = set(group[0].setting("buses") or fuels.system.electric), group[0].setting("credit") or {}
        if not (demanded := timeline.demand(fuels.system, region)):
            check.fault(f"{group[0].label!r} has no demand at its buses, over which there could be a margin.")
        firm = {asset: terms for asset in fuels.system.assets if (terms := _firm(timeline, fuels, asset, region))}
        if "stage" not in records.meta(timeline.n):  # a stage lacks the assets of other stages
            for carrier in sorted(set(credit) - {asset.carrier for asset in firm}):
                check.warn(f"{group[0].label!r} has a credit for {carrier!r}, but no such asset counts towards it.")
        supply = [term for asset, terms in firm.items() for term in scaled(terms, credit.get(asset.carrier, 1.0))]
        supply = merged(supply)
        for policy in group:
            _add_rows(timeline, policy, supply, demanded)
    check.finish()


def _add_rows(timeline: ModelTimeline, policy: Policy, supply: list[Term], demanded: list[Term]) -> None:
    operation = timeline.operation
    for stage in np.unique(timeline.stage):
        if not policy.holds_in(timeline.periods)[stage]:
            continue
        within = np.flatnonzero(timeline.stage == stage)
        required = scaled(demanded, -(1 + policy.constant[:, None]))
        dispatch = timeline.linear([term for term in supply if term.variable != CAPACITY] + required, within)
        capacity = timeline.linear([term for term in supply if term.variable == CAPACITY], within)
        labels, rates = (np.concatenate([dispatch[i], capacity[i]], axis=1).transpose(0, 2, 1) for i in (0, 1))
        lacking, idle = -dispatch.constant, (dispatch.labels == ABSENT).all(axis=1)
        is_met = idle & (lacking <= -ROUNDING * timeline.linear(required, within).constant)  # by fixed capacity alone
        grid = operation.grid.isel(snapshot=within)
        mask = xr.DataArray(~is_met.reshape(grid.shape), grid.coords, grid.dims)
        add_shortfall_rows(operation, row_name(policy, timeline.periods[stage]), mask, (labels, rates), lacking, idle)


def _firm(timeline: ModelTimeline, fuels: Fuels, asset: Asset, region: set[str]) -> list[Term]:
    """The MW with which an asset counts, before its credit."""
    ports = [port for port in asset.ports if port.bus in region]
    is_internal = len(ports) == len(asset.ports) > 1
    counts_elsewhere = asset.role in roles_that("shares_capacity")
    if not ports or is_internal or counts_elsewhere or asset.function in (DEMAND, LOST_LOAD):
        return []
    output = [term for port in ports for term in timeline.injection(asset, port)]
    if len(asset.flows) != 1 or asset.trade or not _is_plant(fuels, asset.flows[0], ports):
        return output
    limit = timeline.series(asset, "p_max_pu" if asset.flows[0].direction > 0 else "p_min_pu")
    rate = sum(timeline.rate_at_full_load(asset, port) for port in ports)
    available = limit * rate * (timeline.labels(asset, "p") != ABSENT)
    if asset.row["p_nom_extendable"]:
        return [Term(asset, CAPACITY, available)]
    fixed = timeline.series(asset, CAPACITY)
    return [Term(asset, CONSTANT, available * fixed)] if np.isfinite(fixed).all() else output


def _is_plant(fuels: Fuels, flow: Flow, ports: list[Port]) -> bool:
    """Whether a flow delivers to these ports, from a fuel that it can draw whenever it is needed."""
    system = fuels.system
    if not any(port in flow.outputs for port in ports):
        return False
    if flow.asset.component not in BRANCHES:
        return True
    carriers = {system.bus_carrier[port.bus] for port in ports}
    inputs = [port.bus for port in flow.inputs if port not in ports and port.bus not in fuels.co2]
    if any(bus in system.electric or system.bus_carrier[bus] in carriers for bus in inputs):
        return False  # an import
    role = ROLES.get(flow.asset.role)
    burns_hydrogen = role is not None and HYDROGEN in role.ports.values()
    return not burns_hydrogen and not any(_is_stored(fuels, bus) for bus in inputs)


def _is_stored(fuels: Fuels, bus: str) -> bool:
    """Whether the fuel on a bus comes from a store or from electricity, and cannot simply be bought."""
    system = fuels.system

    def feedstock(flow: Flow) -> list[str]:
        return [port.bus for port in flow.inputs if port.bus not in system.electric and port.bus not in fuels.co2]

    upstream = reachable([bus], lambda each: (other for flow in system.into[each] for other in feedstock(flow)))
    sources = [flow for each in upstream for flow in system.into[each] if not feedstock(flow)]
    contracts = roles_that("constant_flow")  # which cannot deliver more when it is needed
    is_bought = any(flow.asset.component == "Generator" and flow.asset.role not in contracts for flow in sources)
    is_made = any(flow.inputs for flow in sources)
    is_fossil = bus in fuels.group or any(fuels.vents(flow) for flow in system.out_of[bus])
    if is_bought and (is_fossil or not is_made):
        return False
    return is_made or any(system.stores[each] for each in upstream)
