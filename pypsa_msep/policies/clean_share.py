"""A least share of each year's electricity demand that chosen carriers must supply."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from pypsa import Network

from pypsa_msep.network import arguments
from pypsa_msep.network.arguments import ByStage, Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.system import BRANCHES, STORES, Asset, System
from pypsa_msep.policies.policy import (
    SHARE,
    Policy,
    add_policy,
    add_shortfall_rows,
    by_settings,
    check_stored,
    chosen,
    known_carriers,
    read_policies,
    row_name,
    scenario_grid,
)
from pypsa_msep.policies.terms import ModelTimeline, scaled
from pypsa_msep.technologies.base.rows import ABSENT


def add_clean_share(n: Network, share: ByStage, carriers: str | Iterable[str], *, name: str = "clean share") -> None:
    """Make these carriers supply at least a share of each year's electricity demand, in every scenario.

    Each stage gets a GlobalConstraint named `f"{name} {period}"`, whose `constant` is the share.

    Parameters
    ----------
    share : float, sequence of float, dict or pandas.Series
        Between 0 and 1, by stage. A dict or Series may leave stages out.
    carriers : str or list of str
        The carriers of the generators, links, processes and storage whose net output of electricity counts.
    name : str, default "clean share"
        The name of the policy.

    Raises
    ------
    InputError
        If a share is out of range, a period or carrier is unknown, or the name is taken.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Carrier", ["wind", "solar"])
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.05)
    >>> n.msep.add_clean_share([0.5, 0.8], ["wind", "solar"])
    >>> float(n.global_constraints.at["clean share 2040", "constant"])
    0.8
    """
    check = Check(n, f"add_clean_share({name!r})")
    shares = check.by_stage("share", share, arguments.SHARE, gaps=True)
    clean = chosen(check, "carriers", [] if carriers is None else carriers, known_carriers(n), "carrier")
    add_policy(check, SHARE, name, shares, ">=", carriers=clean)


def add_clean_shares(timeline: ModelTimeline, system: System) -> None:
    policies, check = read_policies(timeline.n, SHARE), Check(timeline.n, "Clean share")
    if not policies:
        return
    check_stored(check, policies, arguments.SHARE)
    if not (demanded := timeline.demand(system, system.electric)):
        check.fault("The network has no demand on a bus that carries electricity, of which a share could be taken.")
    groups = [(group, _suppliers(check, group[0], system)) for group in by_settings(policies, "carriers")]
    check.finish()
    operation, hours = timeline.operation, timeline.hours["generators"]
    for group, assets in groups:
        ports = [(asset, port) for asset in assets for port in asset.ports if port.bus in system.electric]
        output = timeline.linear(term for asset, port in ports for term in timeline.injection(asset, port))
        for policy in group:
            required = timeline.linear(scaled(demanded, -policy.constant[:, None]))
            for stage in np.unique(timeline.stage):
                if not policy.holds_in(timeline.periods)[stage] or not policy.constant.any():
                    continue
                parts = [each.total(hours * (timeline.stage == stage)) for each in (output, required)]
                labels, rates = (np.hstack([part[i] for part in parts]) for i in (0, 1))
                name, idle = row_name(policy, timeline.periods[stage]), (labels == ABSENT).all(axis=1)
                add_shortfall_rows(operation, name, scenario_grid(operation), (labels, rates), -parts[1][2], idle)


def _suppliers(check: Check, policy: Policy, system: System) -> list[Asset]:
    """The assets of the policy's carriers that can deliver electricity."""
    wanted = policy.carriers or frozenset()
    named = [asset for asset in system.of("Generator", *BRANCHES, *STORES) if asset.carrier in wanted]
    delivering = {flow.asset for bus in system.electric for flow in system.into[bus]}
    found = [a for a in named if a in delivering or (a.component in STORES and a.bus in system.electric)]
    if stray := {asset.carrier for asset in named} - {asset.carrier for asset in found}:
        check.fault(
            f"{policy.label!r} names {few(sorted(stray))}, whose assets deliver to no bus that carries "
            "electricity. Name the carriers of the plants, not those of their fuels."
        )
    elif unused := wanted - {asset.carrier for asset in named}:
        check.warn(f"{policy.label!r} names {few(sorted(unused))}, which no active asset has.")
    return found
