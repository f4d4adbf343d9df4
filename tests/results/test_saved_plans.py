"""Results from files, as a Dataset, and of networks that have changed."""

import numpy as np
import pypsa
import pytest
import xarray as xr
from pytest import approx
from results.plans import network

from pypsa_msep import SolveError

EDITS = {
    "generators.marginal_cost": lambda n: n.c.generators.static.__setitem__("marginal_cost", 3.0),
    "generators.p_max_pu": lambda n: n.c.generators.dynamic["p_max_pu"].__setitem__("park", [1.0, 0.001]),
    "storage_units.msep_e_max_pu": lambda n: n.c.storage_units.static.__setitem__("msep_e_max_pu", 0.5),
    "snapshot_weightings": lambda n: n.snapshot_weightings.__setitem__("objective", 1.0),
    "carriers.co2_emissions": lambda n: n.c.carriers.static.__setitem__("co2_emissions", 1.0),
    "loads": lambda n: n.add("Load", "village", bus="grid", p_set=1.0),
    "stores": lambda n: n.remove("Store", "tank"),
}


@pytest.mark.parametrize("plan", ["stores", "staged"])
def test_a_saved_network_gives_the_same_results(plan, request, tmp_path):
    n = request.getfixturevalue(plan)
    n.export_to_netcdf(tmp_path / "network.nc")
    loaded = pypsa.Network(tmp_path / "network.nc")
    assert loaded.msep.summary() == n.msep.summary()
    xr.testing.assert_equal(loaded.msep.dataset(), n.msep.dataset())
    n.export_to_csv_folder(tmp_path / "csv")
    assert pypsa.Network(tmp_path / "csv").msep.costs().to_numpy() == approx(n.msep.costs().to_numpy())


@pytest.mark.parametrize("changed", EDITS)
def test_a_change_after_the_solve_is_named_and_is_refused_once_that_solve_is_forgotten(changed, stores):
    n = stores.copy()
    EDITS[changed](n)
    summary = n.msep.summary()
    assert summary["changed_since_solve"] == [changed] and summary["products"] == stores.msep.summary()["products"]
    del n.meta["msep"]["results"]["solve"]["id"]
    with pytest.raises(SolveError, match=f"changed since it was solved, in {changed}:"):
        n.msep.summary()


def test_colours_may_change_after_the_solve(stores):
    n = stores.copy()
    n.c.carriers.static.loc["wind", "color"] = "red"
    n.add("Carrier", "spare", color="blue")
    assert n.msep.plot.capacity().data[0].marker.color == "#ff0000"


def test_no_results_without_a_plan():
    n = network(hours=1)
    n.add("Generator", "diesel", bus="grid", p_nom=10, marginal_cost=1)
    with pytest.raises(SolveError, match="no results"):
        n.msep.costs()
    n.optimize(include_objective_constant=False, log_to_console=False)
    assert n.msep.summary()["npc"] == approx(20)
    n.c.loads.static["p_set"] = 11.0
    assert n.optimize_msep(method="direct", progress=False)[1] == "infeasible"
    with pytest.raises(SolveError, match="infeasible"):
        n.msep.plot.energy()


def test_dataset_holds_capacities_dispatch_and_prices(staged, stores, tmp_path):
    staged.msep.dataset().to_netcdf(tmp_path / "plan.nc")
    data = xr.load_dataset(tmp_path / "plan.nc")
    assert data["capacity"].sel(asset="park").values == approx([10, 20])
    assert data["dispatch"].sel(asset=["park", "plant"], step=0).values == approx(np.array([[5, 5], [10, 0]]))
    # In 2031 one more MW of load takes 2 MW of wind, whose investment the salvage refunds: O&M is left.
    assert data["marginal_price"].sel(period=2031).item() == approx(2 * 8000 / 8760)
    assert data["carbon_price_is_unique"].values.tolist() == [True, False]
    assert stores.msep.dataset()["level"].sel(store="tank").values.ravel() == approx([60, 0])
