"""PyPSA's and linopy's own ways to extend and solve a model give the right plan, or refuse."""

import highspy
import numpy as np
import pytest
from technologies.islands import close, count_as_year, demand, network, solve

from pypsa_msep import InputError

QUIET = {"log_to_console": False}


def windy():
    """Wind is cheaper than gas, so 100 MW are built unless a limit says otherwise."""
    n = network(periods=(2030, 2035, 2040), steps=1, hours=8760.0)
    bus = demand(n, "power", 100)
    n.add("Carrier", "wind")
    n.add("Generator", "gas", bus=bus, p_nom=100, marginal_cost=100)
    n.add("Generator", "wind", bus=bus, carrier="wind")
    n.msep.make_staged("Generator", "wind", overnight_cost=1e5, lifetime=25)
    return n


def wind(n):
    return n.msep.capacities().loc["Generator", "wind"]


@pytest.fixture(scope="module")
def modelled():
    return solve(windy())


def test_bounds_and_rows_on_the_nominal_variable_hold_in_a_plain_solve(modelled, tmp_path):
    n, m = modelled, modelled.model
    nominal = m["Generator-p_nom"]

    def planned():
        m.solve(**QUIET)
        n.optimize.assign_solution()
        return wind(n)

    nominal.fix(0)
    close(planned(), 0)
    nominal.fix(120)
    close(planned(), 120)
    nominal.unfix()
    nominal.update(upper=30)
    close(planned(), 30)
    nominal.update(upper=np.inf)
    m.add_constraints(nominal <= 40, name="mine")
    m.to_file(tmp_path / "model.lp")
    close(planned(), 40)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    close(highs.getObjectiveValue(), 40 * 1e5 * 14 / 24 + 60 * 100 * 8760 * 15)


def test_a_sum_of_capacity_over_periods_counts_each_stage_s_own():
    def limit(n, _):
        capacity = n.optimize.expressions.capacity(carrier="wind")
        n.model.add_constraints(capacity.sum() <= 150, name="total")
        n.model.add_constraints(capacity.sel(period=2030, drop=True) <= 10, name="first")
        n.model.add_constraints(capacity.sel(period=2035, drop=True) <= 40, name="second")
        with pytest.raises(InputError, match="one per vintage"):
            n.optimize.expressions.capex()

    close(wind(solve(windy(), extra_functionality=limit)), [10, 40, 100])


def test_a_growth_limit_covers_staged_and_native_assets_when_rows_are_masked():
    n = windy()
    n.carriers.loc["wind", ["max_growth", "max_relative_growth"]] = 10, 1
    n.add("Generator", "late", bus="power", carrier="wind", build_year=2035, p_nom_extendable=True, p_nom_max=5)
    solve(n, model_kwargs={"auto_mask": True})
    close(wind(n), [10, 10 + 15, 10 + 15 + 30])


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda o: o.fix_optimal_capacities(), "stage_network"),
        (lambda o: o.optimize_with_rolling_horizon(horizon=1), "stage_network"),
        (lambda o: o.optimize_mga(multi_investment_periods=False), "cannot be False"),
        (lambda o: o.optimize_transmission_expansion_iteratively(), "optimize_msep"),
        (lambda o: o.optimize_and_run_non_linear_powerflow(), "optimize_msep"),
    ],
)
def test_a_method_that_knows_one_capacity_refuses_and_keeps_the_plan(modelled, call, advice):
    before = wind(modelled)
    with pytest.raises(InputError, match=advice):
        call(modelled.optimize)
    close(wind(modelled), before)


def test_each_stage_survives_the_outage_of_a_line():
    n = network(steps=1, hours=8760.0)
    n.add("Bus", "plant")
    demand(n, "city", [50, 80])
    n.add("Line", ["a", "b"], bus0="plant", bus1="city", x=0.1, s_nom=10)
    n.msep.make_staged("Line", ["a", "b"], overnight_cost=1e3, lifetime=20, max_capacity=[40, 60])
    n.add("Generator", ["far", "near"], bus=["plant", "city"])
    n.msep.make_staged("Generator", "far", overnight_cost=1e5, lifetime=20)
    n.msep.make_staged("Generator", "near", overnight_cost=9e5, lifetime=20)
    n.optimize.optimize_security_constrained(multi_investment_periods=True, **QUIET)
    close(n.msep.capacities().loc["Generator"].loc[["far", "near"]], [[40, 60], [10, 20]])


def test_a_store_stays_cyclic_in_periods_that_came_after_it():
    n = network(periods=None, steps=2, hours=1.0)
    n.msep.add_hydrogen_store("tank", demand(n, "hydrogen", 10), e_nom=1000, e_min_pu=0, e_max_pu=1)
    n.set_investment_periods([2030, 2040])
    n.add("Generator", "supply", bus="hydrogen", p_nom=100, marginal_cost=[1, 1, 100, 100])
    n.optimize(multi_investment_periods=True, include_objective_constant=False, **QUIET)
    close(n.objective, 2 * 10 * (1 + 100))


@pytest.mark.end_to_end
def test_a_stage_gets_its_carbon_price_and_rolls_once_nothing_spans_the_year():
    n = network(periods=None, steps=4, hours=1.0)
    bus = demand(n, "power", [10, 10, 100, 100])
    n.add("Generator", "peak", bus=bus, p_nom=100, marginal_cost=500)
    plant = {"p_nom": 100, "p_min_pu": 0, "efficiency": 0.5, "co2_emissions": 0.5}
    n.msep.add_cofiring_plant("coal", bus, marginal_cost=10, ramp_per_hour=0.1, **plant)
    n.msep.add_battery("battery", bus, p_nom=0)
    factor = count_as_year(n)
    n.msep.add_carbon_cap(50 * factor)
    stage = solve(n).msep.stage_network(0)
    options = {"include_objective_constant": False, **QUIET}
    stage.optimize(**options)
    close(stage.msep.carbon_limits["mu"] * factor, 10 - 500)

    with pytest.raises(InputError, match=r"(?s)battery.*cyclic_state_of_charge.*carbon cap.*span the year"):
        stage.optimize.optimize_with_rolling_horizon(horizon=2)
    stage.remove("GlobalConstraint", stage.msep.carbon_limits.index)
    stage.storage_units["cyclic_state_of_charge"] = False
    stage.optimize.optimize_with_rolling_horizon(horizon=2, **options)
    close(stage.generators_t.p["coal"], [10, 10, 20, 30])
