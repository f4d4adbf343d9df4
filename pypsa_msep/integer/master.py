"""The master's two MILPs over the cuts: one gives the lower bound, and one the next whole numbers to try."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pypsa_msep.integer.cuts import Cuts, Groups
from pypsa_msep.integer.ties import find_ties
from pypsa_msep.solver import Stop, load_highs, typical_flow, typical_rhs
from pypsa_msep.solver.problem import LP, BlockLP, Flags, Floats

MONEY_UNITS = 1e5  # HiGHS's tolerances are absolute, so the whole cost is scaled to this.
BOX = 1e4  # A column stays within this multiple of its size and a flow, or the cuts' rounding could leave a ray.
MAX_NODES = 10_000  # A search that ends sooner still has a bound.
NEAR_ENOUGH = 0.3  # This is the gap at which whole numbers count as the nearest.
WEIGHT_OF_COUNTS = 1e-3  # A count matters less than the capacity that it gives, since it may stand for any size.
# On a master this small, HiGHS's searches by smaller MILPs take half of the time and shorten nothing.
NO_HEURISTICS = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}


class Found(NamedTuple):
    x: Floats | None
    bound: float  # It is infinite where the MILP is infeasible.


class IntegerMaster:
    """`relaxed` are the master's values in the LP without whole numbers, whose `cost` gives the scale."""

    def __init__(self, lp: BlockLP, groups: Groups, relaxed: Floats, cost: float, stop: Stop) -> None:
        assert lp.integer is not None
        columns, rows = groups.master, groups.master_rows
        self.cuts: list[Cuts] = []
        self.integer, self._groups, self._stop = lp.integer[columns], groups.count, stop
        self._money, self._flow = max(abs(cost), 1.0) / MONEY_UNITS, typical_flow(lp)
        reach = BOX * (np.abs(relaxed) + typical_rhs(lp))
        lower, upper = np.maximum(lp.lower[columns], -reach), np.minimum(lp.upper[columns], reach)
        sides = lp.row_lower[rows], lp.row_upper[rows]
        self._lp = LP(lp.matrix[rows][:, columns], *sides, lp.cost[columns], lower, upper, lp.offset)
        pattern = abs(self._lp.matrix)
        _, component = connected_components(pattern.T @ pattern, directed=False)
        self._follows = np.isin(component, component[self.integer]) & groups.is_linked & (lower < upper)
        self._ties = find_ties(lp)

    def _with_cuts(self) -> LP:
        """The master's columns, a cost for each group, and what is used of each tied capacity, which the cuts price."""
        lp, (tied, ratios), own = self._lp, self._ties, sparse.eye_array(self._groups)
        capacities, used = sparse.eye_array(len(lp.cost), format="csr")[tied], sparse.eye_array(len(tied))
        blocks = [
            [lp.matrix, sparse.csr_array((len(lp.row_lower), self._groups)), None],
            [None, None, ratios],
            [capacities, None, -used],
        ]
        lower, upper = [lp.row_lower, np.zeros(ratios.shape[0] + len(tied))], [lp.row_upper, np.zeros(ratios.shape[0])]
        for intercept, slope, is_on_cost in self.cuts:
            size = np.abs(slope).max(axis=1, initial=0.0)
            scale = np.full(self._groups, self._money) if is_on_cost else np.where(size > 0, size, np.inf)
            prices = sparse.csr_array(-slope / scale[:, None])
            blocks.append([prices - prices[:, tied] @ capacities, own * is_on_cost, prices[:, tied]])
            lower.append(intercept / scale)
        free, count = np.full(self._groups + len(tied), np.inf), len(tied) + len(self.cuts) * self._groups
        return LP(
            sparse.block_array(blocks, format="csr"),
            np.concatenate(lower),
            np.concatenate([*upper, np.full(count, np.inf)]),
            np.r_[lp.cost / self._money, np.ones(self._groups), np.zeros(len(tied))],
            np.r_[lp.lower, -free],
            np.r_[lp.upper, free],
            lp.offset / self._money,
        )

    def least(self, gap: float) -> Found:
        found = self._solve(self._with_cuts(), gap)
        return found._replace(bound=found.bound * self._money)

    def nearest(self, target: Floats, level: float) -> Floats | None:
        """Among the whole numbers whose cost by the cuts is at most `level`, those that change the capacities least."""
        lp, counted = self._with_cuts(), np.flatnonzero(self._follows | self.integer)
        count, endless = len(counted), np.full(len(counted), np.inf)
        weight = np.where(self._follows, self._flow / np.maximum(np.abs(target), self._flow), 0.0)
        weight += WEIGHT_OF_COUNTS * self._flow * self.integer / np.maximum(np.abs(target), 1.0)
        picked, one = sparse.eye_array(len(lp.cost), format="csr")[counted], sparse.eye_array(count)
        blocks = [[lp.matrix, None, None], [sparse.csr_array(lp.cost[None]), None, None], [picked, one, -one]]
        distance = replace(
            lp,
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.r_[lp.row_lower, -np.inf, target[counted]],
            row_upper=np.r_[lp.row_upper, level / self._money - lp.offset, target[counted]],
            cost=np.r_[0 * lp.cost, weight[counted], weight[counted]],
            lower=np.r_[lp.lower, np.zeros(2 * count)],
            upper=np.r_[lp.upper, endless, endless],
            offset=0.0,
        )
        return self._solve(distance, NEAR_ENOUGH).x

    def _solve(self, lp: LP, gap: float) -> Found:
        limits = {"mip_rel_gap": gap, "mip_max_nodes": MAX_NODES, "time_limit": self._stop.seconds_left}
        highs = load_highs(lp, **limits, **NO_HEURISTICS)
        _make_integer(highs, self.integer)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return Found(None, np.inf)
        info, solution = highs.getInfo(), highs.getSolution()
        x = np.array(solution.col_value)[: len(self.integer)] if solution.value_valid else None
        return Found(x, info.mip_dual_bound if x is not None else -np.inf)


def _make_integer(highs: highspy.Highs, integer: Flags) -> None:
    columns = np.flatnonzero(integer).astype(np.int32)
    highs.changeColsIntegrality(
        len(columns), columns, np.full(len(columns), highspy.HighsVarType.kInteger.value, np.uint8)
    )
