"""Elastic forms of an LP: chosen rows may be missed, at a price, and nothing else costs anything."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from pypsa_msep.diagnosis.finding import locate_rows
from pypsa_msep.diagnosis.limits import is_overall_limit
from pypsa_msep.model.matrices import Matrices
from pypsa_msep.solver.problem import MASTER, BlockLP, Floats, Ints

SURPLUS_PRICE = 10.0  # Unserved energy costs 1, so a shortage is the preferred explanation.
LIMIT_PRICE = 100.0


@dataclass(frozen=True)
class Slacks:
    """One new column for each entry."""

    row: Ints
    sign: Floats  # A slack with 1 makes up for a row that falls short, and with -1 for one that overshoots.
    price: Floats
    most: Floats

    def __add__(self, other: Slacks) -> Slacks:
        return Slacks(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


def is_balance(constraint_name: str) -> bool:
    return constraint_name.startswith("Bus") and constraint_name.endswith("nodal_balance")


def relaxations(n: pypsa.Network, matrices: Matrices) -> Iterator[Slacks]:
    """Ever wider sets of slacks: unserved load; on all buses and overall limits; on every row."""
    lp = matrices.lp
    on_bus, overall = np.zeros((2, len(lp.row_lower)), dtype=bool)
    for name, constraint in n.model.constraints.items():
        rows = matrices.rows_of(constraint)
        on_bus[rows], overall[rows] = is_balance(name), is_overall_limit(n, name)
    balances = np.flatnonzero(on_bus)
    places = locate_rows(n, matrices, balances)
    # Failing costs more the earlier it is, so that a budget shared by the stages runs out as late as it can.
    weight = hours_of(n, places) * _urgency(n, places)
    weight = np.maximum(weight / (weight.mean() or 1.0), 1e-3) if len(weight) else weight

    load = lp.row_lower[balances]
    if (load > 0).any():
        yield _slacks(balances[load > 0], 1.0, weight[load > 0], load[load > 0])
    everywhere = _slacks(balances, 1.0, weight, np.inf) + _slacks(balances, -1.0, SURPLUS_PRICE * weight, np.inf)
    yield everywhere + on_limits(lp, np.flatnonzero(overall))
    yield everywhere + on_limits(lp, np.flatnonzero(~on_bus))


def hours_of(n: pypsa.Network, places: pd.DataFrame) -> Floats:
    """The hours of a year that each located snapshot stands for."""
    times = (
        pd.MultiIndex.from_frame(places[["period", "timestep"]].infer_objects())
        if n.has_periods
        else places["timestep"]
    )
    return n.snapshot_weightings["generators"].to_numpy()[n.snapshots.get_indexer(times)]


def _urgency(n: pypsa.Network, places: pd.DataFrame) -> Floats | float:
    if not n.has_periods:
        return 1.0
    years = n.investment_period_weightings["years"].to_numpy()
    return (years * np.linspace(2.0, 1.0, len(years)))[n.periods.get_indexer(places["period"])]


def _slacks(rows: Ints, sign: float, price: Floats, most: Floats | float) -> Slacks:
    return Slacks(rows, np.full(len(rows), sign), price, np.broadcast_to(most, len(rows)))


def on_limits(lp: BlockLP, rows: Ints) -> Slacks:
    price = LIMIT_PRICE / largest_entries(lp, rows)
    short, over = np.isfinite(lp.row_lower[rows]), np.isfinite(lp.row_upper[rows])
    return _slacks(rows[short], 1.0, price[short], np.inf) + _slacks(rows[over], -1.0, price[over], np.inf)


def largest_entries(lp: BlockLP, rows: Ints) -> Floats:
    part = lp.matrix[rows]
    return np.maximum.reduceat(np.abs(part.data), part.indptr[:-1])


def row_blocks(lp: BlockLP, rows: Ints) -> tuple[Ints, Ints]:
    """The first and last block that each row touches. Both are MASTER for a row that touches none."""
    part = lp.matrix[rows]
    blocks = lp.block[part.indices]
    last = np.maximum.reduceat(blocks, part.indptr[:-1])
    first = np.minimum.reduceat(np.where(blocks == MASTER, np.iinfo(blocks.dtype).max, blocks), part.indptr[:-1])
    return np.minimum(first, last), last


def elastic_lp(lp: BlockLP, slacks: Slacks) -> BlockLP:
    """The slacks come after the original columns."""
    count = len(slacks.row)
    added = sparse.csr_array((slacks.sign, (slacks.row, np.arange(count))), shape=(len(lp.row_lower), count))
    first, last = row_blocks(lp, slacks.row)
    return BlockLP(
        sparse.hstack([lp.matrix, added], format="csr"),
        lp.row_lower,
        lp.row_upper,
        np.concatenate([np.zeros_like(lp.cost), slacks.price]),
        np.concatenate([lp.lower, np.zeros(count)]),
        np.concatenate([lp.upper, slacks.most]),
        block=np.concatenate([lp.block, np.where(first == last, last, MASTER)]),
    )
