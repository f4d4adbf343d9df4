"""All stages of a plan as one network with its capacities fixed, which takes one model where stages would take many."""

from __future__ import annotations

import copy

import numpy as np
import pandas as pd
import pypsa

from pypsa_msep.horizon.yearly import TOTALS, YEARLY
from pypsa_msep.network import outcome, records, retrofits
from pypsa_msep.network.by_asset import write_columns
from pypsa_msep.network.generators import has_energy_sum
from pypsa_msep.network.staged import COLUMNS
from pypsa_msep.network.storage import CYCLIC, LEVEL
from pypsa_msep.policies.policy import BUDGET, TYPES
from pypsa_msep.results.capacities import staged
from pypsa_msep.results.solved import Solved

RAMP_LIMITS = ("ramp_limit_up", "ramp_limit_down")


def has_separate_stages(n: pypsa.Network) -> bool:
    """Whether there are several stages, and only their capacities link them."""
    generators, limits = records.static(n, "Generator"), records.static(n, "GlobalConstraint")
    limits = limits.drop(records.GUARD, errors="ignore")
    links = [
        has_energy_sum(generators) & (records.number(generators, YEARLY) != 1),
        (limits["type"] == BUDGET) | (limits["type"].isin(TOTALS) & limits["investment_period"].isna()),
    ]
    for component, flag in CYCLIC.items():
        stores = records.static(n, component)
        links.append(~stores[f"{flag}_per_period"] & ~stores[f"{LEVEL[component]}_initial_per_period"])
    for c in (n.c[component] for component in ("Generator", "Link", "Process")):
        links += [c.static.filter(RAMP_LIMITS).notna(), [not c.dynamic[key].empty for key in RAMP_LIMITS]]
    return len(n.periods) > 1 and not any(np.any(each) for each in links)


def fixed_network(solved: Solved) -> pypsa.Network:
    """Capacity costs nothing, and is bounded above and below by the plan's."""
    n = _inputs(solved.n)
    for component, nominal in records.NOMINAL.items():
        table = n.c[component].static
        native = table[f"{nominal}_extendable"] & (records.number(table, "msep_staged") != 1)
        size = solved.n.c[component].static[f"{nominal}_opt"].clip(lower=0)
        table[f"{nominal}_min"], table[f"{nominal}_max"] = size.where(native, 0.0), size.where(native, np.inf)
        free = {f"{nominal}_set": np.nan, f"{nominal}_mod": 0.0, "overnight_cost": np.nan}
        table = table.assign(**free, capital_cost=0.0, fom_cost=0.0)
        n.c[component].static = table.drop(columns=[*COLUMNS, retrofits.COLUMN], errors="ignore")
    for component, capacity in staged(solved)["capacity"].groupby(level="component"):
        sizes = capacity.droplevel("component").unstack("period")
        bounds = pd.Series([records.encode(row) for _, row in sizes.iterrows()], sizes.index)
        # Each stage builds all of its capacity anew, for a life that ends before the next.
        life = {"msep_staged": 1.0, "msep_capital_cost": "[0]", "msep_lifetime": 0.5, "msep_om_share": 0.0}
        life["msep_existing_until"] = float(solved.periods[0])
        write_columns(n, component, pd.DataFrame({"msep_min_capacity": bounds, "msep_max_capacity": bounds, **life}))
        write_columns(n, component, pd.DataFrame({"discount_rate": np.nan}, sizes.index))
    if "horizon" in records.meta(n):
        records.edit_meta(n)["horizon"]["accounting"] = "annuity"
    n.c["Carrier"].static["max_growth"] = np.inf
    limits = n.c["GlobalConstraint"].static
    n.c["GlobalConstraint"].static = limits[limits["type"].isin([*TYPES, *TOTALS])]
    return n


def _inputs(solved: pypsa.Network) -> pypsa.Network:
    """An unsolved copy. `copy` would copy the model and the results too."""
    n = pypsa.Network(name=solved.name)
    n.set_snapshots(solved.snapshots)
    n.snapshot_weightings = solved.snapshot_weightings.copy()
    n.investment_period_weightings = solved.investment_period_weightings.copy()
    if solved.has_scenarios:
        n.set_scenarios(solved.scenario_weightings.copy())
    for c in solved.components:
        if c.name != "SubNetwork":
            inputs = c.defaults.index[c.defaults["status"].str.startswith("Input")]
            n.c[c.name].static = c.static.copy()
            n.c[c.name].dynamic.update({key: table.copy() for key, table in c.dynamic.items() if key in inputs})
    n.meta = {"msep": copy.deepcopy({key: value for key, value in records.meta(solved).items() if key != "foresight"})}
    outcome.clear_results(n)
    return n
