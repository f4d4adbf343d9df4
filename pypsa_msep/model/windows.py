"""The LP of a few consecutive stages, cut from the whole one, for planning with limited foresight."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
from linopy.constraints import ConstraintBase
from pypsa import Network
from scipy import sparse

from pypsa_msep.costs.present import UnitCosts
from pypsa_msep.errors import InputError
from pypsa_msep.model.capacity import investments
from pypsa_msep.model.matrices import Matrices
from pypsa_msep.model.nominal import EVERY_STAGE
from pypsa_msep.model.retrofit import retrofits
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.stages import stages
from pypsa_msep.network.vintages import staged_assets
from pypsa_msep.solver.problem import MASTER, BlockLP, Flags, Floats, Ints
from pypsa_msep.technologies.base.rows import ABSENT

NO_STAGE = -1


@dataclass(frozen=True)
class Window:
    """Some stages' LP, with the positions of its columns and rows in the whole one."""

    matrices: Matrices
    columns: Ints
    rows: Ints


def coordinate(variable: linopy.Variable, name: str, entries: Ints) -> np.ndarray:
    """A coordinate of some of a variable's entries, which are counted without the masked ones."""
    labels = variable.labels
    return labels[name].variable.set_dims(dict(labels.sizes)).values[labels.values != ABSENT][entries]


def stages_served(n: Network, variable: linopy.Variable, entries: Ints) -> Flags:
    """[entry, stage]. A decision is taken in its first stage, and an unstaged capacity's is where it serves."""
    component, coords, periods = variable.name.split("-")[0], variable.labels.coords, records.periods(n).to_numpy()
    serves = np.ones((len(entries), len(periods)), dtype=bool)
    if "period" in coords:
        serves = coordinate(variable, "period", entries)[:, None] == periods
    elif component in records.NOMINAL and "name" in coords:
        table = records.static(n, component).reindex(coordinate(variable, "name", entries))
        built, life = (table[key].to_numpy(float)[:, None] for key in ("build_year", "lifetime"))
        serves = (built <= periods) & (periods < built + life)
    serves[~serves.any(axis=1)] = True
    return serves


class StageIndex:
    """The stage in which each column is decided and each row holds, and the stages in which investments are paid."""

    def __init__(self, n: Network, matrices: Matrices) -> None:
        self.n, self.matrices, self.lp = n, matrices, matrices.lp
        self.weight = stages(n)["weight"].to_numpy()
        self.master = np.flatnonzero(self.lp.block == MASTER)
        of_block = n.periods.get_indexer([stage.period for stage in matrices.stages])
        self.column_stage = np.append(of_block, NO_STAGE).astype(np.int16)[self.lp.block]
        self.is_dated = self.lp.block != MASTER  # A dated column belongs to one stage alone.
        self.is_capacity = np.zeros(len(self.lp.cost), dtype=bool)
        self.paid = np.zeros((len(self.master), len(n.periods)))  # [master column, stage]
        for _, variable in n.model.variables.items():
            self._place(variable)
        self._spread_annuities()
        self.first_stage, self.row_stage = self._stages_of(np.ones(len(self.lp.cost), dtype=bool))
        first_operated = self._stages_of(self.lp.block != MASTER)[0]
        self.is_operated = first_operated != NO_STAGE
        self.is_cumulative = self._classify_rows(self.is_operated & (first_operated < self.row_stage))

    def _place(self, variable: linopy.Variable) -> None:
        span = self.matrices.columns_of(variable)
        own = slice(*np.searchsorted(self.master, [span.start, span.stop]))
        if not len(columns := self.master[own]):
            return
        serves = stages_served(self.n, variable, columns - span.start)
        self.is_dated[columns] = "period" in variable.labels.coords
        self.column_stage[columns] = serves.argmax(axis=1)
        self.is_capacity[columns] = variable.name.startswith("msep-") and variable.name.endswith("-capacity")
        self.paid[own] = self.lp.cost[columns, None] * serves * self.weight / (serves @ self.weight)[:, None]

    def _spread_annuities(self) -> None:
        """Move the costs of staged capacity to the stages that pay them. A cost that the user added stays."""
        for labels, by_stage in _unit_costs(self.n):
            present = labels != ABSENT
            columns = np.searchsorted(self.matrices.column_labels, labels[present])
            own, costs = np.searchsorted(self.master, columns), self.matrices.sense * by_stage[present]
            self.paid[own] = costs
            self.paid[own, self.column_stage[columns]] += self.lp.cost[columns] - costs.sum(axis=1)

    def _stages_of(self, counted: Flags) -> tuple[Ints, Ints]:
        """The first and the last stage among each row's `counted` columns. Both are NO_STAGE where it has none."""
        matrix, beyond = self.lp.matrix, len(self.n.periods)
        starts, has_terms = matrix.indptr[:-1], np.diff(matrix.indptr) > 0
        first, last = np.full((2, len(starts)), NO_STAGE, dtype=np.int16)
        for found, reduce, filler in ((first, np.minimum, beyond), (last, np.maximum, NO_STAGE)):
            found[has_terms] = reduce.reduceat(
                np.where(counted, self.column_stage, filler)[matrix.indices], starts[has_terms]
            )
        return np.minimum(first, last), last

    def _classify_rows(self, spans: Flags) -> Flags:
        """Which rows limit a sum of decisions over the stages. Refuses those that need all stages at once."""
        first_dated, last_dated = self._stages_of(self.is_dated)
        on_capacity = self._stages_of(self.is_capacity)[1] != NO_STAGE
        cumulative = np.zeros(len(spans), dtype=bool)
        built_in = {"msep", "GlobalConstraint", *(c.name for c in self.n.components)}
        refused = []
        for name, constraint in self.n.model.constraints.items():
            rows = self.matrices.rows_of(constraint)
            if not {"period", "periods"}.intersection(constraint.labels.coords):
                if name.split("-")[0] in built_in:
                    cumulative[rows] = ~self.is_operated[rows] & ~on_capacity[rows]
                else:
                    spans[rows] |= first_dated[rows] < last_dated[rows]
            if spans[rows].any():
                refused.append(_describe(name, constraint, self.matrices.row_labels[rows][spans[rows]]))
        if refused:
            raise InputError(
                "With limited foresight no constraint may span the stages, since they are not solved together. "
                "Give each stage its own limit or storage cycle, or leave foresight out. These span them:\n- "
                + "\n- ".join(refused)
            )
        return cumulative

    def window(self, first: int, stop: int, x: Floats, tolerance: float = 0.0) -> Window:
        """The stages from `first` up to `stop`, given the values `x` of all that was decided before them.

        Those values met their rows only to a relative `tolerance`. The rows that carry them on get the same, or a
        capacity that was built to a hair above its limit would leave this window without a plan.
        """
        lp, stage = self.lp, self.column_stage
        columns = np.flatnonzero((first <= stage) & (stage < stop))
        is_begun = np.where(self.is_cumulative, self.first_stage, self.row_stage) < stop
        rows = np.flatnonzero(is_begun & (first <= self.row_stage))
        part = lp.matrix[rows]
        fixed = np.where(stage < first, x, 0.0)
        decided = part @ fixed
        row_lower, row_upper = lp.row_lower[rows] - decided, lp.row_upper[rows] - decided
        on_investment = np.flatnonzero(~self.is_operated[rows])
        slack = tolerance * (abs(part[on_investment]) @ np.abs(fixed))
        row_lower[on_investment] -= slack
        row_upper[on_investment] += slack
        if len(unfinished := np.flatnonzero(self.row_stage[rows] >= stop)):
            later = np.flatnonzero((stage >= stop) & (lp.block == MASTER))
            least, most = _range_of_sum(part[unfinished][:, later], lp.lower[later], lp.upper[later])
            row_lower[unfinished] -= most
            row_upper[unfinished] -= least
        part = part[:, columns]
        kept = (np.diff(part.indptr) > 0) & (np.isfinite(row_lower) | np.isfinite(row_upper))

        paid, cost = self.paid[:, first:stop].sum(axis=1), lp.cost[columns]
        is_master = lp.block[columns] == MASTER
        cost[is_master] = paid[np.searchsorted(self.master, columns[is_master])]
        sunk = paid @ np.where(stage[self.master] < first, x[self.master], 0.0)
        offset = sunk + lp.offset * self.weight[first:stop].sum() / self.weight.sum()
        used = np.unique(lp.block[columns][~is_master])
        block = np.where(is_master, MASTER, np.searchsorted(used, lp.block[columns])).astype(lp.block.dtype)
        cut = BlockLP(
            part[kept], row_lower[kept], row_upper[kept], cost, lp.lower[columns], lp.upper[columns], offset,
            block=block, prefer_low=None if lp.prefer_low is None else lp.prefer_low[columns],
            integer=lp.integer[columns] if lp.integer is not None and lp.integer[columns].any() else None,
        )  # fmt: skip
        whole, rows = self.matrices, rows[kept]
        own_stages = [whole.stages[i] for i in used]
        return Window(
            Matrices(cut, whole.column_labels[columns], whole.row_labels[rows], own_stages, whole.sense), columns, rows
        )


def _unit_costs(n: Network) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Labels of investment decisions, and their present costs with a last axis of the stage that pays."""
    assets = staged_assets(n)
    for asset, variables in zip(assets, investments(n.model, assets), strict=True):
        unit = UnitCosts(asset)
        yield variables.size, unit.investment + unit.om
        since = np.triu(np.ones((len(n.periods),) * 2))  # [stage of retiring, stage]
        yield variables.retired, np.diag(unit.retirement) - since * unit.om[:, None, :]
    for retrofit in retrofits(n, assets):
        yield retrofit.read(n.model), retrofit.net_cost


def _range_of_sum(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each row can sum to, within the columns' bounds."""
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower


def _describe(name: str, constraint: ConstraintBase, labels: Ints) -> str:
    grid, shown = constraint.labels, name.removeprefix(EVERY_STAGE)
    if shown.startswith(("GlobalConstraint-", "msep-carbon-")):
        return f"the limit {shown.split('-', 2 if shown.startswith('msep-') else 1)[-1]!r}"
    if "name" not in grid.dims:
        return f"the constraint {shown!r}"
    along = np.unravel_index(labels - constraint.range[0], grid.shape)[grid.dims.index("name")]
    assets = few(pd.Index(grid["name"].values)[along])
    if shown.endswith("-energy_balance"):
        return f"the level of {shown.split('-')[0]} {assets}"
    return f"the constraint {shown!r} of {assets}"
