"""Near-optimal plans and break-even costs, worked by hand. A MW costs 1e5 a year of wind, and 2e5 of sun."""

import numpy as np
import pandas as pd
import pytest
from decisions.towns import QUIET, capacity, cost, hourly, plant, solve, town
from pytest import approx

from pypsa_msep import InputError

LEAST = 2e8


def choice(**sun):
    n = town()
    plant(n, "wind", {"capital_cost": 1e5, "lifetime": 10})
    plant(n, "sun", {"capital_cost": 2e5, "lifetime": 10} | sun)
    return n


@pytest.fixture(scope="module")
def plan():
    return solve(choice())


@pytest.mark.end_to_end
@pytest.mark.parametrize("method", ["direct", "dwd-cg"])
def test_an_alternative_has_its_own_true_cost_and_no_prices(plan, method):
    other = plan.msep.near_optimal({"sun": 1}, sense="max", slack=0.1, method=method, progress=False)
    assert capacity(other, "sun") == approx([0, 20], abs=0.1) and cost(other) == approx(1.1 * LEAST, rel=1e-4)
    assert other.msep.costs().sum(axis=None) == approx(cost(other)) and "unattributed" not in other.msep.costs()
    assert (
        other.msep.prices()["mean_per_mwh"].isna().all() and other.msep.market_values()["revenue_per_year"].isna().all()
    )
    assert "it has the most sun in 2040" in other.msep.report()
    assert cost(plan) == approx(LEAST) and capacity(plan, "sun") == [0, 0]


@pytest.mark.end_to_end
@pytest.mark.parametrize("method", ["direct", "dwd-cg"])
def test_a_least_of_zero_is_met_without_spending_the_slack(plan, method):
    other = plan.msep.near_optimal({"wind": 1}, slack=0.8, period=2030, method=method, progress=False)
    assert other.msep.summary()["condition"] == "optimal"
    assert capacity(other, "wind") == approx([0, 100], abs=0.5) and cost(other) == approx(1.5 * LEAST, rel=5e-3)


def test_ranges_by_hand(plan):
    n = plan.copy()
    table = n.msep.capacity_ranges(["wind", "sun"], slack=0.1, **QUIET)
    assert table.T.to_dict("list") == {"wind": approx([80, 100, 120]), "sun": approx([0, 0, 20])}
    assert "What else would do" in n.msep.report()


@pytest.mark.end_to_end
def test_pypsa_s_own_calls_keep_to_one_budget(plan):
    n, sun = plan.copy(), {"Generator": {"p_nom": {"sun": 1}}}
    for _ in range(2):
        assert n.optimize.optimize_mga(weights=sun, sense="max", slack=0.1, **QUIET) == ("ok", "optimal")
        assert capacity(n, "sun") == approx([0, 20]) and cost(n) == approx(1.1 * LEAST)
    energy = {"Generator": {"p": pd.DataFrame({"sun": 1.0}, n.snapshots)}}
    _, places = plan.optimize.optimize_mga_in_multiple_directions(
        [{"size": 1, "output": 0}, {"size": -1, "output": 0.5}], {"size": sun, "output": energy}, slack=0.1, **QUIET
    )
    assert places["size"].tolist() == approx([20, 0]) and places["output"][1] == approx(20)


@pytest.mark.end_to_end
def test_an_objective_of_the_user_s_own_is_not_taken_for_the_cost():
    def most_sun(n, snapshots):
        n.model.add_constraints(n.model.objective.expression <= 1.1 * LEAST, name="budget")
        n.model.add_objective(-1 * n.model["msep-Generator-capacity"].sel(name="sun").sum(), overwrite=True)

    assert cost(solve(choice(), extra_functionality=most_sun)) == approx(1.1 * LEAST)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"weights": {"wnd": 1}}, "Did you mean"),
        ({"slack": 5}, "write 5% as"),
        ({"sense": "most"}, "sense"),
        ({"period": 2035}, "period"),
    ],
)
def test_faulty_arguments_are_refused(plan, keywords, words):
    with pytest.raises(InputError, match=words):
        plan.msep.near_optimal(**{"weights": {"wind": 1}} | keywords)


@pytest.mark.end_to_end
def test_break_even_by_hand(plan):
    n = plan.copy()
    assert "may build sun, and builds none" in n.msep.report()
    assert n.msep.break_even("sun", **QUIET).tolist() == approx([0.5, 0.5])
    assert n.msep.break_even("wind", method="dwd-cg", progress=False).tolist() == approx([2, 2], rel=1e-3)
    assert "Break-even cost" in n.msep.report()


@pytest.mark.end_to_end
def test_break_even_of_whole_units_and_of_what_cannot_be_built():
    """A unit of 150 MW saves the cost of 100 MW of wind."""
    n = solve(choice(unit_size=150, max_build=[0, 300]))
    assert n.msep.break_even("sun", **QUIET).tolist() == approx([np.nan, 1 / 3], rel=0.01, nan_ok=True)


def storage_choice(factor=1.0):
    n = town((100, 80, 120, 90), discount_rate=0.05)
    plant(n, "wind", {"overnight_cost": 1e6, "lifetime": 25}, p_max_pu=hourly(n, [0.9, 0.1, 0.5, 0.05]))
    plant(n, "gas", {"overnight_cost": 5e5, "lifetime": 30}, marginal_cost=60)
    parts = {"charge_cost": 5e5, "discharge_cost": 6e5, "energy_cost": 900, "om_share": 0.02, "lifetime": 25}
    n.msep.add_storage("air", "town", efficiency_store=0.8, efficiency_dispatch=0.7, **parts)
    n.msep.set_costs("air", factor=factor)
    return n


@pytest.mark.end_to_end
def test_a_store_is_built_just_below_its_break_even_cost_and_not_just_above():
    factors = solve(storage_choice()).msep.break_even("air", method="dwd-cg", progress=False)
    assert ((factors > 0.05) & (factors < 1)).all()
    for stage, period in enumerate(factors.index):
        for step, is_built in ((0.98, True), (1.02, False)):
            n = solve(storage_choice(np.where(np.arange(2) == stage, step * factors[period], 1.0)))
            assert (n.msep.builds().loc[("Process", "air discharger", period), "built"] > 0.01) == is_built
