"""Large LPs end by projections from an iterate that is not yet feasible, and by the recoveries where those fail."""

import signal

import numpy as np
import pytest
from distributed import Client, LocalCluster
from solver.block_lps import reference, storage_lp

from pypsa_msep.solver import settings, solve
from pypsa_msep.solver.barrier.step import PredictorCorrector, Tolerances
from pypsa_msep.solver.certificate import certify
from pypsa_msep.solver.dantzig_wolfe.purification import Purifier, is_promising
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.problem import Options
from pypsa_msep.solver.stop import Stop

LP = storage_lp(stages=5, steps=200)


@pytest.fixture(autouse=True)
def as_for_a_large_model(monkeypatch):
    monkeypatch.setattr(settings, "QUICK_LP_ENTRIES", 0)


@pytest.fixture(scope="module")
def optimum():
    return reference(LP)[1]


def is_proven(found, optimum):
    checked = certify(LP, found.x, found.row_dual)
    is_between = checked.lower_bound <= optimum * (1 + 1e-9) and optimum <= checked.objective * (1 + 1e-7)
    return (found.status, found.rounds, found.fallbacks) == ("optimal", 1, 0) and is_between and checked.gap <= 1e-4


def had_a_feasible_iterate(found):
    return np.isfinite(found.history[-2].lower_bound)


def test_projections_prove_the_optimum_without_a_feasible_iterate(optimum):
    found = solve(LP, Options())
    assert is_proven(found, optimum) and not had_a_feasible_iterate(found)
    assert (found.history[-1].lower_bound, found.history[-1].upper_bound) == (found.lower_bound, found.objective)


def test_a_plan_that_may_keep_its_traces_is_only_made_feasible():
    lp = storage_lp(stages=2, steps=200, cap=(2.0, 2.0))  # with no binding cap, wind is not worth building
    clean, found = (solve(lp, Options(purify=purify)) for purify in (True, False))
    assert found.status == "optimal"
    assert found.objective == pytest.approx(reference(lp)[1], rel=1e-4)
    assert np.count_nonzero(found.x) > np.count_nonzero(clean.x)


@pytest.mark.parametrize(
    ("errors", "goes_on"),
    [
        ([0.3, 0.4, 0.5], True),
        ([0.3, 0.4, 0.5, 0.4, 0.5, 0.45], False),
        ([0.3, 0.4, 0.5, 0.4, 0.5, 0.1], True),
        ([0.4, 0.07, 2e-4, 1e-3, 7e-3, 0.12], True),  # prices of ten stages, which were exact two passes later
        ([np.nan], False),
    ],
)
def test_a_projection_ends_once_its_error_stops_falling(errors, goes_on):
    assert is_promising(errors) == goes_on


@pytest.mark.parametrize("failing", ["prices", "plan"])
def test_centring_finishes_where_a_projection_fails(failing, optimum, monkeypatch):
    project, begins = Purifier._passes_to, []
    if failing == "prices":
        monkeypatch.setattr(SchurSystem, "step_prices", lambda it, is_factored: begins.append(is_factored) or it.stay())
    else:
        monkeypatch.setattr(Purifier, "_passes_to", lambda *arguments: [*project(*arguments), 1.0])
    found = solve(LP, Options())
    assert is_proven(found, optimum) and had_a_feasible_iterate(found) and sum(begins) == (failing == "prices")


def is_a_plan_with_its_true_gap(found, optimum):
    checked = certify(LP, found.x, found.row_dual)
    return checked.gap == pytest.approx(found.gap) and checked.lower_bound <= optimum <= checked.objective


def test_a_time_limit_that_draws_near_leaves_a_plan(optimum, monkeypatch):
    """The clock shows too little time for centring, and runs out as soon as there is a plan."""
    monkeypatch.setattr(Stop, "seconds_left", 1e-9)

    def run_out(line):
        if np.isfinite(line.lower_bound):
            monkeypatch.setattr(Stop, "seconds_left", 0.0)

    found = solve(LP, Options(progress=run_out))
    assert found.status == "time_limit" and found.gap > 1e-2 and is_a_plan_with_its_true_gap(found, optimum)


@pytest.mark.parametrize(
    ("phase", "gap", "has_plan"), [("barrier", 9, False), ("barrier", 5e-3, True), ("cleaning", 1, True)]
)
def test_ctrl_c_late_in_a_solve_leaves_a_plan(phase, gap, has_plan, optimum):
    pressed = []

    def press(line):
        if line.phase == phase and line.gap < gap and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    found = solve(LP, Options(gap=1e-4, progress=press))
    assert pressed and found.status in ("interrupted", "optimal")
    assert is_a_plan_with_its_true_gap(found, optimum) if has_plan else found.x is None


def test_a_point_whose_last_digits_stall_is_salvaged(optimum, monkeypatch):
    """No iterate or projection can meet a dual tolerance of zero."""
    monkeypatch.setattr(settings, "DUAL_TOLERANCE", 1e-300)
    monkeypatch.setattr(PredictorCorrector, "raise_precision", lambda method: pytest.fail("doubles are enough"))
    found = solve(LP, Options())
    assert is_proven(found, optimum) and not had_a_feasible_iterate(found)


def test_double_double_arithmetic_follows_a_salvage_that_falls_short(optimum, monkeypatch):
    infeasibility, raise_precision = Tolerances.infeasibility, PredictorCorrector.raise_precision
    with monkeypatch.context() as patch:
        patch.setattr(Tolerances, "infeasibility", lambda *given: infeasibility(*given) + 2)
        patch.setattr(PredictorCorrector, "raise_precision", lambda method: patch.undo() or raise_precision(method))
        patch.setattr(Purifier, "project", lambda *arguments, **named: iter(()))
        found = solve(LP, Options())
    assert is_proven(found, optimum) and had_a_feasible_iterate(found)


def test_two_attempts_at_cleaning_share_a_third_of_the_steps(optimum, monkeypatch):
    """Every projection fails at once, and shrinking never gets to its centre."""
    monkeypatch.setattr(Purifier, "_passes_to", lambda *arguments: [1.0])
    monkeypatch.setattr(
        PredictorCorrector, "centre", lambda method, point, target: point._replace(complementarity=2 * target)
    )
    shown = []
    assert is_proven(solve(LP, Options(progress=shown.append)), optimum)
    phases = [line.phase for line in shown]
    assert "cleaning" in phases[: phases.index("rounds")] and 2 * phases.count("cleaning") <= phases.count("barrier")


def test_cleaning_shows_its_passes():
    shown = []
    solve(LP, Options(progress=shown.append))
    passes = [line.step for line in shown if line.phase == "cleaning"]
    assert passes and passes == list(range(1, len(passes) + 1))


@pytest.mark.parametrize(("owner", "name"), [(SchurSystem, "step_prices"), (Purifier, "_passes_to")])
def test_a_run_that_is_stopped_in_one_continues_from_its_iterate(owner, name, optimum, monkeypatch, tmp_path):
    whole, project, options = solve(LP, Options()), getattr(owner, name), Options(checkpoint=tmp_path / "run.npz")
    with monkeypatch.context() as patch:

        def interrupted(*arguments, **named):
            patch.setattr(Stop, "seconds_left", 0.0)
            return project(*arguments, **named)

        patch.setattr(owner, name, interrupted)
        assert solve(LP, options).status == "time_limit"
    found = solve(LP, options)
    assert is_proven(found, optimum) and len(found.history) < 1.5 * len(whole.history)


def test_they_give_the_same_on_dask():
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback)
    with cluster, Client(cluster, set_as_default=False) as client:
        found = solve(LP, Options(client=client))
    assert not had_a_feasible_iterate(found)
    assert found.objective == pytest.approx(solve(LP, Options()).objective, rel=1e-10)
