"""Nested dissection and the multifrontal factorisation, against dense algebra and HiGHS."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from scipy import sparse
from solver.block_lps import random_lp, reference, storage_lp, wide_lp
from solver.test_checkpoint import Killed, continues
from solver.test_cluster import local_cluster

from pypsa_msep import limits
from pypsa_msep.solver import settings, solve
from pypsa_msep.solver.checkpoint import Checkpoint
from pypsa_msep.solver.dantzig_wolfe import subproblems
from pypsa_msep.solver.linalg import choice
from pypsa_msep.solver.linalg.interface import KKTMatrix, Rows
from pypsa_msep.solver.linalg.multifrontal import assembly_tree
from pypsa_msep.solver.linalg.multifrontal.factorisation import MultifrontalSymbolic
from pypsa_msep.solver.linalg.ordering import dissection
from pypsa_msep.solver.linalg.ordering.elimination_tree import elimination_tree
from pypsa_msep.solver.prepare.families import find_families
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.prepare.standard_form import prepare
from pypsa_msep.solver.problem import MASTER, BlockLP, Options
from pypsa_msep.solver.runtime import simd
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads


@pytest.fixture(autouse=True)
def treat_small_stages_as_wide(monkeypatch):
    monkeypatch.setattr(settings, "NARROW_WORK", -1)
    monkeypatch.setattr(settings, "NARROW_WORK_PER_NODE", -1)
    monkeypatch.setattr(settings, "DENSE_DEGREE", 30)
    monkeypatch.setattr(choice, "_lanes_are_faster", lambda *counts: False)
    monkeypatch.setattr(assembly_tree, "MIN_TASK_NANOSECONDS", 0)


@pytest.fixture(params=["split top", "merged top"])
def either_top(request, monkeypatch):
    if request.param == "merged top":
        monkeypatch.setattr(assembly_tree, "_is_too_little_to_share", lambda nanoseconds: True)


def lattice(side):
    """Lines by buses, with +1 and -1 at each line's ends."""
    path = sparse.eye_array(side - 1, side) - sparse.eye_array(side - 1, side, k=1)
    return sparse.vstack([sparse.kron(path, sparse.eye_array(side)), sparse.kron(sparse.eye_array(side), path)]).tocsr()


def grid_lp(side=3, steps=12, stages=1, storage=True, cap=True):
    """A lattice of buses with wind, gas and a store at each. All but gas is built, and gas may be capped."""
    rng = np.random.default_rng(side)
    buses, lines = side**2, lattice(side)
    count, flows = buses * steps, lines.shape[0] * steps
    one, every_step = sparse.eye_array(count), np.ones((steps, 1))
    before = sparse.kron(sparse.eye_array(buses), np.roll(np.eye(steps), 1, axis=0) * storage)
    per_bus, per_line = (sparse.kron(sparse.eye_array(n), every_step) for n in (buses, lines.shape[0]))
    wind = sparse.diags_array(rng.beta(1, 2, count)) @ per_bus
    rows = sparse.block_array(  # wind, gas, level, flow; capacities of wind, stores and lines
        [
            [one, one, 0.95 * before - one, sparse.kron(lines.T, sparse.eye_array(steps)), None, None, None],
            [one, None, None, None, -wind, None, None],
            [None, None, one, None, None, -per_bus, None],
            [None, None, None, sparse.eye_array(flows), None, None, -per_line],
            [None, None, None, -sparse.eye_array(flows), None, None, -per_line],
            [None, np.ones((1, count)) * cap, None, None, None, None, None],
        ],
        format="csr",
    )
    own, built = 3 * count + flows, 2 * buses + lines.shape[0]
    loads = [rng.uniform(50, 150, count) * 1.2**stage for stage in range(stages)]
    limits = np.zeros(2 * count + 2 * flows)
    running = np.repeat([0.0, 60.0, 0.01, 0.0], [count, count, count, flows])
    return BlockLP(
        sparse.hstack([sparse.block_diag([rows[:, :own]] * stages), sparse.vstack([rows[:, own:]] * stages)], "csr"),
        np.concatenate([np.r_[load, limits - np.inf, -np.inf] for load in loads]),
        np.concatenate([np.r_[load, limits, 0.2 * load.sum()] for load in loads]),
        np.r_[np.tile(running, stages), steps * np.repeat([25.0, 4.0, 2.0], [buses, buses, lines.shape[0]])],
        np.r_[np.tile(np.repeat([0.0, -np.inf], [3 * count, flows]), stages), np.zeros(built)],
        np.full(stages * own + built, np.inf),
        block=np.r_[np.repeat(np.arange(stages), own), np.full(built, MASTER)],
    )


def dense_lp(own=90, equalities=60, linked=53):
    """One front, whose pivots are more than a strip holds, and whose rows make several strips and a rest."""
    matrix, sides = np.random.default_rng(0).uniform(1, 2, (equalities, own + linked)), np.ones(equalities)
    bounds = np.zeros(own + linked), np.ones(own + linked)
    block = np.repeat([0, MASTER], [own, linked])
    return BlockLP(sparse.csr_array(matrix), sides, sides, np.ones(own + linked), *bounds, block=block)


def family_of(lp, threads=ONE_THREAD, check=lambda: None):
    (family,) = find_families([prepare(Partition(lp).block(0))[0]], threads, check, lambda: None)
    return family


def lanes(values, double_double=False):
    array = simd.zeros(len(values), 1, double_double)
    simd.table(array)[:, 0] = values
    return array


def solve_kkt(family, threads=ONE_THREAD):
    """A random matrix of the family's pattern, a right-hand side, the Schur complement and the solution."""
    pattern, rng = family.pattern, np.random.default_rng(0)
    nodes, first_linked = len(pattern.is_column), pattern.eliminated
    g, e = (
        sparse.csr_array((rng.normal(size=len(node)), node, start), (len(start) - 1, nodes))
        for start, node in (pattern.g, pattern.e)
    )
    ratios, diagonal = 10 ** rng.uniform(-1, 1, g.shape[0]), np.where(pattern.is_column, 0.1, -0.1)
    matrix = (g.T @ sparse.diags_array(ratios) @ g + e + e.T).toarray()
    matrix += np.diag(diagonal * (np.arange(nodes) < first_linked))
    factorisation = pickle.loads(pickle.dumps(family.symbolic)).allocate(1, False, threads, None)
    kkt = KKTMatrix(pattern, lanes(g.data), lanes(e.data), lanes(ratios), diagonal, 0.0)
    factorisation.factor(kkt, lanes(np.ones(nodes)))  # leaves used work space behind
    b = rng.normal(size=nodes)
    factorisation.factor(kkt, rhs := lanes(b))
    factorisation.forward(again := lanes(b))
    assert simd.table(again) == pytest.approx(simd.table(rhs), rel=1e-8, abs=1e-8)
    (schur,) = factorisation.schur_complement()
    again[first_linked:] = lanes(np.linalg.solve(schur, simd.table(again)[first_linked:, 0]))
    factorisation.backward(again)
    return matrix, b, schur, simd.table(again)[:, 0]


PATTERNS = {
    "grid": lambda: grid_lp(4, 10),
    "unrelated snapshots": lambda: grid_lp(2, 60, storage=False, cap=False),
    "chain": lambda: storage_lp(1, 150),
    "nearly dense": lambda: wide_lp(1, 300),
    "dense": dense_lp,
} | {f"random {seed}": lambda seed=seed: random_lp(seed) for seed in range(12)}


@pytest.mark.parametrize("name", PATTERNS)
def test_the_factorisation_solves_as_a_dense_one_does(name, either_top):
    family = family_of(PATTERNS[name]())
    assert isinstance(family.symbolic, MultifrontalSymbolic)
    matrix, b, schur, x = solve_kkt(family)
    own, linked = slice(family.pattern.eliminated), slice(family.pattern.eliminated, None)
    expected = matrix[linked, linked] - matrix[linked, own] @ np.linalg.solve(matrix[own, own], matrix[own, linked])
    assert schur == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert x == pytest.approx(np.linalg.solve(matrix, b), rel=1e-8, abs=1e-8)


def test_top_fronts_with_little_work_are_one_task(monkeypatch):
    subtrees, *later = family_of(grid_lp(4, 10)).symbolic.waves
    assert len(later) > 1
    monkeypatch.setattr(assembly_tree, "_is_too_little_to_share", lambda nanoseconds: True)
    (whole_top,) = family_of(grid_lp(4, 10)).symbolic.waves[-1]
    assert whole_top == (max(task.last for task in subtrees) + 1, later[-1][0].last)


def test_the_dense_pattern_is_deeper_than_a_strip():
    assert family_of(dense_lp()).symbolic.fronts.table["pivots"].max() > settings.STRIP


@pytest.mark.parametrize("name", ["grid", "dense"])
@pytest.mark.parametrize("width", [2, 4])
def test_each_lane_is_factored_as_if_alone(width, name):
    family = family_of(PATTERNS[name]())
    pattern, rng = family.pattern, np.random.default_rng(0)
    nodes = len(pattern.is_column)
    values = [rng.uniform(1, 2, (len(part), width)) for part in (pattern.g.node, pattern.e.node, pattern.weight)]
    b = rng.normal(size=(nodes, width))

    def solved(chosen):
        g, e, ratios, rhs = arrays = [simd.zeros(len(part), len(chosen)) for part in (*values, b)]
        for array, part in zip(arrays, (*values, b), strict=True):
            simd.table(array)[:] = part[:, chosen]
        factorisation = family.symbolic.allocate(len(chosen), False, ONE_THREAD, None)
        factorisation.factor(KKTMatrix(pattern, g, e, ratios, np.where(pattern.is_column, 0.1, -0.1), 0.0), rhs)
        factorisation.backward(rhs)
        return np.c_[simd.table(rhs).T, np.reshape(factorisation.schur_complement(), (len(chosen), -1))]

    assert solved(range(width)) == pytest.approx(np.vstack([solved([lane]) for lane in range(width)]), rel=1e-7)


def test_double_double_keeps_the_digits_that_cancellation_takes():
    family = family_of(grid_lp(3, 4))
    pattern, rng = family.pattern, np.random.default_rng(0)
    nodes, (g_start, g_node), (e_start, e_node) = len(pattern.is_column), pattern.g, pattern.e
    g, e = rng.normal(size=len(g_node)), rng.normal(size=len(e_node))
    ratios, diagonal = 10 ** rng.uniform(-8, 8, len(pattern.weight)), np.where(pattern.is_column, 1e-10, -1e-14)
    exact = np.vectorize(Decimal, [object])
    with localcontext(prec=80):
        upper = np.diag(exact(diagonal * (np.arange(nodes) < pattern.eliminated)))
        upper[np.repeat(np.arange(nodes), np.diff(e_start)), e_node] += exact(e)
        for ratio, first, end in zip(ratios, g_start, g_start[1:], strict=False):
            row, at = exact(g[first:end]), g_node[first:end]
            upper[np.ix_(at, at)] += Decimal(ratio) * np.triu(np.outer(row, row))
        for j in range(pattern.eliminated):
            at = j + 1 + np.flatnonzero(upper[j, j + 1 :])
            upper[np.ix_(at, at)] -= np.outer(upper[j, at], upper[j, at] / upper[j, j])
    expected = upper.diagonal()[pattern.eliminated :].astype(float)

    def error(double_double):
        factorisation = family.symbolic.allocate(1, double_double, ONE_THREAD, None)
        kkt = KKTMatrix(pattern, lanes(g), lanes(e), lanes(ratios), diagonal, 0.0)
        factorisation.factor(kkt, lanes(np.ones(nodes), double_double))
        return np.abs(factorisation.schur_complement()[0].diagonal() / expected - 1).max()

    assert error(True) < 1e-15 and error(False) > 1e-14


def test_local_indices_stay_inside_their_fronts(either_top):
    """The kernels check no bounds, and a stray write need not show in a solution."""
    for seed in range(60):
        family = family_of(random_lp(seed))
        if not len(family.pattern.is_column):
            continue
        fronts, storage, waves, _ = family.symbolic
        table, g, e = fronts.table, family.pattern.g, family.pattern.e
        side = np.repeat(table["side"], np.diff(table["first"], append=len(fronts.node_local)))
        assert (fronts.node_local < np.maximum(side, 1)).all()
        assert (fronts.short_local < np.repeat(side, np.diff(fronts.short_start))).all()
        assert (fronts.e_local < np.repeat(side, np.diff(e.start.astype(int)))).all()
        assert (fronts.g_local < side[g.node[g.start[:-1]]].repeat(np.diff(g.start.astype(int)))).all()
        room = np.full(len(table), storage.stack)
        room[[task.last for wave in waves for task in wave]] = storage.kept
        assert (table["offset"] + table["side"] * (table["side"] + 2) <= room).all()


def test_threads_change_neither_the_order_nor_the_solution(monkeypatch):
    alone = solve_kkt(family_of(grid_lp(4, 20)))[-1]
    monkeypatch.setattr(settings, "CHUNK_LENGTH", 50)
    with ThreadPoolExecutor(3) as executor:
        family = family_of(grid_lp(4, 20), threads := Threads(executor, 3))
        assert len(family.symbolic.subtrees) > 3
        assert (solve_kkt(family, threads)[-1] == alone).all()


def test_column_counts_are_exact_and_dissection_saves_fill():
    lines = lattice(24)
    graph = sparse.csr_array(lines.T @ lines + sparse.eye_array(24**2))
    size, ordered = 24**2, 24**2 - 10
    whole = Rows(graph.indptr.astype(np.int32), graph.indices.astype(np.int32))
    rows = dissection.induced(whole, np.arange(ordered), size, halo=np.arange(ordered, size))
    order = dissection.nested_dissection(dissection.induced(whole, np.arange(ordered), size))
    assert sorted(order) == list(range(ordered))
    tree = elimination_tree(rows, size, order)
    nodes = np.r_[tree.node, ordered:size]
    factor = np.linalg.cholesky(graph[nodes][:, nodes].toarray())
    assert (np.count_nonzero(factor, axis=0)[:ordered] == tree.counts + 1).all()
    assert tree.work < 0.5 * elimination_tree(rows, size, np.arange(ordered, dtype=np.int32)).work


@pytest.mark.parametrize(("stages", "start"), [(1, "barrier"), (3, "barrier"), (2, "cold")])
def test_a_meshed_grid_costs_what_highs_finds(stages, start):
    lp, phases = grid_lp(2 if start == "cold" else 4, 12, stages), set()
    found = solve(lp, Options(start=start, workers=2, progress=lambda line: phases.add(line.phase)))
    assert (found.status, found.fallbacks) == ("optimal", 0)
    assert found.objective == pytest.approx(reference(lp)[1], rel=1e-4)
    assert "ordering" in phases


def test_centrality_correctors_reach_the_same_optimum_in_fewer_iterations(monkeypatch):
    lp, iterations = grid_lp(4, 24, 3), []
    optimum = reference(lp)[1]
    for least_work in (np.inf, 0):
        monkeypatch.setattr(settings, "MIN_WORK_TO_CORRECT", least_work)
        found = solve(lp, Options())
        assert (found.status, found.fallbacks) == ("optimal", 0)
        assert found.objective == pytest.approx(optimum, rel=1e-6)
        iterations.append(sum(line.phase == "barrier" for line in found.history))
    assert iterations[1] < iterations[0]


def test_a_meshed_grid_that_is_killed_on_dask_continues_on_threads(tmp_path, monkeypatch):
    def watch(line):
        if line.step == 8:
            raise Killed

    monkeypatch.setattr(Checkpoint, "due", True)
    lp, file, shown = grid_lp(4, 12, 3), tmp_path / "run.npz", []
    with local_cluster(2) as local, Client(local, set_as_default=False) as client, pytest.raises(Killed):
        solve(lp, Options(client=client, checkpoint=file, progress=watch))
    found = solve(lp, Options(checkpoint=file, progress=shown.append))
    assert next(line.step for line in shown if line.phase == "barrier") == 8
    assert found.status == "optimal" and found.objective == pytest.approx(reference(lp)[1], rel=1e-4)


@pytest.mark.parametrize("start", ["barrier", "cold"])
def test_checkpoints_of_format_1_continue_in_another_order(start, tmp_path):
    (file := tmp_path / "run.npz").write_bytes((Path(__file__).parent / "format1" / f"{start}.npz").read_bytes())
    continues(file, start)


def test_the_linked_rows_of_l_are_not_kept():
    """The one front has 150 pivots, which make 38 tiles, and 53 linked rows."""
    family = family_of(dense_lp())
    assert family.symbolic.entries == 150 * 4 * 38


def test_a_pivot_that_cancels_is_no_smaller_than_its_rounding():
    """A row with a weight of 1e20 ties two columns, so the second pivot is 1e20 - 1e20 and ought to be 2e-9."""
    one, free = np.ones(2), np.full(2, np.inf)
    lp = BlockLP(sparse.csr_array([[1.0, -1.0]]), -free[:1], one[:1], one, -free, free, block=np.zeros(2, int))
    family = family_of(lp)
    kkt = KKTMatrix(family.pattern, lanes([1, -1]), lanes([]), lanes([1e20]), np.full(2, 1e-9), settings.ROUNDING)
    factorisation = family.symbolic.allocate(1, False, ONE_THREAD, None)
    factorisation.factor(kkt, lanes(one))
    assert simd.table(factorisation._factors.pivot)[:, 0] == pytest.approx([1e20, 1e20 * settings.ROUNDING], rel=0.2)


@pytest.mark.parametrize("spilled", [1, 2])
def test_factors_and_vectors_on_disk_give_the_same_plan(spilled, monkeypatch):
    lp = grid_lp(4, 12)
    in_memory = solve(lp, Options())
    monkeypatch.setattr(subproblems, "count_spilled", lambda *sizes: spilled)
    assert (solve(lp, Options()).x == in_memory.x).all()


@pytest.mark.parametrize("is_large", [False, True])
def test_projections_prove_the_optimum_of_a_grid(is_large, monkeypatch):
    """A large LP waits on disk, and its factors are freed for each postsolve."""
    monkeypatch.setattr(settings, "QUICK_LP_ENTRIES", 0)
    monkeypatch.setattr(limits, "parks_idle_data", lambda *sizes: is_large)
    found = solve(lp := grid_lp(3, 100), Options())
    assert (found.status, found.rounds, found.fallbacks) == ("optimal", 1, 0)
    assert found.lower_bound <= reference(lp)[1] * (1 + 1e-9) <= found.objective * (1 + 1e-7)


def test_a_lattice_gets_the_fill_of_a_nested_dissection():
    """George's order of a lattice with n nodes has 7.75 n log2(side) entries, and a band has n times the side."""
    side, lines = 100, lattice(100)
    graph, size = sparse.csr_array(lines.T @ lines), side**2
    rows = dissection.induced(Rows(graph.indptr, graph.indices), np.arange(size), size)
    assert elimination_tree(rows, size, dissection.nested_dissection(rows)).entries < 0.5 * 7.75 * size * np.log2(side)
