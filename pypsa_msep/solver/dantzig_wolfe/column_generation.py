"""Rounds of column generation (Algorithm 1): price every block, then solve the master and update the bounds (21)."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.step import Tolerances
from pypsa_msep.solver.certificate import relative_gap
from pypsa_msep.solver.dantzig_wolfe.master import DualBound, Master, MasterSolution, expansion_prices, free_links
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.problem import LP, Flags, Floats, Solution
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.stop import Stop


class ColumnGeneration:
    """The next prices are the master's, within a trust region around the prices of the best bound."""

    def __init__(
        self, subproblems: Subproblems, master: Master, statistics: SolveStatistics, gap: float, tolerances: Tolerances
    ) -> None:
        self.subproblems, self.master, self.statistics = subproblems, master, statistics
        self.target_gap, self._tolerances = gap, tolerances
        self.primal: MasterSolution | None = None
        self.bound: DualBound | None = None
        self._start_from(subproblems.first_prices)
        self.radius = np.full(len(subproblems.links), settings.PRICE_RADIUS)
        limits = np.abs([subproblems.partition.low, subproblems.partition.high])[:, subproblems.links]
        limits[limits >= 100 * settings.LINK_BOX] = 0.0
        self._first_box = self.box = settings.LINK_BOX + limits.max(axis=0, initial=0.0)
        self.low, self.high = -self.box, self.box
        self._best, self._idle, self._sharpness = np.inf, 0, 1.0
        self._gaps: list[float] = []  # the best so far, by round

    def start_cold(self) -> None:
        subproblems, partition = self.subproblems, self.subproblems.partition
        self._start_from(expansion_prices(partition.master, subproblems.links, subproblems.owner, partition.high))

    def _start_from(self, prices: Floats) -> None:
        subproblems, owner = self.subproblems, self.subproblems.owner
        share = subproblems.cost_scale[owner] / np.bincount(owner)[owner]
        self._typical = np.where(prices != 0, np.abs(prices), share)
        self.prices = np.where(subproblems.relaxing & (prices == 0), settings.MIN_PRICE_SHARE * share, prices)

    @cached_property
    def _free(self) -> Flags:
        """A price or a near limit on such a link would give cuts a slope in it, and leave the bound's LP unbounded."""
        return self.subproblems.relaxing & free_links(self.subproblems.partition.master, self.subproblems.links)

    @property
    def bounds(self) -> tuple[float, float]:
        lower = self.subproblems.objective_value(self.bound.bound) if self.bound else -np.inf
        return lower, self.subproblems.objective_value(self.primal.cost) if self.primal else np.inf

    @property
    def gap(self) -> float:
        return relative_gap(*self.bounds)

    @property
    def suspect(self) -> bool:
        """Whether prices or solutions are running away, as they do if the LP is infeasible or unbounded."""
        return bool(
            (self.box > self._first_box).any() or (self.primal is None and self._idle >= settings.STALL_STEPS // 2)
        )

    @property
    def stalled(self) -> bool:
        """Tailing off counts too, as it does with hundreds of capacities in a block."""
        recent = self._gaps[-1 - settings.STALL_STEPS :]
        if len(recent) > settings.STALL_STEPS and recent[-1] > 0.5 * recent[0]:
            return True
        return self._idle >= settings.STALL_STEPS * (1 + (self.primal is None or self.bound is None))

    def price(
        self, stop: Stop, external_solver: Callable[[LP], Solution] | None, before_fallback: Callable[[], None]
    ) -> bool:
        """Add a column and a cut for every block. False if a block could not be solved."""
        subproblems, partition = self.subproblems, self.subproblems.partition
        low = np.maximum(partition.low[subproblems.links], self.low)
        high = np.minimum(partition.high[subproblems.links], np.where(self._free, self.box, self.high))
        prices = np.where(self._free, 0.0, self.prices)
        if not subproblems.price(prices, low, high, self._pricing_gaps, self._tolerances, stop):
            before_fallback()
        handed, unsolved = subproblems.finish_pricing(stop, external_solver)
        self.statistics.stage_solves += partition.count
        self.statistics.fallbacks += handed
        if not unsolved:
            self.master.add(self.statistics.rounds + 1, subproblems.keep(self.statistics.rounds + 1))
        return not unsolved

    def _pricing_gaps(self, cost_of_blocks: float) -> Floats:
        """Each block's absolute gap. Blocks that nothing links are solved to the end in their first round."""
        rough, unit = self.subproblems.cost_scale, self.subproblems.partition.unit
        known = [abs(bound) for bound in self.bounds if np.isfinite(bound)]
        accuracy = max(0.1 * self.target_gap, settings.PRICING_ACCURACY * min(self.gap, 0.1))
        if not known and not len(self.subproblems.links):
            known = [abs(self.subproblems.objective_value(cost_of_blocks))]
            accuracy = 0.9 * self.target_gap
        accuracy *= self._sharpness * 0.5 ** max(self._idle - 3, 0)
        size = max(min(known), 1.0) / unit / rough.sum() if known else 1.0
        # Lost load can make the rough cost far larger than the true one.
        return max(accuracy * size, min(settings.FINEST_GAP, 0.1 * self.target_gap * size)) * rough

    def tighten(self, primal: bool, dual: bool) -> None:
        """After the original rows refused the solution or the bound, or else found the gap wider."""
        self._tolerances.tighten(primal, dual)
        if dual:  # a cut's slope is off by as much as its pricing stopped short
            self._sharpness *= settings.TIGHTENING**2
        elif not primal:
            self.target_gap *= 0.2

    def update_bounds(self) -> None:
        newest = self.master.newest
        near = 2 * np.abs(newest.linked) + 1
        penalty = settings.PENALTY * (np.abs(newest.slope) + np.abs(self.prices) + self._typical)
        found = self.master.restricted(
            np.where(self.subproblems.relaxing, 0.0, -penalty), penalty, np.maximum(self.box, near)
        )
        max_slack = 2 * self._tolerances.r_p  # Both the block and the master may be off.
        self.primal = found[0] if found and self._misfit(found[2]).max(initial=0.0) <= max_slack else None
        # Rounding in a free column's price leaves no bound at all. A box mends that, if it holds nothing back.
        bounds = map(self.master.dual_bound, (np.full_like(near, np.inf), near, np.maximum(self.box, near)))
        self.bound = next((bound for bound in bounds if bound and not bound.at_bound.any()), None)
        progress = self.gap if self.bound and self.primal else np.inf
        self._best, self._idle = (progress, 0) if progress < 0.95 * self._best else (self._best, self._idle + 1)
        self._gaps.append(self._best)

    def _misfit(self, slack: Floats) -> Floats:
        return np.where(self.subproblems.relaxing, np.maximum(slack, 0.0), np.abs(slack))

    def update_prices(self) -> None:
        guide = self.master.dual_bound(self.box)
        centre = guide.prices if guide else self.prices
        width = self.radius * (np.abs(centre) + settings.MIN_PRICE_SHARE * self._typical)
        low = np.where(self.subproblems.relaxing, np.maximum(centre - width, 0.0), centre - width)
        found = self.master.restricted(low, centre + width, self.box)
        if found:
            mix, self.prices, slack = found
            held = (slack > 1e-9) | ((slack < -1e-9) & (low != 0))
            self.radius = np.minimum(self.radius * np.where(held, 2.0, 1.0), 1e3)
            ends = np.array([mix.linked, mix.master[self.subproblems.links]])
            share = settings.LINK_RADIUS * np.clip(self.gap, self.target_gap, 1.0) ** 0.5
            radius = share * (np.abs(ends).max(axis=0) + settings.MIN_LINK_SIZE)
            self.low, self.high = ends.min(axis=0) - radius, ends.max(axis=0) + radius
        if guide and self.primal and self.primal.cost - guide.bound <= 0.01 * abs(self.primal.cost):
            self.box = np.where(guide.at_bound, 100 * self.box, self.box)
        used = guide.weights | (self.bound.weights if self.bound else {}) if guide else self.master.cuts
        old = [key for key in self.master.cuts if key not in used and key <= self.statistics.rounds - settings.CUT_LIFE]
        for key in old:
            del self.master.cuts[key]
        self.subproblems.forget(old)

    def save(self) -> dict[str, Floats]:
        """The keys are part of the checkpoint's format."""
        return {"prices": self.prices, "radius": self.radius, "box": self.box, "low": self.low, "high": self.high}

    def restore(self, state: dict[str, Floats]) -> None:
        self.prices, self.radius = state["prices"], state["radius"]
        self.box, self.low, self.high = state["box"], state["low"], state["high"]
