"""The blocks as batches in a pool, with the bookkeeping between the master's vectors, the batches and the LP."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pypsa_msep import log
from pypsa_msep.scratch import Scratch, evict, release_memory
from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.iterate import Spill, lay_out
from pypsa_msep.solver.barrier.step import Tolerances
from pypsa_msep.solver.dantzig_wolfe.master import DualBound, MasterSolution, first_prices
from pypsa_msep.solver.prepare import saved_order
from pypsa_msep.solver.prepare.families import Family, find_families
from pypsa_msep.solver.prepare.memory import Footprint, count_spilled, memory_of
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.prepare.saved_order import State
from pypsa_msep.solver.prepare.standard_form import Postsolve, StandardForm, prepare
from pypsa_msep.solver.problem import LP, Floats, InteriorPoint, Ints, Solution
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads
from pypsa_msep.solver.stop import Stop
from pypsa_msep.solver.workers.batch import Batch, PricingState, Proposal
from pypsa_msep.solver.workers.pool import Call, Pool

logger = log.Logger(__name__)
R = TypeVar("R")


@dataclass(frozen=True)
class Members:
    """A batch's blocks, and for each lane and linked column its index among all copies (one past the end: none)."""

    blocks: Ints
    copies: Ints
    scale: Floats
    family: Family


def _cost_scales(forms: list[StandardForm], prices: Floats, owner: Ints) -> tuple[Floats, Floats]:
    """Each block's rough cost, and that cost for each inequality. Medians keep penalty costs out of it."""
    cost_scale = np.bincount(owner, np.abs(prices), len(forms)).astype(float)
    for b, form in enumerate(forms):
        costs = np.abs(form.cost[form.cost != 0])
        cost_scale[b] += np.median(costs) * len(costs) if len(costs) else 0.0
    cost_scale = np.maximum(cost_scale, 1e-2 * (cost_scale.max() or 100.0))
    return cost_scale, cost_scale / [max(len(form.h), 1) for form in forms]


class Subproblems:
    """If the solve `parks`, whatever the iterations do not read waits on disk."""

    def __init__(self, partition: Partition, threads: Threads, stop: Stop, pivot_threshold: float, parks: bool) -> None:
        self.partition, self.threads, self.pivot_threshold, self.parks = partition, threads, pivot_threshold, parks
        self._stop, self._scratch = stop, Scratch()
        if parks:
            partition.park(self._scratch)

        def prepared(b: int) -> tuple[StandardForm, Postsolve]:
            stop.check()
            return self.idle(prepare(partition.block(b, threads), pivot_threshold, threads, stop.check))

        # Threads also share one block's presolve, whose temporary arrays are several times its size.
        both = (ONE_THREAD if parks else threads).map(prepared, range(partition.count))
        self._forms, self.postsolves = forms, _ = [list(part) for part in zip(*both, strict=True)]
        self.links = np.concatenate([form.links for form in forms])
        self.owner = np.repeat(np.arange(partition.count), [len(form.links) for form in forms])
        self.relaxing = np.concatenate([form.relaxing for form in forms])
        self.offsets = np.array([form.offset for form in forms])
        self.first_prices = first_prices(partition.master, self.links, self.owner)
        self.cost_scale, self.scale = _cost_scales(forms, self.first_prices, self.owner)
        self.batches: list[Members] = []

    def idle(self, value: R) -> R:
        if self.parks:
            value = self._scratch.parked(value)
            release_memory()
        return value

    def set_up(self, pool: Pool, on_ordering: Callable[[], None], orderings: Mapping[Any, Any] | None = None) -> None:
        """Order the blocks, unless an earlier solve's `orderings` fit, and hand them to the pool in batches."""
        self.pool, forms, families, self.orderings = pool, self._forms, [], dict(orderings or {})
        for family in find_families(forms, self.threads, self._stop.check, on_ordering, self.orderings):
            positions, places = self.idle((family.positions, family.places))
            families.append(replace(family, positions=positions, places=places))
        self.families, self.places = families, {b: at for family in families for b, at in family.places.items()}
        self.weight = sum(f.pattern.weight.sum() * self.scale[list(f.places)].sum() for f in families)
        del family
        self.orderings = self.idle(self.orderings)

        groups = [(family, *group) for family in families for group in self._groups(family)]
        sizes = [Footprint.of(family, width) for family, width, _ in groups]
        least, whole = (memory_of(sizes, pool.threads, *way) for way in ((True, 2 * len(sizes)), (self.parks, 0)))
        spilled = count_spilled(sizes, pool.threads, self.parks, room := pool.make_room(least, whole))
        if spilled:
            logger.info("About %.1f GB do not fit in memory and go to disk, which is slower.", (whole - room) / 1e9)
        layouts = []
        for k, (family, self.width, blocks) in enumerate(groups):
            copies = np.full((len(blocks), family.pattern.linked), len(self.links))
            for lane, b in enumerate(blocks):
                copies[lane, : len(forms[b].links)] = np.flatnonzero(self.owner == b)
            self.batches.append(Members(blocks, copies, self.scale[blocks], family))
            members = [(forms[b], family.places[b], self.scale[b]) for b in blocks.tolist()]
            spill = Spill(self.parks or spilled > 0, k < spilled, len(groups) + k < spilled)
            layouts.append(partial(lay_out, family.pattern, family.symbolic, self.width, members, self.threads, spill))
        self._stop.check()
        pool.add(layouts)
        del layouts, members
        forms.clear()
        self.idle(None)

    def _groups(self, family: Family) -> list[tuple[int, Ints]]:
        """The width and the blocks of each batch."""
        width, order = family.width(self.partition.count, self.pool.threads, self.pool.workers), list(family.places)
        if not len(self.links):  # a batch then ends with its slowest lane, and one period's weather years are alike
            order.sort(key=lambda b: self.cost_scale[b])
        return [(width, blocks) for blocks in np.array_split(order, -(-len(order) // width))]

    @property
    def layout(self) -> str:
        return saved_order.layout(self.families)

    @property
    def factoring_dominates(self) -> bool:
        """Whether a further solve costs little beside a factorisation."""
        work = sum(family.symbolic.dense_work * len(family.places) for family in self.families)
        entries = sum(family.symbolic.entries * len(family.places) for family in self.families)
        return work > settings.MIN_WORK_TO_CORRECT * entries

    def from_format_1(self, blocks: dict[str, State], layout: str) -> dict[str, State] | None:
        return saved_order.from_format_1(blocks, layout, self.families)

    def each(self, call: Callable[[Members], Call[R]]) -> list[R]:
        return self.pool.run([call(members) for members in self.batches])

    def everywhere(self, call: Call[R]) -> list[R]:
        return self.each(lambda _: call)

    def by_block(self, parts: list[Floats]) -> Floats:
        values = np.concatenate(parts)
        values[np.concatenate([members.blocks for members in self.batches])] = values.copy()
        return values

    def keep(self, key: int, column: bool = True, dual: bool = True) -> Proposal:
        """Store every block's present point, and return its summary in the master's costs."""
        parts = self.everywhere(Call(Batch.keep, key, column, dual))
        linked, slope = np.zeros((2, len(self.links) + 1))
        for members, part in zip(self.batches, parts, strict=True):
            linked[members.copies], slope[members.copies] = part.linked, part.slope * members.scale[:, None]
        cost = self.by_block([part.cost for part in parts]) * self.scale + self.offsets
        intercept = self.by_block([part.intercept for part in parts]) * self.scale + self.offsets
        return Proposal(cost, linked[:-1], intercept, slope[:-1])

    def forget(self, duals: list[int]) -> None:
        self.everywhere(Call(Batch.forget, duals))

    def price(
        self,
        prices: Floats,
        low: Floats,
        high: Floats,
        gaps_at: Callable[[float], Floats],
        tolerances: Tolerances,
        stop: Stop,
    ) -> bool:
        """Run the kernel on every block's pricing problem. Returns whether it solved them all.

        `gaps_at` gives each block's absolute gap, for the sum of those blocks' costs that have settled.
        """
        prices, low, high = np.r_[prices, 0.0], np.r_[low, -1.0], np.r_[high, 1.0]
        gaps = gaps_at(0.0) / self.scale

        def begin(members: Members) -> Call[None]:
            at, scale = members.copies, members.scale
            return Call(Batch.begin_pricing, prices[at] / scale[:, None], low[at], high[at], replace(tolerances))

        def go_on(members: Members) -> Call[PricingState]:
            return Call(Batch.continue_pricing, settings.PRICING_SLICE, gaps[members.blocks])

        self.each(begin)
        while True:
            states = self.each(go_on)
            if all(state.ended for state in states):
                return all(state.solved for state in states)
            stop.check()
            costs = self.by_block([state.settled_cost for state in states]) * self.scale + self.offsets
            gaps = gaps_at(float(costs.sum())) / self.scale

    def finish_pricing(self, stop: Stop, external_solver: Callable[[LP], Solution] | None) -> tuple[int, int]:
        """How many blocks went to an external solver, and how many are unsolved even so."""
        handed, unsolved = np.hstack(self.everywhere(Call(Batch.end_pricing, stop, external_solver))).sum(axis=1)
        return int(handed), int(unsolved)

    def objective_value(self, cost: Any) -> float:
        """A cost of the master, as the original LP counts it."""
        return float(cost * self.partition.unit + self.partition.lp.offset)

    def gather(self, primal: MasterSolution | None, bound: DualBound | None) -> tuple[Floats | None, Floats | None]:
        """The primal solution and the prices in the original LP's columns and rows."""
        mixes = primal.weights if primal else {}, bound.weights if bound else {}

        def combine(members: Members) -> Call[tuple[Floats, Floats]]:
            return Call(Batch.combine, *({key: row[members.blocks] for key, row in mix.items()} for mix in mixes))

        x, y = self.postsolve(
            self.each(combine), primal.master if primal else None, bound.master_duals if bound else None
        )
        if y is not None:
            self.partition.price_fixing_rows(y)
        return x, y

    def postsolve(
        self, vectors: list[tuple[Floats, Floats]], master: Floats | None, master_duals: Floats | None
    ) -> tuple[Floats | None, Floats | None]:
        """From each batch's values and multipliers to the LP's, where the master's part is given."""
        partition = self.partition
        x, y = np.zeros(len(partition.lp.cost)), np.zeros(len(partition.lp.row_lower))

        def restore_primal(b: int, w: Floats, z: Floats) -> None:
            x[partition.columns[b]] = self.postsolves[b].primal(w[self.places[b].columns]) * partition.unit

        def restore_prices(b: int, w: Floats, z: Floats) -> None:
            place, rows = self.places[b], partition.rows[b]
            multipliers = np.r_[w[place.equalities], z[place.inequalities]] * self.scale[b]
            y[rows] = self.postsolves[b].prices(multipliers)[: len(rows)]

        tasks = [
            partial(restore, *lane)
            for members, (w, z) in zip(self.batches, vectors, strict=True)
            for lane in zip(members.blocks, w.T, z.T, strict=True)
            for restore, wanted in ((restore_prices, master_duals), (restore_primal, master))
            if wanted is not None
        ]
        (Threads(after_each=evict) if self.parks else self.threads).map(operator.call, tasks)
        if master is not None:
            x[partition.master_columns] = master[: len(partition.master_columns)] * partition.unit
        if master_duals is not None:
            y[partition.master_rows] = master_duals
        return None if master is None else x, None if master_duals is None else y

    def move_to(self, point: InteriorPoint, master: Floats, reduced_cost: Floats, mu: float, room: float) -> None:
        """Take each block's part of the point through its presolve. The master's columns are in its own units."""
        partition = self.partition

        def move(members: Members) -> Call[None]:
            pattern = members.family.pattern
            w, z = (np.zeros((len(each), len(members.blocks))) for each in (pattern.is_column, pattern.weight))
            for lane, b in enumerate(members.blocks):
                place, postsolve = self.places[b], self.postsolves[b]
                x = np.r_[point.x[partition.columns[b]] / partition.unit, master[self.links[self.owner == b]]]
                w[place.columns, lane] = postsolve.reduce_primal(x)
                prices = (
                    postsolve.reduce_prices(partition.block_prices(b, point.row_dual, reduced_cost)) / self.scale[b]
                )
                w[place.equalities, lane], z[place.inequalities, lane] = np.split(prices, [len(place.equalities)])
            evict()
            return Call(Batch.move_to, w, z, mu, room)

        self.each(move)

    def save(self) -> dict[str, State]:
        """The stored columns and cuts by block, so that a run may continue with other batches and another ordering."""
        return {
            str(b): saved_order.to_saved(
                {name: values[:, lane] for name, values in state.items()}, members.family.positions
            )
            for members, state in zip(self.batches, self.everywhere(Call(Batch.save)), strict=True)
            for lane, b in enumerate(members.blocks)
        }

    def restore(self, saved: dict[str, State]) -> None:
        def stacked(members: Members) -> Call[None]:
            lanes = [saved_order.from_saved(saved[str(b)], members.family.positions) for b in members.blocks]
            return Call(Batch.restore, {name: np.column_stack([lane[name] for lane in lanes]) for name in lanes[0]})

        self.each(stacked)
