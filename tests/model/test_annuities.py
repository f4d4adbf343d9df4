"""Annuity accounting: by hand, and against PyPSA's own model with a copy of each asset per vintage."""

import logging

import numpy as np
import pandas as pd
import pytest
from technologies.islands import close, demand, network, series, solve

from pypsa_msep import InputError
from pypsa_msep.network import outcome

YEAR = 1.1 ** -np.arange(1.0, 8.0)  # 2030 to 2036
START = YEAR[[0, 2, 5]]
WEIGHT = np.array([YEAR[:2].sum(), YEAR[2:5].sum(), YEAR[5:].sum()])
NOMINAL = {"Generator": "p_nom", "Link": "p_nom", "StorageUnit": "p_nom", "Store": "e_nom", "Line": "s_nom"}


def annuity(rate, years):
    return rate / (1 - (1 + rate) ** -years)


@pytest.fixture(scope="module")
def n():
    n = network((2030, 2032, 2035), 1, 8760.0, 0.1, years_per_stage=[2, 3, 2], accounting="annuity")

    def staged(name, load, native=None, **arguments):
        n.add("Generator", f"{name} import", bus=demand(n, name, load), p_nom=100, marginal_cost=10)
        n.add("Generator", name, bus=name, **native or {})
        n.msep.make_staged("Generator", name, **arguments)

    staged("vintages", [10, 30, 30], overnight_cost=[100, 80, 60], om_share=[0.1, 0.2, 0], lifetime=[4, 20, 9])
    staged("financed", 10, {"discount_rate": 0.2, "p_nom": 4}, overnight_cost=100, om_share=0.1, lifetime=20)
    staged("no interest", 10, overnight_cost=100, lifetime=20, discount_rate=0)
    staged("retiring", [10, 4, 4], capital_cost=7, fom_cost=50, retirement_cost=3)
    staged("late", 10, capital_cost=7, lead_time=1.5)
    staged("slow", 10, capital_cost=7, max_build=[3, 0, 4])
    staged("forced", 1, capital_cost=7, min_capacity={2030: 0, 2032: 5, 2035: 6})
    n.msep.add_cofiring_plant("old", demand(n, "old", 10), p_nom=10, fom_cost=5, marginal_cost=0)
    n.add("Bus", "hydrogen")
    n.msep.add_hydrogen_store("tank", "hydrogen", capital_cost=[3, 2, 1], min_capacity=2, lifetime=2)
    return solve(n)


def of(n, name):
    return outcome.read(n).xs(name, level="name")


def test_each_vintage_pays_its_own_annuity_and_upkeep_while_it_serves(n):
    first, second, third = 1000 * annuity(0.1, 4), 1600 * annuity(0.1, 20), 600 * annuity(0.1, 9)
    vintages = of(n, "vintages")
    close(vintages["built"], [10, 20, 10])
    close(vintages["investment"], WEIGHT * [first, first + second, second + third])
    close(vintages["om"], WEIGHT * [100, 100 + 320, 320])
    close(vintages["salvage"], 0)
    close(of(n, "tank")["investment"], WEIGHT * [6, 4, 2])


def test_an_asset_is_financed_at_its_own_rate_and_what_exists_pays_only_upkeep(n):
    close(of(n, "financed")[["investment", "om"]].T, [WEIGHT * 600 * annuity(0.2, 20), WEIGHT * 100])
    close(of(n, "no interest")["investment"], WEIGHT * 1000 / 20)
    close(of(n, "old")[["investment", "om"]].T, [[0, 0, 0], WEIGHT * 50])


def test_retirement_ends_the_upkeep_and_not_the_annuity(n):
    retiring = of(n, "retiring")
    close(retiring[["capacity", "paid_capacity"]].T, [[10, 4, 4], [10, 10, 10]])
    close(retiring[["investment", "om", "retirement"]].T, [WEIGHT * 70, WEIGHT * [500, 200, 200], START * [0, 18, 0]])


def test_a_lead_time_delays_building_and_adds_interest(n):
    close(of(n, "late")["investment"], WEIGHT * [0, 70, 70] * 1.1**1.5)


def test_limits_on_building_and_on_capacity(n):
    close(of(n, "slow")["capacity"], [3, 3, 7])
    close(of(n, "forced")["capacity"], [1, 5, 6])


def test_the_cost_table_adds_up_to_the_objective(n):
    imports = 8760 * 10 * n.generators_t.p.filter(like="import").sum(axis=1).to_numpy() @ WEIGHT
    close(n.objective, outcome.read(n)[["investment", "om", "retirement"]].to_numpy().sum() + imports)
    assert "unattributed" not in n.msep.costs()


def random_year(rng, hours):
    n = network(periods=None, hours=hours)
    buses = [demand(n, name, rng.uniform(20, 60, 4)) for name in ("a", "b")]
    n.add("Generator", ["peak a", "peak b"], bus=buses, p_nom=500, marginal_cost=400)
    n.add("Generator", "coal", bus="a", p_nom=30, marginal_cost=20, build_year=2000, lifetime=rng.integers(31, 45))

    def add(component, name, yearly, **attributes):
        nominal, life = NOMINAL[component], float(rng.integers(4, 30))
        cost = {"capital_cost": yearly * rng.uniform(0.5, 1.5), "fom_cost": yearly * rng.uniform(0, 0.1)}
        if rng.random() < 0.5:
            cost |= {
                "capital_cost": 0,
                "overnight_cost": 10 * cost["capital_cost"],
                "discount_rate": rng.uniform(0, 0.1),
            }
        size = {f"{nominal}_extendable": True, nominal: rng.choice([0, 8.0]), "build_year": rng.choice([0, 2024, 2033])}
        size[f"{nominal}_min"] = size[nominal]
        n.add(component, name, carrier=name, lifetime=life, **cost, **size, **attributes)

    for bus in buses:
        add("Generator", f"wind {bus}", 1e5, bus=bus, p_max_pu=series(n, rng.random(4)))
    add("Generator", "gas", 5e4, bus="b", marginal_cost=70)
    add("StorageUnit", "pump", 2e4, bus="a", max_hours=2000, cyclic_state_of_charge=True, efficiency_store=0.8)
    add("Store", "tank", 20, bus="b", e_cyclic=True)
    add("Link", "cable", 1e4, bus0="a", bus1="b", efficiency=0.9)
    return n


def with_a_copy_per_vintage(n, periods, years, rate, cost_factors, demand_factors):
    n.set_investment_periods(periods)
    discount = (1 + rate) ** -np.arange(1.0, sum(years) + 1)
    n.investment_period_weightings["years"] = years
    n.investment_period_weightings["objective"] = np.add.reduceat(discount, np.array(periods) - periods[0])
    n.loads_t.p_set = n.loads_t.p_set.mul(np.repeat(demand_factors, 4), axis=0)
    n.stores["e_cyclic_per_period"] = n.storage_units["cyclic_state_of_charge_per_period"] = True
    upkeep = 0.0
    for component, nominal in NOMINAL.items():
        c = n.c[component]
        for name, row in c.static[c.static[f"{nominal}_extendable"]].iterrows():
            own = row[c.defaults.index[c.defaults.status.str.startswith("Input")].drop("name")].to_dict()
            own |= {key: frame[name] for key, frame in c.dynamic.items() if name in frame}
            for period, factor in zip(periods, cost_factors[name], strict=True):
                costs = {key: row[key] * factor for key in ("capital_cost", "overnight_cost")}
                if period >= row["build_year"]:
                    n.add(
                        component,
                        f"{name} {period}",
                        **own | costs | {nominal: 0.0, f"{nominal}_min": 0.0, "build_year": period},
                    )
            c.static.loc[name, f"{nominal}_extendable"] = False
            if not row["build_year"]:
                c.static.loc[name, ["lifetime", "overnight_cost"]] = [np.inf, np.nan]
            serves = [c.get_active_assets(period)[name] for period in periods]
            upkeep += row[nominal] * row["fom_cost"] * (n.investment_period_weightings["objective"] @ serves)
    assert n.optimize(multi_investment_periods=True, log_to_console=False, include_objective_constant=False)[0] == "ok"
    return n.objective + upkeep


@pytest.mark.end_to_end
def test_a_pathway_costs_what_pypsa_s_own_vintages_do():
    rng = np.random.default_rng(1)
    n, years = random_year(rng, 2196.0), rng.integers(3, 12, 3).tolist()
    periods, rate = (2030 + np.cumsum([0, *years[:-1]])).tolist(), rng.uniform(0.02, 0.1)
    names = ["wind a", "wind b", "gas", "pump", "tank", "cable"]
    falling = {name: np.cumprod(rng.uniform(0.6, 1, 3)) for name in names}
    growing = np.cumprod(rng.uniform(1, 1.4, 3))
    expected = with_a_copy_per_vintage(n.copy(), periods, years, rate, falling, growing)
    n.msep.make_pathway(
        periods, discount_rate=rate, years_per_stage=years, cost_factors=falling, demand_factors=growing
    )
    close(solve(n).objective, expected)


@pytest.fixture
def sites():
    n = network(steps=1, hours=8760.0, accounting="annuity", discount_rate=0.05)
    n.add("Generator", [f"site {i}" for i in range(40)], bus=demand(n, "power", 1))
    return n


def test_values_by_asset_and_by_asset_and_stage(sites):
    names = sites.generators.index
    cost = pd.DataFrame({2035: 9e5, 2030: 1e6 + np.arange(40)}, names)
    lives = pd.Series(np.arange(40) + 10, names)[::-1]
    sites.msep.make_staged("Generator", names, overnight_cost=cost, lifetime=lives, max_build=cost.T / 1e5)
    sites.msep.make_staged("Generator", "site 3", om_share={"site 3": [0.01, 0.02]})
    found = sites.msep.staged_assets.loc["Generator", "site 3"][["overnight_cost", "lifetime", "max_build", "om_share"]]
    close(found, [[1e6 + 3, 13, 10.00003, 0.01], [9e5, 13, 9, 0.02]])


def test_an_error_about_many_assets_names_a_few(sites):
    with pytest.raises(InputError, match="lifetime has no value for 'site 1', .* and 34 more") as error:
        sites.msep.make_staged("Generator", sites.generators.index, capital_cost=1, lifetime={"site 0": 20})
    assert len(str(error.value)) < 300


def test_a_cost_or_rate_that_is_not_used_is_refused_or_named(sites, caplog):
    sites.generators.loc["site 0", ["p_nom", "capital_cost"]] = [5, 1e5]
    sites.generators.loc["site 1", "discount_rate"] = 0.2
    with pytest.raises(InputError, match="discount_rate does not apply to 'site 2'"):
        sites.msep.make_staged("Generator", "site 2", capital_cost=1, discount_rate=0.2)
    with caplog.at_level(logging.WARNING):
        sites.msep.make_staged("Generator", "site 0", retirement_cost=1)
        sites.msep.make_staged("Generator", "site 2", capital_cost=1)
        sites.msep.set_horizon(discount_rate=0.05, accounting="lifecycle")
        sites.msep.make_staged("Generator", "site 1", overnight_cost=1e6)
    assert "capital_cost of 'site 0' is not charged" in caplog.text
    assert "discount_rate of 'site 1' is not used" in caplog.text
    with pytest.raises(InputError, match="discount_rate does not apply"):
        sites.msep.make_staged("Generator", "site 3", overnight_cost=1e6, discount_rate=0.1)
    with pytest.raises(InputError, match="'site 2' is staged with a capital_cost"):
        sites.msep.create_model()


def test_the_older_accountings_warn_of_what_they_give_away(caplog):
    n = network((2030, 2050), 1, 8760.0, years_per_stage=[20, 1])
    n.add("Generator", "stack", bus=demand(n, "power", 1))
    n.msep.make_staged("Generator", "stack", overnight_cost=1e6, lifetime=5)
    with caplog.at_level(logging.WARNING):
        n.msep.create_model()
    assert "salvage refunds all" in caplog.text and "well past its lifetime" in caplog.text
    assert caplog.text.count("accounting='annuity'") == 2
