"""Our solver and the general ones, each on a saved LP, at the same tolerance and with all cores."""

from __future__ import annotations

import os
import pickle
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks import models
from benchmarks.timing import Row
from pypsa_msep.solver import driver, external
from pypsa_msep.solver.linalg.csr import unit_rows
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.prepare.standard_form import prepare
from pypsa_msep.solver.problem import LP, BlockLP, Options

GAP = 1e-4


def presolved(lp: BlockLP) -> tuple[LP, float]:
    """The whole LP as our kernel sees it, presolved and scaled, and the factor from its cost to money."""
    partition = Partition(lp)
    stages, master = [prepare(partition.block(b))[0] for b in range(partition.count)], partition.master
    own, linked, lower, upper = [], [], [], []
    for stage in stages:
        rows, count = sparse.vstack([stage.e, stage.g], format="csr"), len(stage.cost) - len(stage.links)
        own.append(rows[:, :count])
        linked.append(rows[:, count:] @ unit_rows(stage.links, len(master.cost)))
        lower += [stage.b, np.full(len(stage.h), -np.inf)]
        upper += [stage.b, stage.h]
    shared = master.cost.copy()
    for stage, part in zip(stages, own, strict=True):
        shared[stage.links] += stage.cost[part.shape[1] :]
    cost = np.concatenate([stage.cost[: part.shape[1]] for stage, part in zip(stages, own, strict=True)])
    money, free = float(np.median(np.abs(cost[cost != 0]))), np.full(len(cost), np.inf)
    whole = LP(
        sparse.block_array([[sparse.block_diag(own), sparse.vstack(linked)], [None, master.matrix]], format="csr"),
        np.concatenate([*lower, master.row_lower]),
        np.concatenate([*upper, master.row_upper]),
        np.r_[cost, shared] / money,
        np.r_[-free, master.lower],
        np.r_[free, master.upper],
        (sum(stage.offset for stage in stages) + lp.offset / partition.unit) / money,
    )
    return _singletons_as_bounds(whole), money * partition.unit


def _singletons_as_bounds(lp: LP) -> LP:
    single = np.diff(lp.matrix.indptr) == 1
    rows, lower, upper = lp.matrix[single], lp.lower.copy(), lp.upper.copy()
    ends = lp.row_lower[single] / rows.data, lp.row_upper[single] / rows.data
    np.maximum.at(lower, rows.indices, np.minimum(*ends))
    np.minimum.at(upper, rows.indices, np.maximum(*ends))
    sides = {"row_lower": lp.row_lower[~single], "row_upper": lp.row_upper[~single]}
    return replace(lp, matrix=lp.matrix[~single], **sides, lower=lower, upper=upper)


def hipo(lp: LP) -> tuple[str, float]:
    options = {"solver": "hipo", "run_crossover": "off", "ipm_optimality_tolerance": GAP}
    highs = external.load(lp, **options, threads=os.cpu_count(), parallel="on")
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getObjectiveValue()


def clarabel(lp: LP) -> tuple[str, float]:
    import clarabel

    n = len(lp.cost)
    rows = sparse.vstack([lp.matrix, sparse.eye_array(n)], format="csr")
    lower, upper = np.r_[lp.row_lower, lp.lower], np.r_[lp.row_upper, lp.upper]
    equal = lower == upper
    below, above = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    matrix = sparse.csc_matrix(sparse.vstack([rows[equal], rows[below], -rows[above]]))
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(below.sum() + above.sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_rel = False, GAP
    sides = np.r_[upper[equal], upper[below], -lower[above]]
    found = clarabel.DefaultSolver(sparse.csc_matrix((n, n)), lp.cost, matrix, sides, cones, settings).solve()
    return str(found.status).lower(), found.obj_val + lp.offset


def piqp(lp: LP) -> tuple[str, float]:
    found = external.solve_by_piqp(lp, eps_abs=1e-6, eps_duality_gap_rel=GAP)
    return found.status, found.objective


def peer(name: str, file: Path, form: str) -> Row:
    """Our presolve is not charged to the peer."""
    lp = pickle.loads(file.read_bytes())
    lp, money = presolved(lp) if form == "presolved" else (lp, 1.0)
    began = time.perf_counter()
    status, cost = {"HiPO": hipo, "Clarabel": clarabel, "PIQP": piqp}[name](lp)
    return {"status": status, "cost": cost * money, "s": time.perf_counter() - began}


def ours(file: Path, start: str = "barrier", purify: bool = True) -> Row:
    lp, phases = pickle.loads(file.read_bytes()), set()
    began = time.perf_counter()
    found = driver.solve(lp, Options(start=start, gap=GAP, purify=purify, progress=lambda line: phases.add(line.phase)))
    row = {"status": found.status, "cost": found.objective, "s": time.perf_counter() - began}
    if "compile" in phases:
        row["compiled"] = True
    steps = sum(line.phase == "barrier" for line in found.history)
    return row | {"iterations": steps, "rounds": found.rounds, "fallbacks": found.fallbacks}


def stock(model: models.Ring) -> Row:
    """`n.optimize()` with its default solver, without the time to build the model."""
    n = models.network(model)
    n.optimize.create_model(multi_investment_periods=True, include_objective_constant=False)
    began = time.perf_counter()
    _, condition = n.optimize.solve_model(log_to_console=False, io_api="direct")
    return {"status": condition, "cost": n.objective, "s": time.perf_counter() - began}
