"""`n.msep`: the functions of `technologies` and `model`, bound to a network."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar

import pandas as pd
from pypsa import Network

from pypsa_msep.components import records
from pypsa_msep.components.staged import make_staged
from pypsa_msep.components.technology import Technology
from pypsa_msep.model.create import create_model
from pypsa_msep.model.horizon import set_horizon
from pypsa_msep.model.policies.carbon import add_carbon_budget, add_carbon_cap, carbon_limits
from pypsa_msep.model.stage_network import stage_network
from pypsa_msep.model.vintages import staged_table
from pypsa_msep.results.accessor import ResultsAccessor
from pypsa_msep.technologies import registry
from pypsa_msep.technologies.ammonia_store import AMMONIA_STORE, add_ammonia_store
from pypsa_msep.technologies.battery import BATTERY, add_battery
from pypsa_msep.technologies.cofiring_plant import COFIRING_PLANT, add_cofiring_plant
from pypsa_msep.technologies.contract import CONTRACT, add_contract
from pypsa_msep.technologies.electrolyzer import ELECTROLYZER, add_electrolyzer
from pypsa_msep.technologies.fuel_cell import FUEL_CELL, add_fuel_cell
from pypsa_msep.technologies.haber_bosch import HABER_BOSCH, add_haber_bosch
from pypsa_msep.technologies.hydrogen_store import HYDROGEN_STORE, add_hydrogen_store

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _method(
    function: Callable[Concatenate[Network, Arguments], Result],
) -> Callable[Concatenate[MsepAccessor, Arguments], Result]:
    """A function of a network as a method, with its signature and its help."""

    @wraps(function)
    def method(self: MsepAccessor, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return function(self._n, *args, **kwargs)

    signature = inspect.signature(function)
    network, *others = signature.parameters.values()
    parameters = [network.replace(name="self", annotation=network.empty), *others]
    method.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return method


def _table(technology: Technology) -> property:
    def rows(self: MsepAccessor) -> pd.DataFrame:
        records.meta(self._n)
        table = self._n.c[technology.component].static
        table = table[records.text(table, "msep_role").isin(technology.main_roles)]
        unused = [key for key in table if key.startswith("msep_") and (records.text(table, key) == "").all()]
        return table.drop(columns=unused)

    return property(rows, doc=f"A copy of the {technology.component} rows of this technology.")


def _registered() -> dict[str, Callable | property]:
    """The method and the table of every technology, those from outside the package included."""
    members: dict[str, Callable | property] = {}
    for call, technology in registry.TECHNOLOGIES.items():
        members |= {call: _method(technology.add), technology.table: _table(technology)}
    return members


class MsepAccessor(ResultsAccessor):
    """Multi-stage expansion planning: add technologies, stages and carbon limits, and read the plan."""

    set_horizon = _method(set_horizon)
    make_staged = _method(make_staged)
    add_electrolyzer = _method(add_electrolyzer)
    add_hydrogen_store = _method(add_hydrogen_store)
    add_fuel_cell = _method(add_fuel_cell)
    add_haber_bosch = _method(add_haber_bosch)
    add_ammonia_store = _method(add_ammonia_store)
    add_cofiring_plant = _method(add_cofiring_plant)
    add_battery = _method(add_battery)
    add_contract = _method(add_contract)
    add_carbon_cap = _method(add_carbon_cap)
    add_carbon_budget = _method(add_carbon_budget)
    create_model = _method(create_model)
    stage_network = _method(stage_network)

    electrolyzers = _table(ELECTROLYZER)
    hydrogen_stores = _table(HYDROGEN_STORE)
    fuel_cells = _table(FUEL_CELL)
    haber_bosch_plants = _table(HABER_BOSCH)
    ammonia_stores = _table(AMMONIA_STORE)
    cofiring_plants = _table(COFIRING_PLANT)
    batteries = _table(BATTERY)
    contracts = _table(CONTRACT)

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
        """The costs, lifetimes and limits of staged assets, by component, name and period."""
        return staged_table(self._n)
