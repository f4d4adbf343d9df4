"""Probes: the cuts and the rough cost of some whole numbers, for under half the work of solving their LP."""

from __future__ import annotations

from collections.abc import Callable, Container
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pypsa_msep import solver
from pypsa_msep.integer.cuts import Cuts, Groups
from pypsa_msep.solver.problem import BlockLP, Floats, InteriorPoint, Options, WarmStart


class Probes:
    """They share one presolve and one ordering until `close`, after which the next probe makes both again."""

    def __init__(self, lp: BlockLP, groups: Groups, options: Options, stop: solver.Stop) -> None:
        assert lp.integer is not None
        self._lp, self._groups, self._options, self._stop = lp, groups, options, stop
        self._integer, self._blocks = lp.integer[groups.master], ExitStack()
        self._probe: Callable[[Floats], InteriorPoint | None] | None = None
        self._found: dict[bytes, tuple[float, Floats]] = {}

    def cuts(self, key: bytes, x: Floats, start: WarmStart | None) -> Cuts | None:
        """At the whole numbers among these values of the master. None if they were probed before, or give no prices."""
        if key in self._found:
            return None
        if self._probe is None:
            options = replace(self._options, warm_start=start)
            self._probe = self._blocks.enter_context(solver.probing(self._lp, options, self._stop))
        point = self._probe(np.round(x[self._integer]))
        if point is None or (cuts := self._groups.cuts(point.x, point.row_dual)) is None:
            return None
        cost = float(self._lp.cost @ point.x + self._lp.offset)
        self._found[key] = cost, np.where(self._integer, x, point.x[self._groups.master])
        return cuts

    def best(self, upper: float, but_for: Container[bytes]) -> tuple[float, Floats | None]:
        """The least rough cost with the master's values there, or else `upper` with none."""
        found = [each for key, each in self._found.items() if key not in but_for]
        return min([(upper, None), *found], key=lambda each: each[0])

    def close(self) -> None:
        self._probe = None
        self._blocks.close()
