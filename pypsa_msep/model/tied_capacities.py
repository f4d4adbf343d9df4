"""The rows of the ties between capacities, and of a CHP plant that is written as two links."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
import xarray as xr
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.families import asset_names, has_vintage_rows, is_part, rows_of
from pypsa_msep.network.staged import stored_values
from pypsa_msep.network.ties import CHP, UNTIED, Term, Tie, return_links, stored_ties
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.operation import Assets, Operation
from pypsa_msep.technologies.base.rows import ABSENT


class _Capacities:
    """One component's capacities as [stage, row]: a variable's label, or else a fixed size."""

    def __init__(self, n: Network, component: str) -> None:
        table, nominal, periods = records.static(n, component), records.NOMINAL[component], records.periods(n)
        self.names, self._rows = table.index, rows_of(n, component)
        built, start = table["build_year"].to_numpy(float), periods.to_numpy()[:, None]
        in_life = (built <= start) & (start < built + table["lifetime"].to_numpy(float)) | (not n._multi_invest)
        serves = in_life & table["active"].to_numpy(bool)
        self.labels = np.full(serves.shape, ABSENT)
        for variable in (f"{component}-{nominal}", f"msep-{component}-capacity"):
            if variable in n.model.variables:
                labels = n.model.variables[variable].labels.transpose(..., "name")
                self.labels[:, table.index.get_indexer(labels.indexes["name"])] = labels.values
        self.labels[~serves] = ABSENT
        self.fixed = np.where(serves & ~table[f"{nominal}_extendable"].to_numpy(bool), table[nominal], 0.0)
        self.most = stored_values(table, component, periods, "max_capacity").T

    def positions(self, term: Term) -> np.ndarray:
        return self.names.get_indexer([term.name] if term.is_one_row else self._rows.get(term.name, [term.name]))


def _shared_limits(n: Network) -> Iterator[Tie]:
    """The rows of an asset's vintages share its least and its largest capacity."""
    for component in records.NOMINAL:
        table = records.staged(n, component)
        table = table[has_vintage_rows(table) & ~is_part(table) & table["active"]]
        for key, sense, idle in (("min_capacity", ">=", 0.0), ("max_capacity", "<=", np.inf)) if len(table) else ():
            limits = stored_values(table, component, n.periods, key)
            holds = (limits != idle) & (n.periods.to_numpy() >= table[["build_year"]].to_numpy())
            for name, limit in zip(table.index, np.where(holds, limits, np.nan), strict=True):
                yield Tie(key, [Term(component, name, 1.0)], sense, limit)


def tie_capacities(operation: Operation) -> None:
    n, ties = operation.n, [*stored_ties(operation.n), *_shared_limits(operation.n)]
    if not ties:
        return
    check, capacities, periods = Check(n, "Ties"), cache(lambda component: _Capacities(n, component)), operation.periods
    for tie in ties:
        if gone := [term.name for term in tie.terms if term.name not in capacities(term.component).names]:
            check.fault(
                f"{tie.terms[0].name!r} is tied to {few(gone)}, which the network no longer has. Remove it too, or "
                "empty its msep_ties."
            )
    check.finish()

    terms, constants = [], np.zeros((len(ties), len(periods)))
    for tie, constant in zip(ties, constants, strict=True):
        constant += tie.constant
        labels, factors = [], []
        for term in tie.terms:
            own = capacities(term.component)
            at = own.positions(term)
            labels.append(own.labels[:, at])
            factors += [term.factor] * len(at)
            constant -= term.factor * own.fixed[:, at].sum(axis=1) if term.factor else 0.0
            if term.lends_limit:
                constant += own.most[:, at[0]]
        terms += [(np.where(factors, stage, ABSENT), np.array(factors)) for stage in np.hstack(labels)]
    labels_of_rows, coefficients = rows.pad(terms)
    has_variables = (labels_of_rows != ABSENT).any(axis=1).reshape(constants.shape)
    if "stage" not in records.meta(n):  # A stage network's sizes are a plan's, which met the ties within its tolerance.
        _refuse_broken(check, ties, np.where(has_variables, 0.0, constants))
    if (holds := has_variables & np.isfinite(constants)).any():
        mask = xr.DataArray(holds, [("tie", np.arange(len(ties))), ("period", periods.to_numpy())])
        signs = np.repeat([tie.sense.replace("==", "=") for tie in ties], len(periods))
        rows.add_rows(n.model, "msep-ties", mask, labels_of_rows, coefficients, signs, np.where(holds, constants, 0.0))
    _limit_chp_plants(operation, [tie for tie in ties if tie.kind == CHP])


def _refuse_broken(check: Check, ties: list[Tie], constants: np.ndarray) -> None:
    """These are what is left of the rows whose assets are all fixed or out of service."""
    for tie, left in zip(ties, constants, strict=True):
        is_broken = ((left < -1e-3) & (tie.sense != ">=")) | ((left > 1e-3) & (tie.sense != "<="))
        if is_broken.any():
            check.fault(f"The fixed capacities of {few(term.name for term in tie.terms)} do not meet their tie.")
    check.finish()


def _limit_chp_plants(operation: Operation, ties: list[Tie]) -> None:
    """The two links share one boiler, and heat needs at least `c_b` times as much electricity."""
    if not ties:
        return
    links, parts = records.static(operation.n, "Link"), rows_of(operation.n, "Link")
    pairs = [[parts[term.name] for term in tie.terms] for tie in ties]
    if uneven := [one[0] for one, other in pairs if len(one) != len(other)]:
        raise InputError(
            f"The two links of the CHP plant {few(uneven)} must change their efficiency in the same stages."
        )
    power, heat = (Assets(operation, "Link", links.loc[np.concatenate(side)]) for side in zip(*pairs, strict=True))
    fuel = power.variable("p"), heat.variable("p")
    power.limit("chp-fuel", [(1.0, fuel[0]), (1.0, fuel[1])], "<=", 1.0)
    outputs = (power.series("efficiency"), fuel[0]), (-power.value("c_b") * heat.series("efficiency"), fuel[1])
    power.add_rows("chp-back-pressure", list(outputs), ">=")


def refuse_untied_links(n: Network) -> None:
    """A return link that costs nothing would carry any amount for free."""
    links = return_links(n)
    if links.empty or records.meta(n).get(UNTIED):
        return
    costs = [stored_values(links, "Link", records.periods(n), key) for key in ("capital_cost", "overnight_cost")]
    is_free = ~np.nan_to_num(np.hstack([*costs, links[["capital_cost", "overnight_cost"]].to_numpy(float)])).any(axis=1)
    tied = {term.name for tie in stored_ties(n) for term in tie.terms if term.component == "Link"}
    if untied := asset_names(links)[is_free & ~asset_names(links).isin(tied)].tolist():
        raise InputError(
            f"The return links {few(untied)} cost nothing, and nothing ties them to the size of their way out. Call "
            "n.msep.add_workflow_constraints(), or pass your own extra_functionality, or extra_functionality=False if "
            "this is meant. In a study, set pathway.workflow_constraints; for a network file, add "
            "--workflow-constraints or --no-workflow-constraints."
        )
