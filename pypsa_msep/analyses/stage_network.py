"""One stage of a plan as an ordinary network with fixed capacities."""

from __future__ import annotations

import copy
import logging

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.descriptors import nominal_attrs

from pypsa_msep.horizon.yearly import YEARLY, YEARS
from pypsa_msep.network import outcome, records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import few, write_columns
from pypsa_msep.network.generators import ENERGY_SUMS, has_energy_sum
from pypsa_msep.network.staged import COLUMNS, OWN_LIFETIME, OWN_RATE
from pypsa_msep.network.stages import stages
from pypsa_msep.network.storage import CYCLIC, LEVEL
from pypsa_msep.policies import policies_of_stage
from pypsa_msep.technologies import registry

logger = logging.getLogger(__name__)


def stage_network(n: Network, period: int) -> Network:
    """Return one stage of the plan as a new, unsolved network without periods.

    The plan's capacities are fixed, and yearly limits are those of this stage's year. Its `optimize()` and
    `optimize_msep()` both keep the package's operating constraints and the stage's policies. Its objective is one
    year's undiscounted running cost.

    Parameters
    ----------
    period : int
        The stage's first year.

    Returns
    -------
    pypsa.Network
        The stage's snapshots and series, with every capacity fixed.

    Raises
    ------
    InputError
        If `period` is not one of the network's periods.
    SolveError
        If the network holds no plan.

    Examples
    --------
    >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
    >>> _ = n.optimize_msep(progress=False)
    >>> stage = n.msep.stage_network(n.periods[-1])
    >>> stage.has_periods, bool(stage.generators["p_nom_extendable"].any())
    (False, False)
    """
    check = Check(n, f"stage_network({period!r})")
    if not isinstance(period, int | np.integer) or period not in records.periods(n):
        check.fault(f"period must be one of {list(records.periods(n))}.")
    check.finish()
    capacity = outcome.read(n)["capacity"]
    within = n.snapshots.get_level_values(0) == period if n.has_periods else np.ones(len(n.snapshots), dtype=bool)

    stage = _copy_period(n, period, within)
    _fix_capacities(stage, capacity[capacity.index.get_level_values("period") == period])
    _pick_values(n, stage, period)
    _start_stores(n, stage, within)
    _share_energy_sums(n, stage, within)
    _keep_yearly_limits(n, stage, period)
    stage.meta = {key: copy.deepcopy(value) for key, value in n.meta.items() if not str(key).startswith("msep")}
    records.edit_meta(stage)["stage"] = int(period)
    outcome.clear_results(stage)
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
    rating = stage.c["Transformer"].static["s_nom"].copy()
    for component, nominal in nominal_attrs.items():
        table = stage.c[component].static
        table[nominal] = table[nominal].mask(table[f"{nominal}_extendable"], table[f"{nominal}_opt"].clip(lower=0))
        table[f"{nominal}_extendable"] = False
        table[f"{nominal}_set"] = np.nan
        stage.c[component].static = table.drop(columns=[*COLUMNS, OWN_LIFETIME, OWN_RATE], errors="ignore")
    for component, capacity in staged.droplevel("period").groupby(level="component"):
        write_columns(stage, component, capacity.droplevel("component").to_frame(records.NOMINAL[component]))
    _keep_impedances(stage.c["Transformer"].static, rating)
    registry.fix_capacities(stage)


def _keep_impedances(transformers: pd.DataFrame, rating: pd.Series) -> None:
    """A transformer's impedance is per unit of its `s_nom`, and the plan was made with the `rating` that it had."""
    resized = (transformers["s_nom"] != rating) & (rating > 0)
    transformers.loc[resized, "s_nom"] = transformers["s_nom"].clip(lower=1e-9 * rating)
    ratio = (transformers["s_nom"] / rating)[resized]
    for key, power in {"x": 1, "r": 1, "g": -1, "b": -1}.items():
        transformers.loc[resized, key] *= ratio**power
    transformers.loc[resized, "type"] = ""  # a type would put its own rating back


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


def _share_energy_sums(n: Network, stage: Network, within: np.ndarray) -> None:
    """A generator's limit on its energy in all stages together becomes what the plan's other stages leave of it."""
    table = stage.c["Generator"].static
    spanning = has_energy_sum(table) & (records.number(table, YEARLY) != 1) & table["active"]
    if spanning.any() and not within.all():
        output = n.c["Generator"].dynamic["p"].reindex(columns=table.index[spanning]).fillna(0.0)
        elsewhere = (n.snapshot_weightings["generators"].to_numpy() * ~within) @ output.to_numpy()
        table.loc[spanning, list(ENERGY_SUMS)] -= elsewhere[:, None]
        logger.warning(
            "e_sum_min or e_sum_max of %s spans all periods. The stage network gets what the other stages leave of it.",
            few(table.index[spanning].get_level_values("name")),
        )
    table.loc[~table["active"], list(ENERGY_SUMS)] = [-np.inf, np.inf]
    stage.c["Generator"].static = table.drop(columns=YEARLY, errors="ignore")


def _keep_yearly_limits(n: Network, stage: Network, period: int) -> None:
    """Limits on operation become limits on this stage's year. Those on capacity have done their work."""
    table = stage.c["GlobalConstraint"].static
    names = table.index.get_level_values("name")
    native = table["type"].isin(["primary_energy", "operational_limit"]) & (names != records.GUARD)
    here = (table["investment_period"] == period) | (table["investment_period"].isna() & (len(n.periods) <= 1))
    if (spanning := native & table["investment_period"].isna() & ~here).any():
        logger.warning("The stage network leaves out %s, which span all periods.", list(names[spanning].unique()))
    table.loc[native, "constant"] /= stages(n).at[period, "years"]
    kept = pd.concat([table[here & native], policies_of_stage(n, period)])
    kept = kept.loc[table.index.intersection(kept.index, sort=False)]
    stage.c["GlobalConstraint"].static = kept.assign(investment_period=np.nan).drop(columns=YEARS, errors="ignore")
