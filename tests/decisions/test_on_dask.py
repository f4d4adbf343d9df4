"""Warm starts, whole units, trees, alternatives and sweeps on Dask workers give what they give on threads."""

import pytest
from decisions.test_alternatives import choice
from decisions.test_loops import windy
from decisions.test_trees import uncertain
from decisions.towns import capacity, cost, solve
from distributed import Client
from pytest import approx

import pypsa_msep

pytestmark = pytest.mark.end_to_end


@pytest.fixture(scope="module")
def on_dask():
    with Client(
        processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None, set_as_default=False
    ) as client:
        yield {"method": "dwd-cg", "client": client, "progress": False}


def test_a_tree_in_whole_units_starts_warm(on_dask):
    n = uncertain()
    n.msep.make_staged("Generator", "wind", unit_size=60)
    assert cost(solve(n, **on_dask)) == approx(20 * 120e5 + 0.25 * 10 * 180e5, rel=1e-3)
    n.msep.set_costs("wind", factor=1.02)
    assert solve(n, warm_start=True, **on_dask).msep.summary()["start"] == "warm"


def test_a_near_optimal_plan(on_dask):
    other = solve(choice()).msep.near_optimal({"sun": 1}, sense="max", slack=0.1, **on_dask)
    assert capacity(other, "sun") == approx([0, 20], abs=0.1)


def test_a_sweep_of_a_function_follows_its_neighbours(on_dask):
    table = pypsa_msep.sweep(windy, [0.9e5, 1e5, 2e5, 2.1e5], **on_dask)
    assert table["capacity.2030.wind (MW)"].tolist() == approx([150, 150, 100, 100], rel=1e-2)
