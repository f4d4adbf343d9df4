"""One stage of a plan as an ordinary network with fixed capacities."""

from __future__ import annotations

import copy
import logging

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.descriptors import nominal_attrs

from pypsa_msep.components import records
from pypsa_msep.components.arguments import Check
from pypsa_msep.components.store import CYCLIC, LEVEL
from pypsa_msep.model import plan
from pypsa_msep.model.carbon import BUDGET, CAP, covers
from pypsa_msep.model.emissions import emitted, emitters
from pypsa_msep.model.horizon import stages
from pypsa_msep.technologies import registry

logger = logging.getLogger(__name__)

STAGED_COLUMNS = ["staged", "overnight_cost", "om_share", "fom_cost", "lifetime", "retirement_cost", "existing_until"]


def stage_network(n: Network, period: int) -> Network:
    """A new, unsolved network without periods: this stage's snapshots, with the plan's capacities fixed.

    Its `optimize()` and `optimize_msep()` both keep our operating constraints and the stage's carbon cap. Its objective
    is one year's undiscounted running cost.
    """
    check = Check(n, f"stage_network({period!r})")
    if not isinstance(period, int | np.integer) or period not in records.periods(n):
        check.fault(f"period must be one of {list(records.periods(n))}.")
    check.finish()
    capacity = plan.read(n)["capacity"]
    within = n.snapshots.get_level_values(0) == period if n.has_periods else np.ones(len(n.snapshots), dtype=bool)

    stage = _copy_period(n, period, within)
    _fix_capacities(stage, capacity[capacity.index.get_level_values("period") == period])
    _pick_values(n, stage, period)
    _start_stores(n, stage, within)
    _keep_yearly_limits(n, stage, period)
    stage.meta = {key: copy.deepcopy(value) for key, value in n.meta.items() if not str(key).startswith("msep")}
    records.edit_meta(stage)["stage"] = int(period)
    plan.clear_results(stage)
    for component, nominal in nominal_attrs.items():
        table = stage.c[component].static
        table[f"{nominal}_opt"] = table[nominal]
    return stage


def _copy_period(n: Network, period: int, within: np.ndarray) -> Network:
    """`n.copy` would copy the model and every period's series too."""
    stage = Network(name=f"{n.name} {period}".strip())
    stage.to_crs(n.crs)
    stage.set_snapshots(n.snapshots[within].get_level_values(-1))
    stage.snapshot_weightings = n.snapshot_weightings[within].set_axis(stage.snapshots)
    if n.has_scenarios:
        stage.set_scenarios(n.scenario_weightings.copy())
    for c in n.components:
        if c.name == "SubNetwork":
            continue
        target = stage.c[c.name]
        target.static = c.static.copy()
        target.piecewise.update({key: curves.copy() for key, curves in c.piecewise.items()})
        if n.has_periods and "lifetime" in c.static:
            target.static["active"] = c.get_active_assets(period)
        for key, frame in c.dynamic.items():
            series = frame.reindex(n.snapshots[within]).set_axis(stage.snapshots)
            if key == "marginal_cost":  # a price by stage becomes one number, which fits any snapshots
                constant = series.columns[(series == series.iloc[0]).all()]
                target.static.loc[constant, key] = series[constant].iloc[0]
                series = series.drop(columns=constant)
            target.dynamic[key] = series
    stage.calculate_dependent_values()
    return stage


def _fix_capacities(stage: Network, staged: pd.Series) -> None:
    for component, nominal in nominal_attrs.items():
        table = stage.c[component].static
        table[nominal] = table[nominal].mask(table[f"{nominal}_extendable"], table[f"{nominal}_opt"].clip(lower=0))
        table[f"{nominal}_extendable"] = False
        table[f"{nominal}_set"] = np.nan
        stage.c[component].static = table.drop(columns=[f"msep_{key}" for key in STAGED_COLUMNS], errors="ignore")
    for (component, name, _), capacity in staged.items():
        records.write(stage, component, name, {records.NOMINAL[component]: capacity})
    registry.fix_capacities(stage)


def _pick_values(n: Network, stage: Network, period: int) -> None:
    """Values by stage become this stage's."""
    for component in records.NOMINAL:
        table = records.static(n, component)
        for column in {"msep_max_capacity", *registry.columns_by_stage()}:
            for name, row in table[records.text(table, column) != ""].iterrows():
                value = pd.Series(records.decode(row, column, pd.Index([period])))
                records.write(stage, component, str(name), {column: records.encode(value)})


def _start_stores(n: Network, stage: Network, within: np.ndarray) -> None:
    """A store that carried its level from stage to stage starts with what the plan left it."""
    if not n.has_periods:
        return
    before = int(np.argmax(within)) - 1
    for component, level in LEVEL.items():
        table, flag, initial = stage.c[component].static, CYCLIC[component], f"{level}_initial"
        closed = table[f"{flag}_per_period"] | (table[flag] & (len(n.periods) == 1))
        carried = ~closed & ~table[f"{initial}_per_period"] & (table[flag] | (before >= 0))
        if carried.any():
            levels = n.c[component].dynamic[level].iloc[before].reindex(table.index).fillna(0.0)
            was_active = n.c[component].get_active_assets(n.snapshots[before][0])
            table[initial] = table[initial].mask(carried & was_active, levels)
        table[flag], table[f"{flag}_per_period"] = closed, False


def _keep_yearly_limits(n: Network, stage: Network, period: int) -> None:
    """Limits on operation become limits on this stage's year. Those on capacity have done their work."""
    table, position = stage.c["GlobalConstraint"].static, records.periods(n).get_loc(period)
    names = table.index.get_level_values("name")
    for name, limit in records.static(n, "GlobalConstraint").iterrows():
        if limit["type"] == BUDGET and n.has_periods:
            planned = sum(emitted(n, emitter)[:, position] for emitter in emitters(n) if covers(limit, emitter))
            table.loc[names == name, "constant"] = planned
            records.write(stage, "GlobalConstraint", str(name), {"type": CAP, "investment_period": period})
    native = table["type"].isin(["primary_energy", "operational_limit"]) & (names != records.GUARD)
    here = (table["investment_period"] == period) | (table["investment_period"].isna() & (len(n.periods) <= 1))
    if (spanning := native & table["investment_period"].isna() & ~here).any():
        logger.warning("The stage network leaves out %s, which span all periods.", list(names[spanning].unique()))
    table.loc[native, "constant"] /= stages(n).at[period, "years"]
    kept = table[here & (native | table["type"].isin([CAP, BUDGET]))]
    stage.c["GlobalConstraint"].static = kept.assign(investment_period=np.nan)
