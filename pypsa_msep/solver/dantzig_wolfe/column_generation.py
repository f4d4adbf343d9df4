"""Rounds of column generation (Algorithm 1): price every stage, then solve the master and update the bounds (21)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pypsa_msep.solver.certificate import certify, relative_gap
from pypsa_msep.solver.dantzig_wolfe.master import DualBound, Master, MasterSolution
from pypsa_msep.solver.dantzig_wolfe.polish import trim
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.problem import LP, Floats, Solution
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.stop import Stop

BOX = 1e4  # on linked columns without a limit, in typical flows; it keeps pricing bounded, and no bound relies on it
NO_SLACK = 2e-7
PENALTY = 1e3  # on slacks, as a multiple of the price
RADIUS, GROWTH = 0.5, 3.0  # of the trust region on a price, as a share of it: at first, and each time that it binds
FLOOR = 0.01  # share of a typical price that stands in for a price of zero
SLOPPY = 0.01  # pricing is this much more exact than the present gap
# Pricing keeps linked columns near the master's plan, since far-off columns are of no use to it. Cuts stay valid.
REACH, MIN_REACH, MAX_REACH = 3.0, 0.01, 2.0  # as a share of their size: times the root of the gap, and its limits
MIN_SIZE = 0.3
PATIENCE = 20  # rounds allowed without a better gap
CUT_LIFE = 10  # rounds that an unused dual solution is kept


class ColumnGeneration:
    """The next prices are the master's, within a trust region around the prices of the best bound."""

    def __init__(self, parts: Subproblems, master: Master, statistics: SolveStatistics, gap: float) -> None:
        self.parts, self.master, self.statistics, self.aim = parts, master, statistics, gap
        self.plan: MasterSolution | None = None
        self.proof: DualBound | None = None
        first, share = np.abs(parts.first_prices), parts.worth[parts.owner] / np.bincount(parts.owner)[parts.owner]
        self._typical = np.where(first > 0, first, share)
        self.prices = np.where(parts.relaxing & (first == 0), FLOOR * share, parts.first_prices)
        self.radius = np.full(len(parts.links), RADIUS)
        limits = np.abs([parts.partition.low, parts.partition.high])[:, parts.links]
        self._first_box = self.box = BOX + np.where(limits < 100 * BOX, limits, 0).max(axis=0, initial=0.0)
        self.low, self.high = -self.box, self.box
        self._best, self._idle = np.inf, 0

    @property
    def bounds(self) -> tuple[float, float]:
        lower = self.parts.in_money(self.proof.bound) if self.proof else -np.inf
        return lower, self.parts.in_money(self.plan.cost) if self.plan else np.inf

    @property
    def gap(self) -> float:
        return relative_gap(*self.bounds)

    @property
    def suspect(self) -> bool:
        """Whether prices or plans are running away, as they do if the LP is infeasible or unbounded."""
        return bool((self.box > self._first_box).any() or (self.plan is None and self._idle >= PATIENCE // 2))

    @property
    def stalled(self) -> bool:
        return self._idle >= PATIENCE * (1 + (self.plan is None or self.proof is None))

    def price(self, stop: Stop, named: Callable[[LP], Solution] | None, before_library: Callable[[], None]) -> bool:
        """Add a column and a cut for every stage. False if a stage could not be solved."""
        parts, partition = self.parts, self.parts.partition
        low, high = np.maximum(partition.low[parts.links], self.low), np.minimum(partition.high[parts.links], self.high)
        known = [abs(bound) for bound in self.bounds if np.isfinite(bound)]
        size = max(min(known), 1.0) / partition.unit if known else parts.worth.sum()
        accuracy = max(0.1 * self.aim, SLOPPY * min(self.gap, 0.1)) * 0.5 ** max(self._idle - 3, 0)
        tolerance = max(accuracy * size / parts.worth.sum(), 1e-10) * parts.worth
        if not parts.price(self.prices, low, high, tolerance, stop):
            before_library()
        handed, unsolved = parts.finish_pricing(stop, named)
        self.statistics.stage_solves += partition.count
        self.statistics.fallbacks += handed
        if not unsolved:
            self.master.add(self.statistics.rounds + 1, parts.keep(self.statistics.rounds + 1))
        return not unsolved

    def update_bounds(self) -> None:
        newest = self.master.newest
        near = 2 * np.abs(newest.linked) + 1
        penalty = PENALTY * (np.abs(newest.slope) + np.abs(self.prices) + self._typical)
        found = self.master.restricted(
            np.where(self.parts.relaxing, 0.0, -penalty), penalty, np.maximum(self.box, near)
        )
        self.plan = found[0] if found and self._misfit(found[2]).max(initial=0.0) <= NO_SLACK else None
        # Rounding in a free column's price leaves no bound at all. A box mends that, if it holds nothing back.
        proof = self.master.prove(np.full_like(near, np.inf)) or self.master.prove(near)
        self.proof = None if proof is None or proof.pressed.any() else proof
        progress = self.gap if self.proof and self.plan else np.inf
        self._best, self._idle = (progress, 0) if progress < 0.95 * self._best else (self._best, self._idle + 1)

    def _misfit(self, slack: Floats) -> Floats:
        return np.where(self.parts.relaxing, np.maximum(slack, 0.0), np.abs(slack))

    def update_prices(self) -> None:
        guide = self.master.prove(self.box)
        centre = guide.prices if guide else self.prices
        width = self.radius * (np.abs(centre) + FLOOR * self._typical)
        low = np.where(self.parts.relaxing, np.maximum(centre - width, 0.0), centre - width)
        found = self.master.restricted(low, centre + width, self.box)
        if found:
            mix, self.prices, slack = found
            held = (slack > 1e-9) | ((slack < -1e-9) & (low != 0))
            self.radius = np.minimum(self.radius * np.where(held, GROWTH, 1.0), 1e3)
            ends = np.array([mix.linked, mix.master[self.parts.links]])
            reach = np.clip(REACH * self.gap**0.5, MIN_REACH, MAX_REACH) * (np.abs(ends).max(axis=0) + MIN_SIZE)
            self.low, self.high = ends.min(axis=0) - reach, ends.max(axis=0) + reach
        if guide and self.plan and self.plan.cost - guide.bound <= 0.01 * abs(self.plan.cost):
            self.box = np.where(guide.pressed, 100 * self.box, self.box)
        used = guide.weights | (self.proof.weights if self.proof else {}) if guide else self.master.cuts
        old = [key for key in self.master.cuts if key not in used and key <= self.statistics.rounds - CUT_LIFE]
        for key in old:
            del self.master.cuts[key]
        self.parts.everywhere("forget", old)

    def solution(self) -> Solution:
        """The best plan and bound, as far as the original rows confirm them."""
        x, y = self.parts.gather(self.plan, self.proof)
        partition = self.parts.partition
        return certify(partition.lp, None if x is None else trim(partition.lp, partition.master_columns, x), y)

    def save(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in ("prices", "radius", "box", "low", "high")}

    def restore(self, state: dict[str, Floats]) -> None:
        for name in self.save():
            setattr(self, name, state[name])
