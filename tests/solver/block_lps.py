"""Seeded block-angular LPs, and HiGHS on the whole LP as their reference."""

import numpy as np
from scipy import optimize, sparse

from pypsa_msep.solver.problem import MASTER, BlockLP


def reference(lp):
    """SciPy's own build of HiGHS: status 0 optimal, 2 infeasible, 3 unbounded."""
    rows = optimize.LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper)
    found = optimize.milp(lp.cost, constraints=rows, bounds=optimize.Bounds(lp.lower, lp.upper))
    return found.status, None if found.status else found.fun + lp.offset


def whole_optimum(lp):
    rows, bounds = optimize.LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper), optimize.Bounds(lp.lower, lp.upper)
    found = optimize.milp(lp.cost, integrality=lp.integer, bounds=bounds, constraints=rows, options={"mip_rel_gap": 0})
    return found.fun + lp.offset


def random_lp(seed):
    """Feasible and bounded by construction, with every kind of row and bound, and blocks alike or not."""
    rng = np.random.default_rng(seed)
    blocks, masters = rng.integers(1, 7), rng.integers(0, 6)
    sizes = np.full(blocks, rng.integers(4, 25)) if seed % 2 else rng.integers(1, 25, blocks)
    block = np.r_[np.repeat(np.arange(blocks), sizes), np.full(masters, MASTER)]
    master, rows = np.flatnonzero(block == MASTER), []

    def add_row(columns, count, draw):
        row = np.zeros(len(block))
        chosen = draw.choice(columns, min(count, len(columns)), replace=False)
        row[chosen] = rng.normal(size=len(chosen)).round(2)
        rows.append(row)

    for b in range(blocks):
        draw = np.random.default_rng([seed, 0 if seed % 2 else b])
        for _ in range(int(sizes[b] * 1.3)):
            add_row(np.r_[np.flatnonzero(block == b), master], draw.choice([1, 2, 3, 4, 15]), draw)
    for _ in range(rng.integers(0, 3)):
        add_row(np.arange(len(block)), 8, rng)
    for _ in range(masters // 2):
        add_row(master, 2, rng)
    matrix = sparse.csr_array(np.array(rows))

    def sides(value, chances):
        """Limits around `value`, and a multiplier of a sign that they allow."""
        kind = rng.choice(5, len(value), p=chances)  # equal, at least, at most, range, free
        room = rng.exponential(size=(2, len(value))) * (rng.random((2, len(value))) < 0.9) * (kind > 0)
        lower = np.where(np.isin(kind, (2, 4)), -np.inf, value - room[0])
        upper = np.where(np.isin(kind, (1, 4)), np.inf, value + room[1])
        price = rng.normal(size=len(value))
        return lower, upper, np.select([kind == 1, kind == 2, kind == 4], [abs(price), -abs(price), 0.0], price)

    x = rng.normal(size=len(block)) * 3
    row_lower, row_upper, y = sides(matrix @ x, [0.2, 0.3, 0.3, 0.15, 0.05])
    lower, upper, reduced = sides(x, [0.05, 0.4, 0.1, 0.3, 0.15])
    flow, money = 10.0 ** rng.integers(-1, 5, 2)
    limits = row_lower * flow, row_upper * flow, (y @ matrix + reduced) * money, lower * flow, upper * flow
    return BlockLP(matrix, *limits, offset=rng.normal() * money, block=block)


def wide_lp(blocks=3, own=90, shared=20):
    """Packing rows that entangle each block's columns and the master's, as a grid of many buses does."""
    rng = np.random.default_rng(0)
    block = np.r_[np.repeat(np.arange(blocks), own), np.full(shared, MASTER)]
    rows = np.zeros((blocks * own, len(block)))
    for row, b in zip(rows, block, strict=False):
        row[rng.choice(np.flatnonzero(np.isin(block, (b, MASTER))), 7, replace=False)] = rng.uniform(0.5, 1, 7)
    ones = np.ones(len(block))
    sides = np.full(len(rows), -np.inf), np.ones(len(rows))
    return BlockLP(sparse.csr_array(rows), *sides, -rng.uniform(1, 2, len(block)), 0 * ones, ones, block=block)


def storage_lp(stages=3, steps=48, seed=0, cap=(0.5, 0.0), most_wind=np.inf):
    """Wind, coal under a falling cap, and a cyclic store, with capacities that carry over from stage to stage."""
    rng = np.random.default_rng(seed)
    wind, load = rng.beta(1, 2, steps), 100 + 20 * rng.random(steps)
    one, ones, hours = sparse.eye_array(steps), np.ones((steps, 1)), 8760 / steps
    change = (one - sparse.eye_array(steps, k=-1) - sparse.eye_array(steps, k=steps - 1)) / hours
    own = sparse.block_array(  # wind, coal, charge, discharge, level
        [
            [one, one, -one, one, None],
            [None, None, -0.8 * one, 1.25 * one, change],
            [one, None, None, None, None],
            [None, one, None, None, None],
            [None, None, None, None, one],
            [None, ones.T, None, None, None],
        ]
    )
    uses = sparse.vstack([np.zeros((2 * steps, 3)), -sparse.block_diag([wind[:, None], ones, ones]), np.zeros((1, 3))])
    growth = sparse.kron(sparse.eye_array(stages) - sparse.eye_array(stages, k=-1), sparse.eye_array(3))
    parts = [[sparse.block_diag([own] * stages), sparse.block_diag([uses] * stages)], [None, growth]]
    lower = np.tile(np.r_[load, np.zeros(steps), np.full(3 * steps + 1, -np.inf)], stages)
    upper = np.concatenate(
        [np.r_[load, np.zeros(4 * steps), share * load.sum()] for share in np.linspace(*cap, stages)]
    )
    discount = 0.8 ** np.arange(stages)
    running = np.kron(discount, np.repeat([0, 30 * hours, 0, hours, 0], steps))
    building = np.kron(discount, [5e5, 3e5, 200.0]) @ growth
    return BlockLP(
        sparse.block_array(parts, format="csr"),
        np.r_[lower, np.zeros(3 * stages)],
        np.r_[upper, np.full(3 * stages, np.inf)],
        np.r_[running, building],
        np.zeros(len(running) + 3 * stages),
        np.r_[np.full(len(running), np.inf), np.tile([most_wind, np.inf, np.inf], stages)],
        block=np.r_[np.repeat(np.arange(stages), 5 * steps), np.full(3 * stages, MASTER)],
    )
