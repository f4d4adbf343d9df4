"""Plans that cost a little more than the best, and have the least or the most of some capacities.

The solver is imported at the first call, to keep `import pypsa_msep` light.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.errors import SolveError
from pypsa_msep.model.nominal import capacity_labels
from pypsa_msep.network import records
from pypsa_msep.network.arguments import FINITE, Check, Range
from pypsa_msep.network.by_asset import by_carrier
from pypsa_msep.network.copies import light_copy
from pypsa_msep.results.capacities import capacities
from pypsa_msep.results.decisions import RANGES, rows_of_carrier, store_table
from pypsa_msep.results.solved import Solved

if TYPE_CHECKING:
    from pypsa_msep.solver.problem import Floats, Ints

logger = log.Logger(__name__)

SLACK = Range(1e-6, 1, "a share of the least cost, from 1e-6 to 1: write 5% as 0.05")
SENSES = {"min": 1.0, "max": -1.0}


def near_optimal(
    n: Network,
    weights: Mapping[str, float],
    *,
    sense: str = "min",
    slack: float = 0.05,
    period: int | None = None,
    **kwargs: Any,
) -> Network:
    """Find the plan with the least, or the most, of some capacities among those that cost little more than this one.

    Parameters
    ----------
    weights : dict
        By carrier, the weight of its capacity in service. A store of `add_storage` counts with its discharging power.
    sense : {"min", "max"}
        Whether the weighted sum is to be least or most. On a scenario tree it is the expected sum.
    slack : float, default 0.05
        The share by which the net present cost may exceed the least.
    period : int, optional
        The stage whose capacity counts, by default the last.
    **kwargs : dict
        Arguments of `optimize_msep`. The `gap` is that of the weighted sum, and by default 1e-3.

    Returns
    -------
    pypsa.Network
        A new solved network. Its tables have its own true cost, and no prices.

    Raises
    ------
    InputError
        If an argument is faulty, or this plan is not proven optimal with perfect foresight.
    SolveError
        If the network holds no plan or has changed since, or if the solve finds no plan.

    Examples
    --------
    >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
    >>> _ = n.optimize_msep(progress=False)
    >>> other = n.msep.near_optimal({"wind": 1}, slack=0.02, progress=False)
    >>> round(other.msep.summary()["npc"] / n.msep.summary()["npc"], 2)
    1.02
    """
    plan, check = Solved(n), Check(n, "near_optimal")
    given = {
        str(key): check.number(f"The weight of {key!r}", each, FINITE)
        for key, each in by_carrier(check, "weights", weights).items()
    }
    if sense not in list(SENSES):
        check.fault(f"sense is {sense!r}; it must be 'min' or 'max'.")
    slack, stage = check.number("slack", slack, SLACK), plan.stage(period)
    by_row = _weights_by_row(check, plan, given, stage)
    if not check.faults and not by_row.any():
        check.fault("weights has no capacity that the plan may choose in this stage.")
    check.finish()
    about = {"weights": given, "sense": sense, "period": int(plan.periods[stage])}
    other, condition = _solve(plan, by_row * SENSES[sense], stage, slack, about, kwargs)
    if other is None:
        cause = (
            "it can grow without limit at no cost" if "unbounded" in condition else f"the solve ended as {condition!r}"
        )
        raise SolveError(f"There is no near-optimal plan, since {cause}. The plan itself is unchanged.")
    if condition != "optimal":
        logger.warning("The plan is within the slack, but its solve ended as %r, so another may go further.", condition)
    return other


def capacity_ranges(
    n: Network, carriers: str | Iterable[str], *, slack: float = 0.05, period: int | None = None, **kwargs: Any
) -> pd.DataFrame:
    """Find the least and the most of each carrier's capacity among the plans that cost little more than this one.

    It takes up to two solves for each carrier. The table is kept in the network for its report.

    Parameters
    ----------
    carriers : str or list of str
        The carriers. A store of `add_storage` counts with its discharging power.
    slack : float, default 0.05
        The share by which the net present cost may exceed the least.
    period : int, optional
        The stage whose capacity counts, by default the last.
    **kwargs : dict
        Arguments of `optimize_msep`, for each solve. The `gap` is that of the capacity, and by default 1e-3.

    Returns
    -------
    pandas.DataFrame
        By carrier, the `min`, `optimal` and `max` capacity in service. An end whose solve was cut short is NaN.

    Raises
    ------
    InputError
        If an argument is faulty, or this plan is not proven optimal with perfect foresight.
    SolveError
        If the network holds no plan, or has changed since it was solved.

    Examples
    --------
    >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
    >>> _ = n.optimize_msep(progress=False)
    >>> n.msep.capacity_ranges("solar", progress=False).columns.tolist()
    ['min', 'optimal', 'max']
    """
    plan, check = Solved(n), Check(n, "capacity_ranges")
    names = list(dict.fromkeys(map(str, carriers if pd.api.types.is_list_like(carriers) else [carriers])))
    slack, stage = check.number("slack", slack, SLACK), plan.stage(period)
    chosen = {name: _weights_by_row(check, plan, {name: 1.0}, stage) for name in names}
    if kwargs.get("checkpoint") is not None:
        check.fault("It makes several solves, and a checkpoint belongs to one.")
    if plan.record.get("goal"):
        check.fault("This is a near-optimal plan. Call it on the plan with the least cost.")
    check.finish()
    table = pd.DataFrame(np.nan, pd.Index(names, name="carrier"), ["min", "optimal", "max"])
    for name, by_row in chosen.items():
        rows = rows_of_carrier(check, plan, name)
        table.loc[name] = optimal = capacities(plan).iloc[:, stage][rows].sum()
        for sense, sign in SENSES.items():
            if not by_row.any() or (sense == "min" and optimal == 0):
                continue
            other, condition = _solve(plan, by_row * sign, stage, slack, {}, kwargs)
            if condition == "user_interrupt":
                raise KeyboardInterrupt
            if other is not None and condition == "optimal":
                found = capacities(Solved(other)).iloc[:, stage][rows].sum()
                table.at[name, sense] = sign * min(sign * found, sign * optimal)  # The plan itself is within the slack.
            elif "unbounded" in condition:
                table.at[name, sense] = np.inf
            else:
                table.at[name, sense] = np.nan
                logger.warning("The %s of %r is missing, since its solve ended as %r.", sense, name, condition)
    table.attrs = {"slack": slack, "period": int(plan.periods[stage])}
    store_table(n, RANGES, table)
    return table


def _weights_by_row(check: Check, plan: Solved, weights: Mapping[str, float], stage: int) -> pd.Series:
    """By (component, name), for the capacities that the plan chooses."""
    found = pd.Series(0.0, capacities(plan).index)
    for carrier, weight in weights.items():
        found[rows_of_carrier(check, plan, carrier)] += weight
    is_chosen = [
        plan.static(component).at[name, f"{records.NOMINAL[component]}_extendable"] for component, name in found.index
    ]
    return found[np.array(is_chosen, bool) & (found != 0) & plan.serves(found.index, stage)]


def _solve(
    plan: Solved, weights: pd.Series, stage: int, slack: float, about: dict[str, Any], keywords: dict[str, Any]
) -> tuple[Network | None, str]:
    from pypsa_msep.optimize.again import solve_near

    def terms(part: Network) -> tuple[Ints, Floats]:
        return capacity_labels(part.model, weights.index, stage), weights.to_numpy()

    other, capacity = light_copy(plan.n), capacities(plan).iloc[:, stage][weights.index]
    status, condition = solve_near(
        plan, other, (terms, weights @ capacity, weights.abs() @ capacity), slack, about, **keywords
    )
    return other if status == "ok" else None, condition
