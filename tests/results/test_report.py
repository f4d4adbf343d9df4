"""What the report says, and how it looks in a browser."""

import json
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from results.browser import open_page
from results.plans import network, solved

import pypsa_msep
from pypsa_msep.results.figures import operation
from pypsa_msep.results.figures.wording import amount, percent, rounded

NAME = "<i>cells</i> &amp; </script><img src=x onerror=alert(1)>"
PHONE = 390


def words(n):
    """The report's text, without its scripts and styles."""
    page = re.sub(r"<(script|style).*?</\1>", "", n.msep.report(), flags=re.DOTALL)
    return " ".join(unescape(re.sub("<[^>]+>", " ", page)).split())


def panels(n):
    """The traces of the report's panels, by title."""
    found = re.findall(r'<h3>(.*?)</h3>.*?<script type="application/json">(.*?)</script>', n.msep.report(), re.DOTALL)
    return {title: json.loads(plot)["data"] for title, plot in found}


@pytest.mark.parametrize(
    ("value", "written"),
    [
        (1234567.8, "1,230,000"),
        (763.94, "764"),
        (0.035012, "0.035"),
        (-0.0, "0"),
        (999.7, "1,000"),
        (np.inf, "unlimited"),
    ],
)
def test_numbers_are_rounded_for_reading(value, written):
    assert rounded(value) == written


def test_nearly_all_is_not_called_all():
    assert [percent(share) for share in (0.4567, 0.998, 1.0, 2e-5)] == ["46%", "over 99%", "100%", "0.002%"]


def test_findings_come_first_and_the_gap_last(staged):
    text = words(staged)
    head = text[: text.index("What is built")]
    assert "The new generation is wind (20 MW)." in head and "retires 10 MW of coal early" in head
    assert "CO₂ emissions per year fall from 43.8 kt in 2030 to zero in 2031." in head
    assert "gap" not in head and "Unnamed" not in text and "million currency" not in text
    assert "limit (kt per year) 43.8 0" in text and "A limit of zero has no single price" in text


def test_name_currency_products_and_places(countries):
    """Hydrogen takes 2 MWh of electricity per MWh, at the pool's average cost."""
    n = countries.copy()
    n.name, n.msep.currency = "Link to Norway", "NOK"
    text, cost = words(n), n.msep.products()["levelised_cost"]
    assert text.startswith("Link to Norway")
    assert f"electricity at {cost.iloc[0]:.3g} NOK per MWh and hydrogen at {cost.iloc[1]:.3g} NOK per kg" in text
    assert "DE – NO DC (MW) 125" in text


def test_a_plan_that_is_not_optimal_says_so_first(staged):
    n = staged.copy()
    n.meta["msep"]["results"]["solve"] |= {"condition": "time_limit", "gap": 0.031}
    text = words(n)
    assert text.index("This plan is not optimal") < text.index("The plan delivers")
    assert "up to 3.1% cheaper" in text and "is within" not in text


def test_what_myopia_strands():
    """Seeing one stage, the plan builds 10 MW of gas that the next stage's cap forbids it to run."""
    n = network(hours=8760, snapshots=1)
    n.msep.set_horizon([2030, 2035], discount_rate=0.05, years_per_stage=5, accounting="annuity")
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Generator", ["turbine", "park"], bus="grid", carrier=["gas", "wind"])
    n.msep.make_staged("Generator", "turbine", overnight_cost=1e5, lifetime=20)
    n.msep.make_staged("Generator", "park", overnight_cost=1.2e5, lifetime=20)
    n.msep.add_carbon_cap([1e6, 0])
    text = words(solved(n, foresight=1))
    assert "later has no use, such as up to 10 MW of gas" in text and "2030 2035 gas idle (MW) – 10" in text
    assert "foresight" not in words(solved(n)).lower()


def test_the_stress_test_is_shown():
    """Half the wind in the second half of the year leaves 5 MW unserved for 4,380 hours."""
    n = network(hours=4380)
    n.add("Generator", "park", bus="grid", carrier="wind", p_max_pu=[1.0, 0.5], p_nom_extendable=True, capital_cost=9)
    assert "stress" not in words(solved(n)).lower()
    years = {name: pd.DataFrame({"park": [1.0, wind]}) for name, wind in {"fair": 0.6, "calm": 0.25}.items()}
    n.msep.stress_test(years, progress=False)
    text = words(n)
    assert (
        "In a stress test on 2 weather years, the plan falls short in 1 of them. The worst year is “calm”, when "
        "21.9 GWh goes unserved (25% of demand). No unbroken shortfall lasts longer than 4,380 h."
    ) in text
    assert "years short 1 unserved (GWh) 21.9 share of demand (%) 25" in text and "Carbon" not in text

    stored = n.meta["msep"]["results"]["stress_test"]
    stored["conditions"][1], stored["rows"][1] = "infeasible", [None] * len(stored["columns"])
    assert "1 of the 2 runs found no optimal operation, so the plan is not shown to hold." in words(n)


def test_a_stress_test_without_carbon_limits_tells_what_it_emits():
    """Gas makes up for the 21.9 GWh that the calm year lacks, at 0.2 t per MWh."""
    n = network(hours=4380)
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Generator", "park", bus="grid", carrier="wind", p_max_pu=[1.0, 0.5], p_nom=20)
    n.add("Generator", "turbine", bus="grid", carrier="gas", p_nom=10, marginal_cost=50)
    n.msep.add_carbon_cap(0)
    solved(n).msep.stress_test({"calm": pd.DataFrame({"park": [1.0, 0.25]})}, carbon_caps=False, progress=False)
    assert (
        "with the carbon limits lifted, the plan serves all demand. It emits up to 4.38 kt of CO₂ per year more than"
    ) in words(n)


def test_a_dam_is_generation_and_pumped_storage_is_not():
    """The dam's inflow serves 6 of the town's 10 MW."""
    n = network(hours=10)
    n.add("Generator", "park", bus="grid", carrier="wind", p_nom=8, p_max_pu=[1.0, 0.0], marginal_cost=1)
    cyclic = {"bus": "grid", "p_nom": 10, "max_hours": 100, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "dam", p_min_pu=0, inflow=6, **cyclic)
    n.add("StorageUnit", "pumps", **cyclic)
    text = words(solved(n))
    assert "The largest source of electricity is dam, with 60% of generation." in text
    assert "Generation wind (MW) 8 dam (MW) 10 Storage power pumps (MW) 10" in text


def test_a_single_stage_has_a_labelled_bar_for_each_series(countries):
    bars = panels(countries)["Generation in service (MW)"]
    assert [(bar["y"], bar["x"], bar["text"]) for bar in bars] == [
        (["wind"], [200], ["200"]),
        (["gas"], [150], ["150"]),
    ]


def test_the_page_grows_neither_with_the_snapshots_nor_with_the_stores(monkeypatch):
    monkeypatch.setattr(operation, "MAX_POINTS", 10)
    monkeypatch.setattr(operation, "MAX_PARTS", 2)
    n = network(hours=1, snapshots=60)
    n.add("Generator", "park", bus="grid", p_nom=99, p_max_pu=np.tile([1.0, 0.0], 30), marginal_cost=1)
    sizes = {"small": 2, "large": 5, "middle": 3}
    n.add("StorageUnit", list(sizes), bus="grid", p_nom=list(sizes.values()), cyclic_state_of_charge=True)
    drawn = panels(solved(n))
    levels = {title: traces for title, traces in drawn.items() if "level" in title}
    assert list(levels) == ["Large: level (MWh)", "Middle: level (MWh)"]
    series = [*levels["Large: level (MWh)"], *drawn["Mean power of each discharge (MW)"]]
    assert len(series) == 3 and all(len(trace["y"]) <= 10 for trace in series)
    assert (min(series[0]["y"]), max(series[0]["y"])) == pytest.approx((0, 5))


@pytest.mark.parametrize(
    ("case", "opening", "figure"),
    [
        (3, "electricity at .* RMB per MWh", "Ammonia supplied and used"),
        ("ammonia-plant", "ammonia at .* EUR per tonne", "Hydrogen: mean marginal price"),
        ("regions", "electricity at .* EUR per MWh", "In service in 2045"),
    ],
    ids=["demo", "ammonia plant", "grid"],
)
@pytest.mark.end_to_end
def test_report_on_a_phone(case, opening, figure, tmp_path):
    n = pypsa_msep.read_study(pypsa_msep.packaged_case(case), {"horizon.hours_per_step": 292})
    html = solved(n).msep.report()
    assert len(html.encode()) < 6e6
    page = open_page(html, tmp_path, width=PHONE)
    assert page["console"] == page["requests"] == []
    assert page["overflow"] <= 0 and not any(caption.startswith("Built") for caption in page["scrolling"])
    assert re.search(f"The plan delivers {opening}", page["text"]) and page["text"].count("Steps of 292 hours") == 1
    assert not re.search(r"\bnan\b|\bNone\b", page["text"])
    assert any(each["title"].startswith(figure) for each in page["figures"])
    if "haber_bosch" in (capacity := n.msep.summary()["final_capacity"]):  # findings and tables share the study's unit
        size, unit = amount(capacity["haber_bosch"], "t/year").split()
        assert f"haber-bosch ({size}\N{NBSP}{unit})" in page["text"]
        assert re.search(rf"haber-bosch \({unit}\)\t.*\t{size}\n", page["text"])
    for each in page["figures"]:
        assert each["marks"] and len(set(each["colours"])) == len(each["legend"]), each["title"]


@pytest.mark.end_to_end
def test_names_stay_text_in_a_browser(tmp_path):
    n = network(hours=10)
    n.add("Bus", NAME, carrier="AC", x=3, y=50)
    n.c.buses.static.loc["grid", ["x", "y"]] = 5.0, 52.0
    n.add("Link", "cable", bus0=NAME, bus1="grid", p_nom=50)
    n.add("Generator", "park", bus=NAME, carrier="wind", p_max_pu=[1, 0], p_nom_extendable=True, capital_cost=9)
    n.msep.add_battery("cells", "grid", capital_cost=20, carrier=NAME)
    n.name = n.msep.currency = NAME
    solved(n).msep.stress_test({f"year {NAME}": pd.DataFrame({"park": [0.5, 0]})}, progress=False)
    page = open_page(n.msep.report(), tmp_path)
    assert f"The worst year is “year {NAME}”" in page["text"]
    assert any(each["title"].startswith("Unserved energy") and each["marks"] for each in page["figures"])
    assert page["console"] == page["requests"] == []
    assert any(NAME in each["legend"] for each in page["figures"]) and page["text"].startswith(NAME)
    assert not {"i", "img"} & set(page["tags"])
    assert NAME in page["labels"]
