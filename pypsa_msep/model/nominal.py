"""Putting each stage's capacity in place of PyPSA's one nominal variable, in every row and bound that uses it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model
from linopy.constants import TERM_DIM
from pypsa import Network

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.model.growth import GROWTH, limit_growth
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT

logger = log.Logger(__name__)

EVERY_STAGE = "msep-stages-"  # This prefixes the copy by stage of a constraint that named no period.
BOUNDS = "msep-bounds-"  # This prefixes the rows that stand for bounds on a nominal variable.
NATIVE_BOUNDS = {f"{c}-ext-{nominal}-{side}" for c, nominal in records.NOMINAL.items() for side in ("lower", "upper")}


def tie_to_stages(m: Model, n: Network | None = None) -> None:
    """Leave no row, bound or cost on a staged asset's nominal variable alone. May be called again after changes.

    Only the network tells the period of a global constraint.
    """
    if not _staged_components(m):
        return
    nominal = _Nominal(m, n)
    if used := nominal.names_in(m.objective.expression.vars.values):
        raise InputError(
            f"The objective uses the nominal capacity of the staged {used}, which has one value per stage. "
            "Use the variables msep-<component>-capacity or msep-<component>-built."
        )
    for name in list(m.constraints):
        if m.constraints[name].has_labels(nominal.labels):
            nominal.tie(name)
    for component in _staged_components(m):
        _copy_bounds(m, component)


def tie_expression(expression: LinearExpression) -> LinearExpression:
    """An expression by period or snapshot, with the capacity of each entry's stage."""
    m = expression.model
    if not _staged_components(m):
        return expression
    nominal, labels = _Nominal(m, None), expression.vars.transpose(..., TERM_DIM)
    if not (used := nominal.names_in(labels.values)):
        return expression
    stage = nominal.stage_of(labels.isel({TERM_DIM: 0}), _period_of(labels))
    if stage is None:
        raise InputError(
            f"The expression uses the capacity of the staged {used}, and has no period or snapshot dimension to say "
            "in which stage. Use the variable msep-<component>-capacity."
        )
    tied = labels.copy(data=nominal.in_stage(labels.values, stage, "snapshot" in labels.dims)).transpose(
        *expression.vars.dims
    )
    return LinearExpression(expression.data.assign(vars=tied.variable), m)


def nominal_labels(m: Model, component: str, names: pd.Index | list[str]) -> np.ndarray:
    return _nominal(m, component, "labels", names)


def capacity_labels(m: Model, assets: Iterable[tuple[str, str]], stage: int) -> np.ndarray:
    """The variable that holds each extendable asset's capacity in a stage, whether it is staged or not."""
    staged = {component: _capacity(m, component)[:, stage].to_pandas() for component in _staged_components(m)}
    found = [
        staged[component][name] if name in staged.get(component, ()) else nominal_labels(m, component, [name])[0]
        for component, name in assets
    ]
    return np.array(found, dtype=int)


def unused_labels(m: Model) -> np.ndarray:
    """The nominal variables of staged assets, which are in no row."""
    return _Nominal(m, None).labels if _staged_components(m) else np.zeros(0, dtype=int)


def _staged_components(m: Model) -> list[str]:
    return [component for component in records.NOMINAL if f"msep-{component}-capacity" in m.variables]


def _capacity(m: Model, component: str) -> xr.DataArray:
    return m.variables[f"msep-{component}-capacity"].labels.transpose("name", "period")


def _usable(m: Model, component: str, capacity: xr.DataArray) -> np.ndarray:
    """The labels of what degradation leaves of each capacity, which is all of it for most assets."""
    labels = capacity.values.copy()
    if (name := f"msep-{component}-usable") in m.variables:
        usable = m.variables[name].labels.transpose("name", "period")
        labels[capacity.indexes["name"].get_indexer(usable.indexes["name"])] = usable.values
    return labels


def _nominal(m: Model, component: str, field: str, names: pd.Index | list[str]) -> np.ndarray:
    values = m.variables[f"{component}-{records.NOMINAL[component]}"].data[field]
    return values.values[values.indexes["name"].get_indexer(names)]


def _copy_bounds(m: Model, component: str) -> None:
    """A bound that the user put on the nominal variable, as by `fix`, holds for the capacity in every stage."""
    capacity = _capacity(m, component)
    for side, sign in (("lower", ">="), ("upper", "<=")):
        name = f"{BOUNDS}{component}-{side}"
        bound = np.broadcast_to(_nominal(m, component, side, capacity.indexes["name"])[:, None], capacity.shape)
        is_bounded = np.isfinite(bound) & (capacity.values != ABSENT)
        rhs = np.where(is_bounded, bound, 0.0)
        if name in m.constraints:
            data = rows.data_of(m, name).transpose(*capacity.dims, ...)
            if np.array_equal(data["labels"] != ABSENT, is_bounded) and (data["rhs"].values == rhs)[is_bounded].all():
                continue
            m.remove_constraints(name)
        if is_bounded.any():
            rows.add_rows(m, name, capacity.copy(data=is_bounded), capacity.values[..., None], np.ones(1), sign, rhs)


def _period_of(data: xr.Dataset | xr.DataArray) -> xr.Variable | None:
    return next((data[key].variable for key in ("period", "periods") if key in data.coords), None)


def _any_term(labels: np.ndarray) -> np.ndarray:
    """Whether each row has a label. Twice as fast as `any` along so short an axis."""
    return np.asarray((labels != ABSENT) @ np.ones(labels.shape[-1], bool))


class _Nominal:
    def __init__(self, m: Model, n: Network | None) -> None:
        self.m, self.n = m, n
        capacities = {component: _capacity(m, component) for component in _staged_components(m)}
        self.periods = next(iter(capacities.values())).indexes["period"]
        self.names = [name for each in capacities.values() for name in each.indexes["name"]]
        self.labels = np.concatenate([nominal_labels(m, c, each.indexes["name"]) for c, each in capacities.items()])
        self.capacity = np.concatenate([each.values for each in capacities.values()])  # [asset, stage]
        self.usable = np.concatenate([_usable(m, component, each) for component, each in capacities.items()])
        # By label + 1. PyPSA adds nominal variables first, so the table is short; other labels clip to its ends.
        self.lookup = np.full(self.labels.max() + 3, ABSENT, dtype=np.int32)
        self.lookup[self.labels + 1] = np.arange(len(self.labels))

    def asset_of(self, labels: np.ndarray) -> np.ndarray:
        return self.lookup.take(labels + 1, mode="clip")

    def names_in(self, labels: np.ndarray) -> str:
        found = self.asset_of(labels)
        return few(self.names[i] for i in np.unique(found[found != ABSENT]))

    def in_stage(self, labels: np.ndarray, stage: np.ndarray, is_hourly: bool) -> np.ndarray:
        """Terms with the capacity of their row's stage. Hourly rows have what can be used of it."""
        asset, tied = self.asset_of(labels), labels.copy()
        cells = np.nonzero(asset != ABSENT)
        tied[cells] = (self.usable if is_hourly else self.capacity)[asset[cells], stage[cells[:-1]]]
        return tied

    def stage_of(self, grid: xr.DataArray, period: xr.Variable | None) -> np.ndarray | None:
        if period is None:
            return None
        stage = period.copy(data=self.periods.get_indexer(period.values.ravel()).reshape(period.shape))
        return stage.set_dims(dict(grid.sizes)).values

    def tie(self, name: str) -> None:
        data = rows.data_of(self.m, name)
        asset = self.asset_of(data["vars"].values)
        uses = _any_term(asset) & (data["labels"].values != ABSENT)
        if not uses.any():
            return
        if name in NATIVE_BOUNDS:
            self._drop(name, data, uses)  # The capacity in each stage has these bounds.
        elif name == GROWTH and self.n is not None:
            limit_growth(self.n)
        elif (stage := self.stage_of(data["labels"], self._period_of_rows(name, data))) is not None:
            if (stage < 0).any():
                raise InputError(
                    f"Constraint {name!r} uses the capacity of {self._users(data)} in a year that is no period."
                )
            labels = self.in_stage(data["vars"].values, stage, "snapshot" in data.dims)
            self._refuse_empty_rows(name, data, labels, uses)
            rows.edit_rows(self.m, name, vars=labels)
        else:
            self._repeat_by_stage(name, data, asset, uses)

    def _drop(self, name: str, data: xr.Dataset, dropped: np.ndarray) -> None:
        rows.keep_rows(self.m, name, np.where(dropped, ABSENT, data["labels"].values))

    def _period_of_rows(self, name: str, data: xr.Dataset) -> xr.Variable | None:
        """The period that each row is about, if the constraint says."""
        if name.startswith("GlobalConstraint-"):
            if self.n is None:
                raise InputError(
                    f"The period of {name!r}, which uses the staged {self._users(data)}, is kept in the network. "
                    "Solve with n.optimize.solve_model(), or add the constraint in extra_functionality."
                )
            limits, key = records.static(self.n, "GlobalConstraint"), name.split("-", 1)[1]
            if key in limits.index and pd.notna(year := limits.at[key, "investment_period"]):
                return xr.Variable((), int(year))
            if key in limits.index and limits.at[key, "type"] == "transmission_expansion_cost_limit":
                raise InputError(
                    f"{key!r} limits capital_cost, which the staged {self._users(data)} have by stage. "
                    "Give it an investment_period."
                )
        elif name.startswith("Bus-nom_") and (year := name.rsplit("_", 1)[1]) in map(str, self.periods):
            return xr.Variable((), int(year))
        return _period_of(data)

    def _users(self, data: xr.Dataset) -> str:
        return self.names_in(data["vars"].values)

    def _refuse_empty_rows(self, name: str, data: xr.Dataset, labels: np.ndarray, uses: np.ndarray) -> None:
        """linopy drops a row without variables, even one that 0 does not satisfy."""
        empty = uses & ~_any_term(labels)
        if empty.any():
            sign, rhs = data["sign"].values[empty], data["rhs"].values[empty]
            if ((rhs > 0) & (sign != "<=") | (rhs < 0) & (sign != ">=")).any():
                raise InputError(f"Constraint {name!r} needs capacity of {self._users(data)} before its build_year.")

    def _repeat_by_stage(self, name: str, data: xr.Dataset, asset: np.ndarray, uses: np.ndarray) -> None:
        """A row on capacity alone holds for what is in service in every stage in which any of its assets is."""
        labels, coefficients = data["vars"].values, np.nan_to_num(data["coeffs"].values)
        others = labels[uses][asset[uses] == ABSENT]
        for _, variable in self.m.variables.items():
            first, stop = variable.range
            if "snapshot" in variable.dims and ((first <= others) & (others < stop)).any():
                raise InputError(
                    f"Constraint {name!r} mixes dispatch with the capacity of the staged {self._users(data)}, and has "
                    "no period or snapshot dimension to say in which stage. Give it one, or use the variable "
                    "msep-<component>-capacity."
                )
        staged = np.where(asset != ABSENT, np.moveaxis(self.capacity[asset], -1, 0), ABSENT)
        grid = data["labels"].expand_dims(period=self.periods)
        mask = grid.copy(data=uses & _any_term(staged))
        sign, rhs = (np.broadcast_to(data[key].values, grid.shape) for key in ("sign", "rhs"))
        if EVERY_STAGE + name in self.m.constraints:  # The user has since given the name to other rows.
            self.m.remove_constraints(EVERY_STAGE + name)
        rows.add_rows(
            self.m, EVERY_STAGE + name, mask, np.where(asset != ABSENT, staged, labels), coefficients, sign, rhs
        )
        self._drop(name, data, uses)
        logger.info("Constraint %r holds for the capacity of %s in each stage.", name, self._users(data))
