"""The figures' numbers, and the report in a browser."""

import pytest
from pytest import approx
from results.browser import open_page
from results.plans import network

from pypsa_msep import InputError

NAME = "<i>cells</i> &amp; </script><img src=x onerror=alert(1)>"


def traces(figure, panel):
    axis = "y" if panel == 1 else f"y{panel}"
    return {trace.name: list(trace.y) for trace in figure.data if trace.yaxis == axis}


def test_stage_figures(staged):
    capacity, energy = staged.msep.plot.capacity(), staged.msep.plot.energy()
    assert traces(capacity, 1) == {"wind": approx([10, 20]), "coal": approx([5, 0])}
    assert traces(capacity, 2) == {"wind": approx([10, 10]), "coal retired early": approx([-5, -5])}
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
    plot, colours = stores.msep.plot, {}
    for figure in (plot.capacity(), plot.energy(), plot.dispatch(), plot.discharge(), plot.storage_levels()):
        for trace in figure.data:
            colours.setdefault(trace.name, set()).add(trace.marker.color if trace.type == "bar" else trace.line.color)
    assert {"wind", "battery", "fuel cell"} < set(colours)
    assert all(len(used) == 1 for used in colours.values())


@pytest.mark.parametrize("choice", [{"period": 2029}, {"week": 54}, {"week": 1.5}, {"scenario": "dry"}])
def test_a_choice_that_does_not_exist_is_named(choice, staged):
    with pytest.raises(InputError, match=f"{next(iter(choice))} .* is not"):
        staged.msep.plot.dispatch(**choice)


def test_report_draws_offline_and_shows_names_as_text(tmp_path):
    n = network(hours=10)
    n.add("Generator", "park", bus="grid", carrier="wind", p_max_pu=[1, 0], p_nom_extendable=True, capital_cost=9)
    n.msep.add_battery("cells", "grid", capital_cost=20, carrier=NAME)
    n.name = NAME
    assert n.optimize_msep(method="dwd-cg", progress=False) == ("ok", "optimal")
    html = n.msep.report()
    assert len(html.encode()) < 6e6
    page = open_page(html, tmp_path, width=500)
    assert page["console"] == page["requests"] == []
    assert len(page["figures"]) == 6 and all(figure["marks"] for figure in page["figures"])
    assert NAME in page["figures"][0]["legend"] and page["text"].startswith(NAME)
    assert not {"i", "img"} & set(page["tags"])
    assert page["overflow"] <= 0
    assert page["text"].index("Net present cost") < page["text"].index("Built at") < page["text"].index("Present cost")
