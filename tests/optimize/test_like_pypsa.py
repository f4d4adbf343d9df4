"""The same optimum and prices as n.optimize()."""

import inspect

import numpy as np
import pandas as pd
import pypsa
import pytest
import xarray as xr
from optimize.prices import Reference, solved_by_pypsa
from optimize.random_networks import random_network
from optimize.small import WAYS, record, solve_again, two_plants

from pypsa_msep import SolveError
from pypsa_msep.model.matrices import to_matrices
from pypsa_msep.model.solution import read_solution
from pypsa_msep.optimize import block_lp
from pypsa_msep.solver.problem import MASTER

TIGHT = {"gap": 1e-7}


def agrees(n, reference, gap, price_error):
    assert n.objective == pytest.approx(reference.objective, abs=gap * reference.npc)
    assert record(n)["lower_bound"] <= reference.npc * (1 + 1e-9)
    assert max(reference.errors(read_solution(n.model, reference.matrices)[1]).values()) < price_error


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (1, {"periods", "ragged", "grid", "vintages", "limits", "growth", "storage"}),
        (2, {"periods", "scenarios", "risk", "carried", "ramps"}),
    ],
)
def test_random_networks(seed, features):
    n, _ = solved_by_pypsa(seed, features)
    reference = Reference(n)
    for start, price_error in (("barrier", 1e-5), ("cold", 2e-2)):
        assert solve_again(n, **WAYS[start]) == ("ok", "optimal")
        agrees(n, reference, 1e-4, price_error)


def test_a_network_without_periods_gets_every_result_that_pypsa_gives():
    theirs, _ = solved_by_pypsa(3, {"links", "own", "limits"})
    n, arguments = random_network(3, {"links", "own", "limits"})
    assert n.optimize_msep(**arguments, **WAYS["barrier"], **TIGHT) == ("ok", "optimal")
    agrees(n, Reference(theirs), 1e-7, 1e-5)
    assert n.objective_constant == theirs.objective_constant != 0
    for c in theirs.components:
        pd.testing.assert_frame_equal(n.c[c.name].static.select_dtypes(float), c.static.select_dtypes(float), atol=1e-2)
        for key, frame in c.dynamic.items():
            unique = frame.columns.drop("fuel") if key == "marginal_price" else frame.columns  # none is bought at times
            pd.testing.assert_frame_equal(n.c[c.name].dynamic[key][unique], frame[unique], atol=1e-2)


def test_every_argument_of_pypsas_is_taken_with_its_default():
    theirs = inspect.signature(type(pypsa.Network().optimize).__call__).parameters
    ours = inspect.signature(pypsa.Network.optimize_msep).parameters
    differing = [name for name in list(theirs)[1:] if ours[name].default != theirs[name].default]
    # These are None, so that they can follow the network: its periods, or how the plan of a stage network was solved.
    assert differing == ["multi_investment_periods", "transmission_losses", "linearized_unit_commitment"]


def test_model_arguments_reach_pypsa():
    """Half a unit is on for 40 MW, which costs half its stand-by cost."""
    n = two_plants(load=(40, 40), periods=())
    n.remove("Generator", "gas")
    n.c.generators.static.loc["coal", ["committable", "stand_by_cost", "up_time_before"]] = True, 100.0, 0
    n.optimize_msep(linearized_unit_commitment=True, model_kwargs={"auto_mask": False}, **WAYS["barrier"], **TIGHT)
    assert n.objective == pytest.approx(2 * (400 + 50))


def test_cost_dispatch_and_prices_by_hand():
    n = two_plants(hours=2.0)
    n.investment_period_weightings["objective"] = [3.0, 1.0]
    n.c.generators.static.loc["gas", "p_nom"] = 5.0
    n.add("GlobalConstraint", "co2", type="primary_energy", carrier_attribute="co2_emissions", sense="<=",
          constant=270, investment_period=2040)  # fmt: skip
    n.msep.create_model()
    for way in WAYS.values():
        assert solve_again(n, **way, **TIGHT) == ("ok", "optimal")
        # Each period: 280 MWh of coal, 40 of gas and 20 MW. The cap moves 10 MWh to gas in the quiet hour.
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
    n.optimize(multi_investment_periods=True, include_objective_constant=True)
    objective, want = n.objective, n.model.constraints["GlobalConstraint-co2"].dual.values
    assert want.min() < -1
    assert np.bincount(to_matrices(n).lp.block + 1).tolist() == [1, 8, 8, 8, 8]
    solve_again(n, assign_all_duals=True, **WAYS["barrier"], **TIGHT)  # PyPSA itself cannot assign these duals
    assert n.objective == pytest.approx(objective)
    mu = n.c.global_constraints.static["mu"]
    assert mu.sum() == pytest.approx(want.sum(), abs=1e-2)  # the scenarios are alike, so any split is right
    assert mu.tolist() == n.model.constraints["GlobalConstraint-co2"].dual.values.tolist()
    values = n.c.stores.dynamic["mu_energy_balance"]
    assert values.columns.tolist() == [("dry", "tank"), ("wet", "tank")]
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


def test_a_maximised_and_scaled_model():
    def maximise(n, snapshots):
        m = n.model
        profit = m.add_variables(name="profit", scaling=0.01)
        m.add_constraints(profit + m.objective.expression <= 10000, name="books", scaling=4.0)
        m.add_objective(1 * profit, overwrite=True, sense="max", scaling=2.0)

    n = two_plants(periods=())
    n.msep.create_model(extra_functionality=maximise)
    for way in ("barrier", "direct"):
        assert solve_again(n, **WAYS[way], **TIGHT) == ("ok", "optimal")
        assert n.objective == pytest.approx(6000)
        assert float(n.model["profit"].solution) == pytest.approx(6000)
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


def test_losses_of_one_window_merge_with_the_last_and_are_gone_after_a_solve_without_them():
    n = two_plants()
    n.add("Bus", "farm", carrier="AC")
    n.add("Load", "farm", bus="farm", p_set=10)
    n.add("Line", "feeder", bus0="town", bus1="farm", x=1e-3, r=1e-4, s_nom=10.5)
    losses = {"transmission_losses": {"mode": "tangents", "segments": 1}, "method": "direct"}
    for window in (n.snapshots[:3], n.snapshots[1:]):
        assert n.optimize_msep(window, **losses) == ("ok", "optimal")
    assert n.c.lines.dynamic["loss"]["feeder"].tolist() == pytest.approx([1e-4 * 10.5 * (20 - 10.5)] * 4, rel=1e-2)
    n.optimize_msep(method="direct", multi_investment_periods=False)
    assert n.c.lines.dynamic["loss"].empty
    with pytest.raises(SolveError, match="multi_investment_periods=False"):
        n.msep.costs()
