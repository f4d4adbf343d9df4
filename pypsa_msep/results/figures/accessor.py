"""`n.msep.plot`."""

from __future__ import annotations

import pandas as pd
import plotly.graph_objects as go
import pypsa

from pypsa_msep.results.figures import convergence, operation, stages, sweep
from pypsa_msep.results.solved import Solved


class PlotAccessor:
    """Plotly figures of a solved network. `period` defaults to the last, and `scenario` to the first."""

    def __init__(self, n: pypsa.Network) -> None:
        self._n = n

    def capacity(self) -> go.Figure:
        """Capacity by stage, with builds and retirements."""
        return go.Figure(stages.capacity(Solved(self._n)))

    def energy(self) -> go.Figure:
        """The electricity mix by stage, and emissions against their cap."""
        return go.Figure(stages.energy_mix(Solved(self._n)))

    def dispatch(self, period: int | None = None, week: int | None = None, scenario: str | None = None) -> go.Figure:
        """A week of dispatch, counted from 1: by default that in which the slowest storage delivers most."""
        return go.Figure(operation.dispatch(Solved(self._n), period, week, scenario))

    def discharge(self, period: int | None = None, scenario: str | None = None) -> go.Figure:
        """How the power, energy and duration of each kind of storage's discharges are distributed."""
        return go.Figure(operation.discharges(Solved(self._n), period, scenario))

    def storage_levels(self, period: int | None = None, scenario: str | None = None) -> go.Figure:
        """The level of each kind of storage over a year."""
        return go.Figure(operation.storage_levels(Solved(self._n), period, scenario))

    def convergence(self) -> go.Figure:
        """The bounds and the gap by barrier iteration and round."""
        return go.Figure(convergence.bounds(Solved(self._n)))

    @staticmethod
    def sweep(table: pd.DataFrame, key: str | None = None) -> go.Figure:
        """From a sweep's table: LCOE against a varied key, and what each study saves on the one before it.

        `key` defaults to the one with the most values.
        """
        return go.Figure(sweep.lcoe(table, key))
