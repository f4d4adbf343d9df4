"""The co-firing retrofit and the conversion of capacity, worked by hand. A stage is one snapshot of a year."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from technologies.islands import close, demand, market, network, series, solve

from pypsa_msep import InputError
from pypsa_msep.network import outcome

YEAR = 8760.0
WEIGHTS = np.array([sum(1.1**-year for year in range(first, first + 5)) for first in (1, 6, 11)])


def stages(accounting="annuity"):
    return network((2030, 2035, 2040), steps=1, hours=YEAR, discount_rate=0.1, accounting=accounting)


def annuity(years):
    return 0.1 / (1 - 1.1**-years)


def through_files(n, folder):
    n.export_to_netcdf(folder / "n.nc")
    pypsa.Network(folder / "n.nc").export_to_csv_folder(folder / "csv")
    return pypsa.Network(folder / "csv")


def fleet():
    """From 2035 ammonia-fired power costs 2 · 2 + 1, half as much as coal-fired."""
    n = stages()
    ammonia = market(n, "ammonia", [100, 2, 2])
    plants = {
        "old": {"p_nom": 100, "existing_until": 2060, "max_ammonia_share": [1, 0.2, 0.5]},
        "closing": {"p_nom": 100, "existing_until": 2050, "retirement_cost": 0, "p_nom_max": [100, 100, 10]},
        "new": {"overnight_cost": 1e5, "lifetime": 30},
        "fixed": {"p_nom": 100, "build_year": 2000, "lifetime": 40},
    }
    common = {"efficiency": 0.5, "marginal_cost": 10, "ammonia_marginal_cost": 1, "p_min_pu": 0}
    for name, keywords in plants.items():
        bus = demand(n, name, {"closing": [100, 100, 10], "fixed": [100, 100, 0]}.get(name, 100))
        n.msep.add_cofiring_plant(name, bus, ammonia, retrofit_cost=[9e4, 6e4, 3e4], **common, **keywords)
    n.msep.make_staged("Generator", "old", existing_until=2050)
    return n


def test_a_co_firing_retrofit_is_paid_off_over_what_is_left_of_its_plant(tmp_path):
    n = solve(through_files(fleet(), tmp_path))
    expected = {
        "old": ([0, 20, 50], [0, 20 * annuity(15), 20 * annuity(15) + 30 * annuity(10) / 2]),
        "closing": ([0, 100, 10], [0, 100 * annuity(15), 100 * annuity(15)]),
        "new": ([0, 100, 100], [0, 100 * annuity(30), 100 * annuity(30)]),
        "fixed": ([0, 100, 0], [0, 100 * annuity(5), 0]),
    }
    for name, (capacity, yearly) in expected.items():
        close(n.msep.capacities().loc["Process", f"{name} ammonia"], capacity)
        close(outcome.read(n).loc[("Process", f"{name} ammonia"), "investment"], WEIGHTS * yearly * 6e4)
    costs = n.msep.costs()
    assert "unattributed" not in costs
    close(costs.xs("ammonia firing", level="technology")["operation"], WEIGHTS * YEAR * [0, 320, 160])

    stage = n.msep.stage_network(2035)
    stage.c["Process"].static["msep_max_ammonia_share"] = ""
    close(solve(stage).c["Process"].dynamic["p"]["old ammonia"], [20])


def turbines(accounting="annuity"):
    """Gas becomes dear in 2035, and 75 MW of it are converted to the 60 MW that the load needs."""
    n = stages(accounting)
    for name, until in (("young", 2055), ("old", 2040)):
        bus = demand(n, name, 60)
        n.add("Generator", f"{name} gas", bus=bus, p_nom=100, marginal_cost=series(n, [10, 100, 100]))
        n.add("Generator", f"{name} hydrogen", bus=bus, carrier=f"{name} hydrogen", marginal_cost=50)
        n.add("Generator", f"{name} backup", bus=bus, p_nom=100, marginal_cost=80)
        n.msep.make_staged("Generator", f"{name} gas", existing_until=until, fom_cost=1000)
        n.msep.add_retrofit("Generator", f"{name} gas", f"{name} hydrogen", cost=[9e4, 6e4, 3e4], ratio=0.8)
        n.msep.make_staged("Generator", f"{name} hydrogen", fom_cost=2000)
    return n


def cost_of_turbines(investment):
    fuel = YEAR * 60 * WEIGHTS @ [10 + 10, 50 + 50, 50 + 80]
    om = WEIGHTS @ (1000 * np.array([200, 50, 25]) + 2000 * np.array([0, 120, 60]))
    return fuel + om + 75 * 6e4 * investment


ANNUITIES = annuity(20) * WEIGHTS[1:].sum() + annuity(5) * WEIGHTS[1]


@pytest.mark.parametrize(
    ("accounting", "investment"), [("annuity", ANNUITIES), ("lifecycle", 2 * 1.1**-6 - 1.1**-15 * (1 - 9 / 19))]
)
def test_converted_capacity_moves_to_the_target_for_the_rest_of_its_life(accounting, investment, tmp_path):
    n = through_files(solve(through_files(turbines(accounting), tmp_path)), tmp_path)
    close(n.objective, cost_of_turbines(investment))
    assert "unattributed" not in n.msep.costs()
    names = ["young gas", "young hydrogen", "old gas", "old hydrogen"]
    close(n.msep.capacities().loc["Generator"].loc[names], [[100, 25, 25], [0, 60, 60], [100, 25, 0], [0, 60, 0]])
    builds = outcome.read(n).loc["Generator"].loc[["old gas", "old hydrogen"]]
    close(builds[["converted", "expired"]].T, [[0, -75, 0, 0, 60, 0], [0, 0, 25, 0, 0, 60]])
    close(n.msep.stage_network(2035).generators.loc[names, "p_nom"], [25, 60, 25, 60])


def test_scenarios_share_one_conversion_under_the_decomposition(caplog):
    n = turbines()
    n.set_scenarios({"a": 0.5, "b": 0.5})
    assert n.optimize_msep(method="dwd-cg", gap=1e-6, progress=False) == ("ok", "optimal")
    assert n.objective == pytest.approx(cost_of_turbines(ANNUITIES), rel=1e-6)
    assert "serves in no stage" not in caplog.text


def test_a_myopic_plan_keeps_what_it_has_converted_and_retrofitted():
    """Both pay in 2035 alone, and go on costing in 2040, when hydrogen and ammonia are dear again."""
    n = stages()
    n.add("Generator", "gas", bus=demand(n, "north", 10), p_nom=10, marginal_cost=series(n, [1, 100, 1]))
    n.add("Generator", "hydrogen", bus="north", marginal_cost=series(n, [500, 50, 500]))
    n.msep.add_retrofit("Generator", "gas", "hydrogen", cost=1e5)
    buses = demand(n, "south", 10), market(n, "ammonia", [100, 1, 100])
    n.msep.add_cofiring_plant(
        "coal", *buses, p_nom=10, efficiency=0.5, marginal_cost=10, retrofit_cost=1e5, lifetime=np.inf
    )
    n.set_scenarios({"a": 0.5, "b": 0.5})
    solve(n, foresight=1)
    yearly = 10 * YEAR * np.array([1 + 10, 50 + 2, 500 + 10]) + 20 * 1e5 * 0.1 * np.array([0, 1, 1])
    close(n.msep.summary()["npc"], WEIGHTS @ yearly)


def test_a_built_vintage_is_converted_once_and_its_annuity_goes_on():
    n = stages()
    n.add("Generator", "gas", bus=demand(n, "power", 10), marginal_cost=series(n, [0, 1000, 1000]))
    n.add("Generator", ["hydrogen", "ammonia"], bus="power", marginal_cost=[1, 2])
    n.add("Generator", "backup", bus="power", p_nom=10, marginal_cost=100)
    n.msep.make_staged("Generator", "gas", capital_cost=1e4, lifetime=15, max_build=[4, 0, 0], retirement_cost=0)
    for target in ("hydrogen", "ammonia"):
        n.msep.add_retrofit("Generator", "gas", target, cost=1e5)
    yearly = 4 * 1e4 + YEAR * 600 + np.array([0, 1, 1]) * 4 * (1e5 * annuity(10) + YEAR)
    close(solve(n).objective, WEIGHTS @ yearly)
    assert n.msep.retrofits.index[0] == ("Generator", "gas", "hydrogen", 2030)


def test_a_retrofit_that_runs_out_of_capacity_is_named():
    n = stages()
    n.add("Generator", "gas", bus=demand(n, "power", 10), p_nom=10, p_max_pu=series(n, [1, 0, 0]))
    n.add("Generator", "hydrogen", bus="power", marginal_cost=1)
    n.msep.add_retrofit("Generator", "gas", "hydrogen", cost=1e5, ratio=0.5)
    assert n.optimize_msep(method="direct", progress=False)[1] == "infeasible"
    found = n.meta["msep"]["results"]["solve"]["diagnosis"]
    assert found["period"] == 2035
    assert "the capacity of 'gas' that is left to retrofit" in found["limits"]


def test_faulty_retrofits_are_refused():
    n = turbines()
    before = n.generators.copy()
    with pytest.raises(InputError, match=r"(?s)Did you mean 'old gas'.*cost is -1.*ratio is 0"):
        n.msep.add_retrofit("Generator", "old gaz", "old backup", cost=-1, ratio=0)
    with pytest.raises(InputError, match="need an ammonia_bus"):
        n.msep.add_cofiring_plant("coal", "old", p_nom=1, marginal_cost=0, retrofit_cost=1e5)
    pd.testing.assert_frame_equal(n.generators, before)
    n.remove("Generator", "old gas")
    with pytest.raises(InputError, match="retrofit of 'old gas', which is missing"):
        n.msep.create_model()


def test_a_retrofit_that_would_be_free_is_refused_and_a_plant_that_is_too_small_is_named():
    n = network((2030,), steps=1, hours=YEAR, accounting="annuity")
    n.add("Generator", ["gas", "hydrogen"], bus=demand(n, "town", 10), p_nom=[10, 0])
    n.msep.add_retrofit("Generator", "gas", "hydrogen", cost=1e5)
    n.msep.add_cofiring_plant(
        "coal",
        demand(n, "works", 15),
        market(n, "ammonia"),
        p_nom=10,
        marginal_cost=0,
        lifetime=np.inf,
        retrofit_cost=1e5,
    )
    with pytest.raises(InputError, match="'coal ammonia', 'gas -> hydrogen' would cost nothing"):
        n.msep.create_model()
    n.msep.set_horizon(discount_rate=0.1)
    assert n.optimize_msep(method="direct", progress=False)[1] == "infeasible"
    limits = n.meta["msep"]["results"]["solve"]["diagnosis"]["limits"]
    assert "the capacity of 'coal', which coal and ammonia share" in limits


def test_a_chain_of_retrofits_that_could_convert_nothing_is_refused():
    n = stages()
    n.add("Generator", ["gas", "blend", "hydrogen"], bus=demand(n, "town", 10), p_nom=[10, 0, 0])
    n.msep.add_retrofit("Generator", "blend", "hydrogen", cost=1e5)
    with pytest.raises(InputError, match="converted to 'blend' is not converted a second time"):
        n.msep.add_retrofit("Generator", "gas", "blend", cost=1e5)
