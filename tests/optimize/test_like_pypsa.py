"""The same optimum and prices as n.optimize()."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from optimize.random_networks import price_errors, random_network, solve_with_pypsa
from optimize.small import record, two_plants

from pypsa_msep.optimize import block_lp
from pypsa_msep.solver.problem import MASTER

WAYS = {
    "barrier": {"method": "dwd-cg", "gap": 1e-8},
    "cold": {"method": "dwd-cg", "start": "cold", "gap": 1e-8},
    "direct": {"method": "direct"},
}
NETWORKS = [
    (1, {"periods", "ragged", "grid", "losses", "vintages", "limits", "growth", "storage"}),
    (2, {"periods", "scenarios", "risk", "carried", "ramps"}),
    (3, {"links", "own", "limits", "storage"}),
]


@pytest.mark.parametrize(("seed", "features"), NETWORKS)
def test_random_networks(seed, features):
    reference = solve_with_pypsa(seed, features)
    centre = solve_with_pypsa(seed, features, central=True)
    for start in ("barrier", "cold"):
        n, arguments = random_network(seed, features)
        assert n.optimize_msep(**arguments, **WAYS[start]) == ("ok", "optimal")
        assert n.objective == pytest.approx(reference.objective, rel=1e-7)
        assert n.objective_constant == reference.objective_constant
        assert record(n)["lower_bound"] <= (reference.objective + reference.objective_constant) * (1 + 1e-9)
        assert max(price_errors(reference, centre, n).values()) < 1e-3


@pytest.mark.parametrize("way", WAYS)
def test_cost_dispatch_and_prices_by_hand(way):
    n = two_plants(hours=2.0)
    n.investment_period_weightings["objective"] = [3.0, 1.0]
    n.c.generators.static.loc["gas", "p_nom"] = 5.0
    n.add("GlobalConstraint", "co2", type="primary_energy", carrier_attribute="co2_emissions", sense="<=",
          constant=270, investment_period=2040)  # fmt: skip
    assert n.optimize_msep(**WAYS[way]) == ("ok", "optimal")
    # Each period: 280 MWh of coal, 40 of gas and 20 MW. The cap moves 10 MWh to gas in the quiet hour, at 20 more.
    assert record(n)["npc"] == pytest.approx(4 * 6000 + 200)
    assert n.objective == pytest.approx(4 * 6000 + 200 - 4 * 500)
    assert n.c.generators.static["p_nom_opt"].tolist() == pytest.approx([80, 20], abs=1e-3)
    assert n.c.generators.dynamic["p"]["gas"].tolist() == pytest.approx([0, 20, 5, 20], abs=1e-3)
    assert n.c.global_constraints.static.loc["co2", "mu"] == pytest.approx(-20, abs=1e-2)
    price = n.c.buses.dynamic["marginal_price"]["town"].to_numpy()
    assert price[[0, 2]] == pytest.approx([10, 30], abs=1e-2)
    assert (price[[1, 3]] - 30) @ [6, 2] == pytest.approx(400, abs=0.1)  # the two peaks pay for the gas plant


def test_scenarios_have_blocks_storage_values_and_duals():
    n = two_plants()
    n.add("Store", "tank", bus="town", carrier="AC", e_nom=50, e_cyclic_per_period=True, standing_loss=0.5)
    n.add("GlobalConstraint", "co2", type="primary_energy", carrier_attribute="co2_emissions", sense="<=", constant=200)
    n.set_scenarios({"dry": 0.25, "wet": 0.75})
    reference = n.copy()
    reference.optimize(multi_investment_periods=True, assign_all_duals=True, include_objective_constant=True)
    assert np.bincount(block_lp(n).block + 1).tolist() == [1, 8, 8, 8, 8]
    n.optimize_msep(**WAYS["barrier"])
    assert n.objective == pytest.approx(reference.objective)
    want = reference.model.constraints["GlobalConstraint-co2"].dual.values
    assert want.min() < -1
    assert n.c.global_constraints.static["mu"].tolist() == pytest.approx(want, abs=1e-2)
    values = n.c.stores.dynamic["mu_energy_balance"]
    assert values.columns.equals(reference.c.stores.dynamic["mu_energy_balance"].columns)
    assert values.to_numpy().ravel() == pytest.approx(
        n.model.constraints["Store-energy_balance"].dual.transpose("snapshot", ...).values.ravel()
    )


def test_a_users_own_time_axis_joins_its_stage():
    def add_days(n, snapshots):
        days = pd.RangeIndex(6, name="day")
        peak = n.model.add_variables(lower=0, coords=[days], name="daily peak")
        day_of = xr.DataArray(np.arange(6), n.model["Generator-p"].labels.sel(name="gas", drop=True).coords)
        n.model.add_constraints(
            n.model["Generator-p"].sel(name="gas", drop=True) <= peak.isel(day=day_of), name="peaks"
        )

    lp = block_lp(two_plants(load=(60, 100, 70)), extra_functionality=add_days)
    assert lp.block[0] == MASTER
    assert lp.block[-6:].tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("way", ["barrier", "direct"])
def test_a_maximised_and_scaled_model(way):
    def maximise(n, snapshots):
        m = n.model
        profit = m.add_variables(name="profit", scaling=0.01)
        m.add_constraints(profit + m.objective.expression <= 10000, name="books", scaling=4.0)
        m.add_objective(1 * profit, overwrite=True, sense="max", scaling=2.0)

    n = two_plants()
    n.optimize_msep(extra_functionality=maximise, **WAYS[way])
    assert n.objective == pytest.approx(2000)
    assert float(n.model["profit"].solution) == pytest.approx(2000)
    assert float(n.model.constraints["books"].dual) == pytest.approx(1, abs=1e-4)
    assert n.c.buses.dynamic["marginal_price"]["town"].iloc[0] == pytest.approx(-10, abs=1e-2)


def test_a_rolling_horizon_keeps_the_other_windows():
    n = two_plants(load=(60, 70, 50, 40), periods=())
    n.optimize_msep(n.snapshots[:2], method="direct")
    n.optimize_msep(n.snapshots[2:], method="direct")
    assert n.objective == pytest.approx(900)
    assert n.c.generators.dynamic["p"]["coal"].tolist() == pytest.approx([60, 70, 50, 40])
    assert n.c.buses.dynamic["marginal_price"]["town"].tolist() == pytest.approx([10] * 4)
    assert record(n)["snapshots"] == [[2, 4]]
