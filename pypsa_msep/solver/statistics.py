"""The counts and the history of one solve."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pypsa_msep.solver.certificate import relative_gap
from pypsa_msep.solver.problem import Phase, Progress, Solution


class SolveStatistics:
    def __init__(self, show: Callable[[Progress], None] | None) -> None:
        self._show, self._began = show, time.perf_counter()
        self.iterations = self.passes = self.rounds = self.stage_solves = self.fallbacks = 0
        self.history: list[Progress] = []

    def note(self, phase: Phase, lower: float = -np.inf, upper: float = np.inf, estimate: float = np.inf) -> None:
        """`estimate` stands for the gap while a bound is missing."""
        step = self.iterations if phase == "barrier" else self.rounds
        seconds, gap = time.perf_counter() - self._began, float(relative_gap(lower, upper))
        shown = estimate if gap == np.inf and estimate < 1 else gap
        line = Progress(phase, step, float(lower), float(upper), shown, seconds)
        if phase in ("barrier", "rounds"):
            self.history.append(line)
        if self._show:
            self._show(line)

    def count_pass(self) -> None:
        """A pass of cleaning has ended. The bounds and the gap stay as they last were."""
        self.passes, seconds = self.passes + 1, time.perf_counter() - self._began
        if self._show and self.history:
            self._show(replace(self.history[-1], phase="cleaning", step=self.passes, seconds=seconds))

    def count_round(self, solves: int, lower: float, upper: float) -> None:
        """A round has ended with these bounds, after so many further solves of a block."""
        self.stage_solves, self.rounds = self.stage_solves + solves, self.rounds + 1
        self.note("rounds", lower, upper)

    def stamp(self, solution: Solution) -> Solution:
        return replace(
            solution, rounds=self.rounds, stage_solves=self.stage_solves, fallbacks=self.fallbacks, history=self.history
        )

    def save(self) -> dict[str, Any]:
        """The keys are part of the checkpoint's format."""
        return {
            "iterations": self.iterations,
            "rounds": self.rounds,
            "stage_solves": self.stage_solves,
            "fallbacks": self.fallbacks,
            "history": [asdict(line) for line in self.history],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.iterations, self.rounds = state["iterations"], state["rounds"]
        self.stage_solves, self.fallbacks = state["stage_solves"], state["fallbacks"]
        self.history = [Progress(**line) for line in state["history"]]
        self._began -= self.history[-1].seconds if self.history else 0.0
