"""One stage of a plan as an ordinary network with fixed capacities. Every analysis that runs a plan starts here."""

from __future__ import annotations

import copy

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.descriptors import nominal_attrs

from pypsa_msep.analyses.stage_network.capacities import fix_capacities
from pypsa_msep.analyses.stage_network.limits import keep_limits, price_carbon, share_energy_sums
from pypsa_msep.analyses.stage_network.state import hold_closing_levels, start_stores, start_units
from pypsa_msep.analyses.stage_network.timeline import in_service, solved_rows
from pypsa_msep.compat.hooks.solving import has_our_constraints
from pypsa_msep.network import inheritance, outcome, records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import decode, encode, write_columns
from pypsa_msep.network.yearly import ENERGY_FACTOR, WAS_CYCLIC, YEARLY, YEARS
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.views import scenario_network
from pypsa_msep.technologies import registry

KEPT_META = ("currency", "notices")
OF_THE_HORIZON = [YEARLY, YEARS, WAS_CYCLIC, ENERGY_FACTOR]


def stage_network(n: Network, period: int, *, at_carbon_price: bool = False, scenario: str | None = None) -> Network:
    """Return one stage of the plan as a new, unsolved network without periods.

    The plan's capacities are fixed, and its limits are those of this stage's year. Its `optimize()` and
    `optimize_msep()` both keep the package's operating constraints, the stage's policies, and the plan's transmission
    losses and linearised commitment. If the plan had `extra_functionality`, they need it again, or False in its place.
    The objective is one year's undiscounted running cost.

    Parameters
    ----------
    period : int
        The stage's first year.
    at_carbon_price : bool, default False
        Whether to replace each carbon cap, budget or limit by the price that it has in this stage of the plan.
    scenario : str, optional
        One scenario alone. By default it has all, each with its own capacities.

    Returns
    -------
    pypsa.Network
        The stage's snapshots and series, with every capacity fixed.

    Raises
    ------
    InputError
        If `period` is not one of the plan's periods, or if `at_carbon_price` needs a price that the plan lacks.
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
    if scenario is not None:
        n = scenario_network(Solved(n), scenario)
    check = Check(n, f"stage_network({period!r})")
    if not isinstance(period, int | np.integer) or period not in records.periods(n):
        check.fault(f"period must be one of {list(records.periods(n))}.")
    elif period not in solved_rows(n):
        check.fault(f"The plan was made on the snapshots of {list(solved_rows(n))} only.")
    if not isinstance(at_carbon_price, bool | np.bool_):
        check.fault(f"at_carbon_price is {at_carbon_price!r}; it must be True or False.")
    check.finish()
    stage = copy_stage(n, period)
    hold_closing_levels(n, stage, period)
    if at_carbon_price:
        price_carbon(check, stage, period)
    return stage


def copy_stage(n: Network, period: int) -> Network:
    """The stage network, with its stores free to end the year at any level."""
    capacity, options = _usable(n), inheritance.of_plan(n)
    stage = _copy_period(n, period)
    stage.meta = {key: copy.deepcopy(value) for key, value in n.meta.items() if not str(key).startswith("msep")}
    kept = {key: value for key, value in records.meta(n).items() if key in KEPT_META}
    records.edit_meta(stage).update(copy.deepcopy(kept | {"stage": int(period), inheritance.KEY: options}))

    has_losses = bool(options.get("transmission_losses"))
    fix_capacities(stage, capacity[capacity.index.get_level_values("period") == period], has_losses)
    _pick_values(n, stage, period)
    start_stores(n, stage, period)
    start_units(n, stage, period)
    share_energy_sums(n, stage, period)
    keep_limits(n, stage, period)
    if has_our_constraints(stage) or any(options.values()):
        records.add_guard(stage)
    outcome.clear_results(stage)
    for component, nominal in nominal_attrs.items():
        table = stage.c[component].static
        # PyPSA refuses optimal capacities that differ by scenario, and writes these anew when it solves.
        table[f"{nominal}_opt"] = table[nominal].where(
            table[nominal].groupby(level="name").transform("nunique") == 1, 0.0
        )
    for c in stage.components:
        c.static = c.static.drop(columns=OF_THE_HORIZON, errors="ignore")
    return stage


def _usable(n: Network) -> pd.Series:
    """What degradation leaves of each staged capacity, by scenario too where those differ."""
    if not outcome.differs_by_scenario(n):
        return outcome.read(n)["usable"]
    return pd.concat({name: outcome.read(n, scenario=name)["usable"] for name in n.scenarios}, names=["scenario"])


def _copy_period(n: Network, period: int) -> Network:
    """`n.copy` would copy the model and every period's series too."""
    rows, active = solved_rows(n)[period], in_service(n, *records.NOMINAL) if n.has_periods else {}
    stage = Network(name=f"{n.name} {period}".strip())
    stage.to_crs(n.crs)
    stage.set_snapshots(n.snapshots[rows].get_level_values(-1))
    stage.snapshot_weightings = n.snapshot_weightings.iloc[rows].set_axis(stage.snapshots)
    if n.has_scenarios:
        stage.set_scenarios(n.scenario_weightings.copy())
    for c in n.components:
        if c.name == "SubNetwork":
            continue
        target = stage.c[c.name]
        target.static = c.static.copy()
        target.piecewise.update({key: curves.copy() for key, curves in c.piecewise.items()})
        if c.name in active:
            target.static["active"] = active[c.name][period]
        for key, frame in c.dynamic.items():
            series = frame.reindex(n.snapshots[rows]).set_axis(stage.snapshots)
            if key == "marginal_cost":  # A price by stage becomes one number, which fits any snapshots.
                constant = series.columns[(series == series.iloc[0]).all()]
                target.static.loc[constant, key] = series[constant].iloc[0]
                series = series.drop(columns=constant)
            target.dynamic[key] = series
    stage.calculate_dependent_values()
    return stage


def _pick_values(n: Network, stage: Network, period: int) -> None:
    """Values by stage become this stage's."""
    for component in records.NOMINAL:
        table, own = n.c[component].static, pd.Index([period])
        for column in {"msep_max_capacity", *registry.columns_by_stage()}:
            if len(given := table[records.text(table, column) != ""]):
                write_columns(
                    stage, component, pd.DataFrame({column: encode(decode(given, column, own), own)}, given.index)
                )
