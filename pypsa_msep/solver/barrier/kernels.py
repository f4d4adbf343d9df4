"""The passes over one part of a block that an interior-point iteration makes.

The LP is: minimise c'x with Ex = b and Gx + s = h, s >= 0. E is stored once, below the KKT matrix's diagonal.
A direction meets G dx + ds - delta dz = -r_p, so an inequality's weight in that matrix is z / (s + delta z).

Inequalities are taken in chunks that stay in the cache: the sparse products row by row, and the arithmetic between them
in whole vectors. A result has `TILE` entries per part, which the caller adds up.
"""

from __future__ import annotations

from typing import Any

from pypsa_msep.solver.barrier.vectors import (
    CorrectorTarget,
    KKTVectors,
    LPVectors,
    Part,
    Point,
    Residuals,
    Step,
    StepLimits,
)
from pypsa_msep.solver.linalg.interface import KKTMatrix
from pypsa_msep.solver.runtime.jit import compiled, inlined
from pypsa_msep.solver.runtime.row_tiles import load_rows, once, rows_per_tile, store_rows
from pypsa_msep.solver.runtime.simd import Lanes, add_to, larger, like, load, size, store, where_positive
from pypsa_msep.solver.runtime.tiles import TILE, item
from pypsa_msep.solver.settings import CHUNK_TILES, FRACTION_TO_BOUNDARY, KEPT_SHARE, TRIAL_LENGTHS


@inlined
def _own(part: Part, node: int) -> int:
    """Where this part adds to a node's entry."""
    return node + (part.shift if node >= part.shared else 0)


@inlined
def _collect_copies(part: Part, vector: Lanes) -> None:
    if part.shift == 0 and part.end > part.first:
        for copy in range(part.end, len(vector), part.end - part.first):
            for j in range(part.end - part.first):
                add_to(vector, part.first + j, load(vector, copy + j))
                store(vector, copy + j, 0.0)


@inlined
def _in_every_row(number: Lanes) -> Any:
    return load_rows(number, number, 0, 1)


@inlined
def _zeros(lanes: Lanes) -> Any:
    return once(lanes, 0, _in_every_row(lanes))


@compiled
def step_nodes(
    part: Part, kkt: KKTMatrix, lp: LPVectors, point: Point, direction: Point, step: Step, vectors: KKTVectors
) -> None:
    """Step x and y, and begin the nodes' residuals."""
    primal, dual = load(step.primal, 0), load(step.dual, 0)
    for j in range(part.first, part.end):
        length = primal if item(kkt.pattern.is_column, j) else dual
        store(point.w, j, load(point.w, j) + where_positive(length, length * load(direction.w, j)))
        store(direction.w, j, 0.0)
        store(vectors.residual, j, load(lp.q, j))
        store(vectors.rhs, j, 0.0)


@compiled
def step_and_residuals(
    part: Part,
    kkt: KKTMatrix,
    lp: LPVectors,
    point: Point,
    direction: Point,
    step: Step,
    vectors: KKTVectors,
    tail: Lanes,
    out: Residuals,
) -> None:
    """After `step_nodes`: step s and z, measure the point into `out`, and set up `rhs`, `ds`, `dz`, W and the tail.

    Slacks and prices that the step would take to zero or beyond keep a share of their value, at the cost of a residual.
    """
    pattern, g_value, e_value, ratios, _, _ = kkt
    g, e, weight = pattern.g, pattern.e, pattern.weight
    (q, h), (w, s, z), (_, ds, dz), (residual, rhs, _) = lp, point, direction, vectors
    n = len(w)
    eliminated, sparse = n - pattern.linked, pattern.sparse if len(tail) else n
    primal, dual = _in_every_row(step.primal), _in_every_row(step.dual)
    relaxation, mu = _in_every_row(step.relaxation), _in_every_row(step.predictor_mu)
    delta = _in_every_row(vectors.delta)
    _collect_copies(part, residual)
    _collect_copies(part, rhs)
    for k in range(len(tail)):
        store(tail, k, 0.0)

    row_bound = complementarity = row_r_p = row_error = _zeros(out.cost)
    for first in range(part.first_row, part.end_row, CHUNK_TILES * rows_per_tile(s)):
        end = min(first + CHUNK_TILES * rows_per_tile(s), part.end_row)
        for i in range(first, end):
            total = like(w, 0.0)
            for p in range(item(g.start, i), item(g.start, i + 1)):
                total = total + load(g_value, p) * load(w, item(g.node, p))
            store(ratios, i, total)  # Gx, for the moment
        for i in range(first, end, rows_per_tile(s)):
            left = end - i
            slack, price, limit = load_rows(s, s, i, left), load_rows(s, z, i, left), load_rows(s, h, i, left)
            slack_step = where_positive(primal, primal * load_rows(s, ds, i, left))
            price_step = where_positive(dual, dual * load_rows(s, dz, i, left))
            row_weight = load_rows(s, weight, i, left)
            slack, price = (
                larger(slack + slack_step, KEPT_SHARE * slack),
                larger(price + price_step, KEPT_SHARE * price),
            )
            r_p = slack - limit - relaxation + load_rows(s, ratios, i, left)
            inverse = 1.0 / (slack + delta * price)
            ratio = price * inverse
            store_rows(ratios, i, left, ratio)
            store_rows(s, i, left, slack)
            store_rows(z, i, left, price)
            # The changes of price and slack while x stays as it is.
            d_price = ratio * (r_p - slack) + mu * row_weight * inverse
            store_rows(dz, i, left, d_price)
            store_rows(ds, i, left, delta * d_price - r_p)
            price = once(s, left, price)
            row_bound = row_bound - limit * price
            complementarity = complementarity + slack * price
            row_r_p = larger(row_r_p, r_p - slack)
            row_error = row_error + size(r_p + relaxation) * price
        for i in range(first, end):
            z_i, dz_i, stop = load(z, i), load(dz, i), item(g.start, i + 1)
            for p in range(item(g.start, i), stop):
                node, value = item(g.node, p), load(g_value, p)
                add_to(residual, _own(part, node), value * z_i)
                add_to(rhs, _own(part, node), value * dz_i)
                if node >= sparse:
                    times, row = like(tail, value) * load(ratios, i), (node - sparse) * (n - sparse) - sparse
                    for r in range(p, stop):
                        add_to(tail, row + item(g.node, r), times * load(g_value, r))

    cost = bound = max_r_p = max_r_d = primal_error = dual_error = like(w, 0.0)
    for j in range(part.first, part.end):
        here, total = load(w, j), load(residual, j)
        for p in range(item(e.start, j), item(e.start, j + 1)):
            total = total + load(e_value, p) * load(w, item(e.node, p))
            add_to(residual, _own(part, item(e.node, p)), load(e_value, p) * here)
        store(residual, j, total)
        store(rhs, j, 0.0 - total - load(rhs, j))
        if not item(pattern.is_column, j):
            bound = bound + load(q, j) * here
            max_r_p = larger(max_r_p, size(total))
            primal_error = primal_error + size(total * here)
        else:
            cost = cost + load(q, j) * here
            if j < eliminated:
                max_r_d = larger(max_r_d, size(total))
                dual_error = dual_error + size(total * here)
    at = TILE * part.number
    store_rows(out.bound, at, TILE, row_bound)
    store_rows(out.complementarity, at, TILE, complementarity)
    store_rows(out.r_p, at, TILE, row_r_p)
    store_rows(out.primal_objective_error, at, TILE, row_error)
    store(out.cost, at, cost)
    add_to(out.bound, at, bound)
    store(out.r_p, at, larger(load(out.r_p, at), max_r_p))
    store(out.r_d, at, max_r_d)
    add_to(out.primal_objective_error, at, primal_error)
    store(out.dual_objective_error, at, dual_error)


@compiled
def corrector_rhs(
    part: Part, kkt: KKTMatrix, point: Point, direction: Point, target: CorrectorTarget, vectors: KKTVectors
) -> None:
    """The right-hand side of Mehrotra's correction to the predictor.

    It includes what the predictor leaves of the residuals, so it is also a step of iterative refinement against the
    unregularised system.
    """
    g, e, weight, g_value, e_value = kkt.pattern.g, kkt.pattern.e, kkt.pattern.weight, kkt.g, kkt.e
    (_, s, z), (dw, ds, dz), (residual, rhs, _) = point, direction, vectors
    mu_change = _in_every_row(target.mu_change)
    max_second_order, delta = _in_every_row(target.max_second_order), _in_every_row(vectors.delta)
    for j in range(part.first, part.end):
        store(rhs, j, 0.0 - load(residual, j))
    _collect_copies(part, rhs)
    for first in range(part.first_row, part.end_row, CHUNK_TILES * rows_per_tile(s)):
        end = min(first + CHUNK_TILES * rows_per_tile(s), part.end_row)
        for i in range(first, end, rows_per_tile(s)):
            left = end - i
            row_weight = load_rows(s, weight, i, left)
            d_slack, d_price = load_rows(s, ds, i, left), load_rows(s, dz, i, left)
            # In a row that the predictor overshoots by far, the second-order term is huge and means nothing.
            floor = 0.0 - max_second_order * row_weight
            term = larger(0.0 - larger(d_slack * d_price, floor), floor)
            change = (mu_change * row_weight + term) / (load_rows(s, s, i, left) + delta * load_rows(s, z, i, left))
            store_rows(dz, i, left, d_price + change)
            store_rows(ds, i, left, d_slack + delta * change)
        for i in range(first, end):
            times = 0.0 - load(dz, i)
            for p in range(item(g.start, i), item(g.start, i + 1)):
                add_to(rhs, _own(part, item(g.node, p)), load(g_value, p) * times)
    for j in range(part.first, part.end):
        here, total = 0.0 - load(dw, j), load(rhs, j)
        for p in range(item(e.start, j), item(e.start, j + 1)):
            total = total - load(e_value, p) * load(dw, item(e.node, p))
            add_to(rhs, _own(part, item(e.node, p)), load(e_value, p) * here)
        store(rhs, j, total)


@inlined
def _add_overshoot(sums: tuple[Any, ...], fall: Any, room: Any) -> tuple[Any, ...]:
    """At each trial length. A tuple stays in registers."""
    a, b, c, d, e, f = TRIAL_LENGTHS
    return (
        sums[0] + larger(a * fall - room, 0.0),
        sums[1] + larger(b * fall - room, 0.0),
        sums[2] + larger(c * fall - room, 0.0),
        sums[3] + larger(d * fall - room, 0.0),
        sums[4] + larger(e * fall - room, 0.0),
        sums[5] + larger(f * fall - room, 0.0),
    )


@compiled
def recover_direction(
    part: Part, kkt: KKTMatrix, point: Point, direction: Point, vectors: KKTVectors, out: StepLimits
) -> None:
    """Add a solution of the KKT system to the direction, and measure into `out` how far that can go."""
    g, g_value, s, z = kkt.pattern.g, kkt.g, point.s, point.z
    (dw, ds, dz), solved, delta = direction, vectors.rhs, load(vectors.delta, 0)
    primal = dual = ds_z = s_dz = ds_dz = _zeros(out.ds_z)
    primal_overshoot = dual_overshoot = (primal, primal, primal, primal, primal, primal)
    for first in range(part.first_row, part.end_row, CHUNK_TILES * rows_per_tile(s)):
        end = min(first + CHUNK_TILES * rows_per_tile(s), part.end_row)
        for i in range(first, end):
            total = like(solved, 0.0)
            for p in range(item(g.start, i), item(g.start, i + 1)):
                total = total + load(g_value, p) * load(solved, item(g.node, p))
            moved = like(s, total)
            change = load(kkt.ratios, i) * moved
            add_to(ds, i, delta * change - moved)
            add_to(dz, i, change)
        for i in range(first, end, rows_per_tile(s)):
            left = end - i
            slack, price = load_rows(s, s, i, left), load_rows(s, z, i, left)
            d_slack, d_price = once(s, left, load_rows(s, ds, i, left)), once(s, left, load_rows(s, dz, i, left))
            # How fast the row's product falls with each step length, and how far it may.
            by_slack, by_price = 0.0 - d_slack * price, 0.0 - d_price * slack
            inverse, room = 1.0 / (slack * price), FRACTION_TO_BOUNDARY * slack * price
            primal, dual = larger(primal, by_slack * inverse), larger(dual, by_price * inverse)
            ds_z, s_dz, ds_dz = ds_z - by_slack, s_dz - by_price, ds_dz + d_slack * d_price
            primal_overshoot = _add_overshoot(primal_overshoot, by_slack, room)
            dual_overshoot = _add_overshoot(dual_overshoot, by_price, room)
    for j in range(part.first, part.end):
        add_to(dw, j, load(solved, j))
    at = TILE * part.number
    store_rows(out.primal_inverse, at, TILE, primal)
    store_rows(out.dual_inverse, at, TILE, dual)
    store_rows(out.ds_z, at, TILE, ds_z)
    store_rows(out.s_dz, at, TILE, s_dz)
    store_rows(out.ds_dz, at, TILE, ds_dz)
    for k in range(len(TRIAL_LENGTHS)):
        store_rows(out.primal_overshoot, at * len(TRIAL_LENGTHS) + TILE * k, TILE, primal_overshoot[k])
        store_rows(out.dual_overshoot, at * len(TRIAL_LENGTHS) + TILE * k, TILE, dual_overshoot[k])
