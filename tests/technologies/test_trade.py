"""Markets and offtakes, worked by hand."""

import logging

import numpy as np
import pandas as pd
import pypsa
import pytest
from technologies.islands import close, demand, market, network, series, solve

from pypsa_msep import InputError

RATE = 0.1
STEP = 2190.0
WEIGHTS = np.array([sum(1.1**-year for year in range(first, first + 5)) for first in (1, 6)])


def system():
    """Two stages of four snapshots that each stand for a quarter of a year."""
    n = network(hours=STEP, discount_rate=RATE)
    spot = pd.Series([5.0, 90.0, 30.0, 60.0], range(4))
    n.add("Generator", "own", bus=demand(n, "town", 10, carrier="AC"), p_nom=15, marginal_cost=40)
    n.msep.add_market("grid", "town", buy_price=spot + 1, sell_price=spot, p_nom=[4, np.inf])
    n.add("Bus", "port", carrier="NH3")
    n.msep.add_market("supplier", "port", buy_price=spot)
    n.msep.add_offtake("ships", "port", [3 * STEP, 10 * STEP], max_rate=[2, 4])
    return n


BOUGHT, SOLD = [4, 0, 4, 0, 10, 0, 10, 0], [0, 4, 0, 4, 0, 5, 0, 5]
DELIVERED = [2, 0, 1, 0, 4, 0, 4, 2]
PURCHASES = STEP * np.array([4 * 37 + 2 * 5 + 30, 10 * 37 + 4 * 35 + 2 * 60])
SALES = -STEP * 150 * np.array([4, 5])
FUEL = STEP * 40 * np.array([6 + 14 + 6 + 14, 30])
YEARLY = PURCHASES + SALES + FUEL


@pytest.fixture(scope="module")
def solved():
    return solve(system())


def test_trade_follows_the_price_and_deliveries_take_the_cheapest_hours(solved):
    close(solved.generators_t.p[["grid", "grid sale", "ships"]].T, [BOUGHT, SOLD, DELIVERED])
    close(solved.msep.offtake_prices().loc["ships"], [30, 60])
    costs = solved.msep.costs().groupby("period").sum()
    close(costs[["purchases", "sales", "fuel"]].T, WEIGHTS * [PURCHASES, SALES, FUEL])
    assert solved.msep.capacities().index.tolist() == [("Generator", "own")]


def test_files_and_one_stage_keep_them(solved, tmp_path):
    solved.export_to_netcdf(tmp_path / "n.nc")
    pypsa.Network(tmp_path / "n.nc").export_to_csv_folder(tmp_path / "csv")
    n = pypsa.Network(tmp_path / "csv")
    close(n.msep.offtake_prices().loc["ships"], [30, 60])
    stage = n.msep.stage_network(2035)
    stage.optimize(log_to_console=False, include_objective_constant=False)
    close(stage.objective, YEARLY[1])
    close(solve(n).objective, WEIGHTS @ YEARLY)


def test_each_scenario_delivers_its_own_amount():
    n = network(periods=None, hours=STEP)
    n.msep.add_offtake("refinery", market(n, "hydrogen", [10, 20, 30, 40]), 3 * STEP, max_rate=2)
    n.generators["p_min_pu"] = 0.0
    n.set_scenarios({"low": 0.25, "high": 0.75})
    n.generators.loc[("high", "refinery"), "msep_amount"] = str(5 * STEP)
    n.msep.add_market("late", "hydrogen", buy_price=25, sell_price=0)
    solve(n)
    close(n.objective, STEP * (0.25 * (2 * 10 + 20) + 0.75 * (2 * 30 + 25)))
    close(n.msep.offtake_prices().loc["refinery"], [0.25 * 20 + 0.75 * 25])


def test_part_of_a_year_delivers_its_share():
    n = network(periods=None)
    n.msep.add_offtake("refinery", market(n, "hydrogen", [10, 20, 1, 1]), 12)
    with pytest.raises(InputError, match="offtake 'refinery' is for whole years, but a stage's snapshots weigh 12 h"):
        solve(n)
    n.snapshot_weightings.loc[:] = STEP
    close(solve(n, snapshots=n.snapshots[:2]).objective, 6 * 10)


@pytest.mark.parametrize(
    ("supply", "max_rate", "limit"),
    [(1, None, "the largest flow of the market 'supplier'"), (np.inf, 1, "the max_rate of the offtake 'ships'")],
)
def test_an_amount_out_of_reach_is_named(supply, max_rate, limit):
    n = network(hours=STEP)
    n.add("Bus", "port")
    n.msep.add_market("supplier", "port", buy_price=1, p_nom=supply)
    n.msep.add_offtake("ships", "port", [4 * STEP, 5 * STEP], max_rate=max_rate)
    assert n.optimize_msep(method="direct", progress=False)[1] == "infeasible"
    found = n.meta["msep"]["results"]["solve"]["diagnosis"]
    assert found["period"] == 2035
    assert set(found["limits"]) == {limit, "the yearly amount of the offtake 'ships'"}


def test_selling_above_the_buying_price_is_refused_and_hourly_prices_on_a_contract_are_warned_of(caplog):
    n = network(hours=2190.0)
    n.add("Bus", "power")
    with pytest.raises(InputError, match="sell_price is above buy_price, by up to 2"):
        n.msep.add_market("grid", "power", buy_price=series(n, [5, 9]), sell_price=7)
    assert n.generators.empty
    with caplog.at_level(logging.WARNING, "pypsa_msep"):
        n.msep.add_contract("by stage", "power", buy_price=[5, 9])
        assert "add_market" not in caplog.text
        n.msep.add_contract("hourly", "power", buy_price=series(n, [5, 9]))
    assert "add_market" in caplog.text


def test_at_one_price_only_the_net_flow_is_reported():
    n = network(periods=None, steps=2)
    n.add("Generator", "sun", bus=demand(n, "town", 1), p_nom=3, p_max_pu=series(n, [0, 1]))
    n.msep.add_market("grid", "town", buy_price=20, sell_price=20, p_nom=50)

    def buy_to_sell_again(n, snapshots):
        n.model.add_constraints(n.model["Generator-p"].sel(name="grid") >= 10, name="wash")

    close(solve(n, extra_functionality=buy_to_sell_again).generators_t.p[["grid", "grid sale"]].T, [[1, 0], [0, 2]])
