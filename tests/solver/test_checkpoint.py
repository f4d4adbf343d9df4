"""A killed run continues from its checkpoint."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from solver.block_lps import reference, storage_lp

from pypsa_msep.errors import InputError
from pypsa_msep.solver import checkpoint, settings
from pypsa_msep.solver.driver import solve
from pypsa_msep.solver.problem import Options

LP = storage_lp(stages=2, steps=8)
OPTIMUM = reference(LP)[1]
KILLED_AT = {"barrier": 8, "cold": 3}


class Killed(BaseException):
    pass


def kill(file, start):
    def watch(line):
        if line.step == KILLED_AT[start]:
            raise Killed

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr(checkpoint.Checkpoint, "due", True)
        solve(LP, Options(start=start, checkpoint=file, progress=watch))


def continues(file, start):
    shown = []
    found = solve(LP, Options(start=start, checkpoint=file, progress=shown.append))
    assert next(line.step for line in shown if line.phase in ("barrier", "rounds")) == KILLED_AT[start]
    assert found.history[0].step == 1
    assert found.status == "optimal" and found.objective == pytest.approx(OPTIMUM, rel=1e-4)


@pytest.mark.parametrize("start", KILLED_AT)
def test_a_killed_run_continues_where_it_was(start, tmp_path):
    kill(file := tmp_path / "run.npz", start)
    with np.load(file, allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive)
    continues(file, start)
    assert [path.name for path in tmp_path.iterdir()] == ["run.npz"]


@pytest.mark.parametrize("folder", ["format1", "format2", "format3", "format4"])
@pytest.mark.parametrize("start", KILLED_AT)
def test_stored_checkpoints_continue(start, folder, tmp_path):
    """These files are never rewritten. A change of presolve or ordering that breaks this test needs a migration."""
    continues(Path(shutil.copy(Path(__file__).parent / folder / f"{start}.npz", tmp_path)), start)


@pytest.mark.parametrize("sparse_master", [False, True])
def test_a_run_goes_on_from_its_point_under_another_presolve(sparse_master, tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "MAX_DENSE_SCHUR", 0 if sparse_master else 400)
    monkeypatch.setattr(checkpoint.Checkpoint, "due", True)
    lp, file, shown = storage_lp(stages=3, steps=48), tmp_path / "run.npz", []

    def watch(line):
        if line.gap < 1e-2:
            shown.append(line)
            raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(settings, "PIVOT_THRESHOLD", 1.5)  # no column is substituted
        solve(lp, Options(checkpoint=file, progress=watch))
    found = solve(lp, Options(checkpoint=file, progress=shown.append))
    killed, first = shown[0], next(line for line in shown[1:] if line.phase == "barrier")
    steps_left = sum(line.phase == "barrier" for line in shown[2:])
    assert first.step == killed.step and steps_left < len(solve(lp, Options()).history) - killed.step / 2
    assert found.status == "optimal" and found.objective == pytest.approx(reference(lp)[1], rel=1e-6)


def test_a_cold_run_under_another_presolve_starts_the_barrier_from_its_best_mix(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(settings, "PIVOT_THRESHOLD", 1.5)
        options = Options(start="cold", checkpoint=tmp_path / "run.npz", max_rounds=6)
        assert solve(LP, options).status == "iteration_limit"
    found = solve(LP, options)
    assert (found.status, found.rounds) == ("optimal", 7) and found.objective == pytest.approx(OPTIMUM, rel=1e-6)


def test_a_write_that_fails_keeps_the_last_checkpoint(tmp_path, monkeypatch):
    kill(file := tmp_path / "run.npz", "barrier")
    before = file.read_bytes()

    def full_disk(stream, **arrays):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full_disk)
    continues(file, "barrier")
    assert file.read_bytes() == before


def test_refusals_leave_the_file_alone(tmp_path, monkeypatch):
    def refused(lp, words):
        before = file.read_bytes()
        with pytest.raises(InputError, match=words):
            solve(lp, Options(checkpoint=file))
        assert file.read_bytes() == before

    kill(file := tmp_path / "run.npz", "barrier")
    refused(storage_lp(stages=2, steps=8, cap=(0.5, 0.1)), "another model")
    monkeypatch.setattr(checkpoint, "FORMAT", 0)
    refused(LP, "has format 4.*Upgrade")
    file.write_bytes(file.read_bytes()[:-50])
    refused(LP, "damaged")
