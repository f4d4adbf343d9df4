"""`n.msep`: the calls that edit, solve and read a plan, bound to a network."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar

import pandas as pd
from pypsa import Network

from pypsa_msep.analyses import mga  # noqa: F401
from pypsa_msep.analyses.break_even import break_even
from pypsa_msep.analyses.near_optimal import capacity_ranges, near_optimal
from pypsa_msep.analyses.regret import regret
from pypsa_msep.analyses.stage_network import stage_network
from pypsa_msep.analyses.stress import stress_test
from pypsa_msep.horizon.add_retrofit import add_retrofit
from pypsa_msep.horizon.make_pathway import make_pathway
from pypsa_msep.horizon.make_staged import make_staged
from pypsa_msep.horizon.set_branching import set_branching
from pypsa_msep.horizon.set_costs import set_costs
from pypsa_msep.horizon.set_demand import set_demand
from pypsa_msep.horizon.set_horizon import set_horizon
from pypsa_msep.horizon.tie_capacities import tie_capacities
from pypsa_msep.horizon.workflow import add_workflow_constraints
from pypsa_msep.model.create import create_model
from pypsa_msep.network import last_solve, notices, records
from pypsa_msep.network.outcome import PLAN
from pypsa_msep.network.retrofits import retrofit_table
from pypsa_msep.network.ties import stored_ties, tie_table
from pypsa_msep.network.vintages import staged_table
from pypsa_msep.policies.carbon.audit import emitters, set_emission_factor
from pypsa_msep.policies.carbon.limits import add_carbon_budget, add_carbon_cap, carbon_limits
from pypsa_msep.policies.carbon.price import add_carbon_price
from pypsa_msep.policies.clean_share import add_clean_share
from pypsa_msep.policies.lost_load import LOST_LOAD, add_lost_load
from pypsa_msep.policies.reserve_margin import add_reserve_margin
from pypsa_msep.results.accessor import ResultsAccessor
from pypsa_msep.technologies import offtake, registry
from pypsa_msep.technologies.ammonia_store import AMMONIA_STORE, add_ammonia_store
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.battery import BATTERY, add_battery
from pypsa_msep.technologies.cofiring_plant import COFIRING_PLANT, add_cofiring_plant
from pypsa_msep.technologies.contract import CONTRACT, add_contract
from pypsa_msep.technologies.electrolyzer import ELECTROLYZER, add_electrolyzer
from pypsa_msep.technologies.fuel_cell import FUEL_CELL, add_fuel_cell
from pypsa_msep.technologies.haber_bosch import HABER_BOSCH, add_haber_bosch
from pypsa_msep.technologies.hydrogen_store import HYDROGEN_STORE, add_hydrogen_store
from pypsa_msep.technologies.hydrogen_turbine import HYDROGEN_TURBINE, add_hydrogen_turbine
from pypsa_msep.technologies.market import MARKET, add_market
from pypsa_msep.technologies.offtake import OFFTAKE, add_offtake
from pypsa_msep.technologies.storage import STORAGE, add_storage

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _method(
    function: Callable[Concatenate[Network, Arguments], Result], edits: bool = True
) -> Callable[Concatenate[MsepAccessor, Arguments], Result]:
    """A function of a network as a method, with its signature and its help. An edit saves its warnings."""

    @wraps(function)
    def method(self: MsepAccessor, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if edits:
            last_solve.remember_before_editing(self._n)
        with notices.editing(self._n) if edits else nullcontext():
            return function(self._n, *args, **kwargs)

    signature = inspect.signature(function)
    network, *others = signature.parameters.values()
    parameters = [network.replace(name="self", annotation=network.empty), *others]
    method.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return method


TABLE_DOC = """
List the assets that `{t.add.__name__}` added.

Returns
-------
pandas.DataFrame
    A copy of their {t.component} rows. To change a value, edit PyPSA's own table.

Examples
--------
>>> pypsa.Network().msep.{t.table}.empty
True
"""


def _table(technology: Technology) -> property:
    def rows(self: MsepAccessor) -> pd.DataFrame:
        records.meta(self._n)
        table = self._n.c[technology.component].static
        table = table[records.text(table, "msep_role").isin(technology.main_roles)]
        unused = [key for key in table if key.startswith("msep_") and (records.text(table, key) == "").all()]
        return table.drop(columns=[*unused, PLAN], errors="ignore")

    return property(rows, doc=TABLE_DOC.format(t=technology))


def _registered() -> dict[str, Callable | property]:
    """The method and the table of every technology, those from outside the package included."""
    members: dict[str, Callable | property] = {}
    for call, technology in registry.TECHNOLOGIES.items():
        members |= {call: _method(technology.add), technology.table: _table(technology)}
    return members


class MsepAccessor(ResultsAccessor):
    """Multi-stage expansion planning: add technologies, stages and carbon limits, and read the plan."""

    set_horizon = _method(set_horizon)
    make_pathway = _method(make_pathway)
    make_staged = _method(make_staged)
    set_costs = _method(set_costs)
    set_demand = _method(set_demand)
    set_branching = _method(set_branching)
    add_electrolyzer = _method(add_electrolyzer)
    add_hydrogen_store = _method(add_hydrogen_store)
    add_fuel_cell = _method(add_fuel_cell)
    add_hydrogen_turbine = _method(add_hydrogen_turbine)
    add_haber_bosch = _method(add_haber_bosch)
    add_ammonia_store = _method(add_ammonia_store)
    add_cofiring_plant = _method(add_cofiring_plant)
    add_battery = _method(add_battery)
    add_storage = _method(add_storage)
    add_contract = _method(add_contract)
    add_market = _method(add_market)
    add_offtake = _method(add_offtake)
    add_retrofit = _method(add_retrofit)
    tie_capacities = _method(tie_capacities)
    add_workflow_constraints = _method(add_workflow_constraints)
    add_carbon_cap = _method(add_carbon_cap)
    add_carbon_budget = _method(add_carbon_budget)
    add_carbon_price = _method(add_carbon_price)
    add_reserve_margin = _method(add_reserve_margin)
    add_clean_share = _method(add_clean_share)
    add_lost_load = _method(add_lost_load)
    emitters = _method(emitters, edits=False)
    set_emission_factor = _method(set_emission_factor)
    create_model = _method(create_model, edits=False)
    stage_network = _method(stage_network, edits=False)
    stress_test = _method(stress_test, edits=False)
    near_optimal = _method(near_optimal, edits=False)
    capacity_ranges = _method(capacity_ranges, edits=False)
    break_even = _method(break_even, edits=False)
    regret = _method(regret, edits=False)

    electrolyzers = _table(ELECTROLYZER)
    hydrogen_stores = _table(HYDROGEN_STORE)
    fuel_cells = _table(FUEL_CELL)
    hydrogen_turbines = _table(HYDROGEN_TURBINE)
    haber_bosch_plants = _table(HABER_BOSCH)
    ammonia_stores = _table(AMMONIA_STORE)
    cofiring_plants = _table(COFIRING_PLANT)
    batteries = _table(BATTERY)
    storages = _table(STORAGE)
    contracts = _table(CONTRACT)
    markets = _table(MARKET)
    offtakes = _table(OFFTAKE)
    lost_load = _table(LOST_LOAD)

    @property
    def retrofits(self) -> pd.DataFrame:
        """
        List the conversions that `add_retrofit` allows. What the plan converts is in `builds`.

        Returns
        -------
        pandas.DataFrame
            The `cost` and `ratio` of each, by component, source, target and period.

        Examples
        --------
        >>> pypsa.Network().msep.retrofits.empty
        True
        """
        return retrofit_table(self._n)

    @property
    def ties(self) -> pd.DataFrame:
        """
        List the ties between capacities that the network holds.

        Returns
        -------
        pandas.DataFrame
            The `kind` of each, the `component` and `name` of the asset whose `msep_ties` holds it, and its equation.

        Examples
        --------
        >>> pypsa.Network().msep.ties.empty
        True
        """
        return tie_table(list(stored_ties(self._n)))

    def offtake_prices(self) -> pd.DataFrame:
        """
        Give the shadow price of each offtake: the undiscounted cost of one more MWh per year.

        With scenarios it is the expected cost of one more MWh in every scenario.

        Returns
        -------
        pandas.DataFrame
            Currency per MWh, with a row for each offtake and a column for each period.

        Raises
        ------
        SolveError
            If the network holds no plan.

        Examples
        --------
        >>> n = pypsa.Network()
        >>> n.snapshot_weightings.loc[:, :] = 8760.0
        >>> _ = n.add("Bus", "hydrogen")
        >>> n.msep.add_market("supplier", "hydrogen", buy_price=90)
        >>> n.msep.add_offtake("refinery", "hydrogen", 1000)
        >>> _ = n.optimize_msep(progress=False)
        >>> n.msep.offtake_prices().loc["refinery"].round().tolist()
        [90.0]
        """
        return offtake.prices(self._solved().n)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_registered()})

    if not TYPE_CHECKING:  # a type checker should go on refusing misspelt names

        def __getattr__(self, name: str) -> object:
            if member := _registered().get(name):
                return member.__get__(self)
            return self.__getattribute__(name)  # raises the usual error

    @property
    def carbon_limits(self) -> pd.DataFrame:
        """A copy of the GlobalConstraint rows of our caps and budgets."""
        return carbon_limits(self._n).copy()

    @property
    def staged_assets(self) -> pd.DataFrame:
        """
        List the costs, lifetimes and limits of staged assets, as the model reads them.

        Returns
        -------
        pandas.DataFrame
            A row for each component, name and period. A cost is NaN where its action is not allowed.

        Examples
        --------
        >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(1), {"horizon.hours_per_step": 2190})
        >>> n.msep.staged_assets.xs("wind", level="name")["lifetime"].unique().tolist()
        [20.0]
        """
        return staged_table(self._n)
