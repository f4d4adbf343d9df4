"""The whole model, step by step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from linopy import Model
from pypsa import Network

from pypsa_msep.compat.shortcuts import quick_indexes, suspended
from pypsa_msep.errors import InputError
from pypsa_msep.horizon.additions import additions_taken_in
from pypsa_msep.horizon.set_horizon import name_snapshots
from pypsa_msep.model.capacity import add_investment_costs, add_staged_capacity
from pypsa_msep.model.caveats import check_horizon
from pypsa_msep.model.degradation import add_usable_capacity
from pypsa_msep.model.expansion_limits import exempt_fixed_capacity, price_cost_limits
from pypsa_msep.model.foreign_limits import limit_atmosphere
from pypsa_msep.model.native import create_native_model
from pypsa_msep.model.nominal import tie_to_stages
from pypsa_msep.model.objective import keep_cost
from pypsa_msep.model.retrofit import add_conversions, retrofits
from pypsa_msep.model.tied_capacities import tie_capacities
from pypsa_msep.model.upkeep import charge_optional_capacity
from pypsa_msep.model.whole_units import add_whole_units
from pypsa_msep.model.yearly_energy import limit_yearly_energy
from pypsa_msep.network import inheritance
from pypsa_msep.network.branching import is_tree
from pypsa_msep.network.vintages import staged_assets
from pypsa_msep.policies import add_policies
from pypsa_msep.technologies import registry
from pypsa_msep.technologies.base.operation import Operation


@quick_indexes()
def create_model(
    n: Network,
    snapshots: Sequence | None = None,
    multi_investment_periods: bool | None = None,
    extra_functionality: Callable[[Network, pd.Index], None] | Literal[False] | None = None,
    **kwargs: Any,
) -> Model:
    """
    Build `n.model`: PyPSA's linopy model with staged capacity, the technologies' constraints and the policies.

    Extend the model as any other, then solve it with `n.optimize.solve_model()`. A constraint or bound on a staged
    asset's nominal variable, such as `Generator-p_nom`, holds for its capacity in each stage. The variables
    `msep-<component>-capacity` and `msep-<component>-built` are by period and name.

    Parameters
    ----------
    snapshots : sequence, optional
        The snapshots to model, as for `n.optimize()`. Staged assets need some of every period.
    multi_investment_periods : bool, optional
        By default, whether the network has periods.
    extra_functionality : callable, optional
        Called with the network and the snapshots, to add rows or costs of your own. False says that a stage network
        needs none of its plan's.
    **kwargs : dict
        Options of PyPSA's `n.optimize.create_model`, such as `transmission_losses` and `linearized_unit_commitment`.

    Returns
    -------
    linopy.Model
        The model, which is also `n.model`.

    Raises
    ------
    InputError
        If the network's data or the snapshots do not fit its stages, technologies or policies.

    Examples
    --------
    >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(1), {"horizon.hours_per_step": 2190})
    >>> "msep-Generator-capacity" in n.msep.create_model().variables
    True
    """
    if is_tree(n):
        raise InputError(
            "A scenario tree has a model for each future, and none for the whole. Solve it with n.optimize_msep(), "
            "whose extra_functionality is called for each."
        )
    inheritance.require_own_constraints(n, extra_functionality)
    kwargs = inheritance.with_inherited(n, kwargs)
    name_snapshots(n)
    with additions_taken_in(n):
        return _build(n, snapshots, multi_investment_periods, extra_functionality or None, kwargs)


def _build(
    n: Network,
    snapshots: Sequence | None,
    multi_investment_periods: bool | None,
    extra_functionality: Callable[[Network, pd.Index], None] | None,
    kwargs: dict[str, Any],
) -> Model:
    by_period = n.has_periods if multi_investment_periods is None else bool(multi_investment_periods)
    registry.close_cycles(n, by_period)
    registry.prepare(n)
    assets = staged_assets(n)
    if assets and not by_period:
        raise InputError("The network has staged assets, so multi_investment_periods cannot be False.")
    conversions = retrofits(n, assets)
    check_horizon(n, assets, conversions)

    m = create_native_model(n, snapshots, by_period, assets, kwargs)
    operation = Operation(n)
    if assets and len(np.unique(operation.stage)) < len(n.periods):
        raise InputError(
            "Staged assets need snapshots in every period. For a run of one stage, use n.msep.stage_network."
        )
    registry.constrain(operation)
    limit_yearly_energy(operation)
    price_cost_limits(n, assets)
    add_policies(operation)
    add_staged_capacity(m, assets)
    add_investment_costs(m, assets)
    add_conversions(m, conversions)
    charge_optional_capacity(m, assets, conversions)
    add_usable_capacity(m, assets, conversions)
    add_whole_units(m, assets, conversions)
    registry.constrain_capacity(operation)
    tie_capacities(operation)
    keep_cost(m)
    if extra_functionality:
        with suspended():
            extra_functionality(n, operation.snapshots)
    limit_atmosphere(operation)
    tie_to_stages(m, n)
    exempt_fixed_capacity(n, assets, conversions)
    return m
