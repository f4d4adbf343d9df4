"""The master's LPs, on HiGHS: the restricted master (17), the bound (21c), and the first prices.

Linked values and prices are vectors over all blocks' copies, block after block.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_msep.solver import library
from pypsa_msep.solver.presolve import unit_rows
from pypsa_msep.solver.problem import LP, Floats, Ints, Solution

TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class Proposal:
    """What one pricing of every block gave: a column each, and a cut `cost >= intercept + slope @ linked` each."""

    cost: Floats
    linked: Floats
    intercept: Floats
    slope: Floats


@dataclass(frozen=True)
class Plan:
    cost: float
    master: Floats
    weights: dict[int, Floats]  # of each proposal's columns, by block


@dataclass(frozen=True)
class Proof:
    bound: float
    master_duals: Floats
    weights: dict[int, Floats]  # of each proposal's dual solutions, by block
    prices: Floats


def first_prices(master: LP, links: Ints, owner: Ints) -> Floats:
    """What one more unit costs the master while demand grows from block to block: the annualised investment."""
    wanted, shortfall = 1e-3 * (1 + owner), 10 * np.abs(master.cost).max(initial=0.0)
    count = len(links)
    lp = LP(
        sparse.block_array(
            [[master.matrix, None], [unit_rows(links, len(master.cost)), sparse.eye_array(count)]], format="csr"
        ),
        np.r_[master.row_lower, wanted],
        np.r_[master.row_upper, np.full(count, np.inf)],
        np.r_[master.cost, np.full(count, shortfall)],
        np.r_[master.lower, np.zeros(count)],
        np.r_[master.upper, np.full(count, np.inf)],
    )
    # Blocks that share a column, as scenarios do, share its price.
    found = library.run(library.load(lp)).row_dual
    if found is None:
        return np.zeros(count)
    prices = found[len(master.row_lower) :]
    prices = np.where(prices < 0.99 * shortfall, prices, 0.0)
    return (np.bincount(links, prices) / np.maximum(np.bincount(links), 1))[links]


class Master:
    def __init__(self, lp: LP, links: Ints, owner: Ints, blocks: int, money: float) -> None:
        self.lp, self.links, self.owner, self.blocks, self.money = lp, links, owner, blocks, money
        self.proposals: dict[int, Proposal] = {}

    def _solve(self, lp: LP) -> Solution:
        for options in (TIGHT, {}, {"presolve": "off", "solver": "ipx"}):
            solution = library.run(library.load(lp, **options))
            if solution.status == "optimal":
                break
        return solution

    def _by_block(self, vectors: list[Floats]) -> sparse.csr_array:
        """A row for each vector and block, holding that block's part of the vector."""
        rows = (np.arange(len(vectors))[:, None] * self.blocks + self.owner).ravel()
        columns = np.tile(np.arange(len(self.links)), len(vectors))
        return sparse.csr_array(
            (np.concatenate(vectors), (rows, columns)), (len(vectors) * self.blocks, len(self.links))
        )

    def _weights(self, values: Floats) -> dict[int, Floats]:
        weights = np.maximum(values, 0).reshape(len(self.proposals), self.blocks)
        return {key: row for key, row in zip(self.proposals, weights / weights.sum(axis=0), strict=True) if row.any()}

    def restricted(self, low: Floats, high: Floats) -> tuple[Plan, Floats, Floats] | None:
        """The best mix of columns, its prices and its slacks. Slacks on the linking rows keep prices in [low, high]."""
        lp, copies, found = self.lp, len(self.links), list(self.proposals.values())
        n, rows, count, slack = len(lp.cost), len(lp.row_lower), len(found) * self.blocks, sparse.eye_array(copies)
        convexity = sparse.hstack([sparse.eye_array(self.blocks)] * len(found))
        columns = self._by_block([proposal.linked for proposal in found]).T
        sides = np.r_[np.zeros(copies), np.ones(self.blocks)]
        cost = np.concatenate([lp.cost, *(proposal.cost for proposal in found)])
        solution = self._solve(
            LP(
                sparse.block_array(
                    [
                        [lp.matrix, None, None, None],
                        [unit_rows(self.links, n), -columns, slack, -slack],
                        [None, convexity, None, None],
                    ],
                    format="csr",
                ),
                np.r_[lp.row_lower, sides],
                np.r_[lp.row_upper, sides],
                np.r_[cost, high, -low] / self.money,
                np.r_[lp.lower, np.zeros(count + 2 * copies)],
                np.r_[lp.upper, np.full(count + 2 * copies, np.inf)],
            )
        )
        if solution.x is None or solution.row_dual is None:
            return None
        x, short, over = np.split(solution.x, [n + count, n + count + copies])
        plan = Plan(float(cost @ x), x[:n], self._weights(x[n:]))
        return plan, solution.row_dual[rows : rows + copies] * self.money, short - over

    def prove(self) -> Proof | None:
        """The best bound (21c) over all mixes of the blocks' dual solutions, each of which stays dual feasible."""
        lp, found = self.lp, list(self.proposals.values())
        n, rows, free = len(lp.cost), len(lp.row_lower), np.full(self.blocks, np.inf)
        slopes = self._by_block([proposal.slope for proposal in found])
        costs = sparse.vstack([sparse.eye_array(self.blocks)] * len(found))
        solution = self._solve(
            LP(
                sparse.block_array(
                    [[lp.matrix, None], [-slopes @ unit_rows(self.links, n) / self.money, costs]], format="csr"
                ),
                np.concatenate([lp.row_lower, *(proposal.intercept / self.money for proposal in found)]),
                np.r_[lp.row_upper, np.full(slopes.shape[0], np.inf)],
                np.r_[lp.cost / self.money, np.ones(self.blocks)],
                np.r_[lp.lower, -free],
                np.r_[lp.upper, free],
            )
        )
        if solution.row_dual is None:
            return None
        of_master, of_cuts = np.split(solution.row_dual, [rows])
        return Proof(solution.objective * self.money, of_master * self.money, self._weights(of_cuts), -of_cuts @ slopes)
