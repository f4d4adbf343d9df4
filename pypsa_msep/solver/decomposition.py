"""The blocks as lane groups in a pool, with the bookkeeping between the master's vectors, the groups and the LP."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from pypsa_msep.solver.barrier.iterate import lay_out
from pypsa_msep.solver.barrier.pattern import Factor, Pattern, Place, analyse, signature, unite
from pypsa_msep.solver.group import Group, Offer
from pypsa_msep.solver.master import Plan, Proof, Proposal, first_prices
from pypsa_msep.solver.pool import Call, Pool
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.split import Block, Split
from pypsa_msep.solver.stage import Stage, prepare
from pypsa_msep.solver.stop import Stop

WIDTH = 4
MOST_ENTRIES = 4e8  # of L, over all stages: 3 GB
MOST_WORK = 2e10  # multiplications for one stage's factorisation
SCALE = 1.0
MASTER_SHARE = 0.3


@dataclass(frozen=True)
class Members:
    """A group's blocks, and for each lane and linked column its index among all copies (one past the end: none)."""

    blocks: Ints
    copies: Ints
    scale: Floats


def _families(stages: list[Stage]) -> list[tuple[Pattern, dict[int, Place]]]:
    """Stages that can share a pattern, with each one's place in it."""
    candidates: dict[int, dict[bytes, list[int]]] = {}
    for b, stage in enumerate(stages):
        candidates.setdefault(stage.original_columns, {}).setdefault(signature(stage), []).append(b)
    waiting, families = [list(kinds.values()) for kinds in candidates.values()], []
    while waiting:
        kinds = waiting.pop(0)
        united = unite([stages[same[0]] for same in kinds])
        if united is None:
            waiting += [kinds[: len(kinds) // 2], kinds[len(kinds) // 2 :]]
        else:
            places = {b: place for same, place in zip(kinds, united[1], strict=True) for b in same}
            families.append((united[0], dict(sorted(places.items()))))
    return families


def _cost_scales(stages: list[Stage], prices: Floats, owner: Ints) -> tuple[Floats, Floats]:
    """Each stage's rough cost, and that cost for each inequality. Medians keep penalty costs out of it."""
    worth = np.bincount(owner, np.abs(prices), len(stages)).astype(float)
    for b, stage in enumerate(stages):
        costs = np.abs(stage.cost[stage.cost != 0])
        worth[b] += np.median(costs) * len(costs) if len(costs) else 0.0
    worth = np.maximum(worth, 1e-2 * (worth.max() or 100.0))
    return worth, SCALE * worth / [max(len(stage.h), 1) for stage in stages]


class Decomposition:
    def __init__(self, split: Split, pool: Pool, executor: Executor, stop: Stop) -> None:
        self.split, self.pool, self.executor = split, pool, executor

        def prepared(b: int) -> Any:
            stop.check()
            return prepare(split.block(b))

        stages, self.postsolves = (list(part) for part in zip(*executor.map(prepared, range(split.count)), strict=True))
        self.links = np.concatenate([stage.links for stage in stages])
        self.owner = np.repeat(np.arange(split.count), [len(stage.links) for stage in stages])
        self.offsets = np.array([stage.offset for stage in stages])
        self.first_prices = first_prices(split.master, self.links, self.owner)
        self.worth, self.scale = _cost_scales(stages, self.first_prices, self.owner)
        self.groups: list[Members] = []
        self.places: dict[int, Place] = {}
        self.weight, self.meshed = 0.0, 0
        self._layout = hashlib.sha256()
        for pattern, places in _families(stages):
            stop.check()
            self._add_family(
                pattern, analyse(pattern, MOST_ENTRIES / max(split.count, WIDTH), MOST_WORK), places, stages
            )

    def _add_family(
        self, pattern: Pattern, factor: Factor | None, places: dict[int, Place], stages: list[Stage]
    ) -> None:
        self.places |= places
        self.weight += pattern.weight.sum() * self.scale[list(places)].sum()
        self.meshed += len(places) * (factor is None)
        width = WIDTH if factor else 1
        for blocks in np.array_split(list(places), -(-len(places) // width)):
            copies = np.full((len(blocks), pattern.linked), len(self.links))
            for lane, b in enumerate(blocks):
                copies[lane, : len(stages[b].links)] = np.flatnonzero(self.owner == b)
            self.groups.append(Members(blocks, copies, self.scale[blocks]))
            self.pool.add(lay_out(pattern, factor, WIDTH, [(stages[b], places[b], self.scale[b]) for b in blocks]))

    def master_group(self) -> tuple[Group, Ints, float]:
        """The master's own rows as one more stage, linked to every column that a block copies."""
        lp, linked = self.split.master, np.unique(self.links)
        order = np.r_[np.setdiff1d(np.arange(len(lp.cost)), linked), linked]
        part = type(lp)(
            lp.matrix[:, order], lp.row_lower, lp.row_upper, lp.cost[order], lp.lower[order], lp.upper[order]
        )
        stage, _ = prepare(Block(part, linked, np.zeros(len(order), bool)))
        pattern, places = _families([stage])[0]
        scale = MASTER_SHARE * SCALE * self.worth.sum() / max(len(stage.h), 1)
        self.master_offset = stage.offset
        return (
            Group(lay_out(pattern, analyse(pattern, np.inf, np.inf), WIDTH, [(stage, places[0], scale)])),
            linked,
            scale,
        )

    def each(self, calls: Callable[[Members], list[Call]]) -> list[Any]:
        return self.pool.run([calls(members) for members in self.groups])

    def everywhere(self, *call: Any) -> list[Any]:
        return self.each(lambda _: [call])

    def by_block(self, parts: list[Any]) -> Any:
        values = np.concatenate(parts)
        values[np.concatenate([members.blocks for members in self.groups])] = values.copy()
        return values

    def keep(self, key: int) -> Proposal:
        """Store every block's present point, and return its summary in money."""
        offers: list[Offer] = self.everywhere("keep", key)
        linked, slope = np.zeros((2, len(self.links) + 1))
        for members, offer in zip(self.groups, offers, strict=True):
            linked[members.copies], slope[members.copies] = offer.linked, offer.slope * members.scale[:, None]
        cost = self.by_block([offer.cost for offer in offers]) * self.scale + self.offsets
        intercept = self.by_block([offer.intercept for offer in offers]) * self.scale + self.offsets
        return Proposal(cost, linked[:-1], intercept, slope[:-1])

    def in_money(self, cost: float) -> float:
        return cost * self.split.unit + self.split.lp.offset

    def gather(self, plan: Plan, proof: Proof | None) -> tuple[Floats, Floats]:
        """The plan and the prices in the original LP's columns and rows."""
        split = self.split
        x, y = np.zeros(len(split.lp.cost)), np.zeros(len(split.lp.row_lower))
        x[split.master_columns] = plan.master[: len(split.master_columns)]
        mixes = plan.weights, proof.weights if proof else {}
        combined = self.each(
            lambda members: [("combine", *({key: row[members.blocks] for key, row in mix.items()} for mix in mixes))]
        )

        def restore(b: int, w: Floats, z: Floats) -> None:
            place, postsolve = self.places[b], self.postsolves[b]
            x[split.columns[b]] = postsolve.plan(w[place.columns])
            multipliers = np.r_[w[place.equalities], z[place.inequalities]] * self.scale[b]
            y[split.rows[b]] = postsolve.prices(multipliers)[: len(split.rows[b])]

        lanes = [
            (b, w[:, lane], z[:, lane])
            for members, (w, z) in zip(self.groups, combined, strict=True)
            for lane, b in enumerate(members.blocks)
        ]
        list(self.executor.map(lambda lane: restore(*lane), lanes))
        if proof:
            y[split.master_rows] = proof.master_duals
        return x * split.unit, y
