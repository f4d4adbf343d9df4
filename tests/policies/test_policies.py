"""Carbon price, reserve margin, clean share and lost load, worked by hand.

Two stages of five years, discounted at 10%. A year is two snapshots of 5 hours, with loads of 10 and 6 MW.
"""

import numpy as np
import pypsa
import pytest
from technologies.islands import close, demand, network, series, solve

from pypsa_msep import InputError
from pypsa_msep.policies.carbon.price import carbon_costs
from pypsa_msep.policies.prices import policy_prices

WEIGHT = np.array([(1.1 ** -np.arange(start, start + 5.0)).sum() for start in (1, 6)])


def town(periods=(2030, 2035)):
    """Gas costs 20 and emits 0.4 t per MWh of power. Wind costs 50."""
    n = network(periods, steps=2, hours=5, discount_rate=0.1)
    n.add("Carrier", ["gas", "wind"], co2_emissions=[0.2, 0])
    demand(n, "town", [10, 6])
    n.add("Generator", "gas", bus="town", carrier="gas", efficiency=0.5, p_nom=10, marginal_cost=20)
    n.add("Generator", "wind", bus="town", carrier="wind", p_nom=8, marginal_cost=50)
    return n


def cost(n):
    return n.objective + n.objective_constant


def test_a_carbon_price_changes_the_merit_order():
    n = town()
    n.msep.add_carbon_price([50, 100])  # gas then costs 40 and 60
    solve(n)
    close(n.generators_t.p["gas"], [10, 6, 2, 0])
    close(cost(n), WEIGHT @ [80 * 40, 10 * 60 + 70 * 50])
    close(carbon_costs(n)["Generator", "gas"], [32 * 50, 4 * 100])
    close(policy_prices(n).loc["carbon price", "price"], [50, 100])
    close(n.msep.emissions()["carbon_price_per_t"], [50, 100])


def test_a_carbon_price_is_part_of_the_risk_that_pypsa_weighs():
    priced, plain = town(()), town(())
    priced.msep.add_carbon_price(50)
    plain.generators.loc["gas", "marginal_cost"] = 40
    for n in (priced, plain):
        n.set_scenarios({"mild": 0.8, "cold": 0.2})
        n.set_risk_preference(alpha=0.9, omega=0.5)
        n.loads_t.p_set["cold", "town"] *= 1.5
    plain.optimize(include_objective_constant=False)
    close(cost(solve(priced)), plain.objective)


def test_a_reserve_margin_counts_each_kind_of_supply():
    """In every region, a peaker at 1 per MW makes up what is lacking to 12 MW."""
    n = network((), steps=1)
    lacking = {
        "wind": 12 - 0.5 * 0.5 * 20,
        "coal": 12 - 8,
        "battery": 12 - 3,
        "line": 12 - 4,
        "final use": 12,
    }
    lacking |= {"shedding": 12, "export": 12, "unnamed fuel": 12 - 5}
    for name in lacking:
        n.add("Bus", name, carrier="electricity")
        n.add("Generator", f"{name} peaker", bus=name, p_nom_extendable=True, capital_cost=1, marginal_cost=9)
        if name != "final use":
            n.add("Load", name, bus=name, p_set=10)
    n.add("Generator", "final use", bus="final use", sign=-1, p_nom=99, p_set=10)
    n.add("Generator", "wind", bus="wind", carrier="wind", p_nom=20, p_max_pu=0.5)
    n.add("Bus", ["mine", "cells", "abroad"], carrier=["coal", "battery", "electricity"])
    n.add("Generator", ["mine", "abroad"], bus=["mine", "abroad"], p_nom=99, marginal_cost=[99, 1])
    n.add("Link", "plant", bus0="coal", bus1="mine", efficiency=2.5, p_min_pu=-0.8, p_max_pu=0, p_nom=10)
    n.add("Store", "cells", bus="cells", e_nom=9, e_initial=9)
    n.add("Link", "discharger", bus0="cells", bus1="battery", p_nom=50)
    n.add("Line", "line", bus0="abroad", bus1="line", x=1, s_nom=4)
    n.add("Generator", "shed", bus="shedding", carrier="load", sign=1e-3, p_nom=1e9, marginal_cost=100)
    n.add("Generator", "export", bus="export", sign=-1, p_nom=1, marginal_cost=-20)
    lacking["export"] += 1  # a sale takes from the supply, and needs no margin
    n.add("Bus", "depot")
    n.add("Generator", "depot", bus="depot", p_nom=99, marginal_cost=1)
    n.add("Link", "turbine", bus0="depot", bus1="unnamed fuel", efficiency=0.5, p_nom=10)
    n.generators.loc["coal peaker", "marginal_cost"] = 999
    for name in lacking:
        n.msep.add_reserve_margin(0.2, buses=name, credit={"wind": 0.5} if name == "wind" else None, name=name)
    solve(n)
    close(n.generators.p_nom_opt[[f"{name} peaker" for name in lacking]], list(lacking.values()))
    close(policy_prices(n)["price"], 8760 / 3)


def with_all_policies(n):
    n.add("Generator", "peaker", bus="town", p_nom_extendable=True, capital_cost=7, marginal_cost=900)
    n.msep.add_carbon_price(25)
    n.msep.add_reserve_margin(0.2)
    n.msep.add_clean_share(0.25, "wind")
    n.msep.add_lost_load(500)
    return n


@pytest.fixture(scope="module")
def pathway():
    """The policies come first, and demand doubles afterwards."""
    n = with_all_policies(town(()))
    n.msep.make_pathway([2030, 2035], discount_rate=0.1, demand_factors=[1, 2])
    return solve(n)


# In 2030, wind makes 20 of 80 MWh. In 2035, it makes 50 of 160 MWh, 10 MWh are lost, and the margin lacks 6 MW.
RUNNING = np.array([60 * 30 + 20 * 50, 100 * 30 + 50 * 50 + 10 * 500])


def test_policies_follow_the_demand_of_a_pathway(pathway):
    close(cost(pathway), WEIGHT @ (RUNNING + [0, 6 * 7]))
    close(pathway.generators_t.p["town lost load"], [0, 0, 2, 0])
    prices = policy_prices(pathway)["price"]
    close(prices["reserve margin"], [0, 7 * 8760 / 10])  # per MW and year
    close(prices["clean share"], [50 - 30, 0])


@pytest.mark.parametrize(("period", "running"), [(2030, RUNNING[0]), (2035, RUNNING[1])])
def test_a_stage_keeps_its_policies(pathway, period, running):
    stage = pathway.msep.stage_network(period)
    stage.optimize(include_objective_constant=False)
    close(stage.objective, running)
    assert set(stage.global_constraints.index) >= {"carbon price", "reserve margin", "clean share"}


@pytest.mark.parametrize("file", ["network.nc", "folder"])
def test_policies_pass_through_files(pathway, tmp_path, file):
    (pathway.export_to_netcdf if file.endswith(".nc") else pathway.export_to_csv_folder)(tmp_path / file)
    n = pypsa.Network(tmp_path / file)
    assert policy_prices(n).equals(policy_prices(pathway))
    close(cost(solve(n)), cost(pathway))


def test_policies_hold_in_each_scenario():
    n = town()
    n.set_scenarios({"wet": 0.25, "dry": 0.75})
    n.loads_t.p_set["dry", "town"] *= 2
    solve(with_all_policies(n))
    close(cost(n), WEIGHT.sum() * (RUNNING @ [0.25, 0.75] + 6 * 7))
    close(policy_prices(n)["price"]["clean share"], 0.25 * 20)


def test_lost_load_is_at_most_the_demand():
    """Cheap lost load must not feed the link to a town whose own is dear."""
    n = network((), steps=2, hours=4380)
    n.add("Bus", "factory")
    n.add("Generator", "final use", bus="factory", sign=-1, p_nom=99, p_set=series(n, [3, 4]))
    demand(n, "town", [10, 6])
    n.add("Link", "cable", bus0="factory", bus1="town", p_nom=99)
    n.msep.add_lost_load(1, "factory")
    n.msep.add_lost_load(100, "town")
    n.add("Bus", "port")
    n.msep.add_offtake("ships", "port", 2 * 8760, max_rate=2)
    n.msep.add_lost_load(1, "port")
    unserved = solve(n).generators_t.p[["factory lost load", "town lost load", "port lost load"]]
    close(unserved, [[3, 10, 2], [4, 6, 2]])


CALLS = {
    "carbon price": lambda msep: msep.add_carbon_price(1),
    "reserve margin": lambda msep: msep.add_reserve_margin({2035: 0.9}),
    "clean share": lambda msep: msep.add_clean_share({2035: 0.95}, "wind"),
    "lost load": lambda msep: msep.add_lost_load(1),
}


@pytest.mark.parametrize("policy", CALLS)
def test_pypsa_alone_is_stopped(policy):
    n = town()
    CALLS[policy](n.msep)
    with pytest.raises(InputError, match="PyPSA alone would leave out"):
        n.optimize()


@pytest.mark.parametrize("policy", ["reserve margin", "clean share"])
def test_the_diagnosis_names_the_policy(policy, caplog):
    n = town()
    CALLS[policy](n.msep)
    assert n.optimize_msep(progress=False)[1] == "infeasible"
    assert f"the {policy} '{policy} 2035'" in caplog.text


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda msep: msep.add_carbon_price(-1), "price is -1"),
        (lambda msep: msep.add_reserve_margin(0.1, buses="towns"), "Did you mean 'town'"),
        (lambda msep: msep.add_reserve_margin(0.1, credit={"wind": 30}), "credit for 'wind' is 30"),
        (lambda msep: msep.add_clean_share(80, "wind"), "share is 80"),
        (lambda msep: msep.add_clean_share(0.8, "sun"), "'sun', which is not a carrier"),
        (lambda msep: msep.add_lost_load([1, 2, 3]), "price has 3 values"),
    ],
)
def test_bad_arguments_change_nothing(call, words):
    n = town()
    with pytest.raises(InputError, match=words):
        call(n.msep)
    assert n.global_constraints.empty and len(n.generators) == 2
