"""A year stays a year: like stages cost their discounted years times `n.optimize()` on the one-year network."""

from functools import cache

import numpy as np
import pandas as pd
import pypsa
import pytest
from technologies.islands import close, demand, network, series, solve

from pypsa_msep import InputError
from pypsa_msep.horizon.additions import additions_taken_in
from pypsa_msep.network.records import NOMINAL

PERIODS = [2030, 2035, 2045]


@cache
def one_year():
    """The traits of published networks, each on a bus of its own where it could hide another."""
    n = network(periods=None, hours=2190.0)
    n.snapshot_weightings.index.name = "snapshot"
    n.add("Carrier", ["AC", "hydro", "wind"])
    n.add("Carrier", ["gas", "co2"], co2_emissions=[0.2, -1.0])

    def island(name, load=10):
        n.add("Generator", f"{name} backup", bus=demand(n, name, load), p_nom=100, marginal_cost=series(n, [50, 90]))
        return name

    new = {"p_nom_extendable": True, "lifetime": 8}
    n.add("Generator", "undated", bus=island("undated"), p_nom=4, lifetime=3)
    n.add("Generator", "grows", bus="undated", p_nom=2, p_nom_min=2, p_nom_max=3, capital_cost=2e5, **new)
    n.add("Generator", "financed", bus="undated", overnight_cost=1e6, discount_rate=0.11, p_nom_max=1, **new)
    n.add("Generator", "forced", bus="undated", p_nom_min=1, capital_cost=9e5, fom_cost=1e4, **new)
    n.add("Generator", "shrinks", bus=island("shrinks", 6), p_nom=9, p_nom_min=2, capital_cost=2e5, **new)
    n.add("Generator", "slow", bus=island("ramps"), p_nom=10, marginal_cost=1, ramp_limit_up=0.3, p_init=0)
    n.add("Generator", "limited", bus=island("sums"), p_nom=10, marginal_cost=10, e_sum_max=20_000)
    n.add("Generator", "obliged", bus="sums", p_nom=10, marginal_cost=200, e_sum_min=5_000)
    n.add("Store", "cyclic", bus=island("stores"), e_cyclic=True, e_nom_extendable=True, capital_cost=1, carrier="gas")
    n.add("Store", "biomass", bus="stores", e_nom=9_000, e_initial=9_000)
    n.add("StorageUnit", "lake", bus="stores", p_nom=2, max_hours=4_000, state_of_charge_initial=7_000, carrier="hydro")
    n.add("Generator", "river", bus="stores", p_nom=5, carrier="hydro")
    n.add("GlobalConstraint", "water", type="operational_limit", carrier_attribute="hydro", sense="<=", constant=9_000)

    n.add("Generator", "gas", bus=island("carbon", 20), p_nom=10, marginal_cost=20, carrier="gas")
    n.add("Bus", ["air", "coal"])
    n.add("Store", "air", bus="air", carrier="co2", e_nom_extendable=True, e_min_pu=-1)
    n.add("Generator", "mine", bus="coal", p_nom=100, marginal_cost=2)
    n.add("Link", "boiler", bus0="coal", bus1="carbon", bus2="air", efficiency=0.4, efficiency2=0.3, p_nom=20)
    n.add("GlobalConstraint", "CO2Limit", sense="<=", constant=30_000)

    n.add("Bus", ["west", "middle"])
    n.add("Generator", "wind", bus="west", carrier="wind", capital_cost=1e4, p_max_pu=series(n, [1, 0.5]), **new)
    grid = {"x": 0.1, "s_nom_extendable": True, "capital_cost": 1e3, "lifetime": 40}
    n.add(
        "Line", "direct", bus0="west", bus1=island("east", 50), s_nom=5, s_nom_min=5, length=100, carrier="AC", **grid
    )
    n.add("Line", "detour", bus0="west", bus1="middle", length=60, carrier="AC", **grid)
    n.add("Transformer", "step", bus0="middle", bus1="east", s_nom=1, s_nom_min=1, **grid)
    n.add("Link", "cable", bus0="west", bus1="east", carrier="DC", capital_cost=3e3, **new)
    limit = {"type": "transmission_volume_expansion_limit", "carrier_attribute": "AC", "sense": "<="}
    n.add("GlobalConstraint", "volume", constant=1_000, **limit)
    limit = {"type": "transmission_expansion_cost_limit", "carrier_attribute": "DC", "sense": "<="}
    n.add("GlobalConstraint", "budget", constant=12_000, **limit)
    return n


@pytest.fixture(scope="module")
def year():
    n = one_year().copy()
    assert n.optimize(log_to_console=False, include_objective_constant=True) == ("ok", "optimal")
    assert (n.global_constraints["mu"] < 0).all()
    return n


@pytest.fixture(scope="module")
def pathway():
    n = one_year().copy()
    n.msep.make_pathway(PERIODS, discount_rate=0.07)
    return solve(n)


def test_like_stages_cost_their_discounted_years(year, pathway):
    """PyPSA's objective leaves out the cost of all that exists, and the pathway pays for what may leave."""
    close(pathway.objective, (year.objective + 7 * 2e5) * sum(1.07 ** -np.arange(1.0, 26)))
    close(pathway.msep.builds().loc["Generator", "shrinks"][["built", "retired"]].T, [[0, 0, 0], [3, 0, 0]])
    close(pathway.msep.costs().to_numpy().sum(), pathway.objective)
    close(pathway.msep.policies()["limit"], 30_000)
    for name in ("direct", "detour"):
        close(pathway.msep.capacities().loc["Line", name], year.lines.s_nom_opt[name])


@pytest.mark.end_to_end
def test_what_is_added_after_the_periods_behaves_as_what_was_there_before(pathway):
    source, n = one_year(), network(periods=None, hours=2190.0)
    n.msep.make_pathway(PERIODS, discount_rate=0.07)
    for kind in ("Carrier", "Bus", "Load", *NOMINAL, "GlobalConstraint"):
        c = source.c[kind]
        n.add(kind, c.static.index, **c.static)
        for key, frame in c.dynamic.items():
            n.c[kind].dynamic[key] = pd.concat([frame] * len(PERIODS)).set_axis(n.snapshots)
    close(solve(n).objective, pathway.objective)
    pd.testing.assert_frame_equal(n.msep.staged_assets, pathway.msep.staged_assets)
    solved = {kind: n.c[kind].static.copy() for kind in (*NOMINAL, "GlobalConstraint")}
    with additions_taken_in(n):
        for kind, table in solved.items():
            pd.testing.assert_frame_equal(n.c[kind].static, table)


@pytest.mark.end_to_end
def test_so_do_unstaged_assets_after_a_file_and_new_stage_lengths(year, tmp_path):
    n = one_year().copy()
    n.msep.set_horizon(PERIODS, discount_rate=0.07)
    n.export_to_netcdf(tmp_path / "network.nc")
    n = pypsa.Network(tmp_path / "network.nc")
    n.msep.set_horizon(discount_rate=0.0, years_per_stage=[5, 10, 2], accounting="annuity")
    close(solve(n, include_objective_constant=True).objective, 17 * year.objective)
    n.msep.make_staged("Generator", "financed")
    close(n.msep.staged_assets.loc["Generator", "financed", 2030][["lifetime", "discount_rate"]], [8, 0.11])


def test_a_stage_network_has_the_limits_of_one_year(year, pathway):
    stage = pathway.msep.stage_network(2035)
    assert stage.optimize(log_to_console=False, include_objective_constant=False) == ("ok", "optimal")
    close(stage.objective, year.statistics.opex().sum())


def test_yearly_limits_hold_in_every_scenario():
    n = network(periods=None, steps=2, hours=4380.0)
    n.add("Carrier", "gas", co2_emissions=1.0)
    n.add("Generator", ["bio", "gas", "dear"], bus=demand(n, "power", 10), p_nom=20, marginal_cost=[1, 2, 10])
    n.generators.loc["gas", "carrier"] = "gas"
    n.add("GlobalConstraint", "CO2Limit", sense="<=", constant=8760)
    n.set_scenarios({"wet": 0.5, "dry": 0.5})
    n.generators.loc[[("wet", "bio"), ("dry", "bio")], "e_sum_max"] = [4 * 8760, 2 * 8760]
    n.msep.make_pathway([2030, 2035], discount_rate=0.0, demand_factors=[1, 2])
    close(solve(n).objective, 5 * 8760 * (2 * (3 * 1 + 1 * 2) + (6 + 16) * 10))


def spanning(n):
    n.add("Store", ["tank", "cavern"], bus=demand(n, "power", 10), e_cyclic=[True, False])
    n.add("Generator", "bio", bus="power", p_nom=10, e_sum_max=100_000)
    n.add("GlobalConstraint", "total", sense="<=", constant=1)
    return n


def spans(n):
    """Whether each of the two levels, the energy sum and the limit spans the stages in the next model."""
    with additions_taken_in(n):
        carried = ~n.stores["e_cyclic_per_period"] & ~n.stores["e_initial_per_period"]
        return [*carried, n.generators.at["bio", "msep_yearly"] == 0, "total" in n.global_constraints.index]


def test_a_level_or_total_spans_the_stages_only_on_request_and_follows_later_edits():
    n = spanning(network(steps=1, hours=8760.0))
    asked = n.copy()
    assert spans(n) == [False] * 4
    n.stores["e_cyclic"] = [False, True]
    assert spans(n) == [False] * 4 and n.stores["e_cyclic_per_period"].tolist() == [False, True]
    for table in (asked.stores, asked.generators, asked.global_constraints, n.stores):
        table["msep_yearly"] = 0
    assert spans(asked) == [True] * 4 and spans(n) == [True, True, False, False]


def test_own_periods_last_until_the_next_and_keep_their_levels_and_totals():
    n = network(periods=None, steps=1, hours=8760.0)
    n.set_investment_periods([2030, 2040])
    spanning(n).add("GlobalConstraint", "late", sense="<=", constant=7, investment_period=2040)
    n.msep.make_pathway(None, discount_rate=0.0)
    assert spans(n) == [True, True, False, True]
    close(n.investment_period_weightings["years"], [10, 10])
    close(n.global_constraints.loc[["total", "late"], "constant"], [1, 70])


def test_what_spanned_the_stages_in_format_2_goes_on_doing_so():
    n = spanning(network(steps=1, hours=8760.0))
    del n.meta["msep"]["yearly"]
    n.meta["msep"]["format"] = 2
    n.add("Store", "new", bus="power")
    assert spans(n) == [True, True, False, True, True]


def test_a_refused_solve_leaves_the_additions_as_they_were():
    n = network(periods=None, steps=1, hours=8760.0)
    n.msep.make_pathway([2030, 2040], discount_rate=0.0)
    spanning(n).add("Generator", "endless", bus="power", p_nom_extendable=True, overnight_cost=1e6)
    before = n.generators.copy()
    with pytest.raises(InputError, match="'endless' would cost nothing"):
        solve(n)
    pd.testing.assert_frame_equal(n.generators, before)
    assert n.global_constraints.index.tolist() == ["total"]


def test_a_plan_whose_demand_has_all_ended_is_refused():
    n = network(periods=None, steps=1, hours=8760.0)
    n.add("Bus", "power")
    n.add("Generator", "use", bus="power", sign=-1, p_set=3, p_nom=3, build_year=2023, lifetime=1)
    n.msep.make_pathway([2030, 2040], discount_rate=0.0)
    with pytest.raises(InputError, match="'use' stands for a demand.*no demand is left"):
        solve(n)


def test_demand_grows_by_the_carrier_of_its_bus_and_may_be_a_generator():
    n = network(periods=None, steps=2, hours=4380.0)
    n.add("Load", "flat", bus=demand(n, "power", [10, 20]), p_set=5)
    n.add("Generator", "use", bus="power", sign=-1, p_set=3, p_nom=3)
    n.add("Generator", ["works", "export"], bus="power", sign=-1, p_min_pu=[1, 0], p_nom=4)
    n.msep.add_offtake("ships", "power", 1000)
    n.add("Generator", ["sum", "quota"], bus="power", sign=-1, p_nom=1, e_sum_min=[500, -np.inf], carrier=["", "steel"])
    n.add("GlobalConstraint", "steel", type="operational_limit", carrier_attribute="steel", sense=">=", constant=300)
    demand(n, "heat", 7, carrier="heat")
    with pytest.raises(InputError, match="'H2', but the buses with demand carry 'AC', 'heat'"):
        n.msep.make_pathway([2030, 2040], discount_rate=0.0, demand_factors={"H2": [1, 2]})
    assert not n.has_periods
    n.msep.make_pathway([2030, 2040], discount_rate=0.0, demand_factors={"AC": pd.Series({2040: 2, 2030: 1})})
    close(n.loads_t.p_set[["power", "flat", "heat"]].T, [[10, 20, 20, 40], [5, 5, 10, 10], [7, 7, 7, 7]])
    close(n.generators_t.p_set["use"], [3, 3, 6, 6])
    close(n.get_switchable_as_dense("Generator", "p_min_pu").iloc[-1], [0, 2, 0, 0, 0, 0])
    close(n.get_switchable_as_dense("Generator", "p_max_pu").iloc[-1], [2, 2, 1, 1, 2, 2])
    n.add("Generator", ["plant", "boiler"], bus=["power", "heat"], p_nom=100, marginal_cost=1)
    delivered = 4380 * solve(n).generators_t.p[["ships", "sum", "quota"]].groupby(level="period").sum()
    close(delivered, [[1000, 500, 300], [2000, 1000, 600]])
    with pytest.raises(InputError, match="a pathway already"):
        n.msep.make_pathway(None, discount_rate=0.0, demand_factors=[1, 2])
