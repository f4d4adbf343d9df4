"""What exists, what is free and what cannot serve, worked by hand: three stages of ten years, without discounting."""

import numpy as np
import pytest
from technologies.islands import close, demand, network, series, solve

PERIODS = [2030, 2040, 2050]


def tie(n, snapshots):
    size = n.model["Link-p_nom"]
    for name in ("free", "limited"):
        n.model.add_constraints(size.loc[[name]].sum() == size.loc[[f"{name} partner"]].sum(), name=name)


def grid(n):
    """A line that is worn out in 2040 and can be built again in 2050, and two transformers side by side."""
    n.add("Bus", ["a", "b", "high"])
    demand(n, "c", 90), demand(n, "low", 300)
    n.add("Generator", ["a", "c", "high", "low"], bus=["a", "c", "high", "low"], p_nom=500, marginal_cost=[0, 1, 0, 1])
    n.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=0.1, s_nom=200)
    n.add("Line", "ac", bus0="a", bus1="c", x=0.1, s_nom=60, build_year=2000, lifetime=35)
    n.add("Transformer", ["grows", "fixed"], bus0="high", bus1="low", x=0.1, s_nom=100, s_nom_min=100)
    n.transformers.loc["grows", ["s_nom_extendable", "capital_cost"]] = True, 1.0
    n.add("Transformer", "typed", bus0="high", bus1=demand(n, "town", 100), type="160 MVA 380/110 kV")
    n.transformers.loc["typed", ["s_nom_extendable", "capital_cost"]] = True, 1.0


@pytest.fixture(scope="module")
def n():
    n = network(periods=None, steps=1, hours=8760.0)

    def island(name, load=10):
        n.add("Generator", f"{name} backup", bus=demand(n, name, load), p_nom=100, marginal_cost=1)
        return name

    new = {"p_nom_extendable": True, "capital_cost": 100}
    n.add("Generator", "closed", bus=island("closed"), p_nom=10, p_nom_max=10, build_year=1995, lifetime=50, **new)
    n.add("Generator", "shrinks", bus=island("shrinks"), p_nom=10, p_nom_min=3, **new)
    n.add("Generator", "kept up", bus=island("kept up"), p_nom=4, fom_cost=5, build_year=2020, lifetime=25)
    n.add("Generator", "ends", bus=island("ends"), p_nom=4, p_set=4, p_nom_max=1, build_year=2000, lifetime=35)
    n.add("Store", "spent", bus="ends", e_nom=8760, e_initial=8760, build_year=2000, lifetime=35)
    n.add("Generator", ["old gas", "new gas"], bus=island("gas", 20), carrier="gas", p_nom=[6, 0])
    n.generators.loc["new gas", list(new)] = True, 100
    n.add(
        "GlobalConstraint",
        "sites",
        type="tech_capacity_expansion_limit",
        carrier_attribute="gas",
        sense="<=",
        constant=8,
    )
    n.add("Generator", "source", bus=demand(n, "source", 0), p_nom=100)
    for name in ("free", "limited"):
        n.add("Link", name, bus0="source", bus1=island(name), p_nom_extendable=True)
        n.add("Link", f"{name} partner", bus0=name, bus1="source", lifetime=10, **new)
    n.add("Generator", ["turbine", "converted"], bus=island("turbine"), p_nom=[10, 0], marginal_cost=[1, 0])
    n.add("Generator", "sun", bus=island("sun"), carrier="sun", p_nom_max=0, **new)
    grid(n)
    n.links["capital_cost"] = n.links["capital_cost"].astype(int)
    n.links["lifetime"] = 10
    n.links.loc[["free", "limited"], "lifetime"] = 99

    n.msep.make_pathway(PERIODS, discount_rate=0.0, cost_factors={"sun": [1, 0.5, 0.25]})
    for name, load in {"shrinks": [10, 5, 0], "free": [10, 0, 4], "limited": [10, 0, 4]}.items():
        n.loads_t.p_set[name] = series(n, load)
    n.add("Generator", "late sun", bus="sun", carrier="sun", lifetime=10, **new)
    n.msep.make_staged("Link", "limited", max_build=10)
    n.msep.make_staged("Line", "ac", capital_cost=1, lead_time=15)
    n.msep.make_staged("Generator", "ends")
    n.msep.make_staged("Store", "spent")
    n.msep.make_staged("Generator", "old gas", capital_cost=[200, 200, 200])
    n.msep.make_staged("Generator", "turbine", existing_until=2042)
    n.msep.add_retrofit("Generator", "turbine", "converted", cost=1200)
    n.msep.add_battery("battery", "sun", p_nom=1, lifetime=15, overnight_cost=1e6)
    return solve(n, extra_functionality=tie)


def of(n, name, *columns):
    return n.msep.builds().xs(name, level="name")[list(columns)].T


def paid(n, name):
    return n.msep.costs(by="asset").xs(name, level=-1).sum(axis=1)


def test_capacity_above_its_minimum_pays_while_it_stays_and_is_not_rebuilt_without_room(n):
    close(of(n, "shrinks", "capacity", "built", "retired"), [[10, 5, 3], [0, 0, 0], [0, 5, 2]])
    close(paid(n, "shrinks"), [7000, 2000, 0])
    close(of(n, "closed", "capacity"), [[10, 10, 0]])
    close(paid(n, "closed"), [10_000, 10_000, 0])


def test_a_fixed_asset_pays_its_upkeep_and_the_costs_add_up(n):
    close(paid(n, "kept up"), [200, 200, 0])
    assert "unattributed" not in n.msep.costs()


def test_free_capacity_follows_its_partner(n):
    for name in ("free", "limited"):
        close(of(n, name, "capacity"), [[10, 0, 4]])
    close(of(n, "free", "built", "retired", "expired"), [[10, 0, 4], [0, 10, 0], [0, 0, 0]])


def test_an_expansion_limit_counts_only_what_is_built_of_an_asset_that_came_fixed(n):
    close(of(n, "old gas", "capacity"), [[6, 6, 6]])
    close(of(n, "new gas", "capacity"), [[8, 8, 8]])


def test_set_values_and_initial_levels_end_with_their_asset(n):
    close(n.generators_t.p["ends backup"], [5, 10, 10])


def test_a_line_is_in_the_voltage_law_only_while_it_can_serve(n):
    close(n.lines_t.p0[["ab", "ac"]].T, [[30, 90, 30], [60, 0, 60]])


def test_a_staged_transformer_keeps_its_impedance_and_the_rating_of_its_type(n):
    close(n.transformers_t.p0, np.full((3, 3), 100))
    close(of(n, "typed", "capacity", "built"), [[160] * 3, [0] * 3])


def test_a_conversion_is_paid_once_though_its_life_ends_within_a_stage(n):
    close(paid(n, "converted"), [10_000, 2000, 0])


def test_cost_factors_reach_an_asset_that_is_added_later(n):
    close(paid(n, "late sun"), [10_000, 5000, 2500])


def test_an_existing_battery_wears_out_from_the_first_stage_on(n):
    close(of(n, "battery", "capacity"), [[1, 1, 0]])


def test_a_load_whose_only_plant_is_worn_out_is_infeasible():
    n = network(steps=1, hours=8760.0, accounting="annuity")
    n.add("Generator", "plant", bus=demand(n, "town", 1), p_nom=2, marginal_cost=1)
    n.msep.make_staged("Generator", "plant", existing_until=2033)
    assert n.optimize_msep(method="direct", progress=False)[1] == "infeasible"
    assert n.meta["msep"]["results"]["solve"]["diagnosis"]["period"] == 2035
