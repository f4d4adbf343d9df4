"""The passes over a stage's rows that an interior-point iteration makes, each fused into one loop.

The LP is: minimise c'x with Ex = b and Gx + s = h, s >= 0. One vector `w` holds x and the multipliers y in elimination
order, and `q` holds c and -b likewise. E is stored once, below the diagonal.
"""

from __future__ import annotations

from pypsa_msep.solver.linalg.jit import compiled
from pypsa_msep.solver.linalg.lane_ldl import Rows
from pypsa_msep.solver.linalg.simd import Lanes, add_to, larger, like, load, size, store, where_positive
from pypsa_msep.solver.problem import Floats

NEAREST = 0.95  # share of the way to the boundary past which a step overshoots
TRIALS = (1.0, 0.7, 0.45, 0.25, 0.1, 0.02)  # step lengths at which `expand` measures the overshoot


@compiled
def advance(
    g: Rows,
    e: Rows,
    shift: Floats,
    sparse: int,
    eliminated: int,
    g_value: Lanes,
    e_value: Lanes,
    q: Lanes,
    h: Lanes,
    weight: Floats,
    w: Lanes,
    s: Lanes,
    z: Lanes,
    dw: Lanes,
    ds: Lanes,
    dz: Lanes,
    length: Lanes,
    ratios: Lanes,
    residual: Lanes,
    rhs: Lanes,
    tail: Lanes,
    out: Lanes,
) -> None:
    """Take the step, measure the new point into `out`, and set up its predictor: `rhs`, `ds`, `dz`, z/s, the tail.

    Slacks and prices that the step would take to zero or beyond keep a share of their value, at the cost of a residual.
    `length` holds the two step lengths, that share, the room given to every row, and the product that the predictor
    aims at.
    """
    n, side = len(w), len(w) - sparse
    primal, dual = load(length, 0), load(length, 1)
    keep, room, least = load(length, 2), load(length, 3), load(length, 4)
    for j in range(n):
        step = primal if shift[j] > 0 else dual
        store(w, j, load(w, j) + where_positive(step, step * load(dw, j)))
        store(dw, j, 0.0)
        store(residual, j, load(q, j))
        store(rhs, j, 0.0)
    for k in range(len(tail)):
        store(tail, k, 0.0)

    cost = bound = products = primal_error = dual_error = primal_doubt = dual_doubt = like(w, 0.0)
    for i in range(len(s)):
        slack = larger(load(s, i) + where_positive(primal, primal * load(ds, i)), keep * load(s, i))
        price = larger(load(z, i) + where_positive(dual, dual * load(dz, i)), keep * load(z, i))
        miss = slack - load(h, i) - room
        end = g.start[i + 1]
        for p in range(g.start[i], end):
            miss = miss + load(g_value, p) * load(w, g.node[p])
        inverse = 1.0 / slack
        ratio = price * inverse
        pull = ratio * miss - price + least * weight[i] * inverse
        store(ratios, i, ratio)
        store(s, i, slack)
        store(z, i, price)
        store(ds, i, 0.0 - miss)
        store(dz, i, pull)
        for p in range(g.start[i], end):
            node, value = g.node[p], load(g_value, p)
            add_to(residual, node, value * price)
            add_to(rhs, node, value * pull)
            if node >= sparse:
                times = like(tail, value) * ratio
                for r in range(p, end):
                    add_to(tail, (node - sparse) * side + g.node[r] - sparse, times * load(g_value, r))
        bound = bound - load(h, i) * price
        products = products + slack * price
        primal_error = larger(primal_error, size(miss) / (1.0 + slack))
        primal_doubt = primal_doubt + size(miss + room) * price

    for j in range(n):
        here, miss = load(w, j), load(residual, j)
        for p in range(e.start[j], e.start[j + 1]):
            miss = miss + load(e_value, p) * load(w, e.node[p])
            add_to(residual, e.node[p], load(e_value, p) * here)
        store(residual, j, miss)
        store(rhs, j, 0.0 - miss - load(rhs, j))
        if shift[j] < 0:
            bound = bound + load(q, j) * here
            primal_error = larger(primal_error, size(miss))
            primal_doubt = primal_doubt + size(miss * here)
        else:
            cost = cost + load(q, j) * here
            if j < eliminated:
                dual_error = larger(dual_error, size(miss))
                dual_doubt = dual_doubt + size(miss * here)
    store(out, 0, cost)
    store(out, 1, bound)
    store(out, 2, products)
    store(out, 3, primal_error)
    store(out, 4, dual_error)
    store(out, 5, primal_doubt)
    store(out, 6, dual_doubt)


@compiled
def aim(
    g: Rows,
    e: Rows,
    g_value: Lanes,
    e_value: Lanes,
    weight: Floats,
    s: Lanes,
    dw: Lanes,
    ds: Lanes,
    dz: Lanes,
    goal: Lanes,
    residual: Lanes,
    rhs: Lanes,
) -> None:
    """The right-hand side of Mehrotra's correction to the predictor.

    It includes what the predictor leaves of the residuals, so it is also a step of iterative refinement against the
    unregularised system.
    """
    second_order, target, most = load(goal, 0), load(goal, 1), load(goal, 2)
    for j in range(len(rhs)):
        store(rhs, j, 0.0 - load(residual, j))
    for i in range(len(s)):
        # In a row that the predictor overshoots by far, the second-order term is huge and means nothing.
        limit = most * weight[i]
        term = larger(0.0 - larger(second_order * load(ds, i) * load(dz, i), 0.0 - limit), 0.0 - limit)
        pull = load(dz, i) + (target * weight[i] + term) / load(s, i)
        store(dz, i, pull)
        for p in range(g.start[i], g.start[i + 1]):
            add_to(rhs, g.node[p], 0.0 - load(g_value, p) * pull)
    for j in range(len(rhs)):
        here, total = 0.0 - load(dw, j), load(rhs, j)
        for p in range(e.start[j], e.start[j + 1]):
            total = total - load(e_value, p) * load(dw, e.node[p])
            add_to(rhs, e.node[p], load(e_value, p) * here)
        store(rhs, j, total)


@compiled
def expand(
    g: Rows, g_value: Lanes, s: Lanes, z: Lanes, dw: Lanes, ds: Lanes, dz: Lanes, solved: Lanes, out: Lanes
) -> None:
    """Add a solution of the Newton system to the direction, and measure into `out` how far that can go."""
    primal = dual = by_primal = by_dual = by_both = like(s, 0.0)
    for k in range(len(out)):
        store(out, k, 0.0)
    for i in range(len(s)):
        total = like(solved, 0.0)
        for p in range(g.start[i], g.start[i + 1]):
            total = total + load(g_value, p) * load(solved, g.node[p])
        slack, price, moved = load(s, i), load(z, i), like(s, total)
        inverse = 1.0 / (slack * price)
        d_slack = load(ds, i) - moved
        d_price = load(dz, i) + price * price * inverse * moved
        store(ds, i, d_slack)
        store(dz, i, d_price)
        of_slack, of_price, room = 0.0 - d_slack * price, 0.0 - d_price * slack, NEAREST * slack * price
        primal, dual = larger(primal, of_slack * inverse), larger(dual, of_price * inverse)
        by_primal, by_dual, by_both = by_primal - of_slack, by_dual - of_price, by_both + d_slack * d_price
        for k in range(len(TRIALS)):
            add_to(out, 5 + k, larger(TRIALS[k] * of_slack - room, 0.0))
            add_to(out, 5 + len(TRIALS) + k, larger(TRIALS[k] * of_price - room, 0.0))
    for j in range(len(dw)):
        add_to(dw, j, load(solved, j))
    store(out, 0, primal)
    store(out, 1, dual)
    store(out, 2, by_primal)
    store(out, 3, by_dual)
    store(out, 4, by_both)
