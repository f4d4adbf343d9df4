"""PyPSA's own calls for near-optimal plans, on a network with our constraints. Staged capacity is the last stage's."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.optimization.optimize import OptimizationAccessor

from pypsa_msep import log
from pypsa_msep.analyses.near_optimal import SENSES, SLACK
from pypsa_msep.compat.hooks.hook import arguments, hook
from pypsa_msep.compat.hooks.solving import has_our_constraints, is_stage
from pypsa_msep.errors import InputError
from pypsa_msep.model.nominal import capacity_labels
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.copies import light_copy
from pypsa_msep.results.capacities import capacities
from pypsa_msep.results.solved import Solved
from pypsa_msep.technologies.base.operation import Operation

if TYPE_CHECKING:
    from pypsa_msep.solver.problem import Floats, Ints

logger = log.Logger(__name__)

Weights = Mapping[str, Mapping[str, Any]]  # By component and attribute: a number, or one for each asset and snapshot.


def _is_ours(n: Network) -> bool:
    return has_our_constraints(n) and not is_stage(n)


@hook(OptimizationAccessor, "optimize_mga")
def _optimize(original: Callable, self: OptimizationAccessor, *args: Any, **kwargs: Any) -> tuple[str, str]:
    if not _is_ours(self._n):
        return original(self, *args, **kwargs)
    given = arguments(original, args, kwargs)
    weights, sense = given.pop("weights", None), given.pop("sense", "min")
    sign = SENSES.get(sense[:3]) if isinstance(sense, str) else np.sign(sense) if isinstance(sense, int) else None
    if not sign:
        raise InputError(f"sense is {sense!r}; it must be 'min' or 'max'.")
    return _seek(self._n, [(sign, {"Generator": {"p_nom": 1.0}} if weights is None else weights)], given)


@hook(OptimizationAccessor, "optimize_mga_in_direction")
def _in_direction(original: Callable, self: OptimizationAccessor, *args: Any, **kwargs: Any) -> tuple:
    if not _is_ours(self._n):
        return original(self, *args, **kwargs)
    given = arguments(original, args, kwargs)
    direction, dimensions = given.pop("direction"), given.pop("dimensions")
    if set(direction.keys()) != set(dimensions):
        raise InputError(f"direction has {few(direction.keys())}, but the dimensions are {few(dimensions)}.")
    status, condition = _seek(self._n, [(-direction[key], weights) for key, weights in dimensions.items()], given)
    return status, condition, self.project_solved(dimensions) if status == "ok" else None


@hook(OptimizationAccessor, "optimize_mga_in_multiple_directions")
def _in_directions(original: Callable, self: OptimizationAccessor, *args: Any, **kwargs: Any) -> tuple:
    """One solve at a time, on all threads. PyPSA's own processes would not import this package."""
    if not has_our_constraints(self._n):
        return original(self, *args, **kwargs)
    given = arguments(original, args, kwargs)
    directions, _ = given.pop("directions"), given.pop("max_parallel", None)
    reached = []
    for direction in directions.to_dict("records") if isinstance(directions, pd.DataFrame) else directions:
        _, condition, place = light_copy(self._n).optimize.optimize_mga_in_direction(direction, **given)
        if condition == "user_interrupt":
            raise KeyboardInterrupt
        if condition == "optimal":
            reached.append((direction, place))
        else:
            logger.warning("The direction %s is left out, since its solve ended as %r.", direction, condition)
    return pd.DataFrame([direction for direction, _ in reached]), pd.DataFrame([place for _, place in reached])


@hook(OptimizationAccessor, "project_solved")
def _project(original: Callable, self: OptimizationAccessor, dimensions: Mapping[str, Weights]) -> pd.Series:
    if not _is_ours(self._n):
        return original(self, dimensions)
    plan = Solved(self._n)
    return pd.Series(
        {key: sum(term.at(plan).sum() for term in _terms(plan, [(1.0, each)])) for key, each in dimensions.items()}
    )


class _Term:
    """One attribute of some assets. Its coefficients are [asset] for a capacity, and else [snapshot, asset]."""

    def __init__(self, plan: Solved, component: str, attribute: str, given: Any, factor: float) -> None:
        self.component, self.attribute = component, attribute
        self.is_capacity, table = attribute == records.NOMINAL.get(component), records.static(plan.n, component)
        given = pd.Series(given) if isinstance(given, Mapping) else given
        named = (
            given.columns if isinstance(given, pd.DataFrame) else given.index if isinstance(given, pd.Series) else []
        )
        if strangers := [name for name in named if name not in table.index]:
            raise InputError(f"The weights have {few(strangers)}, which is no {component} of the network.")
        if not self.is_capacity and attribute not in plan.n.c[component].dynamic:
            raise InputError(
                f"The weights have {attribute!r}, which is neither the capacity nor a series of a {component}."
            )
        if len(named):  # An asset's weight is that of all its rows.
            head = records.text(table, "msep_part_of")
            own = table.index.where(table.index.isin(named), head)
            given = (
                given.reindex(columns=own, index=plan.n.snapshots[plan.rows]) if given.ndim > 1 else given.reindex(own)
            )
        shape = len(table) if self.is_capacity else (len(plan.rows), len(table))
        self.coefficients = factor * np.broadcast_to(np.nan_to_num(np.asarray(given, float)), shape)
        self.rows = pd.MultiIndex.from_product([[component], table.index])
        if self.is_capacity:
            self.coefficients = self.coefficients * (
                table[f"{attribute}_extendable"].to_numpy() & plan.serves(self.rows, -1)
            )

    def at(self, plan: Solved) -> Floats:
        """The products of the coefficients and the plan's expected values."""
        if self.is_capacity:
            return np.where(
                self.coefficients,
                self.coefficients * capacities(plan).iloc[:, -1].reindex(self.rows, fill_value=0.0),
                0.0,
            )
        result = "p0" if (self.component, self.attribute) == ("Link", "p") else self.attribute
        return self.coefficients * np.tensordot(plan.probability, plan.series(self.component, result), 1)

    def of_model(self, n: Network) -> tuple[Ints, Floats]:
        if self.is_capacity:
            used = self.coefficients != 0
            return capacity_labels(n.model, self.rows[used], -1), self.coefficients[used]
        if (variable := f"{self.component}-{self.attribute}") not in n.model.variables:
            raise InputError(f"The weights have {variable}, which is no variable of the model.")
        labels = Operation(n).labels(variable, self.rows.get_level_values(1))
        return labels.ravel(), np.multiply.outer(records.probabilities(n), self.coefficients).ravel()


def _terms(plan: Solved, parts: list[tuple[float, Weights]]) -> list[_Term]:
    return [
        _Term(plan, plan.n.c[component].name, attribute, given, factor)
        for factor, weights in parts
        for component, attributes in weights.items()
        for attribute, given in attributes.items()
    ]


def _seek(n: Network, parts: list[tuple[float, Weights]], keywords: dict[str, Any]) -> tuple[str, str]:
    """Solve the network itself for the least of a weighted sum of weights."""
    from pypsa_msep.optimize.again import solve_near

    plan, check = Solved(n), Check(n, "optimize_mga")
    slack, terms = check.number("slack", keywords.pop("slack", 0.05), SLACK), _terms(plan, parts)
    if not any(term.coefficients.any() for term in terms):
        check.fault("The weights have nothing that the plan may choose.")
    check.finish()

    def of_model(part: Network) -> tuple[Ints, Floats]:
        labels, coefficients = zip(*(term.of_model(part) for term in terms), strict=True)
        return np.concatenate(labels), np.concatenate(coefficients)

    values = np.concatenate([term.at(plan).ravel() for term in terms])
    keywords = {key: value for key, value in keywords.items() if value is not None}
    return solve_near(plan, n, (of_model, values.sum(), np.abs(values).sum()), slack, {}, **keywords)
