"""A network keeps our data through files and later solves, and one stage runs on its own."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from technologies.islands import close, count_as_year, demand, market, network, series, solve

from pypsa_msep import InputError
from pypsa_msep.network import outcome
from pypsa_msep.policies.carbon.limits import carbon


def system():
    """Every kind of value that we store, some under names that look like numbers."""
    n = network(discount_rate=0.05)
    power, hydrogen, ammonia = demand(n, "power", [50, 90, 70, 40]), market(n, "hydrogen", 25), demand(n, "ammonia", 5)
    n.add("Generator", "wind", bus=power, p_max_pu=series(n, [1, 0.1, 0, 0.6]), p_nom=5)
    n.msep.make_staged("Generator", "wind", overnight_cost=[900, 700], max_capacity=[60, np.inf], existing_until=2035)
    costs = {"overnight_cost": [300, 200], "lifetime": 20, "om_share": 0.02}
    n.msep.add_battery("battery", power, degradation_cost=[2, 1], **costs)
    n.msep.add_haber_bosch("synthesis", power, hydrogen, ammonia, setpoint_hours=6, ramp_per_hour=0.05, **costs)
    n.msep.add_ammonia_store("tank", ammonia, overnight_cost=1)
    n.msep.add_cofiring_plant(
        "007", power, ammonia, max_ammonia_share=[0.1, 0.9], marginal_cost=[10, 12], retirement_cost=5, **costs
    )
    n.msep.add_contract("purchase", ammonia, buy_price=[20, 15], p_nom_max=[2, 4])
    n.msep.add_carbon_cap(count_as_year(n) * np.array([400, 100]), carriers="coal")
    return n


def through_netcdf(n, folder):
    n.export_to_netcdf(folder / "network.nc")
    return pypsa.Network(folder / "network.nc")


def through_csv(n, folder):
    n.export_to_csv_folder(folder / "csv")
    return pypsa.Network(folder / "csv")


@pytest.fixture(scope="module")
def solved():
    return solve(system())


@pytest.mark.end_to_end
def test_an_unsolved_network_solves_to_the_same_cost_after_a_copy_and_both_files(solved, tmp_path):
    n = through_csv(through_netcdf(system().copy(), tmp_path), tmp_path)
    close(solve(n).objective, solved.objective)


def test_a_solved_network_keeps_its_plan_through_a_copy_and_both_files(solved, tmp_path):
    n = through_netcdf(through_csv(solved.copy(), tmp_path), tmp_path)
    pd.testing.assert_frame_equal(n.msep.capacities(), solved.msep.capacities())
    pd.testing.assert_frame_equal(n.msep.staged_assets, solved.msep.staged_assets)


def test_a_second_solve_leaves_nothing_of_the_first():
    n = network(steps=1, hours=1.0)
    n.add("Generator", "wind", bus=demand(n, "power", 10))
    n.msep.make_staged("Generator", "wind", overnight_cost=100, lifetime=5)
    n.msep.add_cofiring_plant("coal", "power", p_nom=10, marginal_cost=1, efficiency=0.5, co2_emissions=0.5)
    n.msep.add_carbon_cap(4 * count_as_year(n))
    close(solve(n).objective, 2 * (6 * 100 + 4 * 5))
    close(carbon(n)["price"] * 8760, 100 / 5 - 1)

    n.generators.loc["wind", "active"] = False
    n.remove("GlobalConstraint", n.msep.carbon_limits.index)
    assert "generators.active" in n.msep.capacities().attrs["changed_since_solve"]
    close(solve(n).objective, 2 * 10 * 5)
    assert outcome.read(n).empty
    close(n.generators.p_nom_opt["wind"], 0)
    close(n.generators_t.p.sum(axis=1), 10)
    close(carbon(n)["price"], 0)


def test_a_stage_runs_in_plain_pypsa_with_our_constraints_at_the_plan_s_running_cost(solved):
    stage = solved.msep.stage_network(2035)
    assert not stage.has_periods
    assert not stage.generators.p_nom_extendable.any()
    close(stage.generators.p_nom["007"], outcome.read(solved).at[("Generator", "007", 2035), "capacity"])
    assert stage.optimize(log_to_console=False, include_objective_constant=False) == ("ok", "optimal")
    running = sum(
        (solved.c[kind].dynamic[flow] * solved.get_switchable_as_dense(kind, "marginal_cost")).loc[2035].sum().sum()
        for kind, flow in (("Generator", "p"), ("StorageUnit", "p_dispatch"))
    )
    close(stage.objective, 3 * running)
    close(stage.generators_t.p["007"].sum() * 3 * 0.738, 100)


def test_a_newer_format_is_refused():
    n = network()
    n.meta["msep"]["format"] += 1
    for call in (n.optimize_msep, n.msep.capacities, lambda: n.msep.add_battery("another", "power", p_nom=1)):
        with pytest.raises(InputError, match="up to format 3.*Upgrade pypsa-msep"):
            call()


def test_one_plan_meets_the_cap_in_every_scenario(tmp_path, caplog):
    n = network(steps=2, hours=1.0)
    bus = demand(n, "power", 10)
    n.add("Generator", "wind", bus=bus)
    n.msep.make_staged("Generator", "wind", overnight_cost=100, lifetime=5)
    ammonia = market(n, "ammonia", 1000)
    n.msep.add_cofiring_plant(
        "coal", bus, ammonia, p_nom=10, p_min_pu=0, efficiency=0.5, co2_emissions=0.5, marginal_cost=0
    )
    n.msep.add_carbon_cap(count_as_year(n) * np.array([12, 4]))
    n.set_scenarios({"windy": 0.75, "calm": 0.25})
    n.generators.loc[("calm", "wind"), "p_max_pu"] = 0.2
    n.msep.add_fuel_cell("too dear", bus, ammonia, overnight_cost=1e6, lifetime=5)
    solve(n)
    # The calm year leaves 4 and then 8 MW to wind, at a fifth of its capacity.
    close(outcome.read(n).loc["Generator", "wind"]["capacity"], [20, 40])
    close(n.objective, 100 * (20 + 40))
    close(n.generators_t.p["calm", "coal"], [6, 6, 2, 2])
    close(n.msep.stage_network(2035).generators.p_nom.xs("wind", level="name"), [40, 40])
    assert not [record for record in caplog.records if record.name.startswith("linopy")]
    n.export_to_netcdf(tmp_path / "network.nc")  # which puts the scenarios in alphabetical order
    close(pypsa.Network(tmp_path / "network.nc").msep.capacities().loc["Generator", "wind"], [20, 40])


def test_a_network_that_does_not_use_us_is_left_alone():
    n = network(periods=None, steps=1, hours=1.0)
    n.snapshot_weightings.index.name = "snapshot"
    n.add("Generator", "gas", bus=demand(n, "power", 10), p_nom_extendable=True, capital_cost=3, marginal_cost=2)
    n.optimize(log_to_console=False, include_objective_constant=False)
    close([n.objective, n.statistics.capex().sum()], [50, 30])
    assert n.meta == {}
    assert n.global_constraints.empty
    assert not [key for key in [*n.generators, *n.model.variables, *n.model.constraints] if "msep" in key]
