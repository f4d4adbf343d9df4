"""Yearly carbon caps (9) and carbon budgets, and the checks of the count that they and a carbon price rest on."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import FINITE, ByStage, Check, Range
from pypsa_msep.network.atmosphere import cap_atmosphere, check_atmosphere_limits
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.stages import stages
from pypsa_msep.network.year import not_a_year
from pypsa_msep.network.yearly import check_limits, has_horizon, repeat_limits
from pypsa_msep.policies.carbon.emissions import by_asset, tonnes
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.entries import AIR, Doubt, Emitter
from pypsa_msep.policies.carbon.scope import SCOPE, Names, check_assets, checked_scope, covered, covers
from pypsa_msep.policies.policy import (
    BUDGET,
    CAP,
    PRICE,
    Policy,
    add_by_scenario,
    add_policy,
    by_scenario,
    by_settings,
    check_stored,
    read_policies,
    scenario_grid,
)
from pypsa_msep.policies.terms import ModelTimeline
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT

logger = log.Logger(__name__)

TONNES = Range(FINITE.low, np.inf, "a number of tonnes, or inf")
UNIQUE = "carbon_price_is_unique"  # the key of the results
REMEDY = "See n.msep.emitters(), and state what is meant with n.msep.set_emission_factor."


def add_carbon_cap(
    n: Network,
    limit: ByStage | Mapping[str, ByStage],
    *,
    name: str = "carbon cap",
    carriers: Names = None,
    sectors: Names = None,
    countries: Names = None,
    buses: Names = None,
    assets: Names = None,
) -> None:
    """Limit the emissions of each year of a stage, in every scenario.

    Each capped stage gets a GlobalConstraint named `f"{name} {period}"`, whose `constant` may be changed later.
    In those stages the cap replaces a yearly limit of the network's own on the same emissions.

    Parameters
    ----------
    limit : float, sequence of float, dict or pandas.Series
        Tonnes of CO2 per year, by stage. A dict or Series may leave stages out. A dict by scenario has one for each.
    name : str, default "carbon cap"
        The name of the cap.
    carriers, sectors, countries, buses, assets : str or list of str, optional
        Count only the emissions of these carriers, sectors or assets, or in these countries, or at these buses and
        those whose `location` they are. If several are given, all must apply. By default, everything is counted.

    Raises
    ------
    InputError
        If a limit is not a number, a period or carrier is unknown, or the name is taken.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.05)
    >>> n.msep.add_carbon_cap([1e6, 0])
    >>> n.msep.carbon_limits["constant"].to_dict()
    {'carbon cap 2030': 1000000.0, 'carbon cap 2040': 0.0}
    """
    check = Check(n, f"add_carbon_cap({name!r})")
    limits = by_scenario(check, "limit", limit, TONNES, np.inf)
    scope = checked_scope(check, locals())
    if has_horizon(n):
        check_limits(check, n.periods)
    elif not n.has_periods:
        check_atmosphere_limits(check)
    add_by_scenario(check, CAP, name, limits, "<=", **scope)
    _replace_own_limits(n, limits.index, name if scope else None)


def _replace_own_limits(n: Network, periods: pd.Index, partial: str | None) -> None:
    """Remove the network's own yearly CO2 limits in these stages, unless the cap `partial` covers other tonnes."""
    repeat_limits(n)
    if not n.has_periods:
        cap_atmosphere(n)
    own = [each for each in all_limits(n) if each.is_native and each.row["sense"] != ">="]
    own = [each for each in own if each.period in periods or not n.has_periods]
    if own and partial is not None:
        cap = next(each for each in read_policies(n, CAP) if partial in (each.name, each.label))
        emitters = net_emitters(Inventory(n))
        capped = [covers(cap, emitter) for emitter in emitters]
        own = [each for each in own if capped == [covers(each, emitter) for emitter in emitters]]
    if own:
        n.remove("GlobalConstraint", [each.name for each in own])
        logger.info("The carbon cap replaces the network's own limit %s.", few(each.name for each in own))


def add_carbon_budget(
    n: Network,
    limit: float,
    *,
    name: str = "carbon budget",
    carriers: Names = None,
    sectors: Names = None,
    countries: Names = None,
    buses: Names = None,
    assets: Names = None,
) -> None:
    """Limit the emissions of all years together, in every scenario.

    Parameters
    ----------
    limit : float
        Tonnes of CO2 over the horizon. Each stage counts as often as its `years` weighting says.
    name : str, default "carbon budget"
        The name of its GlobalConstraint.
    carriers, sectors, countries, buses, assets : str or list of str, optional
        Count only the emissions of these carriers, sectors or assets, or in these countries, or at these buses and
        those whose `location` they are. If several are given, all must apply. By default, everything is counted.

    Raises
    ------
    InputError
        If the limit is not one number, a carrier is unknown, or the name is taken.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.msep.add_carbon_budget(2e7)
    >>> n.msep.carbon_limits["constant"].to_dict()
    {'carbon budget': 20000000.0}
    """
    check = Check(n, f"add_carbon_budget({name!r})")
    scope = checked_scope(check, locals())
    add_policy(check, BUDGET, name, check.number("limit", limit, TONNES), "<=", **scope)


def carbon_limits(n: Network) -> pd.DataFrame:
    table = records.static(n, "GlobalConstraint")
    return table[table["type"].isin([CAP, BUDGET])]


def all_limits(n: Network) -> list[Policy]:
    """Caps and budgets, and PyPSA's own limits on `co2_emissions`."""
    found = read_policies(n, CAP, BUDGET, "primary_energy")
    return [each for each in found if each.type in (CAP, BUDGET) or each.is_native]


def years_counted(years: pd.Series, policy: Policy) -> np.ndarray:
    """By stage: how often a year's emissions count towards a limit or price, given each stage's `years`."""
    return (1.0 if policy.type in (CAP, PRICE) else years.to_numpy()) * policy.holds_in(years.index)


def add_carbon_limits(timeline: ModelTimeline, inventory: Inventory) -> None:
    operation, lengths = timeline.operation, stages(timeline.n)["years"]
    for limits in by_settings(read_policies(timeline.n, CAP, BUDGET), *SCOPE):
        emitted = timeline.linear(tonnes(timeline, covered(limits[0], inventory)))
        for limit in limits:
            years = years_counted(lengths, limit)[timeline.stage]
            labels, rates, unavoidable = emitted.total(years)
            allowed = limit.constant - unavoidable
            if (labels != ABSENT).any():
                if np.isfinite(allowed).any():
                    sense = "=" if limit.row["sense"] == "==" else limit.row["sense"]
                    rows.add_rows(
                        operation.m, limit.constraint, scenario_grid(operation), labels, rates, sense, allowed
                    )
            elif years.any() and (allowed < 0).any():
                raise InputError(f"{limit.name!r} cannot be met: nothing that it covers can lower the emissions.")


def check_count(inventory: Inventory, hours: np.ndarray) -> None:
    """Refuse a limit or price that depends on what the rule cannot settle. Warn of it otherwise.

    `hours` is what the snapshots of each stage weigh in the model.
    """
    n = inventory.system.n
    check = Check(n, "Carbon")
    limits, prices = read_policies(n, CAP, BUDGET), read_policies(n, PRICE)
    check_stored(check, limits, TONNES)
    check_stored(check, prices, FINITE)
    for limit in limits:
        if pd.isna(limit.period) and limit.type == CAP and n.has_periods:
            check.fault(f"{limit.name!r} was added before the periods. Remove it and call n.msep.add_carbon_cap again.")
    in_force = [each for each in limits if np.isfinite(each.constant).any()] + [p for p in prices if p.constant.any()]
    # A limit that came with the network is for its snapshots, and one of 0 is the same for any length of time.
    yearly = [each.label for each in limits if _has_amount(each) and not each.is_native]
    if yearly and (reason := not_a_year(few(yearly), hours[hours > 0])):
        check.fault(reason)

    problems: dict[tuple[str, str], list[Doubt]] = {}
    for doubt in inventory.doubts:
        problems.setdefault((doubt.asset.component, doubt.problem), []).append(doubt)
    for (component, problem), doubts in problems.items():
        touched = frozenset().union(*(doubt.carriers for doubt in doubts))
        dependent = [each.label for each in in_force if each.carriers is None or each.carriers & touched]
        names = dict.fromkeys(doubt.asset.name for doubt in doubts)
        finding = f"{component} {few(names)}{': each' * (len(names) > 1)} {problem}."
        if doubts[0].unsettled and dependent:
            check.fault(f"{finding} The count for {few(dependent)} depends on this. {REMEDY}")
        else:
            check.warn(f"{finding} {'The reported emissions may be wrong. ' * doubts[0].unsettled}{REMEDY}")
    for policies in by_settings(in_force, *SCOPE):
        _check_carriers(check, policies[0], inventory)
        check_assets(check, policies[0], inventory)
    _check_coverage(check, all_limits(n), prices, inventory)
    check.finish()


def _has_amount(limit: Policy) -> bool:
    return bool((np.isfinite(limit.constant) & (limit.constant != 0)).any())


def _check_carriers(check: Check, policy: Policy, inventory: Inventory) -> None:
    """A limit or price on some carriers needs their tonnes to be told apart from the others."""
    fuels, wanted = inventory.fuels, policy.carriers
    if wanted is None:
        if not inventory.emitters:
            check.warn("Nothing in the network emits: no carrier in use has co2_emissions.")
        return
    start = f"{policy.label!r} is for some carriers only, but"
    if mixed := [each.asset.name for each in inventory.emitters if each.fuels & wanted and each.fuels - wanted]:
        check.fault(f"{start} they cannot be told apart from other fuels in {few(mixed)}.")
    in_use = {asset.carrier for asset in inventory.system.assets} | {each.carrier for each in fuels.declared.values()}
    vented = {fuels.declared[bus].carrier for bus in fuels.vented if bus in fuels.declared}
    vented |= {a.carrier for a in inventory.system.assets if fuels.own(a) and {p.bus for p in a.ports} & fuels.vented}
    on_account = frozenset().union(*(each.carriers for each in inventory.by_source))
    burnt = {port.bus for vent in inventory.vents for flow in vent.asset.flows for port in fuels.feedstock(flow)}
    supplies = [flow.asset for bus in burnt for flow in inventory.system.into[bus] if not flow.inputs]
    vented |= ({inventory.system.bus_carrier[bus] for bus in burnt} | {each.carrier for each in supplies}) - on_account
    air = {each.factor.carrier for each in inventory.emitters if each.asset.bus in fuels.air}
    if wanted & vented and not wanted & air:
        check.fault(
            f"{start} the CO2 of {few(sorted(wanted & vented))} is counted in the air, with all the rest. "
            "Name the carriers of the assets that burn it."
        )
    elif "stage" in records.meta(inventory.system.n):
        return  # it lacks the assets of other stages
    elif not wanted & on_account and (elsewhere := wanted & in_use & set(fuels.factors)):
        check.fault(
            f"{start} nothing is counted under {few(sorted(elsewhere))}. "
            "n.msep.emitters() shows under which carrier each fuel is counted."
        )
    elif burning := sorted((wanted - on_account - set(fuels.factors)) & _burners(inventory)):
        check.fault(
            f"{start} what {few(burning)} burns is counted under the carrier of its fuel. Name that carrier, or give "
            "the plants' carrier co2_emissions of its own. n.msep.emitters() shows what is counted."
        )
    elif clean := wanted - on_account - set(fuels.factors):
        check.warn(f"{policy.label!r} names {few(sorted(clean))}, under which nothing emits.")


def _burners(inventory: Inventory) -> set[str]:
    """The carriers of the assets whose CO2 is counted elsewhere: at their fuel's supply, or in an undivided air."""
    fuels = inventory.fuels
    flows = [flow for asset in inventory.system.assets for flow in asset.flows]
    pooled = {each.port.bus for each in inventory.by_source if each.reason == AIR}
    burning = [
        flow
        for flow in flows
        if any(port.bus in pooled for port in flow.outputs)
        or any(fuels.holds_counted(port.bus) and port.bus not in fuels.vented for port in fuels.feedstock(flow))
    ]
    return {flow.asset.carrier for flow in burning}


def _check_coverage(check: Check, limits: list[Policy], prices: list[Policy], inventory: Inventory) -> None:
    if limits:
        policies = [each[0] for each in by_settings([p for p in limits + prices if p.type != "primary_energy"], *SCOPE)]
        policies += [limit for limit in limits if limit.type == "primary_energy"][:1]
        missed = [e.asset.name for e in net_emitters(inventory) if not any(covers(each, e) for each in policies)]
        if missed:
            check.warn(f"No carbon cap, budget or price covers the emissions of {few(missed)}.")
    if inventory.fuels.vented and any(limit.type == "primary_energy" for limit in limits):
        fuels = inventory.fuels
        if twice := [a.name for a in inventory.system.of("Generator") if a.bus in fuels.vented and fuels.emitting(a)]:
            check.warn(f"PyPSA's own limit counts the fuel of {few(twice)} again in the air. Use add_carbon_cap.")


def net_emitters(inventory: Inventory) -> list[Emitter]:
    """Without the entries that cancel, which only move tonnes to the account of a link's carrier."""
    net: dict[tuple, np.ndarray] = {}
    for each in inventory.by_source:
        key = each.asset, each.port, each.flow
        net[key] = net.get(key, 0.0) + each.sign * np.array(each.factor.values)
    return [each for each in inventory.by_source if net[each.asset, each.port, each.flow].any()]


def carbon(n: Network) -> pd.DataFrame:
    """By stage: emissions and the tightest cap on all carriers in t over its snapshots, and the price per t.

    Emissions and cap are expected values over the scenarios, and the price is undiscounted. `price_is_unique` is True
    only where the solve showed that, or where no limit holds.
    """
    inventory, lengths, probabilities = Inventory(n), stages(n)["years"], records.probabilities(n)
    total, emitters = by_asset(n, inventory.emitters).sum(axis=1), net_emitters(inventory)
    cap = np.full((len(probabilities), len(total)), np.inf)
    limited = np.zeros(len(total), dtype=bool)
    for limit in all_limits(n):
        years = years_counted(lengths, limit)
        limited |= (years > 0) & np.isfinite(limit.constant).any()
        yearly = limit.type != BUDGET and np.count_nonzero(years) == 1 and limit.row["sense"] != ">="
        if yearly and all(covers(limit, emitter) for emitter in emitters):
            cap[:, years > 0] = np.fmin(cap[:, years > 0], limit.constant[:, None] / years.max())
    cap[np.isinf(cap)] = np.nan
    expected = np.where(np.ptp(cap, axis=0) == 0, cap[0], probabilities @ cap)  # one cap for all stays exact
    results = records.meta(n).get("results", {})
    price = np.array(results.get("carbon_price", np.nan), dtype=float)
    unique = np.array(results.get(UNIQUE, ~limited), dtype=bool)
    return pd.DataFrame({"emissions": total, "cap": expected, "price": price, "price_is_unique": unique})
