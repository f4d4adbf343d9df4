"""Each way to decide agrees with HiGHS on the whole MILP or extensive form, on the random systems of `test_laws.py`."""

import highspy
import linopy
import numpy as np
import pandas as pd
import pytest
from properties.systems import HOURS, Draw, pathway
from properties.test_laws import SEEDS, cost, solve
from pytest import approx

pytestmark = pytest.mark.end_to_end
DECOMPOSED = {"method": "dwd-cg", "progress": False}
WIND = "msep-Generator-capacity"


@pytest.fixture(params=SEEDS)
def seeds(request):
    return range(request.param, request.param + SEEDS.step)


def plain(seeds, **changes):
    """Without scenarios, unless they are asked for."""
    system = Draw(seeds).system
    system.has_scenarios, system.by_stage = False, system.by_stage | changes
    return pathway(system)


def named(seeds, name):
    return [f"{seed} {name}" for seed in seeds]


def by_highs(m: linopy.Model):
    highs = m.to_highspy()
    for key, value in {"output_flag": False, "mip_rel_gap": 1e-7}.items():
        highs.setOptionValue(key, value)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def whole_cost(n):
    return by_highs(n.msep.create_model()) + n.objective_constant


def test_whole_units_and_commitment(seeds):
    n, rng = plain(seeds), np.random.default_rng([*seeds, 2])
    n.msep.make_staged("Generator", named(seeds, "wind"), min_build=rng.uniform(20, 60))
    n.links.loc[named(seeds, "turbine"), ["p_min_pu", "start_up_cost", "up_time_before"]] = [0.4, 2e4, 0]
    n.msep.make_staged("Link", named(seeds, "turbine"), unit_size=rng.uniform(30, 70), committable=True)
    best = whole_cost(n.copy())
    assert n.optimize_msep(**DECOMPOSED) == ("ok", "optimal")
    assert n.msep.summary()["lower_bound"] * (1 - 1e-7) <= best <= cost(n) * (1 + 1e-6) <= best * (1 + 1.1e-3)
    assert n.msep.costs().drop(columns="unattributed", errors="ignore").sum(axis=None) == approx(cost(n), rel=1e-6)


def test_a_tree_costs_what_its_extensive_form_does(seeds):
    """The extensive form is a copy of each future's model, joined by rows on what they share."""
    n, rng = plain(seeds), np.random.default_rng([*seeds, 3])
    chances, stages = dict(zip("abc", rng.dirichlet([3] * 3), strict=True)), len(n.periods)
    futures = {name: n.copy() for name in chances}
    n.set_scenarios(chances)
    for name, future in futures.items():
        demand, wind = (np.append(1, rng.uniform(0.7, 1.3, stages - 1)) for _ in range(2))
        for each, scenario in ((n, name), (future, None)):
            each.msep.set_demand(factor=demand, scenario=scenario)
            each.msep.set_costs("wind", factor=wind, scenario=scenario)
    n.msep.set_branching({n.periods[1]: [["a"], ["b", "c"]]} | dict.fromkeys(n.periods[2:]))
    highs, starts, constant = highspy.Highs(), {}, 0.0
    highs.setOptionValue("output_flag", False)
    for name, future in futures.items():
        whole, starts[name] = future.msep.create_model().matrices, highs.getNumCol()
        highs.addVars(len(whole.c), whole.lb, whole.ub)
        highs.changeColsCost(len(whole.c), starts[name] + np.arange(len(whole.c)), chances[name] * whole.c)
        sides, rows = (
            (np.where(whole.sense == "<", -np.inf, whole.b), np.where(whole.sense == ">", np.inf, whole.b)),
            whole.A.tocsr(),
        )
        highs.addRows(rows.shape[0], *sides, rows.nnz, rows.indptr[:-1], rows.indices + starts[name], rows.data)
        constant += chances[name] * future.objective_constant
    m = futures["a"].model
    for variable in (m[key] for key in m.variables if key.endswith(("-built", "-retired"))):
        for one, other, shared in (("a", "b", 1), ("b", "c", 2)):
            labels = variable.labels.isel(period=slice(shared)).values
            for column in np.searchsorted(m.matrices.vlabels, labels[labels >= 0]):
                highs.addRow(0, 0, 2, [starts[one] + column, starts[other] + column], [1, -1])
    highs.run()
    assert n.optimize_msep(gap=1e-7, **DECOMPOSED) == ("ok", "optimal")
    assert cost(n) == approx(highs.getObjectiveValue() + constant, rel=1e-6)
    assert sum(chances[name] * n.msep.summary(scenario=name)["npc"] for name in chances) == approx(cost(n), rel=1e-9)
    assert n.msep.costs().drop(columns="unattributed", errors="ignore").sum(axis=None) == approx(cost(n), rel=1e-6)


def test_ranges_are_those_of_a_row_on_the_cost(seeds):
    n = solve(plain(seeds))
    found = n.msep.capacity_ranges("wind", slack=0.03, **DECOMPOSED).loc["wind"]
    m = plain(seeds).msep.create_model()
    m.add_constraints(m.objective.expression <= 1.03 * cost(n) - n.objective_constant, name="budget")
    for end, sign in (("min", 1), ("max", -1)):
        m.add_objective(sign * m[WIND].sel(name=named(seeds, "wind")).isel(period=-1).sum(), overwrite=True)
        assert found[end] == approx(sign * by_highs(m), abs=2e-3 * max(found[end], found["optimal"], 100))


def with_stores(seeds):
    n, rng = plain(seeds), np.random.default_rng([*seeds, 4])
    for seed in seeds:
        costs = {
            "charge_cost": rng.uniform(1e5, 4e5),
            "discharge_cost": rng.uniform(1e5, 4e5),
            "energy_cost": rng.uniform(20, 400),
        }
        shape = {"reversible": bool(rng.integers(2)), "max_hours": [None, HOURS, (10, 3 * HOURS)][rng.integers(3)]}
        ageing = {
            "degradation": 0.01,
            "replacement": (9, 0.2),
            "vintage_efficiency": np.linspace(0.5, 0.7, len(n.periods)),
        }
        n.msep.add_storage(f"{seed} air", f"{seed} a", carrier="air", lifetime=25, **costs, **shape, **ageing)
    n.msep.make_staged("Generator", named(seeds, "wind"), degradation=0.005)
    return n


def test_stores_that_age_run_as_planned_and_a_warm_start_changes_no_cost(seeds):
    n = with_stores(seeds)
    assert n.optimize_msep(gap=1e-7, **DECOMPOSED) == ("ok", "optimal")
    assert n.msep.costs().drop(columns="unattributed", errors="ignore").sum(axis=None) == approx(cost(n), rel=1e-6)
    by_vintage = n.msep.capacities(by="vintage").groupby(["component", "name"]).sum()
    pd.testing.assert_frame_equal(by_vintage, n.msep.capacities().loc[by_vintage.index], atol=1e-3)
    values = n.msep.market_values().drop(columns="product")
    assert not np.isinf(values).any(axis=None) and (values["capacity_factor"].dropna() < 1 + 1e-6).all()
    n.msep.set_costs("air", factor=0.9)
    n.msep.set_demand(factor=1.03)
    assert n.optimize_msep(gap=1e-7, warm_start=True, **DECOMPOSED) == ("ok", "optimal")
    warm = cost(n)
    assert warm == approx(whole_cost(n), rel=1e-6)


def test_some_is_built_just_below_the_break_even_cost_and_none_just_above(seeds):
    n = solve(with_stores(seeds))
    factor, last = n.msep.break_even("air", **DECOMPOSED).iloc[-1], np.arange(len(n.periods)) == len(n.periods) - 1
    for step, is_built in ((0.98, True), (1.02, False)) if factor > 0.01 else ((0.02 / (factor or 1), False),):
        other = with_stores(seeds)
        other.msep.set_costs("air", factor=np.where(last, step * (factor or 1), 1.0))
        paid = solve(other).msep.builds().xs(n.periods[-1], level="period")
        assert (paid["built"][paid["technology"].str.startswith("air")].max() > 1e-3) == is_built
