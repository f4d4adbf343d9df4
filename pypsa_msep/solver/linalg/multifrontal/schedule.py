"""The order in which threads take the tasks of a tree of fronts, on the way up and on the way down."""

from __future__ import annotations

from typing import NamedTuple

from pypsa_msep.solver.linalg.multifrontal.assembly_tree import Task
from pypsa_msep.solver.problem import Ints


class Schedule(NamedTuple):
    tasks: list[Task]
    needs: list[list[int]]  # the earlier tasks that must have ended before each task


def _schedule(waves: list[list[Task]], needs: dict[Task, list[Task]]) -> Schedule:
    """In each wave, those tasks come first whose wait ends first."""
    index: dict[Task, int] = {}
    for wave in waves:
        for task in sorted(wave, key=lambda task: max((index[earlier] for earlier in needs[task]), default=0)):
            index[task] = len(index)
    return Schedule(list(index), [[index[earlier] for earlier in needs[task]] for task in index])


def schedules(waves: list[list[Task]], parent: Ints) -> tuple[Schedule, Schedule]:
    """`parent` is each front's."""
    tasks = [task for wave in waves for task in wave]
    above = {task: [other for other in tasks if other.first <= parent[task.last] <= other.last] for task in tasks}
    below = {task: [other for other in tasks if task in above[other]] for task in tasks}
    return _schedule(waves, below), _schedule(waves[::-1], above)
