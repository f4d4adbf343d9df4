import json

import numpy as np
import pytest
from study.studies import COAL, WIND, write_study, write_weather

from pypsa_msep import read_study
from pypsa_msep.errors import InputError
from pypsa_msep.study import packaged_case
from pypsa_msep.study.synthetic import synthetic_weather

ELECTROLYZER = "[electrolyzer]\ncapex_per_kw = 500"
CALM_MWH = 10 * 4380


def solve(file, overrides=None):
    n = read_study(file, overrides)
    assert n.optimize_msep(method="direct", progress=False) == ("ok", "optimal")
    return n.msep.summary()


def test_battery_is_sized_and_priced_in_mwh(tmp_path):
    battery = "[battery]\ncapex_per_kwh = 100\nloss_per_hour = 0\ndegradation_cost_per_kwh = 0.01\nexisting_mwh = 1000"
    summary = solve(write_study(tmp_path, WIND, battery))
    wind, mwh = 10 + 10 / 0.95**2, CALM_MWH / 0.95
    assert summary["final_capacity"] == pytest.approx({"wind": wind, "battery": mwh})
    assert summary["npc"] == pytest.approx(wind * 1e6 + (mwh - 1000) * 1e5 + CALM_MWH * 10)


def test_hydrogen_is_sized_and_priced_in_normal_cubic_metres(tmp_path):
    store, fuel_cell = "[hydrogen_store]\ncapex_per_nm3 = 3", "[fuel_cell]\ncapex_per_kw = 700"
    summary = solve(write_study(tmp_path, WIND, ELECTROLYZER, store, fuel_cell))
    nm3 = CALM_MWH * 1000 / 1.5
    power = nm3 * 5 / 1000 / 4380
    capacity = {"wind": 10 + power, "electrolyzer": power, "hydrogen_store": nm3, "fuel_cell": 10}
    assert summary["final_capacity"] == pytest.approx(capacity)
    assert summary["npc"] == pytest.approx((10 + power) * 1e6 + power * 5e5 + nm3 * 3 + 10 * 7e5)


def test_ammonia_is_sized_and_priced_in_tonnes(tmp_path):
    sections = (
        "[carbon]\nreduction = 1",
        COAL + "ammonia_mwh_per_t = 2",
        "[haber_bosch]\ncapex_per_t_per_year = 600\nmin_load = 0",
        "[ammonia_store]\ncapex_per_t = 800",
    )
    summary = solve(write_study(tmp_path, WIND, ELECTROLYZER, *sections))
    # 5 t an hour takes 10,000 Nm3: 50 MW of electrolysis and 3 MW of synthesis.
    capacity = {"wind": 63, "coal": 10, "electrolyzer": 50, "haber_bosch": 5 * 8000, "ammonia_store": 5 * 4380}
    assert summary["final_capacity"] == pytest.approx(capacity)
    assert summary["npc"] == pytest.approx(63e6 + 20e6 + 25e6 + 40_000 * 600 + 21_900 * 800)


def test_carbon_cap_is_a_share_of_the_load_and_the_rest_is_bought_ammonia(tmp_path):
    carbon, market = "[carbon]\nbaseline_coal_share = 0.8\nreduction = 0.25", "[ammonia_market]\nbuy_price_per_t = 500"
    summary = solve(write_study(tmp_path, carbon, COAL + "ammonia_mwh_per_t = 2", market))
    coal_mwh = 0.6 * 87_600
    assert summary["emissions_t_per_year"] == pytest.approx([coal_mwh * 0.738])
    assert summary["npc"] == pytest.approx(20e6 + coal_mwh * 30 + (87_600 - coal_mwh) / 2 * 500)


def test_hydrogen_is_bought_by_the_normal_cubic_metre(tmp_path):
    file = write_study(tmp_path, "[fuel_cell]\ncapex_per_kw = 700", "[hydrogen_market]\nbuy_price_per_nm3 = 0.3")
    assert solve(file)["npc"] == pytest.approx(7e6 + 87_600e3 / 1.5 * 0.3)


def test_existing_capacity_serves_until_its_year_or_for_ever(tmp_path):
    file = write_study(tmp_path, COAL + "existing_mw = 10\nexisting_until = 2031", WIND + "existing_mw = 4\nmax_mw = 4")
    fuel = 2 * (87_600 - 4 * 4380) * 30
    assert solve(file, {"horizon.stages": 2})["npc"] == pytest.approx(fuel + 20e6)


def test_one_plan_serves_several_weather_years_at_their_expected_cost(tmp_path):
    file = write_study(tmp_path, WIND + "existing_mw = 10\nmax_mw = 10", COAL)
    calm = write_weather(tmp_path / "calm.csv", 0.5, 0.5)
    windy = write_weather(tmp_path / "windy.csv", 1.0, 0.8)
    summary = solve(file, {"profiles": [{"file": calm, "probability": 0.25}, {"file": windy, "probability": 0.75}]})
    assert summary["npc"] == pytest.approx(5 * 2e6 + 30 * (0.25 * 5 * 8760 + 0.75 * 2 * 4380))


def test_profiles_are_averaged_and_the_load_follows_the_line(tmp_path):
    overrides = {"horizon.hours_per_step": 2920, "horizon.stages": 3, "export.capacity_mw.last": 60}
    n = read_study(write_study(tmp_path, WIND), overrides)
    assert list(n.periods) == [2030, 2031, 2032]
    assert n.generators_t.p_max_pu["wind"].tolist() == [1, 0.5, 0] * 3
    assert n.loads_t.p_set["export"].tolist() == [10] * 3 + [20] * 3 + [30] * 3
    assert (n.snapshot_weightings == 2920).all(axis=None)
    assert n.meta["msep_study"]["synthetic"] is False


def test_each_series_may_have_its_own_file_and_rating(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    file = write_study(tmp_path / "study", WIND)
    (tmp_path / "farm.csv").write_text("output\n" + "50\n" * 8760)
    monkeypatch.chdir(tmp_path)
    n = read_study(file, {"profiles.wind": {"file": "farm.csv", "rating": 200}})
    assert n.generators_t.p_max_pu["wind"].tolist() == [0.25, 0.25]
    with pytest.raises(InputError, match=r"(?s)profiles\[2\]\.wind.*farm\.csv"):
        read_study(file, {"profiles": [{"synthetic": 1}, {"synthetic": 2, "wind": "farm.csv"}]})


def test_packaged_cases_are_marked_synthetic_and_their_inputs_are_strict_json():
    n = read_study(packaged_case(4), {"horizon.hours_per_step": 4380, "wind.max_mw": [1, 2, 3, 4, float("inf")]})
    study = json.loads(json.dumps(n.meta["msep_study"], allow_nan=False))
    assert study["synthetic"] is True
    assert study["weather"] == "synthetic weather (seed 0)"


def test_synthetic_weather_is_seeded_and_looks_like_weather():
    weather = synthetic_weather(3)
    assert weather.equals(synthetic_weather(3))
    assert not np.allclose(weather["wind"], synthetic_weather(4)["wind"])
    assert weather.sum().tolist() == pytest.approx([3000, 1500, 5000])
    assert weather.min(axis=None) == 0 and weather.max(axis=None) <= 1
    assert weather["solar"].between_time("22:00", "03:00").max() == 0
    assert weather["wind"].std() == pytest.approx(0.34, abs=0.03)
    assert [weather["wind"].autocorr(lag) for lag in (1, 6, 24)] == pytest.approx([0.96, 0.55, 0.35], abs=0.1)
