"""The reading half of `n.msep`. Imports are late, to keep `import pypsa_msep` light."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.results.tables_accessor import TablesAccessor

if TYPE_CHECKING:
    import pandas as pd
    import pypsa
    import xarray as xr

    from pypsa_msep.results.figures.accessor import PlotAccessor


class ResultsAccessor(TablesAccessor):
    """Results of a solved network. Each method raises `SolveError` if the network holds no plan."""

    @property
    def currency(self) -> str | None:
        """The name of the unit of money in tables, figures and the report.

        It is a label, and may be set before or after the solve. The plan's title is PyPSA's `n.name`.

        Examples
        --------
        >>> n = pypsa.Network(name="Ammonia plant")
        >>> n.msep.currency = "USD"
        >>> n.msep.currency
        'USD'
        """
        from pypsa_msep.results.solved import currency

        return currency(self._n)

    @currency.setter
    def currency(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"currency is {name!r}; it must be a name, such as 'EUR'.")
        records.edit_meta(self._n)["currency"] = name.strip()

    def scenario(self, name: str) -> pypsa.Network:
        """Return one scenario of the plan as a solved network without scenarios.

        Parameters
        ----------
        name : str
            The scenario.

        Returns
        -------
        pypsa.Network
            It has that scenario's decisions, dispatch, cost and prices, for every call that reads a plan.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If it has no such scenario.

        Examples
        --------
        >>> years = {"profiles": [{"synthetic": 0}, {"synthetic": 1}], "horizon.hours_per_step": 2190}
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(1), years | {"carbon": None})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.scenario("synthetic 1").has_scenarios
        False
        """
        return self._solved(str(name)).n

    def summary(self, *, scenario: str | None = None) -> dict[str, Any]:
        """Return the cost, indices, capacities and record of the solve.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        dict
            The content of `summary.json`. An unknown or meaningless number is None.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.summary()["condition"]
        'optimal'
        """
        from pypsa_msep.results.summary import summary

        return summary(self._solved(scenario))

    def indices(self) -> pd.DataFrame:
        """Return the net present cost, the levelised costs and the paper's ratios.

        Returns
        -------
        pandas.DataFrame
            A row for each index, with its `value` and `unit`.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.indices().at["lcoe_per_kwh", "unit"]
        'RMB/kWh'
        """
        from pypsa_msep.results.levelised.indices import indices

        return self._table(None, indices)

    def levelised_costs(self) -> pd.DataFrame:
        """Return the accounts of generation and each kind of storage when they trade with each other at cost.

        Returns
        -------
        pandas.DataFrame
            A row for each part of the system, with its costs and sales, the levelised cost of the electricity that
            it delivers, and its term of the LCOE.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.levelised_costs().index.tolist()
        ['generation', 'battery', 'hydrogen', 'ammonia']
        """
        from pypsa_msep.results.levelised.trading import levelised_costs

        return self._table(None, levelised_costs)

    def policies(self, *, scenario: str | None = None) -> pd.DataFrame:
        """Return what each policy costs at the margin.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        pandas.DataFrame
            A row for each policy and each period in which it holds, with its `type`, its `limit`, and its undiscounted
            shadow `price` per `unit`. A carbon price has no limit, and shows the price that was given.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.policies()["type"].unique().tolist()
        ['carbon cap']
        """
        from pypsa_msep.policies.prices import policy_prices

        return self._table(scenario, lambda solved: policy_prices(solved.n))

    def stranded(self) -> pd.DataFrame:
        """Return the staged capacity that the plan builds and has no use for in a later stage of its life.

        Returns
        -------
        pandas.DataFrame
            A row for each (component, name, period) that strands some: what was `retired` early, what stands `idle`
            above the stage's peak use, and, under annuity accounting, the `present_cost` of the stage's annuities on
            both.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.stranded().columns.tolist()
        ['technology', 'unit', 'retired', 'idle', 'present_cost']
        """
        from pypsa_msep.results.stranded import stranded

        return self._table(None, stranded, decides=True)

    def discharge_events(self) -> pd.DataFrame:
        """Return every unbroken discharge of each kind of storage.

        Returns
        -------
        pandas.DataFrame
            A row for each event, with its storage, period, start, duration, energy, and mean and peak power.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.discharge_events().columns[:4].tolist()
        ['storage', 'period', 'start', 'duration_h']
        """
        from pypsa_msep.results.storage import discharge_events

        return self._table(None, discharge_events)

    def dataset(self) -> xr.Dataset:
        """Return capacities, dispatch, storage levels and prices as one Dataset.

        Returns
        -------
        xarray.Dataset
            Time is `period` by `step`. It can be saved with `to_netcdf`.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.dataset()["dispatch"].dims
        ('period', 'step', 'asset')
        """
        from pypsa_msep.results.export.dataset import dataset

        return dataset(self._solved())

    def to_iamc(
        self, model: str, scenario: str, *, region: str | None = None, year: int | None = None, names: str = "network"
    ) -> pd.DataFrame:
        """Return the plan as a table in the IAMC format, which `pyam.IamDataFrame` takes.

        Parameters
        ----------
        model, scenario : str
            The names that the table gives to the model and to this plan.
        region : str, optional
            The name of the whole system. By default the buses' only `country`, or else "World". If there are several
            countries, each is a region too.
        year : int, optional
            The year of a network without periods. By default that of its first snapshot.
        names : {"network", "common"}
            "network" keeps the network's carriers and country codes, in TWh, and has storage, costs and prices too.
            "common" has the variables, units and country names of the IAMC's common definitions.

        Returns
        -------
        pandas.DataFrame
            The columns `model`, `scenario`, `region`, `variable` and `unit`, and one for each period.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If a name is empty, or `year` is needed and missing or is given with periods.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.to_iamc("pypsa-msep", "case 3").set_index("variable").at["Capacity|Electricity|wind", "unit"]
        'GW'
        """
        from pypsa_msep.results.export.iamc import to_iamc

        return to_iamc(self._solved(), model, scenario, region, year, names)

    def to_excel(self, file: str | PathLike[str]) -> None:
        """Write all tables as one Excel workbook.

        Parameters
        ----------
        file : str or path
            The `.xlsx` file. One that exists is replaced, once the new one is complete.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     n.msep.to_excel(f"{folder}/plan.xlsx")
        """
        from pypsa_msep.results.export.tables import to_excel

        to_excel(self._solved(), file)

    def report(self, *, scenario: str | None = None) -> str:
        """Return the report on the plan.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        str
            The text of `report.html`: one page that works offline.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.report().lower().startswith("<!doctype html>")
        True
        """
        from pypsa_msep.results.report.plan import report

        return report(self._solved(scenario))

    @property
    def plot(self) -> PlotAccessor:
        """Interactive figures."""
        from pypsa_msep.results.figures.accessor import PlotAccessor

        return PlotAccessor(self._n)
