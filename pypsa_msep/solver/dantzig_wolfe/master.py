"""The master's LPs, on HiGHS: the restricted master (17), the bound (21c), and the first prices.

Linked values and prices are vectors over all blocks' copies, block after block.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_msep.solver import external, settings
from pypsa_msep.solver.linalg.csr import unit_rows
from pypsa_msep.solver.problem import LP, Flags, Floats, Ints, Solution
from pypsa_msep.solver.workers.batch import Proposal


@dataclass(frozen=True)
class MasterSolution:
    cost: float
    master: Floats
    linked: Floats  # the linked values that the mix of columns uses
    weights: dict[int, Floats]  # the share of each proposal's column, by block


@dataclass(frozen=True)
class DualBound:
    bound: float
    master: Floats  # at which the cuts give that bound
    master_duals: Floats
    weights: dict[int, Floats]  # the share of each proposal's dual solution, by block
    prices: Floats
    at_bound: Flags  # copies that a box holds back; if there are any, the bound holds only inside the box


def first_prices(master: LP, links: Ints, owner: Ints, wanted: Floats | None = None) -> Floats:
    """What one more unit costs the master while demand grows from block to block: the annualised investment."""
    demand = 1e-3 * (1 + owner) if wanted is None else wanted
    shortfall = 10 * np.abs(master.cost).max(initial=0.0)
    count = len(links)
    lp = LP(
        sparse.block_array(
            [[master.matrix, None], [unit_rows(links, len(master.cost)), sparse.eye_array(count)]], format="csr"
        ),
        np.r_[master.row_lower, demand],
        np.r_[master.row_upper, np.full(count, np.inf)],
        np.r_[master.cost, np.full(count, shortfall)],
        np.r_[master.lower, np.zeros(count)],
        np.r_[master.upper, np.full(count, np.inf)],
    )
    # Blocks that share a column, as scenarios do, share its price.
    found = external.solve_once(lp).row_dual
    if found is None:  # Capacity that is rewarded may be bounded by the blocks alone.
        found = external.solve_once(replace(lp, cost=np.abs(lp.cost))).row_dual
    if found is None:
        return np.zeros(count)
    prices = found[len(master.row_lower) :]
    prices = np.where(prices < 0.99 * shortfall, prices, 0.0)
    return (np.bincount(links, prices) / np.maximum(np.bincount(links), 1))[links]


def expansion_prices(master: LP, links: Ints, owner: Ints, high: Floats) -> Floats:
    """The first prices just above what exists or must be built anyway, where a capacity begins to cost."""
    least = external.solve_once(master).x
    if least is None:
        return first_prices(master, links, owner)
    room = np.minimum(high[links] - least[links], 1.0)
    return first_prices(master, links, owner, least[links] + room * (1 + owner) / (2 + owner.max(initial=0)) / 100)


def free_links(master: LP, links: Ints) -> Flags:
    """The linked columns that can grow without limit and at no cost, as the discharger of a battery often can."""
    count, one = len(links), sparse.eye_array(len(links))
    costless = master.cost == 0
    # A direction that every row allows, and for each link how far it rises along it, up to 1.
    rising = LP(
        sparse.block_array([[master.matrix, None], [unit_rows(links, len(master.cost)), -one]], format="csr"),
        np.r_[np.where(np.isinf(master.row_lower), -np.inf, 0.0), np.zeros(count)],
        np.r_[np.where(np.isinf(master.row_upper), np.inf, 0.0), np.full(count, np.inf)],
        np.r_[np.zeros(len(master.cost)), -np.ones(count)],
        np.r_[np.where(costless & np.isinf(master.lower), -np.inf, 0.0), np.zeros(count)],
        np.r_[np.where(costless & np.isinf(master.upper), np.inf, 0.0), np.ones(count)],
    )
    found = external.solve_once(rising).x
    return np.zeros(count, bool) if found is None else found[len(master.cost) :] > 0.5


class Master:
    def __init__(self, lp: LP, links: Ints, owner: Ints, blocks: int, block_cost: float) -> None:
        self.lp, self.links, self.owner, self.blocks = lp, links, owner, blocks
        # HiGHS's tolerances are absolute, so a typical column should cost about 1.
        typical = np.median(np.abs(lp.cost[lp.cost != 0])) if lp.cost.any() else block_cost
        self.objective_scale = float(np.clip(typical, settings.MIN_MASTER_COST_SHARE * block_cost, block_cost))
        self.columns: dict[int, Proposal] = {}
        self.cuts: dict[int, Proposal] = {}

    def add(self, key: int, proposal: Proposal) -> None:
        self.columns[key] = self.cuts[key] = proposal

    @property
    def newest(self) -> Proposal:
        return self.columns[max(self.columns)]

    def restricted(self, low: Floats, high: Floats, box: Floats) -> tuple[MasterSolution, Floats, Floats] | None:
        """The best mix of columns, its prices and its slacks. Slacks on the linking rows keep prices in [low, high]."""
        lp, copies, found = self.lp, len(self.links), list(self.columns.values())
        n, rows, count, slack = len(lp.cost), len(lp.row_lower), len(found) * self.blocks, sparse.eye_array(copies)
        of_columns = self._by_block([column.linked for column in found]).T
        linking = [unit_rows(self.links, n), -of_columns, slack, -slack]
        convexity = [None, sparse.hstack([sparse.eye_array(self.blocks)] * len(found)), None, None]
        lower, upper = self._limits(box)
        sides = np.r_[np.zeros(copies), np.ones(self.blocks)]
        cost = np.concatenate([lp.cost, *(column.cost for column in found)])
        solution = _solve(
            LP(
                sparse.block_array([[lp.matrix, None, None, None], linking, convexity], format="csr"),
                np.r_[lp.row_lower, sides],
                np.r_[lp.row_upper, sides],
                np.r_[cost, high, -low] / self.objective_scale,
                np.r_[lower, np.zeros(count + 2 * copies)],
                np.r_[upper, np.full(count + 2 * copies, np.inf)],
            )
        )
        if solution.x is None or solution.row_dual is None:
            return None
        x, short, over = np.split(solution.x, [n + count, n + count + copies])
        primal = MasterSolution(float(cost @ x), x[:n], of_columns @ x[n:], _weights(self.columns, x[n:]))
        return primal, solution.row_dual[rows : rows + copies] * self.objective_scale, short - over

    def dual_bound(self, box: Floats) -> DualBound | None:
        """The best bound (21c) over all mixes of the blocks' dual solutions, each of which stays dual feasible."""
        lp, found = self.lp, list(self.cuts.values())
        n, rows, free = len(lp.cost), len(lp.row_lower), np.full(self.blocks, np.inf)
        slopes = self._by_block([cut.slope for cut in found])
        on_master = -slopes @ unit_rows(self.links, n) / self.objective_scale
        on_blocks = sparse.vstack([sparse.eye_array(self.blocks)] * len(found))
        lower, upper = self._limits(box)
        relaxed = LP(
            sparse.block_array([[lp.matrix, None], [on_master, on_blocks]], format="csr"),
            np.concatenate([lp.row_lower, *(cut.intercept / self.objective_scale for cut in found)]),
            np.r_[lp.row_upper, np.full(slopes.shape[0], np.inf)],
            np.r_[lp.cost / self.objective_scale, np.ones(self.blocks)],
            np.r_[lower, -free],
            np.r_[upper, free],
        )
        solution = _solve(relaxed)
        if solution.x is None or solution.row_dual is None:
            return None
        reduced = (relaxed.cost - solution.row_dual @ relaxed.matrix)[:n]
        at_bound = np.where(reduced > 0, lower > lp.lower, upper < lp.upper) & (
            np.abs(reduced) > settings.DUAL_FEASIBLE
        )
        of_master, of_cuts = np.split(solution.row_dual, [rows])
        weights, scale = _weights(self.cuts, of_cuts), self.objective_scale
        return DualBound(
            solution.objective * scale,
            solution.x[:n],
            of_master * scale,
            weights,
            -of_cuts @ slopes,
            at_bound[self.links],
        )

    def _limits(self, box: Floats) -> tuple[Floats, Floats]:
        """The master's bounds, with each linked column no larger in size than its copies' `box`."""
        largest = np.full(len(self.lp.cost), np.inf)
        largest[self.links] = 0.0
        np.maximum.at(largest, self.links, box)
        return np.maximum(self.lp.lower, -largest), np.minimum(self.lp.upper, largest)

    def _by_block(self, vectors: list[Floats]) -> sparse.csr_array:
        """A row for each vector and block, holding that block's part of the vector."""
        rows = (np.arange(len(vectors))[:, None] * self.blocks + self.owner).ravel()
        columns = np.tile(np.arange(len(self.links)), len(vectors))
        shape = len(vectors) * self.blocks, len(self.links)
        return sparse.csr_array((np.concatenate(vectors), (rows, columns)), shape)

    def save(self) -> dict[str, Any]:
        """The keys are part of the checkpoint's format."""
        columns = {
            str(key): {"cost": each.cost, "linked": each.linked, "intercept": each.intercept, "slope": each.slope}
            for key, each in self.columns.items()
        }
        return {"columns": columns, "cuts": list(self.cuts)}

    def restore(self, state: dict[str, Any]) -> None:
        self.columns = {
            int(key): Proposal(each["cost"], each["linked"], each["intercept"], each["slope"])
            for key, each in state["columns"].items()
        }
        self.cuts = {key: self.columns[key] for key in state["cuts"]}


def _solve(lp: LP) -> Solution:
    tight = dict.fromkeys(["primal_feasibility_tolerance", "dual_feasibility_tolerance"], settings.FINEST_GAP)
    for options in (tight, {}, {"presolve": "off", "solver": "ipx"}):
        solution = external.solve_once(lp, **options)
        if solution.status in ("optimal", "unbounded"):
            break
    return solution


def _weights(proposals: dict[int, Proposal], values: Floats) -> dict[int, Floats]:
    weights = np.maximum(values, 0).reshape(len(proposals), -1)
    return {key: row for key, row in zip(proposals, weights / weights.sum(axis=0), strict=True) if row.any()}
