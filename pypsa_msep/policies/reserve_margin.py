"""A margin of firm supply over demand, in every snapshot."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, POSITIVE, SHARE, ByStage, Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.injections import Term, merged, scaled
from pypsa_msep.network.system import System
from pypsa_msep.policies.carbon.fuels import Fuels
from pypsa_msep.policies.firm_supply import FirmSupply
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
    snapshots_of,
)
from pypsa_msep.policies.terms import ModelTimeline
from pypsa_msep.technologies.base.rows import ABSENT

STORAGE_HOURS = 4.0
ROUNDING = 1e-6  # of the demand: a stage's fixed capacities meet the margin only to the solver's tolerance


def add_reserve_margin(
    n: Network,
    margin: ByStage,
    *,
    buses: str | Iterable[str] | None = None,
    credit: Mapping[str, float] | None = None,
    storage_hours: float = STORAGE_HOURS,
    name: str = "reserve margin",
) -> None:
    """Require firm supply to exceed demand by a margin, in every snapshot and scenario.

    Plants count with their available capacity. Storage, and a plant that burns a stored fuel, counts up to its
    power, and up to its present output plus what its level could deliver for `storage_hours`. Imports count with their
    flow. Each stage gets a GlobalConstraint named `f"{name} {period}"`, whose `constant` is the margin.

    Parameters
    ----------
    margin : float, sequence of float, dict or pandas.Series
        A share of demand, such as 0.15, by stage. A dict or Series may leave stages out.
    buses : str or list of str, optional
        The buses that meet the margin together. By default, all that carry electricity.
    credit : dict of str to float, optional
        By carrier, the share between 0 and 1 with which its assets count. Other carriers count in full.
    storage_hours : float, default 4
        How long storage must be able to deliver what it is credited with beyond its present output.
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
    hours = check.number("storage_hours", storage_hours, POSITIVE)
    add_policy(check, RESERVE, name, margins, ">=", buses=region, credit=credits, storage_hours=hours)


def add_reserve_margins(timeline: ModelTimeline, fuels: Fuels) -> None:
    policies, check = read_policies(timeline.n, RESERVE), Check(timeline.n, "Reserve margin")
    if not policies:
        return
    check_stored(check, policies, AMOUNT)
    check.finish()
    for number, group in enumerate(by_settings(policies, "buses", "credit", "storage_hours")):
        first, supply = group[0], FirmSupply(timeline, fuels, group[0].setting("buses"))
        credit, hours = first.setting("credit") or {}, first.setting("storage_hours") or STORAGE_HOURS
        if not (demanded := timeline.demand(fuels.system, supply.region)):
            check.fault(f"{first.label!r} has no demand at its buses, over which there could be a margin.")
        firm = supply.terms(f"msep-reserve{number}", hours, snapshots_of(group, timeline.operation))
        if "stage" not in records.meta(timeline.n):  # a stage lacks the assets of other stages
            _check_credit(check, first, fuels.system, {asset.carrier for asset in firm})
        terms = merged(term for asset, own in firm.items() for term in scaled(own, credit.get(asset.carrier, 1.0)))
        for policy in group:
            _add_rows(timeline, policy, terms, demanded)
    check.finish()


def _check_credit(check: Check, policy: Policy, system: System, counted: set[str]) -> None:
    """A carrier whose assets are all on other buses of the same kind, or inactive, needs no credit and may have one."""
    carries = {system.carries[bus] for bus in policy.setting("buses") or system.electric}
    nearby = {a.carrier for a in system.assets if any(system.carries[port.bus] in carries for port in a.ports)}
    stray = {asset.carrier for asset in system.assets} - nearby - counted
    if wrong := sorted(stray.intersection(policy.setting("credit") or ())):
        check.fault(
            f"{policy.label!r} has a credit for {few(wrong)}, whose assets do not supply its buses. "
            "Name the carriers of the plants, not those of their fuels or stores."
        )


def _add_rows(timeline: ModelTimeline, policy: Policy, supply: list[Term], demanded: list[Term]) -> None:
    operation, nominal = timeline.operation, set(records.NOMINAL.values())
    for stage in np.unique(timeline.stage):
        if not policy.holds_in(timeline.periods)[stage]:
            continue
        within = np.flatnonzero(timeline.stage == stage)
        required = scaled(demanded, -(1 + policy.constant[:, None]))
        dispatch = timeline.linear([term for term in supply if term.variable not in nominal] + required, within)
        capacity = timeline.linear([term for term in supply if term.variable in nominal], within)
        labels, rates = (np.concatenate([dispatch[i], capacity[i]], axis=1).transpose(0, 2, 1) for i in (0, 1))
        lacking, idle = -dispatch.constant, (dispatch.labels == ABSENT).all(axis=1)
        is_met = idle & (lacking <= -ROUNDING * timeline.linear(required, within).constant)  # by fixed capacity alone
        grid = operation.grid.isel(snapshot=within)
        mask = xr.DataArray(~is_met.reshape(grid.shape), grid.coords, grid.dims)
        add_shortfall_rows(operation, row_name(policy, timeline.periods[stage]), mask, (labels, rates), lacking, idle)
