"""Large LPs end by projections from an iterate that is not yet feasible, and by centring where those fail."""

import numpy as np
import pytest
from distributed import Client, LocalCluster
from solver.block_lps import reference, storage_lp

from pypsa_msep.solver import settings, solve
from pypsa_msep.solver.barrier.passes import is_promising
from pypsa_msep.solver.certificate import certify
from pypsa_msep.solver.dantzig_wolfe import purification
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


def test_shifted_prices_and_slacks_prove_it_too(optimum, monkeypatch):
    monkeypatch.setattr(settings, "NEAR_FEASIBLE", np.inf)
    for name in ("LARGE_PRICE_VIOLATION", "LARGE_PROJECTION_ERROR"):
        monkeypatch.setattr(settings, name, 0.0)
    shifts, step_prices = [], SchurSystem.step_prices
    monkeypatch.setattr(SchurSystem, "step_prices", lambda *given: shifts.append(given[-1]) or step_prices(*given))
    found = solve(LP, Options())
    assert is_proven(found, optimum) and not had_a_feasible_iterate(found)
    assert max(shifts) > 0


def test_a_plan_that_may_keep_its_traces_is_only_made_feasible():
    lp = storage_lp(stages=2, steps=200, cap=(2.0, 2.0))  # with no binding cap, wind is not worth building
    clean, found = (solve(lp, Options(purify=purify)) for purify in (True, False))
    assert found.status == "optimal" and not had_a_feasible_iterate(found)
    assert found.objective == pytest.approx(reference(lp)[1], rel=1e-4)
    assert np.count_nonzero(found.x) > np.count_nonzero(clean.x)


@pytest.mark.parametrize(
    ("errors", "goes_on"),
    [
        ([0.3, 0.4, 0.5], True),
        ([0.3, 0.4, 0.5, 0.4, 0.5, 0.45], False),
        ([0.3, 0.4, 0.5, 0.4, 0.5, 0.1], True),
        ([0.4, 0.07, 2e-4, 1e-3, 7e-3, 0.12], True),  # prices of ten stages, which were exact two passes later
        ([2.0], False),
        ([np.nan], False),
    ],
)
def test_a_projection_ends_once_its_error_is_too_large_or_stops_falling(errors, goes_on):
    assert is_promising(errors, most=1.5) == goes_on


@pytest.mark.parametrize("failing", ["prices", "plan"])
def test_centring_finishes_where_a_projection_fails(failing, optimum, monkeypatch):
    project = purification._project
    if failing == "prices":
        monkeypatch.setattr(SchurSystem, "step_prices", lambda system, *shifts: system.stay())
    else:
        monkeypatch.setattr(purification, "_project", lambda *arguments: project(*arguments) and False)
    found = solve(LP, Options())
    assert is_proven(found, optimum) and had_a_feasible_iterate(found)


def test_a_near_time_limit_is_not_risked_on_them(optimum, monkeypatch):
    monkeypatch.setattr(settings, "STEPS_TO_RISK_PROJECTING", 1e15)
    found = solve(LP, Options(time_limit=1000))
    assert is_proven(found, optimum) and had_a_feasible_iterate(found)


@pytest.mark.parametrize(("owner", "name"), [(SchurSystem, "step_prices"), (purification, "_project")])
def test_a_run_that_is_stopped_in_one_continues_from_its_iterate(owner, name, optimum, monkeypatch, tmp_path):
    whole, project, options = solve(LP, Options()), getattr(owner, name), Options(checkpoint=tmp_path / "run.npz")
    with monkeypatch.context() as patch:

        def interrupted(*arguments, **named):
            patch.setattr(Stop, "seconds_left", 0.0)
            return project(*arguments, **named)

        patch.setattr(owner, name, interrupted)
        assert solve(LP, options).status == "time_limit"
    found = solve(LP, options)
    assert is_proven(found, optimum) and len(found.history) <= len(whole.history) + 4


def test_they_give_the_same_on_dask():
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback)
    with cluster, Client(cluster, set_as_default=False) as client:
        found = solve(LP, Options(client=client))
    assert not had_a_feasible_iterate(found)
    assert found.objective == pytest.approx(solve(LP, Options()).objective, rel=1e-10)
