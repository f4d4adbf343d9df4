"""Laws that every plan obeys, on random systems.

`MSEP_SEEDS=0:300:12` runs the seeds from 0 to 299, with the regions of twelve seeds in each network.
A new feature joins these tests through `systems.py`.
"""

import os

import numpy as np
import pandas as pd
import pypsa
import pytest
from properties.rewritings import REWRITINGS
from properties.systems import Draw, combined, one_year, pathway

SEEDS = range(*map(int, os.environ.get("MSEP_SEEDS", "3:6:3").split(":")))
RUNNING = ["fuel", "operation", "carbon", "lost_load"]
TOLERANCE = 1e-5  # of a table's largest value


def solve(n):
    assert n.optimize_msep(method="direct", io_api="direct", progress=False) == ("ok", "optimal")
    return n


def cost(n):
    return n.objective + n.objective_constant


def saved(n, path):
    path = path.with_suffix(".nc") if n.has_scenarios else path  # PyPSA writes no scenarios to CSV files.
    (n.export_to_netcdf if path.suffix else n.export_to_csv_folder)(path)
    return pypsa.Network(path)


def tables(n, system):
    """The results in the units of the plain system. A price that is not unique may differ."""
    scale = pd.Series({(row.component, row.name): row.scale for row in system.rows})
    capacities, emissions = n.msep.capacities(), n.msep.emissions()
    prices = emissions["carbon_price_per_t"].where(emissions["carbon_price_is_unique"])
    return {
        "cost": pd.Series(cost(n)),
        "capacities": capacities.div(scale.reindex(capacities.index), axis=0).drop(
            n.msep.lost_load.index.unique("name"), level="name", errors="ignore"
        ),
        "costs": n.msep.costs(),
        "balance": n.msep.balance()[["supplied", "used"]],
        "energy": n.msep.energy(),
        "emissions": emissions["emissions_t_per_year"],
        "products": n.msep.products()["levelised_cost_per_mwh"],
        "carbon price": prices,
    }


def assert_alike(found, expected):
    for name, table in expected.items():
        other = found[name]
        assert set(other.index) == set(table.index), name
        other = other.reindex_like(table)
        if name == "carbon price":
            table, other = table[table.notna() & other.notna()], other[table.notna() & other.notna()]
        size = np.abs(table.fillna(0).to_numpy(float)).max(initial=1.0)
        np.testing.assert_allclose(other.to_numpy(float), table.to_numpy(float), 0, TOLERANCE * size, err_msg=name)


@pytest.fixture(scope="module", params=SEEDS)
def seeds(request):
    return range(request.param, request.param + SEEDS.step)


@pytest.fixture(scope="module")
def plan(seeds):
    return solve(pathway(Draw(seeds).system))


@pytest.mark.end_to_end
def test_the_plan_does_not_depend_on_how_it_is_written_saved_or_solved_again(seeds, plan, tmp_path):
    system, rng = Draw(seeds).system, np.random.default_rng([*seeds, 1])
    expected = tables(plan, system)
    for rewrite in REWRITINGS:
        rewrite(system, rng)
    n = pathway(system)
    when = rng.choice(["unsolved.nc", "solved.nc", "solved"])
    if when == "unsolved.nc":
        n = saved(n, tmp_path / when)
    solve(n)
    if when != "unsolved.nc":
        n = saved(n, tmp_path / when)
    assert_alike(tables(n, system), expected)
    assert_alike(tables(solve(n), system), expected)


def test_like_stages_cost_their_years_times_one_year(seeds):
    system = Draw(seeds, alike=True).system
    year, n = one_year(system), solve(pathway(system))
    assert year.optimize(include_objective_constant=False, io_api="direct", log_to_console=False) == ("ok", "optimal")
    # What must stay of existing capacity is sunk, and a fixed asset's upkeep is a constant that PyPSA leaves out.
    sunk = sum(row.data.get("capital_cost", 0) * row.data.get(f"{row.nominal}_min", 0) for row in system.rows)
    upkeep = sum(row.data.get("fom_cost", 0) * row.data.get("p_nom", 0) for row in system.rows)
    years = n.investment_period_weightings["objective"].sum()
    assert cost(n) == pytest.approx(years * (year.objective - sunk + upkeep), rel=1e-7)


@pytest.mark.end_to_end
def test_a_network_for_each_year_gives_the_plan_of_factors_on_one(seeds, plan):
    system = Draw(seeds).system
    assert_alike(tables(solve(combined(system)), system), tables(plan, system))


@pytest.mark.end_to_end
def test_an_option_never_raises_the_cost(seeds, plan):
    """The options are too dear to be of use, so that they cannot hide a rise."""
    draw = Draw(seeds)
    system, add = draw.system, draw.add
    for draw.region in seeds:
        add("Generator", "geothermal", bus="a", carrier="geothermal", p_nom_extendable=True, capital_cost=9e6)
        add("Generator", "converted", bus="a", carrier="geothermal", marginal_cost=500.0)
        add("Store", "cavern", bus="gas", carrier="cavern", e_cyclic=True, e_nom_extendable=True, capital_cost=1e4)
        if system.has(f"{draw.region} H2"):
            add("Generator", "import", bus="H2", carrier="import", p_nom=50.0, marginal_cost=900.0)
    n = pathway(system)
    for seed in seeds if system.discount_rate else ():  # At a rate of 0, an endless plant takes no retrofit.
        n.msep.add_retrofit("Generator", f"{seed} coal", f"{seed} converted", cost=1e8)
    assert cost(solve(n)) <= cost(plan) * (1 + 1e-7)


def operation(plan, period):
    """A stage's undiscounted running cost and its emissions."""
    costs = plan.msep.costs().filter(RUNNING).xs(period, level="period").to_numpy().sum()
    weight = plan.investment_period_weightings["objective"].get(period, 1.0)
    return [costs / weight, plan.msep.emissions().at[period, "emissions_t_per_year"]]


def test_each_stage_network_runs_as_the_plan_does(plan):
    for period in plan.periods:
        stage = solve(plan.msep.stage_network(period))
        found = [stage.objective, stage.msep.emissions()["emissions_t_per_year"].item()]
        assert found == pytest.approx(operation(plan, period), rel=TOLERANCE, abs=1)


@pytest.mark.end_to_end
def test_a_stress_test_on_the_plan_s_weather_runs_as_the_plan_does(seeds, plan):
    if plan.has_scenarios:
        pytest.skip("a plan with scenarios has no one weather of its own")
    wind = {row.name: row.data["p_max_pu"] for row in Draw(seeds).system.rows if row.name.endswith("wind")}
    table = plan.copy().msep.stress_test({"own": pd.DataFrame(wind)}, gap=1e-8, progress=False)
    for (period, _), row in table.iterrows():
        found = [row["running_cost"] + row["unserved_cost"], row["emissions_t"]]
        assert found == pytest.approx(operation(plan, period), rel=TOLERANCE, abs=1)


@pytest.mark.end_to_end
def test_the_workflow_s_constraints_give_the_plan_of_the_same_ties_by_hand(seeds):
    """A suburb's sun can only leave by the free way back, so the tie makes it pay for the way out."""
    draw = Draw(seeds)
    for draw.region in seeds:
        draw.add("Bus", "suburb", carrier="low voltage")
        draw.add("Generator", "roofs", bus="suburb", carrier="solar", p_nom=draw.whole(10, 40))
        draw.link("cable", "a", {"suburb": 0.97}, p_nom_extendable=True, capital_cost=draw.between(1e3, 1e4))
        draw.link("cable-reversed", "suburb", {"a": 0.97}, p_nom_extendable=True)
    found, by_hand, cables = pathway(draw.system), pathway(draw.system), [f"{seed} cable" for seed in seeds]
    assert len(found.msep.add_workflow_constraints()) == len(seeds)
    by_hand.msep.tie_capacities(("Link", cables), ("Link", [f"{name}-reversed" for name in cables]))
    assert cost(solve(found)) == pytest.approx(cost(solve(by_hand)), rel=1e-7)
    assert (found.msep.capacities().loc["Link"].loc[cables] > 1).all(axis=None)
