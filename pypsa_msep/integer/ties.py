"""Capacities that the blocks can use only in a fixed ratio, as those of parallel lines.

Rounding each of them up wastes capacity. A cut prices them one by one, so it would take many cuts to show that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_msep.solver.problem import MASTER, BlockLP, Flags, Floats, Ints

SAME_RATIO = 1e-12


class Ties(NamedTuple):
    """The blocks use only a part of each of these master columns, and those parts meet `ratios @ used = 0`."""

    columns: Ints
    ratios: sparse.csr_array


def find_ties(lp: BlockLP) -> Ties:
    """Two capacities are tied if, in the blocks, they only limit flows that equalities keep in proportion."""
    is_own, is_short = lp.block != MASTER, np.diff(lp.matrix.indptr) == 2
    pairs = _proportional_flows(lp, is_short)
    if pairs.empty:
        return Ties(np.zeros(0, int), sparse.csr_array((0, 0)))
    limits = _limits(lp, is_short, pairs[["a", "b"]].to_numpy() // 2)
    for side in ("a", "b"):
        pairs = pairs.join(limits.add_suffix(f"_{side}"), on=side, how="inner")
    pairs["ratio"] *= pairs["weight_a"] / pairs["weight_b"]
    found = pairs.groupby(["capacity_a", "capacity_b"]).agg(
        a=("a", "nunique"), b=("b", "nunique"), least=("ratio", "min"), most=("ratio", "max")
    )

    # Every row of the blocks that holds either capacity must be among the pair's limits, all in one ratio.
    on_master = lp.matrix[:, ~is_own]
    needed = (np.diff(lp.matrix.indptr) > np.diff(on_master.indptr)).astype(int) @ (on_master != 0)
    a, b = (found.index.get_level_values(level).to_numpy(int) for level in range(2))
    is_whole = (found["a"] == needed[a]) & (found["b"] == needed[b]) & (a != b)
    at = (is_whole & (found["most"] <= found["least"] * (1 + SAME_RATIO))).to_numpy()
    tied, one = np.union1d(a[at], b[at]), sparse.eye_array(len(needed), format="csr")
    ratios = one[a[at]] - one[b[at]].multiply(found["least"].to_numpy()[at, None])
    return Ties(tied, sparse.csr_array(ratios)[:, tied])


def _entries(lp: BlockLP, rows: Ints) -> tuple[Ints, Floats]:
    """The columns and values of rows with two entries, as `[row, 2]`."""
    places = lp.matrix.indptr[rows, None] + np.arange(2)
    return lp.matrix.indices[places].astype(int), lp.matrix.data[places]


def _proportional_flows(lp: BlockLP, is_short: Flags) -> pd.DataFrame:
    """The equalities `a = ratio * b` with a positive ratio. Flow 2j is a block's column j, and 2j + 1 its negative."""
    columns, values = _entries(lp, np.flatnonzero(is_short & (lp.row_lower == 0) & (lp.row_upper == 0)))
    at = ((lp.block[columns] != MASTER) & (values != 0)).all(axis=1)
    (a, b), ratio = 2 * columns[at].T, -values[at, 1] / values[at, 0]
    return pd.DataFrame(
        {"a": np.r_[a, a + 1], "b": np.r_[b + (ratio < 0), b + (ratio > 0)], "ratio": np.tile(np.abs(ratio), 2)}
    )


def _limits(lp: BlockLP, is_short: Flags, wanted: Ints) -> pd.DataFrame:
    """The rows `weight * flow <= capacity` of these columns, by flow. A capacity is its position in the master."""
    sense = ((lp.row_lower == -np.inf) & (lp.row_upper == 0)).astype(np.int8)
    sense -= (lp.row_lower == 0) & (lp.row_upper == np.inf)
    is_wanted, is_master = np.zeros(len(lp.cost), bool), lp.block == MASTER
    is_wanted[wanted] = True
    rows = np.flatnonzero(is_short & (sense != 0))
    columns, values = _entries(lp, rows)
    row, own = np.nonzero(is_wanted[columns] & is_master[columns[:, ::-1]])
    of_flow, of_capacity = sense[rows[row]] * values[row, own], -sense[rows[row]] * values[row, 1 - own]
    capacity = (np.cumsum(is_master) - 1)[columns[row, 1 - own]]
    at = (of_flow != 0) & (of_capacity > 0)
    flow = 2 * columns[row, own] + (of_flow < 0)
    return pd.DataFrame({"capacity": capacity[at], "weight": np.abs(of_flow[at] / of_capacity[at])}, index=flow[at])
