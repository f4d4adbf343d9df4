"""The passes over a stage's rows that an interior-point iteration makes, each fused into one loop.

The LP is: minimise c'x with Ex = b and Gx + s = h, s >= 0. E is stored once, below the KKT matrix's diagonal.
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
from pypsa_msep.solver.linalg.jit import compiled, inlined
from pypsa_msep.solver.linalg.kkt import KKTMatrix
from pypsa_msep.solver.linalg.simd import Lanes, add_to, larger, like, load, size, store, where_positive
from pypsa_msep.solver.settings import FRACTION_TO_BOUNDARY, KEPT_SHARE, TRIAL_LENGTHS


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


@compiled
def step_nodes(part: Part, kkt: KKTMatrix, point: Point, direction: Point, step: Step) -> None:
    primal, dual = load(step.primal, 0), load(step.dual, 0)
    for j in range(part.first, part.end):
        length = primal if kkt.regularisation[j] > 0 else dual
        store(point.w, j, load(point.w, j) + where_positive(length, length * load(direction.w, j)))
        store(direction.w, j, 0.0)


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
    """After `step_nodes`: step s and z, measure the point into `out`, and set up `rhs`, `ds`, `dz`, z/s and the tail.

    Slacks and prices that the step would take to zero or beyond keep a share of their value, at the cost of a residual.
    """
    pattern, g_value, e_value, ratios, regularisation = kkt
    g, e, weight = pattern.g, pattern.e, pattern.weight
    (q, h), (w, s, z), (_, ds, dz), (residual, rhs) = lp, point, direction, vectors
    n = len(w)
    eliminated, sparse = n - pattern.linked, pattern.sparse if len(tail) else n
    side = n - sparse
    primal, dual = load(step.primal, 0), load(step.dual, 0)
    relaxation, mu = load(step.relaxation, 0), load(step.predictor_mu, 0)
    for j in range(part.first, part.end):
        store(residual, j, load(q, j))
        store(rhs, j, 0.0)
    _collect_copies(part, residual)
    _collect_copies(part, rhs)
    for k in range(len(tail)):
        store(tail, k, 0.0)

    cost = bound = complementarity = max_r_p = max_r_d = primal_error = dual_error = like(w, 0.0)
    for i in range(part.first_row, part.end_row):
        slack = larger(load(s, i) + where_positive(primal, primal * load(ds, i)), KEPT_SHARE * load(s, i))
        price = larger(load(z, i) + where_positive(dual, dual * load(dz, i)), KEPT_SHARE * load(z, i))
        r_p = slack - load(h, i) - relaxation
        end = g.start[i + 1]
        for p in range(g.start[i], end):
            r_p = r_p + load(g_value, p) * load(w, g.node[p])
        inverse = 1.0 / slack
        ratio = price * inverse
        d_price = ratio * r_p - price + mu * weight[i] * inverse  # while x stays as it is
        store(ratios, i, ratio)
        store(s, i, slack)
        store(z, i, price)
        store(ds, i, 0.0 - r_p)
        store(dz, i, d_price)
        for p in range(g.start[i], end):
            node, value = g.node[p], load(g_value, p)
            add_to(residual, _own(part, node), value * price)
            add_to(rhs, _own(part, node), value * d_price)
            if node >= sparse:
                times = like(tail, value) * ratio
                for r in range(p, end):
                    add_to(tail, (node - sparse) * side + g.node[r] - sparse, times * load(g_value, r))
        bound = bound - load(h, i) * price
        complementarity = complementarity + slack * price
        max_r_p = larger(max_r_p, size(r_p) / (1.0 + slack))
        primal_error = primal_error + size(r_p + relaxation) * price

    for j in range(part.first, part.end):
        here, total = load(w, j), load(residual, j)
        for p in range(e.start[j], e.start[j + 1]):
            total = total + load(e_value, p) * load(w, e.node[p])
            add_to(residual, _own(part, e.node[p]), load(e_value, p) * here)
        store(residual, j, total)
        store(rhs, j, 0.0 - total - load(rhs, j))
        if regularisation[j] < 0:
            bound = bound + load(q, j) * here
            max_r_p = larger(max_r_p, size(total))
            primal_error = primal_error + size(total * here)
        else:
            cost = cost + load(q, j) * here
            if j < eliminated:
                max_r_d = larger(max_r_d, size(total))
                dual_error = dual_error + size(total * here)
    store(out.cost, part.number, cost)
    store(out.bound, part.number, bound)
    store(out.complementarity, part.number, complementarity)
    store(out.r_p, part.number, max_r_p)
    store(out.r_d, part.number, max_r_d)
    store(out.primal_objective_error, part.number, primal_error)
    store(out.dual_objective_error, part.number, dual_error)


@compiled
def corrector_rhs(
    part: Part, kkt: KKTMatrix, s: Lanes, direction: Point, target: CorrectorTarget, vectors: KKTVectors
) -> None:
    """The right-hand side of Mehrotra's correction to the predictor.

    It includes what the predictor leaves of the residuals, so it is also a step of iterative refinement against the
    unregularised system.
    """
    g, e, weight, g_value, e_value = kkt.pattern.g, kkt.pattern.e, kkt.pattern.weight, kkt.g, kkt.e
    (dw, ds, dz), (residual, rhs) = direction, vectors
    second_order, mu_change = load(target.second_order, 0), load(target.mu_change, 0)
    max_second_order = load(target.max_second_order, 0)
    for j in range(part.first, part.end):
        store(rhs, j, 0.0 - load(residual, j))
    _collect_copies(part, rhs)
    for i in range(part.first_row, part.end_row):
        # In a row that the predictor overshoots by far, the second-order term is huge and means nothing.
        limit = max_second_order * weight[i]
        term = larger(0.0 - larger(second_order * load(ds, i) * load(dz, i), 0.0 - limit), 0.0 - limit)
        d_price = load(dz, i) + (mu_change * weight[i] + term) / load(s, i)
        store(dz, i, d_price)
        for p in range(g.start[i], g.start[i + 1]):
            add_to(rhs, _own(part, g.node[p]), 0.0 - load(g_value, p) * d_price)
    for j in range(part.first, part.end):
        here, total = 0.0 - load(dw, j), load(rhs, j)
        for p in range(e.start[j], e.start[j + 1]):
            total = total - load(e_value, p) * load(dw, e.node[p])
            add_to(rhs, _own(part, e.node[p]), load(e_value, p) * here)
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
    part: Part, kkt: KKTMatrix, point: Point, direction: Point, solved: Lanes, out: StepLimits
) -> None:
    """Add a solution of the KKT system to the direction, and measure into `out` how far that can go."""
    g, g_value, s, z = kkt.pattern.g, kkt.g, point.s, point.z
    dw, ds, dz = direction
    primal = dual = ds_z = s_dz = ds_dz = like(s, 0.0)
    primal_overshoot = dual_overshoot = (primal, primal, primal, primal, primal, primal)
    for i in range(part.first_row, part.end_row):
        total = like(solved, 0.0)
        for p in range(g.start[i], g.start[i + 1]):
            total = total + load(g_value, p) * load(solved, g.node[p])
        slack, price, moved = load(s, i), load(z, i), like(s, total)
        inverse = 1.0 / (slack * price)
        d_slack = load(ds, i) - moved
        d_price = load(dz, i) + price * price * inverse * moved
        store(ds, i, d_slack)
        store(dz, i, d_price)
        # How fast the row's product falls with each step length, and how far it may.
        by_slack, by_price, room = 0.0 - d_slack * price, 0.0 - d_price * slack, FRACTION_TO_BOUNDARY * slack * price
        primal, dual = larger(primal, by_slack * inverse), larger(dual, by_price * inverse)
        ds_z, s_dz, ds_dz = ds_z - by_slack, s_dz - by_price, ds_dz + d_slack * d_price
        primal_overshoot = _add_overshoot(primal_overshoot, by_slack, room)
        dual_overshoot = _add_overshoot(dual_overshoot, by_price, room)
    for j in range(part.first, part.end):
        add_to(dw, j, load(solved, j))
    store(out.primal_inverse, part.number, primal)
    store(out.dual_inverse, part.number, dual)
    store(out.ds_z, part.number, ds_z)
    store(out.s_dz, part.number, s_dz)
    store(out.ds_dz, part.number, ds_dz)
    for k in range(len(TRIAL_LENGTHS)):
        store(out.primal_overshoot, part.number * len(TRIAL_LENGTHS) + k, primal_overshoot[k])
        store(out.dual_overshoot, part.number * len(TRIAL_LENGTHS) + k, dual_overshoot[k])
