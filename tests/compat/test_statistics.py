"""`n.statistics` on staged assets is PyPSA's own on a network with a copy of each asset per vintage."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from technologies.islands import close, demand, network, series, solve

PERIODS, RATE = (2030, 2035, 2040), 0.05
# By component: its attributes, existing capacity, overnight cost by stage and lifetime.
ASSETS = {
    "Generator": ({"bus": "power", "carrier": "solar"}, 40.0, [9e5, 6e5, 4e5], 10.0),
    "Link": ({"bus0": "power", "bus1": "heat", "efficiency": 3.0, "carrier": "pump"}, 0.0, [5e5, 4.5e5, 3e5], 5.0),
    "StorageUnit": ({"bus": "power", "max_hours": 1e3, "carrier": "hydro"}, 0.0, [3e5, 2.5e5, 1e5], 20.0),
}
STATISTICS = [
    *("optimal_capacity", "installed_capacity", "expanded_capacity", "capex", "installed_capex", "expanded_capex"),
    *("fom", "overnight_cost", "capacity_factor"),
]


def system(**horizon):
    n = network(PERIODS, steps=2, hours=4380.0, discount_rate=RATE, **horizon)
    n.add("Carrier", ["AC", "solar", "pump", "hydro", "gas"], color="grey")
    demand(n, "power", [100, 60, 150, 90, 180, 140], carrier="AC")
    demand(n, "heat", [30, 30, 60, 60, 15, 15], carrier="AC")
    n.add("Generator", "gas", bus="power", carrier="gas", p_nom=500, marginal_cost=200)
    return n


def add(n, component, name, **attributes):
    if component == "Generator":
        attributes["p_max_pu"] = series(n, [1, 0.2])
    if component == "StorageUnit":
        attributes["cyclic_state_of_charge_per_period"] = True
    n.add(component, name, **ASSETS[component][0], **attributes)


def staged(accounting):
    n = system(accounting=accounting)
    for component, (_, existing, costs, lifetime) in ASSETS.items():
        add(n, component, "asset", p_nom=existing)
        n.msep.make_staged(
            component, "asset", overnight_cost=costs, lifetime=lifetime, fom_cost=1e3, existing_until=2035
        )
    return n


@pytest.fixture(scope="module")
def plan():
    return solve(staged("annuity"))


@pytest.fixture(scope="module")
def vintages():
    n = system()
    for component, (_, existing, costs, lifetime) in ASSETS.items():
        add(n, component, "existing", p_nom=existing, build_year=2030, lifetime=5, fom_cost=1e3)
        for year, cost in zip(PERIODS, costs, strict=True):
            terms = {"overnight_cost": cost, "lifetime": lifetime, "discount_rate": RATE, "fom_cost": 1e3}
            add(n, component, str(year), build_year=year, p_nom_extendable=True, **terms)
    n.meta = {}
    n.optimize(multi_investment_periods=True, include_objective_constant=False, log_to_console=False)
    n.model.solver_model = None
    return n


def same(ours, theirs):
    ours, theirs = ours.align(theirs)
    np.testing.assert_allclose(ours.fillna(0), theirs.fillna(0), rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize("name", STATISTICS)
def test_each_statistic_is_that_of_the_vintages(plan, vintages, name):
    ours, theirs = (getattr(n.statistics, name)() for n in (plan, vintages))
    same(ours, theirs)
    assert ours.attrs == theirs.attrs


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("optimal_capacity", {"storage": True}),
        ("optimal_capacity", {"at_port": "bus1", "groupby": "bus"}),
        ("capex", {"cost_attribute": "fom_cost"}),
    ],
)
def test_options_mean_the_same(plan, vintages, name, options):
    same(*(getattr(n.statistics, name)(**options) for n in (plan, vintages)))


@pytest.mark.parametrize("groupby_time", ["sum", False])
def test_only_vintages_in_service_curtail(plan, vintages, groupby_time):
    n = vintages.copy()
    for component in ASSETS:  # PyPSA would count the others too
        available = n.get_switchable_as_dense(component, "p_max_pu")
        n.c[component].dynamic["p_max_pu"] = available * n.c[component].get_activity_mask()
    same(*(each.statistics.curtailment(groupby_time=groupby_time) for each in (plan, n)))


def test_a_retrofit_counts_from_its_stage_to_the_end_of_its_life():
    n = network(PERIODS, steps=1, hours=8760.0, accounting="annuity")
    n.add("Generator", ["old", "new"], bus=demand(n, "power", [10, 10, 0]), p_nom=[10, 0], marginal_cost=[100, 0])
    n.msep.make_staged("Generator", "old", existing_until=2040)
    n.msep.add_retrofit("Generator", "old", "new", cost=[1e9, 5e4, 5e4])
    statistics = solve(n).statistics
    close(statistics.optimal_capacity(groupby=False, drop_zero=False), [[10, 0, 0], [0, 10, 0]])
    close(statistics.overnight_cost(drop_zero=False), [[0, 5e5, 0]])


def test_a_plot_shows_each_period_s_capacity_and_the_network_is_unchanged(plan, vintages):
    before = plan.generators.copy()
    figure = plan.statistics.optimal_capacity.iplot.bar(x="period", y="value", color="carrier", carrier="solar")
    close(figure.data[0].y, vintages.statistics.optimal_capacity().loc["Generator", "solar"])
    pd.testing.assert_frame_equal(plan.generators, before)


def test_an_unsolved_network_has_its_existing_capacity():
    same(staged("annuity").statistics.installed_capacity().loc["Generator", "solar"], pd.Series({2030: 40.0}))


@pytest.mark.parametrize("accounting", ["annuity", "lifecycle"])
@pytest.mark.end_to_end
def test_the_expected_system_cost_is_the_net_present_cost(accounting):
    n = staged(accounting)
    n.msep.make_staged("Link", "asset", retirement_cost=10)
    n.msep.add_contract("import", "power", buy_price=[1, 2, 3], p_nom_max=[5, 9, 7])
    n.carriers.loc["gas", "co2_emissions"] = 0.2
    n.msep.set_emission_factor("Generator", "import", 0)
    n.msep.add_carbon_price([10, 20, 30])
    n.set_scenarios({"dear": 0.25, "cheap": 0.75})
    n.generators.loc[("cheap", "gas"), "marginal_cost"] = 20
    n.generators.loc[("cheap", "gas"), "p_min_pu"] = 0.01
    statistics = solve(n).statistics
    by_scenario = statistics.system_cost().sum(axis=1).groupby("scenario").sum()
    close(by_scenario @ n.scenario_weightings["weight"], n.msep.summary()["npc"])
    capacity = statistics.optimal_capacity().loc["Generator", "cheap"]
    close(capacity.loc["solar"], n.msep.capacities().loc["Generator", "asset"])
    close(capacity.loc["AC purchase"], [5, 9, 7])
    close(statistics.curtailment(carrier="AC purchase").fillna(0), 0)


def test_a_stage_s_capacity_is_kept_in_a_slice_and_a_collection(plan):
    expected = plan.statistics.optimal_capacity(components="Generator")
    same(plan["power"].statistics.optimal_capacity(components="Generator"), expected)
    both = pypsa.NetworkCollection({"a": plan, "b": staged("annuity")})
    same(both.statistics.optimal_capacity(components="Generator").loc["a"], expected)


def test_a_process_is_costed_and_rated_by_its_dispatch():
    n = network((2030,), steps=2, hours=10.0, years_per_stage=1)
    n.add("Bus", "hydrogen", carrier="H2")
    n.add("Generator", "well", bus="hydrogen", p_nom=100)
    n.msep.add_fuel_cell("cell", demand(n, "power", [10, 5]), "hydrogen", efficiency=0.5, p_nom=10, marginal_cost=3)
    solve(n)
    close(n.statistics.opex(components="Process"), [[3 * 150]])
    close(n.statistics.capacity_factor(components="Process"), [[0.75]])
