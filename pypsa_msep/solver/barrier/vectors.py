"""What the parts of a barrier iteration hand to each other.

In `Residuals`, `StepLimits`, `CorrectorTarget` and `Step`, a field holds one number per LP: as plain floats in Python,
and as a `Lanes` array in the kernels.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pypsa_msep.solver.runtime.simd import Lanes

PerLP: TypeAlias = NDArray[Any]


class Point(NamedTuple):
    """A primal-dual point, or a direction."""

    w: Lanes  # by node: x for a column, and the multiplier y for an equality
    s: Lanes  # by inequality: its slack
    z: Lanes  # by inequality: its price


class LPVectors(NamedTuple):
    q: Lanes  # by node: the cost c for a column, and -b for an equality
    h: Lanes


class KKTVectors(NamedTuple):
    """By node, and then the parts' copies."""

    residual: Lanes  # c + E'y + G'z for a column, and Ex - b for an equality
    rhs: Lanes
    delta: Lanes  # one entry, from the last `Step`


class Part(NamedTuple):
    """A run of nodes, and the inequalities that begin there, for one thread.

    Only the *shared* nodes, which come last, are reached from several parts. Each part adds into a copy of their
    entries at the end of `KKTVectors`. The part of the shared nodes themselves runs last, and collects the copies.
    """

    number: int  # its place in the results
    first: int
    end: int
    first_row: int
    end_row: int
    shared: int  # the first shared node
    shift: int  # from a shared node to this part's copy

    @property
    def nodes(self) -> slice:
        return slice(self.first, self.end)

    @property
    def rows(self) -> slice:
        return slice(self.first_row, self.end_row)


class Residuals(NamedTuple):
    """How far a point is from optimal."""

    cost: PerLP
    bound: PerLP  # the dual objective
    complementarity: PerLP  # s'z
    r_p: PerLP  # the largest violation of an equality or a relaxed inequality
    r_d: PerLP  # the largest dual residual of a column that is not linked
    primal_objective_error: PerLP  # the primal residuals, weighted by their prices
    dual_objective_error: PerLP  # the dual residuals, weighted by their columns' values

    @property
    def objective_error(self) -> PerLP:
        return self.primal_objective_error + self.dual_objective_error


class StepLimits(NamedTuple):
    """How far a direction can be followed, and what becomes of s'z along it."""

    primal_inverse: PerLP  # 1 over the step length at which the first slack is zero
    dual_inverse: PerLP  # 1 over the step length at which the first price is zero
    ds_z: PerLP  # ds'z
    s_dz: PerLP
    ds_dz: PerLP
    primal_overshoot: PerLP  # with a row for each trial length, and weighted as in s'z
    dual_overshoot: PerLP


class CorrectorTarget(NamedTuple):
    mu_change: PerLP  # sigma * mu, less the mu that the predictor aimed at
    max_second_order: PerLP  # This limits the predictor's ds * dz in each row.


NO_CORRECTION = CorrectorTarget(*np.zeros((2, 1)))  # which leaves a step of iterative refinement


class Step(NamedTuple):
    primal: PerLP  # length
    dual: PerLP
    relaxation: PerLP  # Every inequality is relaxed by this much from the new point on.
    predictor_mu: PerLP  # what the new point's predictor aims at
    delta: PerLP  # one for all LPs: the inequalities' regularisation, from the new point on
