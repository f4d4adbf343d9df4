"""How cheap a carrier must get to be built.

Let D be what one stage's builds of the carrier cost. Without D in the objective, and with D held to a small amount,
the price of that limit is the factor on D at which the first of it pays. With whole numbers that price is only a
start, and Dinkelbach's method finds the largest saving per unit of D.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.present import UnitCosts
from pypsa_msep.model.capacity import investments
from pypsa_msep.model.nominal import capacity_labels
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.copies import light_copy
from pypsa_msep.network.vintages import StagedAsset, staged_assets
from pypsa_msep.results.decisions import BREAK_EVEN, rows_of_carrier, store_table, stored_table
from pypsa_msep.results.solved import Solved

if TYPE_CHECKING:
    from pypsa_msep.solver.problem import BlockLP, Floats, Ints, Solution

GAP = 1e-7
SOME = 2e-5  # Builds that cost this share of the plan count as some. The gap is half a percent of it.
OF_POTENTIAL = 0.01  # Where the potential is small, this share of it counts as some.
SETTLED = 5e-3  # Dinkelbach's method ends when the factor grows by less than this share.


def break_even(n: Network, carrier: str, **kwargs: Any) -> pd.Series:
    """Find the factor on each stage's cost of building a carrier, below which the plan builds some in that stage.

    The other stages keep their costs. O&M and replacements that are a share of the investment change with it. It takes
    a solve for each stage, and several with whole units. The result is kept in the network for its report.

    Parameters
    ----------
    carrier : str
        The carrier. All its assets, such as the three sizes of a store, change by one factor.
    **kwargs : dict
        Arguments of `optimize_msep`, for each solve.

    Returns
    -------
    pandas.Series
        By period. It is 1 or more where the plan builds some already, 0 where it would build none for free, inf where
        it must build some, and NaN where none may be built or building costs nothing.

    Raises
    ------
    InputError
        If an argument is faulty, or the plan was made with limited foresight.
    SolveError
        If the network holds no plan or has changed since, or if a solve is cut short.

    Examples
    --------
    >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
    >>> _ = n.optimize_msep(progress=False)
    >>> bool(n.msep.break_even("battery", progress=False).max() < 1)
    True
    """
    from pypsa_msep.optimize.again import arguments_of, solver_of
    from pypsa_msep.optimize.call import Call
    from pypsa_msep.optimize.run import build

    plan, check, purpose = Solved(n), Check(n, "break_even"), "A break-even cost"
    rows = rows_of_carrier(check, plan, carrier, all_sizes=True)
    check.finish()
    other, gap = light_copy(n), kwargs.get("gap", GAP)
    call = Call.of(other, arguments_of(plan, purpose, {"gap": gap, "mip_gap": 10 * gap} | kwargs), purifies=False)
    problem = build(other, call)
    problem.require_linear(purpose)
    solve = solver_of(call, problem.lp, problem.special, purpose)
    factors = pd.Series(np.nan, plan.periods, name=carrier)
    for stage, period in enumerate(plan.periods):
        builds = _Builds(plan, rows, stage)
        if (paid := problem.vector(builds.terms)).any() and builds.most > 0:
            some = min(SOME * max(abs(plan.npc), 1.0), OF_POTENTIAL * builds.most)
            factors[period] = _factor(problem.lp, paid, builds.standing + some, solve)
    earlier = stored_table(plan, BREAK_EVEN)
    table = factors.to_frame().T
    store_table(n, BREAK_EVEN, table if earlier is None else pd.concat([earlier.drop(carrier, errors="ignore"), table]))
    return factors


class _Builds:
    """The cost of what one stage builds of some assets. An asset that is not staged is built in its first stage."""

    def __init__(self, plan: Solved, rows: pd.MultiIndex, stage: int) -> None:
        self._plan, self._rows, self._stage = plan, rows, stage
        self.standing = self.most = (
            0.0  # The terms come to the first with nothing built, and rise by at most the second.
        )
        for asset in self._staged(plan.n):
            if (cost := self._of_vintage(asset)[0][stage + 1]) > 0:
                self.most += cost * min(asset.max_build[stage], asset.max_capacity[stage])
        for (component, name), cost in self._unstaged(plan.n).items():
            row, nominal = plan.static(component).loc[name], records.NOMINAL[component]
            self.standing += cost * row[nominal]
            self.most += cost * (row[f"{nominal}_max"] - row[nominal])

    def terms(self, n: Network) -> tuple[Ints, Floats]:
        assets, others = self._staged(n), self._unstaged(n)
        labels, costs = [capacity_labels(n.model, others, self._stage)], [np.array(list(others.values()))]
        for asset, variables in zip(assets, investments(n.model, assets), strict=True):
            labels += [variables.size, variables.retired.ravel()]
            costs += [each.ravel() for each in self._of_vintage(asset)]
        return np.concatenate(labels), np.concatenate(costs)

    def _staged(self, n: Network) -> list[StagedAsset]:
        return [a for a in staged_assets(n) if (a.component, a.name) in self._rows and a.may_build[self._stage]]

    def _of_vintage(self, asset: StagedAsset) -> tuple[Floats, Floats]:
        """The part of the costs of building and of retiring that grows with this stage's cost."""
        own = UnitCosts(asset)
        doubled = UnitCosts(
            replace(asset, overnight_cost=2 * asset.overnight_cost, capital_cost=2 * asset.capital_cost)
        )
        is_own = np.arange(len(asset.serves)) == self._stage + 1
        return (doubled.of_size() - own.of_size()) * is_own, (doubled.of_retiring() - own.of_retiring()) * is_own[
            :, None
        ]

    def _unstaged(self, n: Network) -> dict[tuple[str, str], float]:
        plan, found = self._plan, {}
        for component, name in self._rows:
            table = plan.static(component)
            if table.at[name, f"{records.NOMINAL[component]}_extendable"] and table.loc[name].get("msep_staged") != 1:
                serves, costs = plan.active(component)[:, table.index.get_loc(name)], n.c[component].capital_cost
                cost = records.probabilities(n) @ costs[costs.index.get_level_values("name") == name].to_numpy()
                if serves.any() and serves.argmax() == self._stage and cost > 0:
                    found[component, name] = cost * (plan.discount @ serves)
        return found


def _factor(lp: BlockLP, paid: Floats, limit: float, solve: Callable[[BlockLP], Solution]) -> float:
    from pypsa_msep.optimize.goal import with_row

    rest, size = lp.cost - paid, np.abs(paid).max()
    few = solve(with_row(replace(lp, cost=rest), paid / size, limit / size))
    if few.x is None:
        return np.inf
    factor = 0.0 if few.row_dual is None else max(-few.row_dual[-1] / size, 0.0) + 0.0
    while lp.integer is not None or few.row_dual is None:
        trial = factor * (1 + SETTLED) or SETTLED
        found = solve(replace(lp, cost=rest + trial * paid))
        if found.x is None or paid @ found.x <= limit:
            break
        if (saved := rest @ (few.x - found.x) / (paid @ (found.x - few.x))) <= trial:
            break
        factor = saved
    return float(factor)
