"""A least share of each year's electricity demand that chosen carriers must supply."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from pypsa import Network

from pypsa_msep.network import arguments, records
from pypsa_msep.network.arguments import ByStage, Check
from pypsa_msep.network.assets import BRANCHES, STORES
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.injections import scaled
from pypsa_msep.network.system import System
from pypsa_msep.policies.carbon.fuels import Fuels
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
    snapshots_of,
)
from pypsa_msep.policies.sources import Sources
from pypsa_msep.policies.terms import ModelTimeline
from pypsa_msep.technologies.base.rows import ABSENT


def add_clean_share(n: Network, share: ByStage, carriers: str | Iterable[str], *, name: str = "clean share") -> None:
    """Make these carriers supply at least a share of each year's electricity demand, in every scenario.

    What all other sources supply, with purchases and lost load, is at most the rest of that demand. Stored electricity
    is no source. Each stage gets a GlobalConstraint named `f"{name} {period}"`, whose `constant` is the share.

    Parameters
    ----------
    share : float, sequence of float, dict or pandas.Series
        Between 0 and 1, by stage. A dict or Series may leave stages out, and a share of 0 asks for nothing.
    carriers : str or list of str
        The carriers of the generators, links, processes and dams whose electricity is clean.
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


def add_clean_shares(timeline: ModelTimeline, fuels: Fuels) -> None:
    policies, check = read_policies(timeline.n, SHARE), Check(timeline.n, "Clean share")
    if not policies:
        return
    system, operation, hours = fuels.system, timeline.operation, timeline.hours["generators"]
    check_stored(check, policies, arguments.SHARE)
    if not (demanded := timeline.demand(system, system.electric)):
        check.fault("The network has no demand on a bus that carries electricity, of which a share could be taken.")
    sources = Sources(timeline, fuels)
    for number, group in enumerate(by_settings([each for each in policies if each.constant.any()], "carriers")):
        _check_carriers(check, group[0], system)
        clean = group[0].carriers or frozenset()
        others = timeline.linear(sources.terms(check, f"msep-share{number}", clean, snapshots_of(group, operation)))
        for policy in group:
            allowed = timeline.linear(scaled(demanded, 1 - policy.constant[:, None]))
            holds = scenario_grid(operation) & (policy.constant > 0).reshape(scenario_grid(operation).shape)
            for stage in np.intersect1d(timeline.stage, np.flatnonzero(policy.holds_in(timeline.periods))):
                supplied, limit = (each.total(hours * (timeline.stage == stage)) for each in (others, allowed))
                labels, rates = np.hstack([supplied[0], limit[0]]), np.hstack([-supplied[1], limit[1]])
                name, idle = row_name(policy, timeline.periods[stage]), (labels == ABSENT).all(axis=1)
                add_shortfall_rows(operation, name, holds, (labels, rates), supplied[2] - limit[2], idle)
    check.finish()


def _check_carriers(check: Check, policy: Policy, system: System) -> None:
    wanted = policy.carriers or frozenset()
    named = [asset for asset in system.of("Generator", *BRANCHES, *STORES) if asset.carrier in wanted]
    delivering = {asset.carrier for asset in named if any(port.bus in system.electric for port in asset.ports)}
    if stray := {asset.carrier for asset in named} - delivering:
        check.fault(
            f"{policy.label!r} names {few(sorted(stray))}, whose assets deliver to no bus that carries "
            "electricity. Name the carriers of the plants, not those of their fuels."
        )
    elif "stage" not in records.meta(system.n) and (unused := wanted - delivering):
        check.warn(f"{policy.label!r} names {few(sorted(unused))}, which no active asset has.")
