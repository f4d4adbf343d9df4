"""Memory is predicted from the fill. What does not fit goes to disk, or is refused before it is allocated."""

import tempfile
import tracemalloc
from unittest import mock

import pytest
from solver.block_lps import storage_lp

import pypsa_msep
from pypsa_msep import limits, machine, solver
from pypsa_msep.errors import InputError
from pypsa_msep.solver.problem import Options
from pypsa_msep.solver.workers import pool

LP = storage_lp(stages=4, steps=2000)


def test_the_prediction_is_near_what_a_solve_allocates():
    solver.solve(storage_lp(stages=4), Options())  # or loading the kernels would count
    predicted = solver.memory_to_solve(LP, parks=False)
    tracemalloc.start()
    try:
        assert solver.solve(LP, Options()).status == "optimal"
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.7 * peak < predicted < 1.5 * peak


@pytest.fixture
def nothing_in_use(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "memory_in_use", lambda: 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_what_does_not_fit_goes_to_disk_and_leaves_no_file(nothing_in_use, tmp_path, caplog):
    caplog.set_level("INFO", "pypsa_msep")
    lp = storage_lp(stages=16, steps=200)
    free, bound = (solver.solve(lp, Options(workers=1, memory_limit=limit)) for limit in (None, 3e6))
    assert caplog.text.count("go to disk") == 1
    assert bound.status == "optimal" and (bound.x == free.x).all() and not list(tmp_path.iterdir())


def test_stages_that_cannot_fit_even_so_are_refused_before_any_is_allocated(nothing_in_use):
    with (
        mock.patch.object(pool, "Batch") as batch,
        pytest.raises(InputError, match="Even with.*limit is.*longer steps"),
    ):
        solver.solve(LP, Options(memory_limit=1e6))
    assert not batch.called


def test_a_full_disk_is_an_error_only_where_the_disk_is_needed(nothing_in_use, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", mock.Mock(side_effect=OSError(28, "No space left on device")))
    monkeypatch.setattr(limits, "LARGE_LP_ENTRIES", 0)
    lp = storage_lp(stages=16, steps=200)
    assert solver.solve(lp, Options()).status == "optimal"
    with pytest.raises(InputError, match="No space left on device.*TMPDIR"):
        solver.solve(lp, Options(workers=1, memory_limit=3e6))


@pytest.mark.end_to_end
def test_a_model_that_waited_on_disk_gives_the_same_results(monkeypatch):
    def plan():
        n = pypsa_msep.read_study(pypsa_msep.packaged_case(1), {"horizon.hours_per_step": 24})
        assert n.optimize_msep(method="dwd-cg", progress=False, memory_limit="1 TB") == ("ok", "optimal")
        return n

    usual = plan()
    monkeypatch.setattr(limits, "LARGE_LP_ENTRIES", 0)
    parked = plan()
    assert parked.buses_t.marginal_price.equals(usual.buses_t.marginal_price)
    assert parked.model.constraints["Generator-ext-p-upper"].coeffs.equals(
        usual.model.constraints["Generator-ext-p-upper"].coeffs
    )
    with pytest.raises(InputError, match="Building the model.*limit is 0.1 GB"):
        parked.optimize_msep(memory_limit="100MB")
    assert parked.msep.summary()["condition"] == "optimal"


@pytest.mark.parametrize(
    ("root", "file", "key"), [("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss")]
)
def test_a_container_limits_the_free_memory(root, file, key, nothing_in_use, tmp_path, monkeypatch):
    (group := tmp_path / root / "job").mkdir(parents=True)
    (group / file).write_text("5000\n")
    (group / "memory.stat").write_text(f"{key} 2000\nfile 2900\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(machine, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_GROUPS", tmp_path / "own")
    assert machine.memory() == 3000


def test_a_batch_job_limits_memory_and_cores(monkeypatch):
    for variable, value in {"SLURM_MEM_PER_CPU": "3", "SLURM_CPUS_ON_NODE": "2", "SLURM_CPUS_PER_TASK": "1"}.items():
        monkeypatch.setenv(variable, value)
    assert (machine.memory(), machine.cores()) == (6 * 2**20, 1)


@pytest.mark.parametrize(
    ("value", "size"),
    [
        ("16GB", 16e9),
        ("1.5 GiB", 1.5 * 2**30),
        (2e9, 2e9),
        ("a lot", None),
        (-1, None),
        (True, None),
        (float("nan"), None),
    ],
)
def test_sizes(value, size):
    assert limits.parse_memory(value) == size
