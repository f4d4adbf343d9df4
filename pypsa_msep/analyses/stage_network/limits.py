"""The limits of a plan as they hold in one stage's year."""

from __future__ import annotations

import json

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.analyses.stage_network.state import level_table
from pypsa_msep.analyses.stage_network.timeline import in_service, solved_rows
from pypsa_msep.model.expansion_limits import EXPANSION_LIMITS
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.atmosphere import ATMOSPHERE, air_stores, cap_atmosphere
from pypsa_msep.network.by_asset import decode
from pypsa_msep.network.generators import ENERGY_SUMS, has_energy_sum
from pypsa_msep.network.injections import Term, Timeline, scaled
from pypsa_msep.network.series import columns_of, static_values
from pypsa_msep.network.stages import stages
from pypsa_msep.network.storage import LEVEL
from pypsa_msep.network.yearly import ENERGY_FACTOR, TOTALS, YEARLY
from pypsa_msep.policies.carbon.emissions import tonnes
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.limits import all_limits
from pypsa_msep.policies.carbon.scope import covered
from pypsa_msep.policies.policy import BUDGET, CAP, PRICE, TYPES, Policy, read_policies


def keep_limits(n: Network, stage: Network, period: int) -> None:
    """Limits on operation become limits on this stage's year. Those on capacity have done their work."""
    table, years = stage.c["GlobalConstraint"].static, stages(n)["years"]
    table = table[~table["type"].isin(EXPANSION_LIMITS) & (table.index.get_level_values("name") != records.GUARD)]
    table = table[table["investment_period"].fillna(period) == period].astype({"constant": float})
    for limit in read_policies(n, BUDGET, *TOTALS) if n.has_periods else ():
        rows = columns_of(n, pd.Index([limit.name]))
        if not rows.isin(table.index).all():
            continue
        if pd.isna(limit.period) and len(n.periods) > 1:
            used = _yearly_use(n, limit)
            allowed = _allowance(limit.constant, limit.row["sense"], used, years.to_numpy() * _is_solved(n))
            table.loc[rows, "constant"] = allowed[:, n.periods.get_loc(period)]
        else:
            table.loc[rows, "constant"] = limit.constant / years[period]
        table.loc[rows, "type"] = CAP if limit.type == BUDGET else limit.type
    stage.c["GlobalConstraint"].static = table.assign(investment_period=np.nan)
    on_air = table["carrier_attribute"][table["type"] == ATMOSPHERE]
    if (on_air == "co2_emissions").all() and len(air_stores(stage)) == 1:
        cap_atmosphere(stage)


def workflow_limits(stage: Network) -> list[str]:
    """The global constraints of a stage that only the user's `extra_functionality` can model."""
    table = records.static(stage, "GlobalConstraint")
    return list(table.index[~table["type"].isin([*TOTALS, *TYPES])])


def share_energy_sums(n: Network, stage: Network, period: int) -> None:
    """A generator's limit on its energy in all stages together becomes this stage's part of it."""
    table = stage.c["Generator"].static
    table[list(ENERGY_SUMS)] = table[list(ENERGY_SUMS)].astype(float)
    spanning = table.index[has_energy_sum(table) & (records.number(table, YEARLY) != 1) & table["active"]]
    if len(spanning) and len(n.periods) > 1:
        output = n.c["Generator"].dynamic["p"].reindex(columns=spanning).fillna(0.0)
        used = output.mul(n.snapshot_weightings["generators"], axis=0).groupby(level=0, sort=False).sum().to_numpy().T
        serves = in_service(n, "Generator")["Generator"].loc[spanning].to_numpy(bool)
        for key, sense in ENERGY_SUMS.items():
            allowed = _allowance(table.loc[spanning, key].to_numpy(float), sense, used, serves * _is_solved(n))
            table.loc[spanning, key] = allowed[:, n.periods.get_loc(period)]
    growth = decode(table, ENERGY_FACTOR, pd.Index([period]), 1.0)
    sums = table[list(ENERGY_SUMS)]
    table[list(ENERGY_SUMS)] = sums.where(np.isinf(sums), sums.where(np.isfinite(sums), 0.0) * growth)
    table.loc[~table["active"], list(ENERGY_SUMS)] = [-np.inf, np.inf]


def _is_solved(n: Network) -> np.ndarray:
    return n.periods.isin(list(solved_rows(n)))


def _allowance(total: np.ndarray, sense: str, used: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """[limit, stage]: what the plan `used`, plus an even share of what it left of the total.

    Without that share, a limit that the plan was far from would bind in every stage. `counts` says how often each
    stage's use counts towards the total.
    """
    spare = (total - (used * counts).sum(axis=1)) / counts.sum(axis=-1)
    return used + spare.clip(0 if sense != ">=" else -np.inf, 0 if sense != "<=" else np.inf)[:, None]


def _yearly_use(n: Network, limit: Policy) -> np.ndarray:
    """[scenario, stage]: what a year of the plan counts towards a budget, or towards a total of PyPSA's."""
    timeline, inventory = Timeline(n), Inventory(n)
    if limit.type == BUDGET:
        return timeline.by_stage(tonnes(timeline, covered(limit, inventory)))
    key, is_primary = limit.row["carrier_attribute"], limit.type == "primary_energy"

    def factor(carrier: str) -> np.ndarray:
        if not is_primary:
            return np.array([[float(carrier == key)]])
        return np.nan_to_num(static_values(n, "Carrier", key, pd.Index([carrier]))[:, 0])

    terms: list[Term] = []
    for generator in inventory.system.of("Generator"):
        if (rate := factor(generator.carrier)).any():
            power = timeline.primary_energy(generator) if is_primary else [Term(generator, "p", 1.0)]
            terms += scaled(power, rate * timeline.hours["generators"])
    used = timeline.by_stage(terms)
    for component in LEVEL:
        if stores := [store for store in inventory.system.of(component) if factor(store.carrier).any()]:
            for period in solved_rows(n):
                levels = level_table(n, component, period)
                counts = ~levels["cyclic"] & n.c[component].get_active_assets(period)
                fall = (levels["opening"] - levels["closing"]).where(counts, 0.0)
                for store in stores:
                    own = fall[columns_of(n, pd.Index([store.name]))].to_numpy(float)
                    used[:, n.periods.get_loc(period)] += factor(store.carrier)[:, 0] * own
    return used


def price_carbon(check: Check, stage: Network, period: int) -> None:
    """Turn each carbon limit of the stage into a carbon price, at the value that the limit has in the plan."""
    n, table, inventory = check.n, stage.c["GlobalConstraint"].static, Inventory(stage)
    stored, position = records.meta(n).get("results", {}).get("policy_prices", {}), records.periods(n).get_loc(period)
    for limit in all_limits(stage):
        price = stored[limit.name][position] if limit.name in stored else None
        if price is None:
            check.fault(
                f"The plan has no price for {limit.name!r}. An integer model has none, and neither has a plan of "
                "n.optimize(). Remove the limit from the stage network, and call its add_carbon_price."
            )
            continue
        rows = columns_of(n, pd.Index([limit.name]))
        if limit.type == "primary_energy":
            table["msep_carriers"] = records.text(table, "msep_carriers")
            table.loc[rows, "msep_carriers"] = _carriers_under(check, limit, inventory)
        # The stored price is the expected one, to which each scenario's limit adds its own dual.
        duals = static_values(n, "GlobalConstraint", "mu", pd.Index([limit.name])).ravel()
        shares = duals / duals.sum() / records.probabilities(n) if duals.sum() else 1.0
        table.loc[rows, "constant"] = price * shares
        table.loc[rows, ["type", "sense"]] = [PRICE, ""]
        records.add_guard(stage)
        table = stage.c["GlobalConstraint"].static
    check.finish()


def _carriers_under(check: Check, limit: Policy, inventory: Inventory) -> str:
    """The carriers of a price that charges the same emitters as one of PyPSA's limits counts, or "" for all."""
    counted = covered(limit, inventory)
    if len(counted) == len(inventory.emitters):
        return ""
    carriers = frozenset(emitter.factor.carrier for emitter in counted)
    if sum(emitter.is_under(carriers) for emitter in inventory.emitters) != len(counted):
        check.fault(
            f"{limit.name!r} counts only a part of the emissions of its carriers, which no carbon price can follow. "
            "Make the plan with n.msep.add_carbon_cap in its place."
        )
    return json.dumps(sorted(carriers))
