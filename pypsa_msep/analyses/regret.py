"""`n.msep.regret`. What it needs is imported at the first call, to keep `import pypsa_msep` light."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.network import branching
from pypsa_msep.network.copies import light_copy
from pypsa_msep.results.decisions import (
    EXPECTED,
    MEAN_PLAN,
    OF_INFORMATION,
    OF_PLAN,
    REGRET,
    STOCHASTIC_PLAN,
    store_table,
)
from pypsa_msep.results.solved import Solved

logger = log.Logger(__name__)

GAP = 1e-6


def regret(n: Network, **kwargs: Any) -> pd.DataFrame:
    """Find how much more each plan costs in each future than the plan that was made for that future.

    A plan is what is decided before the first branching. It is held fixed, and later decisions are made anew on the
    tree. Without a branching, each scenario is a future and all stages are fixed. The table is kept for the report.

    Parameters
    ----------
    **kwargs : dict
        Arguments of `optimize_msep`, for each solve. The `gap` is 1e-6 by default, since regrets are differences.

    Returns
    -------
    pandas.DataFrame
        The extra net present cost, which is inf where a plan cannot serve a future. There is a row for each future's
        own plan, for the "expected-value plan" on their mean data, and for the "stochastic plan". There is a column for
        each future, and their "expected value". Its `attrs` have the `value_of_perfect_information`, the
        `value_of_stochastic_plan` and each future's `least_cost`.

    Raises
    ------
    InputError
        If the network has fewer than two scenarios, or an argument is faulty.
    SolveError
        If the network holds no plan or has changed since, or if a solve is cut short.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.snapshot_weightings.loc[:, :] = 8760.0
    >>> _ = n.add("Bus", "grid")
    >>> _ = n.add("Load", "town", bus="grid", p_set=100)
    >>> _ = n.add("Generator", "plant", bus="grid", p_nom_extendable=True, capital_cost=1e5)
    >>> n.set_scenarios({"low": 0.5, "high": 0.5})
    >>> n.msep.set_demand(factor=2, scenario="high")
    >>> _ = n.optimize_msep(progress=False)
    >>> (n.msep.regret(progress=False).loc["stochastic plan"] / 1e6).round().tolist()
    [10.0, 0.0, 5.0]
    """
    from pypsa_msep.optimize.again import arguments_of
    from pypsa_msep.optimize.call import Call
    from pypsa_msep.optimize.tree.trials import Trials

    plan = Solved(n)
    if len(plan.scenarios) < 2:
        raise InputError("regret compares futures, so the network needs at least two scenarios.")
    parts = branching.futures(n) if branching.is_tree(n) else [[name] for name in plan.scenarios]
    other, gap = light_copy(n), kwargs.get("gap", GAP)
    call = Call.of(other, arguments_of(plan, "regret", {"gap": gap, "mip_gap": 10 * gap} | kwargs), purifies=False)
    trials = Trials(other, call, parts)
    names = [future.name for future in trials.futures]
    least, decisions = zip(*map(trials.alone, trials.futures), strict=True)
    plans = dict(zip(names, decisions, strict=True)) | {
        MEAN_PLAN: trials.on_mean_data(),
        STOCHASTIC_PLAN: trials.hedged(),
    }
    if plans[MEAN_PLAN] is None:
        logger.warning("The futures have no mean with a plan, so the value of the stochastic plan is missing.")
    costs = [np.full(len(names), np.nan) if fixed is None else trials.costs(fixed) for fixed in plans.values()]
    table = pd.DataFrame((np.array(costs) - least).clip(min=0), pd.Index(list(plans), name="plan"), names)
    table[EXPECTED] = table.to_numpy() @ [future.probability for future in trials.futures]
    hedged, mean = table[EXPECTED][[STOCHASTIC_PLAN, MEAN_PLAN]]
    table.attrs = {
        OF_INFORMATION: hedged,
        OF_PLAN: max(mean - hedged, 0.0),
        "least_cost": dict(zip(names, least, strict=True)),
    }
    store_table(n, REGRET, table)
    return table
