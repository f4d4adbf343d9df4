"""Takes the decomposition's points and prices to the original rows, and keeps the best that they confirm."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pypsa_msep.scratch import evict
from pypsa_msep.solver.certificate import Incumbent
from pypsa_msep.solver.dantzig_wolfe.column_generation import ColumnGeneration
from pypsa_msep.solver.dantzig_wolfe.master import MasterSolution
from pypsa_msep.solver.dantzig_wolfe.polish import polish, repair_master_prices
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.problem import Options, Solution
from pypsa_msep.solver.runtime.threads import Threads
from pypsa_msep.solver.stop import Stopped


class Confirmed(NamedTuple):
    """What the original rows have accepted."""

    primal: bool
    bound: bool


class Judge:
    """Every point is offered together with the best bound that the `rounds` have."""

    def __init__(self, incumbent: Incumbent, rounds: ColumnGeneration, options: Options) -> None:
        self.incumbent, self.rounds, self.options = incumbent, rounds, options
        self.flow = incumbent.typical_flow / rounds.subproblems.partition.unit  # in the master's units
        self._last_round = rounds.statistics.rounds + options.max_rounds

    @property
    def optimum(self) -> Solution | None:
        solution = self.incumbent.solution
        return replace(solution, status="optimal") if solution.gap <= self.options.gap else None

    def check_round_limit(self) -> None:
        if self.rounds.statistics.rounds >= self._last_round:
            self.rounds.update_prices()
            raise Stopped("iteration_limit")

    @np.errstate(all="ignore")  # a breakdown in cleaning shows in the certificate
    def offer_round(self, purified: Iterable[SchurSystem] = ()) -> Confirmed:
        """Try the clean points first, and then the master's own mix. None can be optimal once the bound is refused."""
        for system in purified if self.options.purify else ():
            confirmed = self.offer_point(system)
            if self.optimum:
                return confirmed
            if not confirmed.bound:
                break
        return self._offer(self.rounds.primal)

    def offer_point(self, system: SchurSystem) -> Confirmed:
        return self._offer(system.keep_as_primal(self.rounds.statistics.rounds + 1))

    def _offer(self, primal: MasterSolution | None) -> Confirmed:
        subproblems, incumbent = self.rounds.subproblems, self.incumbent
        partition, (x, y) = subproblems.partition, subproblems.gather(primal, self.rounds.bound)
        # The two checks are independent, but each reads the whole LP and needs room for it.
        feasible, is_proven = (Threads(after_each=evict) if subproblems.parks else subproblems.threads).both(
            lambda: None if x is None else polish(partition, x, incumbent.typical_flow),
            lambda: y is not None and incumbent.offer_prices(y, x) > -np.inf,
        )
        if feasible:
            incumbent.offer_primal(feasible, self.options.gap)
        if x is not None and y is not None and not self.optimum and (feasible or not is_proven):
            repaired = repair_master_prices(partition, y, x)
            is_proven |= repaired is not None and incumbent.offer_prices(repaired, x) > -np.inf
            evict()
        return Confirmed(feasible is not None, is_proven)
