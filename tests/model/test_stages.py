"""Investment, lifetimes and retirement in both accountings, worked by hand: stages of 2, 3 and 2 years at 10%."""

import numpy as np
import pytest
from technologies.islands import close, demand, market, network, series, solve

from pypsa_msep import InputError
from pypsa_msep.network import outcome

YEAR = 1.1 ** -np.arange(1.0, 8.0)  # 2030 to 2036
START = YEAR[[0, 2, 5]]
WEIGHT = np.array([YEAR[:2].sum(), YEAR[2:5].sum(), YEAR[5:].sum()])


def staged(n, name, load, native=None, **arguments):
    """A staged generator that serves a load by stage, with a dear import to fall back on."""
    bus = demand(n, name, np.repeat(load, 2))
    n.add("Generator", f"{name} import", bus=bus, p_nom=100, marginal_cost=1000)
    n.add("Generator", name, bus=bus, **native or {})
    n.msep.make_staged("Generator", name, **arguments)


def limit_total(n, _):
    n.model.add_constraints(n.model["Generator-p_nom"].loc["own row"] <= 7, name="own")


def planned(accounting):
    n = network((2030, 2032, 2035), 2, 0.5, 0.1, years_per_stage=[2, 3, 2], accounting=accounting)
    staged(n, "growing", [10, 30, 30], overnight_cost=[100, 80, 60], om_share=0.05, lifetime=11)
    staged(n, "short-lived", [10, 10, 10], overnight_cost=100, lifetime=5)
    staged(n, "old", [10, 10, 10], {"p_nom": 10}, overnight_cost=100, om_share=0.1, lifetime=11, existing_until=2032)
    aging = {"p_nom": 10, "build_year": 2020, "lifetime": 15}
    staged(n, "aging", [10, 10, 10], aging, fom_cost=1)
    staged(n, "limited", [10, 10, 10], overnight_cost=100, lifetime=11, max_capacity=[4, 6, 20])
    staged(n, "later", [10, 10, 10], {"build_year": 2032}, overnight_cost=100, lifetime=11)
    staged(n, "own row", [5, 10, 10], overnight_cost=100, lifetime=11)
    # Its minimum load forces it out as the load falls.
    must_run = {"p_min_pu": 1.0}
    staged(n, "retiring", [10, 4, 4], must_run, overnight_cost=100, om_share=0.1, lifetime=11, retirement_cost=20)
    n.add("Carrier", ["slow", "slower"], max_growth=[3, 1], max_relative_growth=[0, 1])
    staged(n, "slower", [10, 10, 10], {"carrier": "slower"}, overnight_cost=100, lifetime=11)
    staged(n, "slow", [10, 10, 10], {"carrier": "slow"}, overnight_cost=100, lifetime=11)
    # The last stage's two years save 2000, far less than the price, but 95% of that is left at the horizon.
    staged(n, "last", [0, 0, 10], overnight_cost=5000, lifetime=21)
    if accounting == "lifecycle":
        add_other_kinds(n)
    return solve(n, extra_functionality=limit_total)


def add_other_kinds(n):
    """Each has 10 at first, and needs 10, 20 and then 5."""
    needs = np.array([10, 20, 5])
    source = market(n, "source")
    for kind in ("Link", "Process"):
        n.add(kind, kind, bus0=source, bus1=demand(n, kind, np.repeat(needs, 2)), p_nom=10)
    for kind, load, size in (("Store", 2 * needs, {"e_nom": 10}), ("StorageUnit", needs, {"p_nom": 10})):
        bus = demand(n, kind, np.repeat(load, 2) * np.tile([0, 1], 3))
        n.add("Generator", f"{kind} sun", bus=bus, p_nom=100, p_max_pu=series(n, [1, 0]))
        n.add(kind, kind, bus=bus, **size)
    for kind in ("Link", "Process", "Store", "StorageUnit"):
        n.msep.make_staged(kind, kind, overnight_cost=100, fom_cost=500, lifetime=11, retirement_cost=1)


@pytest.fixture(scope="module")
def lifecycle():
    return planned("lifecycle")


@pytest.fixture(scope="module")
def paper():
    return planned("paper")


@pytest.fixture(params=["lifecycle", "paper"])
def n(request):
    return request.getfixturevalue(request.param)


def of(n, name):
    return outcome.read(n).xs(name, level="name")


def test_native_assets_are_discounted_alike(n):
    close(n.investment_period_weightings["objective"], WEIGHT)


def test_each_vintage_has_its_own_cost_upkeep_and_salvage(n):
    growing = of(n, "growing")
    close(growing["built"], [10, 20, 0])
    close(growing["investment"], START * [1000, 1600, 0])
    close(growing["om"], WEIGHT * 0.05 * [1000, 2600, 2600])
    close(growing["salvage"], YEAR[-1] * np.array([1000 * (1 - 6 / 10), 1600 * (1 - 4 / 10), 0]))


def test_the_objective_is_the_plan_s_costs_and_running_costs(n):
    costs = outcome.read(n)
    imports = n.generators_t.p.filter(like="import").sum(axis=1).groupby("period").mean()
    fixed = costs[["investment", "om", "retirement"]].sum().sum() - costs["salvage"].sum()
    close(n.objective, fixed + 1000 * imports @ WEIGHT)


def test_a_vintage_wears_out_only_in_lifecycle_accounting(lifecycle, paper):
    close(of(lifecycle, "short-lived")[["built", "expired", "retired"]].T, [[10, 0, 10], [0, 0, 10], [0, 0, 0]])
    close(of(paper, "short-lived")["built"], [10, 0, 0])


def test_existing_capacity_pays_upkeep_but_no_investment_and_earns_no_salvage(lifecycle, paper):
    close(of(paper, "old")[["investment", "salvage", "om"]].T, [[0, 0, 0], [0, 0, 0], WEIGHT * 100])
    close(of(lifecycle, "old")[["built", "investment"]].T, [[0, 10, 0], START * [0, 1000, 0]])


def test_fixed_capacity_serves_until_its_own_life_ends(lifecycle):
    close(of(lifecycle, "aging")["capacity"], [10, 10, 0])


def test_retired_capacity_stops_costing_only_in_lifecycle_accounting(lifecycle, paper):
    for n, charged in ((lifecycle, [10, 4, 4]), (paper, [10, 10, 10])):
        retiring = of(n, "retiring")
        close(retiring["capacity"], [10, 4, 4])
        close(retiring["retirement"], START * [0, 6 * 20, 0])
        close(retiring["om"], WEIGHT * 10 * charged)
        close(retiring["salvage"].sum(), YEAR[-1] * 100 * charged[-1] * (1 - 6 / 10))


@pytest.mark.parametrize(
    ("name", "capacity"),
    [
        ("limited", [4, 6, 10]),
        ("later", [0, 10, 10]),
        ("own row", [5, 7, 7]),
        ("slow", [3, 6, 9]),
        ("slower", [1, 1 + 2, 1 + 2 + 3]),
        ("last", [0, 0, 10]),
    ],
)
def test_capacity_in_service(n, name, capacity):
    close(of(n, name)["capacity"], capacity)
    close(n.generators_t.p[name], np.repeat(capacity, 2))
    close(n.generators.p_nom_opt[name], max(capacity))


@pytest.mark.parametrize("kind", ["Link", "Process", "Store", "StorageUnit"])
def test_every_kind_of_asset_is_built_and_retired_by_stage(lifecycle, kind):
    close(of(lifecycle, kind)[["capacity", "built", "retired"]].T, [[10, 20, 5], [0, 10, 0], [0, 0, 15]])


def test_plain_optimize_refuses_to_drop_our_constraints(lifecycle):
    with pytest.raises(InputError, match="optimize_msep"):
        lifecycle.optimize(multi_investment_periods=True)
