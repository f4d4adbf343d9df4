"""The figures' numbers, names and colours."""

import numpy as np
import pandas as pd
import pytest
from plotly.colors import hex_to_rgb
from pytest import approx
from results.plans import network, solved, two_countries

from pypsa_msep import InputError


def traces(figure, panel):
    axis = "y" if panel == 1 else f"y{panel}"
    return {trace.name: list(trace.y) for trace in figure.data if trace.yaxis == axis}


def titles(figure):
    return [title.text.removeprefix("<b>").removesuffix("</b>") for title in figure.layout.annotations]


def colours(figure):
    listed = [trace for trace in figure.data if trace.showlegend]
    return {trace.name: trace.marker.color if trace.type == "bar" else trace.line.color for trace in listed}


def test_stage_figures(staged):
    capacity, energy = staged.msep.plot.capacity(), staged.msep.plot.energy()
    assert traces(capacity, 1) == {"wind": approx([10, 20]), "coal": approx([5, 0])}
    assert traces(capacity, 2) == {"wind": approx([10, 10]), "coal": approx([-5, -5])}
    assert traces(energy, 1)["coal"] == approx([43.8, 0])
    assert traces(energy, 2) == {"emissions": approx([43.8, 0]), "carbon cap": approx([43.8, 0])}
    assert traces(staged.msep.plot.convergence(), 1)["upper bound"] == approx([staged.msep.summary()["npc"]])


def test_operation_figures(stores):
    dispatch = stores.msep.plot.dispatch()
    assert traces(dispatch, 1)["wind"] == approx([44.5, 0, 0])
    assert [traces(dispatch, panel) for panel in (2, 3, 4)] == [
        {"battery": approx([-5, 4, 4])},
        {"hydrogen": approx([-28, 3, 3])},
        {"ammonia": approx([-1.5, 3, 3])},
    ]
    assert traces(stores.msep.plot.storage_levels(), 3) == {"ammonia": approx([60, 0])}
    assert traces(stores.msep.plot.discharge(), 5) == {
        "battery": approx([4]),
        "hydrogen": approx([3]),
        "ammonia": approx([3]),
    }


def test_a_carrier_keeps_its_colour(stores):
    plot, seen = stores.msep.plot, {}
    for figure in (plot.capacity(), plot.energy(), plot.dispatch(), plot.discharge(), plot.storage_levels()):
        assert len(set(colours(figure).values())) == len(colours(figure))
        for name, colour in colours(figure).items():
            assert seen.setdefault(name, colour) == colour
    assert {"wind", "battery", "fuel cell"} < set(seen)


@pytest.mark.parametrize("choice", [{"period": 2029}, {"week": 54}, {"week": 1.5}, {"scenario": "dry"}])
def test_a_choice_that_does_not_exist_is_named(choice, staged):
    with pytest.raises(InputError, match=f"{next(iter(choice))} .* is not"):
        staged.msep.plot.dispatch(**choice)


def test_kinds_of_capacity_are_never_stacked_together(countries):
    figure = countries.msep.plot.capacity()
    assert [title.split()[0] for title in titles(figure)] == ["Generation", "Conversion", "Transmission"]
    assert [traces(figure, panel) for panel in (1, 2, 3)] == [
        {"wind": [200], "gas": [150]},
        {"H2": [20]},
        {"DC": approx([125])},
    ]


def test_a_plant_that_is_a_link_is_rated_by_its_output():
    n = network(hours=10)
    n.add("Bus", "pit", carrier="coal")
    n.add("Generator", "mine", bus="pit", p_nom=np.inf, marginal_cost=1)
    n.add("Link", "boiler", bus0="pit", bus1="grid", efficiency=0.4, p_nom_extendable=True, capital_cost=1)
    figure = solved(n).msep.plot.capacity()
    assert titles(figure) == ["Generation in service (MW)", "Generation built (MW)"]
    assert traces(figure, 1) == {"coal": approx([10])}


def test_spending_is_undiscounted(staged):
    """Wind costs 1 and 0.8 million with a tenth as O&M. Coal burns 87,600 of fuel in the first stage."""
    by_kind = traces(staged.msep.plot.spending(), 2)
    assert by_kind["investment"] == approx([1.0, 0.8])
    assert by_kind["fuel"] == approx([0.0876, 0])
    assert np.dot(by_kind["net"], [0.8, 0.64]) * 1e6 == approx(staged.msep.summary()["npc"])


def test_prices_and_balances_of_hydrogen_are_by_mass(countries):
    """The city pays 80 for gas, or (4 + 1) / 0.8 for wind and cable. A tonne of hydrogen holds 33.3 MWh."""
    prices, balance = countries.msep.plot.prices(), countries.msep.plot.balance("H2")
    assert titles(prices)[2] == "Hydrogen: mean marginal price (per kg)"
    assert traces(prices, 1)["dearest bus"] == approx([(80 + 6.25) / 2])
    assert titles(balance) == ["Hydrogen supplied and used (t per year)"]
    assert sorted(traces(balance, 1).values()) == [approx([-657], rel=2e-3), approx([657], rel=2e-3)]
    with pytest.raises(InputError, match="no bus carries"):
        countries.msep.plot.balance("steam")


def test_the_map_draws_areas_in_proportion_to_capacity(countries):
    with pytest.raises(InputError, match="coordinates"):
        countries.msep.plot.map()
    n = countries.copy()
    n.c.buses.static.loc[["coast", "city"], ["x", "y"]] = [[5.0, 60.0], [9.0, 52.0]]
    figure = n.msep.plot.map()
    assert {trace.type for trace in figure.data} == {"scatter"}
    drawn = {trace.name: trace for trace in figure.data}
    width = {name: np.nanmax(drawn[name].y) - np.nanmin(drawn[name].y) for name in ("wind", "gas")}
    assert (width["wind"] / width["gas"]) ** 2 == approx(200 / 150, rel=0.01)
    assert np.nanmin(drawn["wind"].y) > np.nanmax(drawn["gas"].y)
    assert drawn["corridors"].hovertext == ("city – coast, DC: 125\N{NBSP}MW",) and "DC, added" in drawn
    assert "H2: 20\N{NBSP}MW" in drawn["sites"].hovertext[0]


def test_own_names_and_colours_are_used_and_kept_apart():
    n = solved(two_countries(wind="<b>wind"))
    n.c.carriers.static.loc[["<b>wind", "gas", "DC"], "color"] = ["#123456", "#123456", "green"]
    n.c.carriers.static.loc[["gas", "DC"], "nice_name"] = ["Gas turbines", "Cable"]
    used = colours(n.msep.plot.capacity())
    assert (used["&lt;b&gt;wind"], used["Cable"]) == ("#123456", "#008000")
    assert "Gas turbines" in used and len(set(used.values())) == len(used)


def test_many_series_differ_in_colour_and_the_smallest_are_summed():
    n = network(hours=1)
    n.add("Generator", [f"unit {i}" for i in range(90)], bus="grid", p_nom=np.arange(1.0, 91), marginal_cost=1)
    figure = solved(n).msep.plot.capacity()
    assert len(set(colours(figure).values())) == len(figure.data) == 18
    assert sum(trace.y[0] for trace in figure.data) == approx(90 * 91 / 2 / 1e3)


def test_time_axes_show_dates_and_a_week_is_scaled_to_a_year():
    n = network(hours=1)
    n.set_snapshots(pd.date_range("2030-03-04", periods=7, freq="D"), default_snapshot_weightings=24.0)
    n.add("Generator", "diesel", bus="grid", p_nom=10, marginal_cost=1)
    dispatch = solved(n).msep.plot.dispatch()
    assert dispatch.layout.xaxis.type == "date"
    assert dispatch.data[0].x[[0, -1]].tolist() == ["2030-03-04 00:00", "2030-03-11 00:00"]
    assert titles(n.msep.plot.energy()) == ["Electricity supplied and used (GWh per year)"]
    page = n.msep.report().split("<script>")[0]
    assert "168 hours" in page and "scaled to a year" in page


def test_sampled_weeks_are_drawn_under_their_own_dates():
    n = network(hours=1)
    n.set_snapshots(pd.date_range("2030-03-04", periods=7).append(pd.date_range("2030-08-19", periods=7)))
    n.snapshot_weightings[["objective", "generators", "stores"]] = [8760 / 14, 8760 / 14, 24.0]
    n.add("Generator", "park", bus="grid", p_nom=30, p_max_pu=np.tile([1.0, 0.0], 7), marginal_cost=1)
    n.add("StorageUnit", "cells", bus="grid", p_nom=10, max_hours=24, cyclic_state_of_charge=True)
    plot = solved(n).msep.plot
    assert titles(plot.dispatch(week=2))[0] == "Electricity from 19 Aug to 25 Aug (MW)"
    assert plot.storage_levels().layout.xaxis.ticktext == ("4 Mar", "19 Aug")
    assert "number per year" in n.msep.report()


def test_a_turbine_on_stored_hydrogen_is_rated_by_its_output():
    n = network(hours=10)
    n.add("Bus", "cavern", carrier="H2")
    n.add("Generator", "import", bus="cavern", p_nom=99, marginal_cost=1)
    n.add("Link", "turbine", bus0="cavern", bus1="grid", efficiency=0.4, p_nom_extendable=True, capital_cost=1)
    assert traces(solved(n).msep.plot.capacity(), 1) == {"H2": approx([10])}


def test_colours_that_look_the_same_are_kept_apart():
    n = solved(two_countries())
    n.c.carriers.static.loc[["wind", "gas"], "color"] = ["#123456", "#133557"]
    used = colours(n.msep.plot.capacity())
    assert used["wind"] == "#123456" and np.linalg.norm(np.subtract(hex_to_rgb(used["gas"]), (0x12, 0x34, 0x56))) > 30


def test_a_legend_stands_beside_its_panel(countries):
    figure = countries.msep.plot.capacity()
    for trace in figure.data:
        assert figure.layout[trace.legend].y == figure.layout[trace.yaxis.replace("y", "yaxis")].domain[1]


@pytest.mark.parametrize(("unit", "per_mwh"), [("kWh", 1e3), ("t", 0.03)])
def test_a_store_in_another_unit_is_not_called_mwh(unit, per_mwh):
    """The calm ten hours take 100 MWh from the tank."""
    n = network(hours=10)
    n.add("Bus", "tank", carrier="H2", unit=unit)
    n.add("Generator", "park", bus="grid", p_nom=20, p_max_pu=[1.0, 0.0], marginal_cost=1)
    n.add("Link", "cell", bus0="grid", bus1="tank", carrier="cell", efficiency=per_mwh, p_nom=10, p_min_pu=-1)
    n.add("Store", "tank", bus="tank", e_nom=100 * per_mwh, e_cyclic=True)
    plot = solved(n).msep.plot
    assert traces(plot.storage_levels(), 1) == {"hydrogen": approx([100, 0], rel=2e-3)}
    assert titles(plot.capacity())[2] == f"Storage energy in service ({'t' if unit == 't' else 'MWh'})"
    assert traces(plot.capacity(), 3) == {"H2": approx([3 if unit == "t" else 100])}
