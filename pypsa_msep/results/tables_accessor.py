"""The tables of `n.msep`. Imports are late, to keep `import pypsa_msep` light."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import pypsa

    from pypsa_msep.results.solved import Solved


class TablesAccessor:
    """What the plan builds, costs, supplies and emits, by stage."""

    def __init__(self, n: pypsa.Network) -> None:
        self._n = n

    def _solved(self, scenario: str | None = None) -> Solved:
        from pypsa_msep.results.views import last_plan

        return last_plan(self._n, scenario)

    def _table(
        self, scenario: str | None, table_of: Callable[[Solved], pd.DataFrame], decides: bool = False
    ) -> pd.DataFrame:
        """A table that says so if it is that of an earlier solve. If it `decides`, a tree has it for each scenario."""
        from pypsa_msep.results.views import by_future

        solved = self._solved(scenario)
        table = by_future(solved, table_of) if decides else table_of(solved)
        if solved.changed:
            table.attrs["changed_since_solve"] = solved.changed
        return table

    def capacities(self, by: str | Sequence[str] | None = None, *, scenario: str | None = None) -> pd.DataFrame:
        """Return the capacity in service in each stage, in MW and for stores in MWh.

        Parameters
        ----------
        by : str or list of str, optional
            Sum by "technology", "carrier", "function", "sector", "asset", "bus", "country" or another column of
            `n.buses`. Different technologies and units stay apart. By default there is a row for each asset,
            and "vintage" gives one for each stage in which it was built.
        scenario : str, optional
            One scenario. By default, all, which on a tree are the first level of the rows.

        Returns
        -------
        pandas.DataFrame
            One column for each period. The rows are (component, name), or the groups and their `unit`.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If `by` names no group.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.capacities(by="bus").index.names
        FrozenList(['bus', 'technology', 'unit'])
        """
        from pypsa_msep.results.capacities import capacities, capacities_by
        from pypsa_msep.results.groups import whole_assets
        from pypsa_msep.results.vintages import capacities_by_vintage

        def table_of(solved: Solved) -> pd.DataFrame:
            if by is None:
                return whole_assets(solved, capacities(solved))
            return (
                capacities_by_vintage(solved) if isinstance(by, str) and by == "vintage" else capacities_by(solved, by)
            )

        return self._table(scenario, table_of, decides=True)

    def builds(self, by: str | Sequence[str] | None = None, *, scenario: str | None = None) -> pd.DataFrame:
        """Return what enters and leaves service in each stage.

        Parameters
        ----------
        by : str or list of str, optional
            The groups to sum by, as for `capacities`. By default there are rows for each asset.
        scenario : str, optional
            One scenario. By default, all, which on a tree are the first level of the rows.

        Returns
        -------
        pandas.DataFrame
            A row for each asset or group and each period, with the `capacity` in service, what enters as `existing`
            or is `built`, and what is `retired` early or has `expired`. With retrofits, `converted` is what they add
            or take.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If `by` names no group.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.builds(by="carrier").columns.tolist()
        ['capacity', 'existing', 'built', 'retired', 'expired']
        """
        from pypsa_msep.results.capacities import builds, builds_by
        from pypsa_msep.results.groups import whole_assets

        def table_of(solved: Solved) -> pd.DataFrame:
            return whole_assets(solved, builds(solved)) if by is None else builds_by(solved, by)

        return self._table(scenario, table_of, decides=True)

    def costs(self, by: str | Sequence[str] = "technology", *, scenario: str | None = None) -> pd.DataFrame:
        """Return the present cost by stage, group and kind. The whole table sums to the net present cost.

        Parameters
        ----------
        by : str or list of str, default "technology"
            "technology", "carrier", "function", "sector", "asset", "bus", "country" or another column of `n.buses`.
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        pandas.DataFrame
            A row for each period and group, and a column for each kind of cost. Sales and salvage are negative.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If `by` names no group.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> bool(np.isclose(n.msep.costs(by="bus").sum().sum(), n.objective + n.objective_constant))
        True
        """
        from pypsa_msep.results.costs import costs_by

        return self._table(scenario, lambda solved: costs_by(solved, by))

    def energy(self, by: str | Sequence[str] = "technology", *, scenario: str | None = None) -> pd.DataFrame:
        """Return the electricity that is supplied, used and curtailed in a year of each stage.

        Parameters
        ----------
        by : str or list of str, default "technology"
            The groups to sum by, as for `costs`.
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        pandas.DataFrame
            A row for each period and group, in MWh per year.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If `by` names no group.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.energy().columns.tolist()
        ['supplied_mwh_per_year', 'used_mwh_per_year', 'curtailed_mwh_per_year']
        """
        from pypsa_msep.results.energy import energy_by

        return self._table(scenario, lambda solved: energy_by(solved, by))

    def balance(
        self, carrier: str | None = None, by: str | Sequence[str] = "technology", *, scenario: str | None = None
    ) -> pd.DataFrame:
        """Return who supplies and who uses a carrier in each stage.

        Transmission within a group's place shows its losses. Between places it shows as imports and exports.

        Parameters
        ----------
        carrier : str, optional
            The carrier of some buses, such as "electricity", "hydrogen", "H2" or "heat". By default all of them,
            with `bus_carrier` as the first level of the rows.
        by : str or list of str, default "technology"
            The groups to sum by, as for `costs`.
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        pandas.DataFrame
            A row for each period and group, with what is `supplied` and `used` and its `unit`, such as "MWh/year".

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If no bus has the carrier, or `by` names no group.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> hydrogen = n.msep.balance("hydrogen")
        >>> bool(np.isclose(hydrogen["supplied"].sum(), hydrogen["used"].sum()))
        True
        """
        from pypsa_msep.results.balance import balance

        return self._table(scenario, lambda solved: balance(solved, carrier, by))

    def emissions(self, by: str | Sequence[str] | None = None, *, scenario: str | None = None) -> pd.DataFrame:
        """Return the emissions in a year of each stage, with their cap and the price of a tonne.

        Parameters
        ----------
        by : str or list of str, optional
            The groups to sum by, as for `costs`. The table then holds only the emissions.
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        pandas.DataFrame
            By period: emissions and cap in t per year, the undiscounted price per t, and whether that is unique. The
            price is the limits' shadow price plus any carbon price.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If `by` names no group.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.emissions(by="carrier").index.unique("carrier").tolist()
        ['coal']
        """
        from pypsa_msep.results.energy import emissions, emissions_by

        return self._table(scenario, lambda solved: emissions(solved) if by is None else emissions_by(solved, by))

    def carbon_balance(self, by: str | Sequence[str] = "technology", *, scenario: str | None = None) -> pd.DataFrame:
        """Return what is emitted, removed from the air, captured, used and stored in a year of each stage.

        Parameters
        ----------
        by : str or list of str, default "technology"
            The groups to sum by, as for `costs`.
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        pandas.DataFrame
            A row for each period and group, in t per year. What is emitted, less what is removed, is the stage's
            emissions. What is captured is used or stored.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If `by` names no group.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.carbon_balance(by="sector").index.unique("sector").tolist()
        ['electricity']
        """
        from pypsa_msep.results.carbon_balance import carbon_balance

        return self._table(scenario, lambda solved: carbon_balance(solved, by))

    def prices(self, *, scenario: str | None = None) -> pd.DataFrame:
        """Return the marginal price of each bus in each stage, undiscounted.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        pandas.DataFrame
            A row for each period and bus, with its `carrier` and, per MWh, the mean over time, the mean weighted by
            the bus's demand (NaN without demand), the lowest and the highest price.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.prices().columns.tolist()
        ['carrier', 'mean_per_mwh', 'demand_weighted_per_mwh', 'min_per_mwh', 'max_per_mwh']
        """
        from pypsa_msep.results.prices import prices

        return self._table(scenario, prices)

    def products(self, *, scenario: str | None = None) -> pd.DataFrame:
        """Return the levelised cost of each carrier that has a demand.

        Every cost is traced along the plan's flows to the demand that it serves, so cost times quantity, over all
        products, is the net present cost.

        Parameters
        ----------
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        pandas.DataFrame
            A row for each product, with its `levelised_cost` per `unit`: kg for hydrogen, t for ammonia and otherwise
            MWh. `present_quantity` is the discounted demand in that unit, and `present_cost` their product.
            `levelised_cost_per_mwh` and `present_mwh` give the same by energy. A network that has only sales has
            those as its products, and their `present_revenue` is not taken off their cost.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.products()["unit"].to_dict()
        {'electricity': 'MWh'}
        """
        from pypsa_msep.results.levelised.products import products

        return self._table(scenario, products)

    def market_values(self, by: str | Sequence[str] = "technology", *, scenario: str | None = None) -> pd.DataFrame:
        """Return what each technology or asset makes, earns and costs in a year of each stage, at marginal prices.

        Parameters
        ----------
        by : str or list of str, default "technology"
            The groups to sum by, as for `capacities`.
        scenario : str, optional
            One scenario. By default, the expected value over all.

        Returns
        -------
        pandas.DataFrame
            A row for each period and group, with its `product`, its output, the `market_value_per_mwh` that this earns,
            its `capacity_factor` and its curtailment. Revenue includes by-products, purchases are what it takes from
            buses, and cost is all in `costs`, undiscounted. A ratio with no meaning is NaN, and none is infinite.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If `by` names no group.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> bool(0 < n.msep.market_values().at[(2025, "wind"), "capacity_factor"] < 1)
        True
        """
        from pypsa_msep.results.market_values import market_values

        return self._table(scenario, lambda solved: market_values(solved, by))

    def storage(self, by: str = "technology", *, scenario: str | None = None) -> pd.DataFrame:
        """Return each store's three sizes, and what it does, costs and earns in a year of each stage.

        A chain through a carrier, such as an electrolyser, a cavern and a turbine, is one store of that name.

        Parameters
        ----------
        by : {"technology", "asset"}
            Whether the stores of one technology are added up.
        scenario : str, optional
            One scenario. By default, all, which on a tree are the first level of the rows.

        Returns
        -------
        pandas.DataFrame
            A row for each period and store: its sizes, `hours`, `cycles_per_year`, delivery, cost and earnings, its
            `levelised_cost_per_mwh` with what it draws at marginal prices, and the shares of its level's swings that
            last hours, days and months.

        Raises
        ------
        SolveError
            If the network holds no plan.
        InputError
            If `by` is neither.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.storage().index.unique("storage").tolist()
        ['ammonia', 'hydrogen', 'battery']
        """
        from pypsa_msep.results.storage_table import storage_table

        return self._table(scenario, lambda solved: storage_table(solved, by), decides=True)
