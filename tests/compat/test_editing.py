"""A network that PyPSA's own calls have changed, cut, joined or clustered still says the same, or is refused."""

import json

import numpy as np
import pandas as pd
import pypsa
import pytest
from technologies.islands import close, demand, network, series, solve

from pypsa_msep import InputError


def region(name, discount_rate=0.05):
    n = network(steps=2, hours=4380.0, discount_rate=discount_rate)
    n.add("Generator", name, bus=demand(n, name, 10))
    n.msep.make_staged("Generator", name, overnight_cost=[2e5, 1e5], lifetime=20)
    n.msep.add_battery(name, name, p_nom=1)
    return n


def test_new_snapshots_get_their_stage_s_values_and_a_missing_price_is_refused():
    n = network(steps=2)
    bus = demand(n, "power", [10, 10, 20, 20])
    n.msep.add_contract("by stage", bus, buy_price=[150, 160])
    n.msep.add_market("by snapshot", bus, buy_price=series(n, [1, 2]))
    n.set_snapshots(pd.MultiIndex.from_product([n.periods, range(3)]))
    close(n.generators_t.marginal_cost["by stage"], [150] * 3 + [160] * 3)
    close(n.loads_t.p_set["power"], [10] * 3 + [20] * 3)
    with pytest.raises(InputError, match="'by snapshot' has no marginal_cost in 2 snapshots"):
        n.optimize_msep()
    n.remove("Generator", "by snapshot")
    n.set_snapshots(pd.MultiIndex.from_product([[2030, 2035, 2040], range(3)]))
    with pytest.raises(InputError, match="'by stage' has no marginal_cost in 3 snapshots"):
        n.optimize_msep()


def test_merging_and_slicing_keep_the_horizon():
    north, south = region("north"), region("south")
    plain = network(periods=None, steps=2, hours=4380.0)
    plain.set_investment_periods([2030, 2035])
    merged = plain + north + south
    assert list(merged.storage_units.index) == ["north", "south"]
    assert len(merged.global_constraints) == len(south.global_constraints) == 1
    pd.testing.assert_frame_equal(merged["south"].msep.staged_assets, south.msep.staged_assets)
    with pytest.raises(InputError, match="discount rate"):
        north.merge(region("east", discount_rate=0.07), inplace=True)
    assert list(north.buses.index) == ["north"]


def grid():
    n = network(steps=2, hours=4380.0)
    n.add("Bus", ["a", "b", "c", "hydrogen"], x=[0, 0, 1, 0], y=0)
    n.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=0.1, r=0.1, s_nom=1000, length=1)
    n.add("Generator", ["a", "b"], bus=["a", "b"], carrier="wind", p_nom=[1, 3])
    n.msep.make_staged("Generator", "a", overnight_cost=[8e5, 4e5], lifetime=20, max_capacity=[20, 30])
    n.msep.make_staged("Generator", "b", overnight_cost=4e5, lifetime=20, max_capacity=5)
    n.msep.add_contract("import", "b", buy_price=[900, 800])
    n.msep.add_electrolyzer("electrolyzer", "b", "hydrogen", efficiency=series(n, 0.5), p_nom=100)
    n.add("Load", "hydrogen", bus="hydrogen", p_set=20)
    return n


def cluster(n):
    busmap = pd.Series({"a": "ab", "b": "ab", "c": "c", "hydrogen": "hydrogen"})
    return n.cluster.spatial.cluster_by_busmap(busmap, aggregate_generators_weighted=True)


def test_clustering_sums_limits_averages_costs_and_keeps_technologies():
    n = grid()
    before = n.copy()
    clustered = solve(cluster(n))
    assert n.equals(before)
    close(clustered.msep.staged_assets["overnight_cost"], [5e5, 4e5])
    close(clustered.msep.capacities().loc["Generator", "ab wind"], [25, 35])
    close(clustered.generators_t.p["import"], [15, 15, 5, 5])


def test_a_cluster_s_minimum_counts_no_asset_s_surplus_for_another():
    n = grid()
    n.msep.make_staged("Generator", "a", min_capacity=10)
    close(cluster(n).msep.staged_assets["min_capacity"], 10 + 3)


def test_parallel_staged_lines_cost_what_pypsa_gives_extendable_ones():
    n = network(steps=1, accounting="annuity")
    n.add("Bus", ["a", "b", "c"], x=[0, 0.5, 2], y=0)
    lines = {"s_nom": [10, 30], "s_nom_max": [50, 70], "length": [300, 100], "capital_cost": [900, 200]}
    n.add("Line", ["ac", "bc"], bus0=["a", "b"], bus1="c", x=0.1, r=0.1, s_nom_extendable=True, **lines)
    busmap = pd.Series({"a": "ab", "b": "ab", "c": "c"})
    native = n.cluster.spatial.cluster_by_busmap(busmap).lines.iloc[0]
    n.msep.make_staged("Line", n.lines.index)
    staged = n.cluster.spatial.cluster_by_busmap(busmap).msep.staged_assets.iloc[0]
    close(staged[["capital_cost", "max_capacity", "existing"]], native[["capital_cost", "s_nom_max", "s_nom"]].tolist())


def test_a_reserve_region_follows_its_buses():
    n = grid()
    n.msep.add_reserve_margin(0.1, buses=["a", "c"])
    with pytest.raises(InputError, match="'b' would join"):
        cluster(n)
    n.rename_component_names("Bus", a="c", c="b", b="a")
    assert set(n.global_constraints["msep_buses"].dropna()) - {""} == {'["c", "b"]'}
    n.rename_component_names("Bus", a="c", c="a")
    assert set(cluster(n).global_constraints["msep_buses"].dropna()) - {""} == {'["ab"]'}


def test_pypsa_s_own_aggregation_refuses_limits_by_stage():
    n = grid()
    n.msep.make_staged("Generator", ["a", "b"], overnight_cost=4e5, max_capacity=[20, 30])
    with pytest.raises(InputError, match="cluster_by_busmap"):
        pypsa.clustering.spatial.aggregateoneport(n, {"a": "ab", "b": "ab"}, "Generator", carriers=["wind"])


@pytest.mark.parametrize(("column", "value"), [("msep_lifetime", 30.0), ("build_year", 2035), ("msep_staged", np.nan)])
def test_unlike_staged_assets_are_not_aggregated(column, value):
    n = grid()
    n.generators.loc["b", column] = value
    with pytest.raises(InputError, match=f"differ in {column.removeprefix('msep_')}"):
        cluster(n)


def test_metadata_of_any_length_survives_excel(tmp_path):
    pytest.importorskip("python_calamine")
    n = region("north")
    n.meta["msep"]["results"]["long"] = ['"quoted" \\ ü'] * 5000
    before = json.dumps(n.meta)
    n.export_to_excel(tmp_path / "network.xlsx")
    loaded = pypsa.Network(tmp_path / "network.xlsx")
    assert json.dumps(loaded.meta) == json.dumps(n.meta) == before
    pd.testing.assert_frame_equal(loaded.msep.staged_assets, n.msep.staged_assets, check_dtype=False)
