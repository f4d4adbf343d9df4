"""Format 1 keeps its defaults, and any other study takes those of the Python calls."""

import tomllib

import pytest
from pytest import approx
from study.studies import write_study

from pypsa_msep import InputError, packaged_case, read_study
from pypsa_msep.study import TEMPLATES, load_study
from pypsa_msep.study.template import commented_case
from pypsa_msep.study.validation import validate

# Overrides add all of these, so that the migration must come after them.
SECTIONS = {
    "coal": {"capex_per_kw": 2000, "old": {"coal_kg_per_kwh": 0.45}, "new": {"co2_kg_per_kwh": 0.6}},
    "battery": {"capex_per_kwh": 100, "max_level": 0.8, "a": {}, "b": {"min_level": 0.2}},
    "electrolyzer.capex_per_kw": 500,
    "hydrogen_store.capex_per_nm3": 3,
    "ammonia_store.capex_per_t": 800,
    "grid": {"max_mw": 5, "price_per_mwh": 50},
    "carbon.price_per_t": 10,
}


def facts(n):
    plants = n.generators.loc[["coal old", "coal new", "grid"]]
    return {
        "accounting": n.meta["msep"]["horizon"]["accounting"],
        "co2": approx((plants["carrier"].map(n.carriers["co2_emissions"]) / plants["efficiency"]).tolist()),
        "coal cost": approx(plants["marginal_cost"].iloc[0]),
        "batteries": n.storage_units[["msep_e_min_pu", "msep_e_max_pu"]].to_numpy().tolist(),
        "stores": n.stores[["e_min_pu", "e_max_pu"]].to_numpy().tolist(),
        "least load": n.msep.electrolyzers["p_min_pu"].item(),
    }


def test_format_1_keeps_its_defaults_and_says_where_they_are_doubtful(tmp_path, caplog):
    file = write_study(tmp_path)
    n = read_study(file, SECTIONS | {"format": 1})
    assert facts(n) == {
        "accounting": "lifecycle",
        "co2": [0.738, 0.6, 0],
        "coal cost": 0,
        "batteries": [[0.1, 0.8], [0.2, 0.8]],
        "stores": [[0.1, 0.9]] * 2,
        "least load": 0.05,
    }
    for words in ("coal is free", "coal.old.co2_kg_per_kwh: is not given", "what is bought emits nothing"):
        assert words in caplog.text
    stored = n.meta["msep_study"]["inputs"]
    assert stored["format"] == 2 and validate(stored, file).as_written() == stored


def test_a_study_without_a_format_takes_the_defaults_of_today(tmp_path):
    file = write_study(tmp_path)
    with pytest.raises(InputError, match=r"(?s)coal_price_per_t: is missing.*grid.co2_kg_per_kwh: is missing"):
        read_study(file, SECTIONS)
    assert facts(read_study(file, SECTIONS | {"coal.coal_price_per_t": 100, "grid.co2_kg_per_kwh": 0.5})) == {
        "accounting": "annuity",
        "co2": [1.107, 0.6, 0.5],
        "coal cost": 45,
        "batteries": [[0, 0.8], [0.2, 0.8]],
        "stores": [[0, 1]] * 2,
        "least load": 0,
    }


def test_keys_without_effect_are_refused_except_in_format_1(tmp_path, caplog):
    file = write_study(tmp_path)
    shared = {"capex_per_kw": 2000, "coal_price_per_t": 100, "existing_until": 2040}
    idle = {"coal": shared | {"old": {"existing_mw": 5}, "new": {}}, "profiles.price": tmp_path / "weather.csv"}
    with pytest.raises(InputError, match=r"(?s)2 faults.*coal.new.existing_until: has no.*profiles.price: has no"):
        load_study(file, idle)
    study = load_study(file, idle | {"format": 1})
    assert [plant.existing_until for plant in study.technologies.values()] == [2040, None]
    assert caplog.text.count("is passed over") == 2


def test_a_call_and_a_study_make_the_same_asset(tmp_path):
    sections = {
        "coal": {"capex_per_kw": 2000, "coal_price_per_t": 100},
        "battery.capex_per_kwh": 100,
        "electrolyzer.capex_per_kw": 500,
        "hydrogen_store.capex_per_nm3": 3,
        "fuel_cell.capex_per_kw": 700,
        "haber_bosch.capex_per_t_per_year": 600,
        "ammonia_store.capex_per_t": 800,
    }
    n = read_study(write_study(tmp_path), sections)
    buses = "electricity", "hydrogen", "ammonia"
    calls = {
        "battery": ("StorageUnit", buses[:1]),
        "electrolyzer": ("Process", buses[:2]),
        "hydrogen_store": ("Store", buses[1:2]),
        "fuel_cell": ("Process", buses[:2]),
        "haber_bosch": ("Process", buses),
        "ammonia_store": ("Store", buses[2:]),
    }
    for name, (_, ports) in calls.items():
        getattr(n.msep, f"add_{name}")(f"{name} twin", *ports, overnight_cost=1e6)
    n.msep.add_cofiring_plant("coal twin", "electricity", overnight_cost=1e6, marginal_cost=30)
    for name, (component, _) in (calls | {"coal": ("Generator", ())}).items():
        table = n.c[component].static.drop(columns="msep_overnight_cost")
        assert table.loc[f"{name} twin"].to_dict() == approx(table.loc[name].to_dict(), nan_ok=True)


def test_init_writes_format_2():
    texts = [commented_case(3), *(packaged_case(name).read_text(encoding="utf-8") for name in TEMPLATES)]
    assert {tomllib.loads(text)["format"] for text in texts} == {2}
