"""The lane LDL' and the master's block factorisation, against dense solves."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from solver.block_lps import reference, storage_lp

from pypsa_msep.solver import settings, solve
from pypsa_msep.solver.barrier.iterate import NO_STEP, Iterate, lay_out
from pypsa_msep.solver.barrier.vectors import NO_CORRECTION
from pypsa_msep.solver.dantzig_wolfe.master_block import sparsifying
from pypsa_msep.solver.linalg.schur import block_cholesky
from pypsa_msep.solver.linalg.schur.sparse_schur import SparseSchurSymbolic
from pypsa_msep.solver.prepare.families import lane_family
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.prepare.standard_form import prepare
from pypsa_msep.solver.problem import LP, Options
from pypsa_msep.solver.runtime.simd import table, zeros
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads


def iterate_of(steps, decades, double_double=False, symbolic=None):
    """Four lanes of one stage, whose ratios z / s differ and span these decades."""
    stage, _ = prepare(Partition(storage_lp(steps=steps)).block(0))
    family = lane_family(stage)
    symbolic = symbolic(family.pattern) if symbolic else family.symbolic
    iterate = Iterate(lay_out(family.pattern, symbolic, 4, [(stage, family.places[0], 1.0)] * 4))
    z = table(iterate.point.z)
    z[:] = 10 ** np.random.default_rng(0).uniform(-decades / 2, decades / 2, z.shape)
    iterate.step_and_residuals(double_double=double_double)
    return iterate


def dense_kkt(iterate, lane, number=float):
    kkt, nodes, convert = iterate.kkt, len(iterate.point.w), np.vectorize(number)
    g, e = (
        convert(sparse.csr_array((table(values)[:, lane], node, start), (len(start) - 1, nodes)).toarray())
        for values, (start, node) in ((kkt.g, kkt.pattern.g), (kkt.e, kkt.pattern.e))
    )
    return g.T @ (convert(table(kkt.ratios)[:, [lane]]) * g) + e + e.T + np.diag(convert(kkt.regularisation))


def test_a_direction_meets_the_newton_equations_with_regularised_inequalities():
    iterate, delta, mu = iterate_of(steps=24, decades=4), 0.03, 0.7
    iterate.step_and_residuals(NO_STEP._replace(delta=np.array([delta])))
    schur, rhs = iterate.factor()
    iterate.recover_direction(np.linalg.solve(schur, rhs[..., None])[..., 0])
    rhs = iterate.corrector_rhs(NO_CORRECTION._replace(mu_change=np.array([mu])))
    iterate.recover_direction(np.linalg.solve(schur, rhs[..., None])[..., 0])

    (w, s, z), (dw, ds, dz) = ([table(vector)[:, 0] for vector in each] for each in (iterate.point, iterate.direction))
    g = sparse.csr_array((table(iterate.kkt.g)[:, 0], *iterate.pattern.g[::-1]), (len(s), len(w)))
    assert g @ (w + dw) + s + ds - delta * dz == pytest.approx(table(iterate.lp.h)[:, 0], abs=1e-9)
    assert s * z + z * ds + s * dz == pytest.approx(mu * iterate.pattern.weight)


def test_each_lane_solves_as_a_dense_matrix_does():
    iterate = iterate_of(steps=24, decades=4)
    factorisation, linked, rhs = iterate.factorisation, iterate.linked, zeros(len(iterate.point.w), 4)
    first, second = np.random.default_rng(1).normal(size=(2, len(rhs), 4))
    table(rhs)[:] = first
    factorisation.factor(iterate.kkt, rhs)
    schur = factorisation.schur_complement() + settings.PRIMAL_REGULARISATION * np.eye(iterate.pattern.linked)
    for given in (first, second):
        if given is second:
            table(rhs)[:] = second
            factorisation.forward(rhs)
        table(rhs)[linked] = np.linalg.solve(schur, table(rhs)[linked].T[..., None])[..., 0].T
        factorisation.backward(rhs)
        for lane in range(4):
            expected = np.linalg.solve(dense_kkt(iterate, lane), given[:, lane])
            assert table(rhs)[:, lane] == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


def test_double_double_keeps_a_schur_complement_that_doubles_lose():
    def error(double_double):
        iterate = iterate_of(steps=3, decades=20, double_double=double_double)
        found, matrix = iterate.factor().schur_complement[0], dense_kkt(iterate, 0, Fraction)
        for _ in range(iterate.pattern.eliminated):
            matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
        return np.abs((found.diagonal() + settings.PRIMAL_REGULARISATION) / matrix.diagonal().astype(float) - 1).max()

    assert error(True) < 1e-15 and error(False) > 1e-13


def test_the_sparse_schur_complement_solves_as_a_dense_matrix_does():
    iterate = iterate_of(steps=8, decades=4, symbolic=SparseSchurSymbolic)
    factorisation, rhs = iterate.factorisation, zeros(len(iterate.point.w), 4)
    table(rhs)[:, 0] = given = np.random.default_rng(1).normal(size=len(rhs))
    factorisation.factor(iterate.kkt, rhs)
    table(rhs)[iterate.linked, 0] = np.linalg.solve(
        factorisation.schur_complement()[0].toarray(), table(rhs)[iterate.linked, 0]
    )
    factorisation.backward(rhs)
    assert table(rhs)[:, 0] == pytest.approx(np.linalg.solve(dense_kkt(iterate, 0), given), rel=1e-7)


def factored_by_blocks(blocks, matrix, scale=1.0, threads=ONE_THREAD):
    """With random dense blocks that have spare rows. Returns the factorisation and the whole matrix."""
    random, whole = np.random.default_rng(0), matrix.toarray()
    scale, dense = np.broadcast_to(scale, len(whole)), []
    for columns in blocks:
        part = random.normal(size=(len(columns) + 2,) * 2) * np.r_[scale[columns], 1, 1][:, None]
        dense.append(part @ part.T)
        whole[np.ix_(columns, columns)] += 2 * dense[-1][:-2, :-2]
    cholesky = block_cholesky.BlockCholesky(blocks, matrix, threads)
    cholesky.factor([(block, 2.0) for block in dense], matrix)
    return cholesky, whole


def coupling_by_vintages(stages, lifetimes, decades=1):
    """Of each asset's capacities in all stages, once the vintages that add up to them are eliminated."""
    random, parts = np.random.default_rng(1), []
    for lifetime in lifetimes:
        vintages = np.linalg.inv(np.tri(stages) - np.tri(stages, k=-lifetime))
        parts.append(vintages.T @ np.diag(10 ** random.uniform(-decades / 2, decades / 2, stages)) @ vintages)
    return sparse.csr_array(sparse.block_diag([sparse.csr_array(part) for part in parts]))


def test_block_cholesky_solves_as_a_dense_one_does_and_takes_far_less_work(monkeypatch):
    monkeypatch.setattr(block_cholesky, "STRIP", 1)
    stages, assets = 8, 70
    size = stages * assets + 1  # the last column is in every block
    blocks = [np.r_[stage + stages * np.arange(assets), size - 1] for stage in range(stages)]
    matrix = sparse.csr_array(sparse.block_diag([coupling_by_vintages(stages, [stages] * assets), np.ones((1, 1))]))
    cholesky, whole = factored_by_blocks(blocks, matrix)
    rhs = np.random.default_rng(2).normal(size=size)
    assert cholesky.solve(rhs) == pytest.approx(np.linalg.solve(whole, rhs), rel=1e-8)
    assert cholesky.work < size**3 / 6 / 8


def test_block_cholesky_rounds_alike_on_any_number_of_threads():
    stages, assets = 3, 150
    blocks = [stage + stages * np.arange(assets) for stage in range(stages)]
    matrix, rhs = coupling_by_vintages(stages, [2] * assets), np.ones(stages * assets)
    with ThreadPoolExecutor(2) as executor:
        one, many = (factored_by_blocks(blocks, matrix, threads=Threads(executor, count))[0] for count in (1, 7))
    assert one.solve(rhs).tolist() == many.solve(rhs).tolist()


def test_the_factor_of_short_lived_assets_grows_only_linearly_with_the_stages(monkeypatch):
    """An asset that lasts two stages joins all stages in the matrix, but only one vintage crosses each cut."""
    monkeypatch.setattr(block_cholesky, "STRIP", 1)
    stages, assets = 20, 10
    matrix = coupling_by_vintages(stages, [2] * assets)
    cholesky, _ = factored_by_blocks([stage + stages * np.arange(assets) for stage in range(stages)], matrix)
    assert matrix.nnz == assets * stages**2
    assert cholesky.entries == (2 * stages - 1) * assets**2


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("sharing", ["none", "one column", "neighbours", "one row of the master"])
def test_block_cholesky_is_backward_stable_across_twenty_decades(monkeypatch, direction, sharing):
    monkeypatch.setattr(block_cholesky, "STRIP", 1)
    monkeypatch.setattr(block_cholesky, "STRIP", 7)
    random, stages, assets = np.random.default_rng(2), 9, 30
    matrix = coupling_by_vintages(stages, random.integers(1, stages + 1, assets), decades=20)
    columns = np.arange(stages * assets).reshape(assets, stages)
    shared = {"one column": lambda _: columns[0, 4:5], "neighbours": lambda stage: columns[:5, max(stage - 1, 0)]}
    blocks = [np.union1d(columns[:, stage], shared.get(sharing, lambda _: [])(stage)) for stage in range(stages)]
    if sharing == "one row of the master":  # too large a component for a skeleton, beside small ones
        budget = sparse.csr_array(np.isin(columns.ravel(), columns[:20, 3])[None] * 1.0)
        matrix = sparse.csr_array(matrix + budget.T @ budget)
    scale = 10 ** random.uniform(-5, 5, columns.size)
    cholesky, whole = factored_by_blocks([block.astype(int) for block in blocks[::direction]], matrix, scale)

    size = np.sqrt(whole.diagonal())
    rhs = size * random.normal(size=len(size))
    x = cholesky.solve(rhs)
    assert np.abs((whole @ x - rhs) / size).max() < 1e-13 * np.abs(x * size).max()


def test_a_breakdown_of_the_block_cholesky_shows_in_the_solution(monkeypatch):
    monkeypatch.setattr(block_cholesky, "STRIP", 1)
    matrix = coupling_by_vintages(4, [2, 3])
    matrix.data[:16] = np.nan
    cholesky, _ = factored_by_blocks([stage + 4 * np.arange(2) for stage in range(4)], matrix)
    assert np.isnan(cholesky.solve(np.ones(8))).all()


def test_sums_of_vintages_become_differences():
    stock, existing = np.c_[np.eye(6), -np.tril(np.ones((6, 6)))], np.arange(6.0, 0, -1)
    operations = sparsifying(LP(sparse.csr_array(stock), existing, existing, *np.zeros((3, 12))))
    assert (operations.toarray() == np.eye(6) - np.eye(6, k=-1)).all()


def test_the_master_by_blocks_takes_the_steps_of_the_dense_one(monkeypatch):
    lp = storage_lp(stages=6, steps=12)
    dense = solve(lp, Options())
    monkeypatch.setattr(settings, "MAX_DENSE_SCHUR", 0)
    monkeypatch.setattr(block_cholesky, "STRIP", 1)
    found = solve(lp, Options())
    assert (found.status, found.rounds) == ("optimal", 1)
    assert found.objective == pytest.approx(reference(lp)[1], rel=1e-7)
    assert abs(len(found.history) - len(dense.history)) <= 2
