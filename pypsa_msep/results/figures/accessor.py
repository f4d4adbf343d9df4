"""`n.msep.plot`."""

from __future__ import annotations

import pandas as pd
import plotly.graph_objects as go
import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.results.balance import carrier_named
from pypsa_msep.results.figures import capacity, convergence, energy, geography, money, operation, sectors, sweep
from pypsa_msep.results.figures.style import Chart, alone, stack, text
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.views import last_plan


class PlotAccessor:
    """Plotly figures of a solved network, in the colours and nice names of `n.carriers`."""

    def __init__(self, n: pypsa.Network) -> None:
        self._n = n

    def _of_one(self, scenario: str | None) -> Solved:
        return last_plan(self._n, next(iter(self._n.scenarios), None) if scenario is None else scenario)

    def capacity(self, *, scenario: str | None = None) -> go.Figure:
        """Draw the capacity in service by stage, and the generation that is built and retired.

        Generation, conversion, storage and transmission have a panel each. Power plants are rated by their output.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> figure = n.msep.plot.capacity()
        >>> "wind" in [trace.name for trace in figure.data]
        True
        """
        return _figure(capacity.capacity(last_plan(self._n, scenario)))

    def map(self, period: int | None = None, *, scenario: str | None = None) -> go.Figure:
        """Draw one stage's generation and corridors at the buses' coordinates.

        All stages have the same scale. The map has no background, so it needs no connection.

        Parameters
        ----------
        period : int, optional
            The stage's first year. By default the last stage.
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        InputError
            If there is no such period, or no two buses with different `x` and `y`.
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case("regions"), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> figure = n.msep.plot.map(2040)
        """
        solved = last_plan(self._n, scenario)
        stage = solved.stage(period)
        if geography.positions(solved).empty:
            raise InputError("A map needs two sites with different coordinates: set n.buses.x and n.buses.y.")
        return _figure(geography.maps(solved, [stage], height=560))

    def spending(self, *, scenario: str | None = None) -> go.Figure:
        """Draw each stage's spending, by technology and by kind of cost.

        A stage's present cost is shown as equal, undiscounted yearly payments. Sales and salvage are negative.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> figure = n.msep.plot.spending()
        >>> "investment" in [trace.name for trace in figure.data]
        True
        """
        return _figure(money.spending(last_plan(self._n, scenario)))

    def prices(self, *, scenario: str | None = None) -> go.Figure:
        """Draw the mean marginal prices by stage, and the duration curves of the electricity price.

        Electricity, hydrogen, ammonia and every other product have a panel. Buses are weighted by their use.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> figure = n.msep.plot.prices()
        >>> figure.data[0].name
        'electricity'
        """
        return _figure(money.prices(last_plan(self._n, scenario)))

    def energy(self, *, scenario: str | None = None) -> go.Figure:
        """Draw the electricity mix by stage, and emissions against their cap.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> figure = n.msep.plot.energy()
        >>> figure.data[-1].name
        'carbon cap'
        """
        return _figure(energy.energy_mix(last_plan(self._n, scenario)))

    def sankey(self, period: int | None = None, *, scenario: str | None = None) -> go.Figure:
        """Draw one stage's flows of energy, from its sources through each kind of carrier to demand and losses.

        Parameters
        ----------
        period : int, optional
            The stage's first year. By default the last stage.
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        InputError
            If there is no such period.
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> "wind" in n.msep.plot.sankey().data[0].node.label
        True
        """
        solved = last_plan(self._n, scenario)
        chart = sectors.sankey(solved, solved.stage(period))
        if not chart.panels:
            return _figure(chart)
        title = {"text": f"<b>{text(chart.panels[0].title)}</b><br>{text(chart.note)}", "font": {"size": 13}, "x": 0}
        return go.Figure(alone(chart.panels[0])).update_layout(title=title, margin={"t": 56})

    def carbon(self, *, scenario: str | None = None) -> go.Figure:
        """Draw the emissions by sector, and what is emitted, removed, captured, used and stored by technology.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> "electricity" in [trace.name for trace in n.msep.plot.carbon().data]
        True
        """
        return _figure(sectors.carbon(last_plan(self._n, scenario)))

    def balance(self, carrier: str, *, scenario: str | None = None) -> go.Figure:
        """Draw who supplies and who uses a carrier in each stage.

        Use is below zero. Hydrogen and ammonia are in tonnes.

        Parameters
        ----------
        carrier : str
            A bus carrier, by the network's name for it or as "electricity", "hydrogen" or "ammonia".
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        InputError
            If no bus carries it.
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> figure = n.msep.plot.balance("hydrogen")
        >>> "electrolyzer" in [trace.name for trace in figure.data]
        True
        """
        solved = last_plan(self._n, scenario)
        return _figure(energy.balance(solved, carrier_named(solved, carrier)))

    def dispatch(self, period: int | None = None, week: int | None = None, scenario: str | None = None) -> go.Figure:
        """Draw one week of electricity supply and use, and what each kind of storage does in it.

        At least seven steps are shown, even if they last longer than a week.

        Parameters
        ----------
        period : int, optional
            The stage's first year. By default the last stage.
        week : int, optional
            Counted from 1. By default that in which the slowest storage delivers most.
        scenario : str, optional
            The scenario of a stochastic network. By default the first.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        InputError
            If the network has no such period, week or scenario.
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> figure = n.msep.plot.dispatch(week=30)
        """
        return _figure(operation.dispatch(self._of_one(scenario), period, week))

    def discharge(self, period: int | None = None, scenario: str | None = None) -> go.Figure:
        """Draw how the power, energy and duration of each kind of storage's discharges are distributed.

        Parameters
        ----------
        period : int, optional
            The stage's first year. By default the last stage.
        scenario : str, optional
            The scenario of a stochastic network. By default the first.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        InputError
            If the network has no such period or scenario.
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> figure = n.msep.plot.discharge()
        """
        return _figure(operation.discharges(self._of_one(scenario), period))

    def storage_levels(self, period: int | None = None, scenario: str | None = None) -> go.Figure:
        """Draw the level of each kind of storage over one stage's snapshots.

        Parameters
        ----------
        period : int, optional
            The stage's first year. By default the last stage.
        scenario : str, optional
            The scenario of a stochastic network. By default the first.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        InputError
            If the network has no such period or scenario.
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> figure = n.msep.plot.storage_levels()
        >>> figure.layout.xaxis.type
        'date'
        """
        return _figure(operation.storage_levels(self._of_one(scenario), period))

    def convergence(self) -> go.Figure:
        """Draw the bounds on the cost, and their gap, by barrier iteration and round.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> [trace.name for trace in n.msep.plot.convergence().data]
        ['upper bound', 'lower bound', 'gap']
        """
        return _figure(convergence.bounds(last_plan(self._n)))

    @staticmethod
    def sweep(table: pd.DataFrame, key: str | None = None) -> go.Figure:
        """Draw a sweep's levelised costs against a varied key, and what each study saves on the one before it.

        Parameters
        ----------
        table : pandas.DataFrame
            The table that `pypsa_msep.sweep` returns.
        key : str, optional
            One of the sweep's keys. By default the one with the most values.

        Returns
        -------
        plotly.graph_objects.Figure
            The figure.

        Raises
        ------
        InputError
            If the table is not a sweep's, or the sweep does not vary the key.

        Examples
        --------
        >>> coarse = {"horizon.hours_per_step": 2190, "horizon.stages": 1}
        >>> targets = {"carbon.reduction.last": [0.5, 0.9]}
        >>> table = pypsa_msep.sweep(pypsa_msep.packaged_case(1), targets, overrides=coarse, progress=False)
        >>> figure = pypsa.Network().msep.plot.sweep(table)
        """
        return _figure(sweep.lcoe(table, key))


def _figure(chart: Chart) -> go.Figure:
    return go.Figure(stack(chart))
