import contextlib
import json
import re
import runpy
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from study.studies import COAL, WIND, write_study

from pypsa_msep import limits, read_study
from pypsa_msep.errors import InputError
from pypsa_msep.study import load_study, packaged_case
from pypsa_msep.study.schema import SECTIONS
from pypsa_msep.study.template import commented_case
from pypsa_msep.study.validation import validate
from pypsa_msep.study.values import per_stage

CASE = packaged_case(4)
KEYS = [f"{name}.{key}" for name, section in load_study(CASE).sections.items() for key in type(section).model_fields]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def refusal(file, overrides=None):
    with pytest.raises(InputError) as error:
        load_study(file, overrides)
    return str(error.value)


FAULTS = [
    ("wind.capex_per_kwh", 1, "wind.capex_per_kwh: unknown key; did you mean capex_per_kw?"),
    ("electrolyser.max_mw", 1, "electrolyser: unknown key; did you mean electrolyzer?"),
    ("wind.currency", "EUR", "wind.currency: unknown key; it belongs at the top"),
    ("stages", 3, "stages: unknown key; it belongs in [horizon]"),
    ("carbon.reduction", [0, 1], "carbon.reduction: has 2 values, but horizon.stages is 5"),
    ("solar.max_mw", float("nan"), "solar.max_mw: must be a number of 0 or more, not nan"),
    ("solar.capex_per_kw", [1, 2, -3, 4, 5], "solar.capex_per_kw: value 3 must be a number of 0 or more, not -3"),
    ("battery.capex_per_kwh", {"first": 1}, "battery.capex_per_kwh: a straight line is written"),
    ("battery.min_level", 0.95, "battery.min_level: 0.95 is above battery.max_level, 0.9"),
    ("battery.efficiency", 95, "battery.efficiency: must be a number above 0 and at most 1, not 95"),
    ("battery.hours", "4", "battery.hours: must be a number above 0, not the text '4'"),
    ("fuel_cell.kwh_per_nm3", 5, "fuel_cell.kwh_per_nm3: must be a number above 0 and at most 3"),
    ("fuel_cell.lifetime", True, "fuel_cell.lifetime: must be a number above 0, not true"),
    ("fuel_cell.capex_per_kw", None, "fuel_cell.capex_per_kw: is missing"),
    ("coal.max_ammonia_share", 20, "coal.max_ammonia_share: must be a number from 0 to 1"),
    ("wind.existing_mw", 30000, "wind.existing_mw: 30000 is above wind.max_mw, 24200"),
    ("horizon.hours_per_step", 10, "haber_bosch.setpoint_hours: must be a multiple of the 10-hour step"),
    ("horizon.accounting", "cash", 'horizon.accounting: must be "annuity" or "lifecycle" or "paper"'),
    ("ammonia_store", 3, "ammonia_store: must be a section"),
    ("profiles", "nowhere.csv", "profiles.file: there is no file"),
]


def test_all_faults_are_reported_at_once():
    message = refusal(CASE, {key: value for key, value, _ in FAULTS})
    assert [expected for *_, expected in FAULTS if expected not in message] == []
    assert f"{len(FAULTS)} faults" in message


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"horizon.hours_per_step": 7}, "divides 8760"),
        ({"wind.existing_mw": 5, "wind.max_mw": [5, 5, 4, 4, 4]}, "5 is above wind.max_mw, 4 in 2031"),
        ({"horizon.stages": 10**9}, "horizon.stages: must be a whole number from 1 to 200"),
        ({"format": 3, "novelty": 1}, "has format 3, and this version reads format 2"),
        ({"coal.coal_price_per_t": None}, "coal.coal_price_per_t: is missing"),
        ({"grid": {"max_mw": 1}}, "grid.co2_kg_per_kwh: is missing, and [carbon] depends on it"),
        ({"coal.existing_until": 2040}, "coal.existing_until: has no effect without coal.existing_mw"),
        ({"coal.existing_mw": 1, "coal.existing_until": 2040}, "where nothing wears out"),
        ({"coal.ammonia_mwh_per_t": None, "coal.max_ammonia_share": 0.2}, "has no effect without coal.ammonia_mwh"),
        ({"haber_bosch.setpoint_hours": None, "haber_bosch.transition_hours": 1}, "without haber_bosch.setpoint"),
        ({"export": None, "hydrogen_market": None, "ammonia_market": None}, "the section [export] is missing"),
        ({"horizon.foresight": 1}, 'horizon.foresight: needs horizon.accounting = "annuity"'),
        ({"wind.discount_rate": 0.1}, 'wind.discount_rate: needs horizon.accounting = "annuity"'),
        ({"coal.ammonia_mwh_per_t": None, "coal.retrofit_cost_per_kw": 500}, "needs coal.ammonia_mwh_per_t"),
        ({"carbon.cap_t_per_year": 1}, "give either it or carbon.cap_t_per_year"),
        ({"gas_turbine": {"capex_per_kw": 3500, "gas_price_per_mwh": 1}}, "only one [coal] emits"),
        ({"carbon": {}}, "carbon: is empty"),
        ({"pathway.demand_factors": 2}, "pathway: needs a `network`"),
        ({"wind.technology": "onwind"}, "wind.technology: needs `costs`"),
        ({"network.synthetic": 0}, "wind: describes a site"),
        ({"grid": {"max_mw": 1, "buy": False, "fee_per_mwh": 2}}, "grid.fee_per_mwh: applies to purchases"),
        ({"wind": [{"capex_per_kw": 1}]}, "one for each plant, [wind.NAME]"),
        ({"wind.coast": {"max_mv": 1}}, "wind.coast.max_mv: unknown key; did you mean max_mw?"),
        ({"wind.coast": {"max_mw": 1}}, "wind.max_mw: has no effect, since every plant"),
        ({"wind.coast": {}, "wind.cost.max_mw": 1}, "no plant [wind.cost]. Did you mean 'coast'?"),
        ({"wind.coast": {}, "wind.hill": {}, "wind.lifetime": 0}, "1 fault\n  wind.lifetime: must be"),
        ({"profiles": []}, "from 1 to 100 weather years"),
        ({"profiles": [{"synthetic": 1, "probability": 0.5}, {"synthetic": 2}]}, "every weather year, or for none"),
        ({"profiles": [{"synthetic": s, "probability": 0.4} for s in (1, 2)]}, "must sum to 1, not 0.8"),
        ({"profiles": [{"synthetic": s, "name": "a"} for s in (1, 2)]}, "the name 'a' is used twice"),
        ({"profiles": {"wind": CASE}}, "profiles.load: needs a file"),
        ({"profiles": {"file": CASE, "wind": {"colum": "a"}}}, "profiles.wind.colum: unknown key; did you mean column"),
        ({"currency.symbol": "E"}, "currency is not a table"),
    ],
)
def test_a_fault_names_its_cause(overrides, expected):
    assert expected in refusal(CASE, overrides)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("max_mw = 0,5", "decimal point"),
        ("max_mw = 2%", "as a fraction"),
        ("max_mw = 5 GW", "leave the unit out"),
        ("name = “x”", "straight quotes"),
        ('name = "C:\\data\\x.csv"', "single quotes"),
        ("capex_per_kw = 3", "given twice"),
    ],
)
def test_broken_toml_is_shown_with_a_hint(tmp_path, line, hint):
    message = refusal(write_study(tmp_path, WIND + line))
    assert line in message and hint in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "gb18030"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_from_windows_editors_read_alike(tmp_path, encoding, line_end):
    file = write_study(tmp_path, WIND + "max_mw =\u00a050  # 40 € a m², ±5%")
    expected = load_study(file)
    text = file.read_text(encoding="utf-8").replace('"weather.csv"', "'.\\weather.csv'")
    file.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_study(file) == expected
    assert expected.wind.max_mw == 50


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Süden"), ("gb18030", "风电")])
def test_a_name_in_a_windows_code_page_keeps_its_letters(tmp_path, encoding, name):
    file = write_study(tmp_path, WIND)
    file.write_bytes(f'name = "{name}"\n{file.read_text()}'.encode(encoding))
    assert load_study(file, encoding=encoding).name == name


def test_a_file_that_is_no_study_is_refused(tmp_path):
    assert "cannot be read" in refusal(tmp_path / "missing.toml")
    (tmp_path / "book.toml").write_bytes(b"PK\x03\x04\x00\x00\xff")
    assert "not a text file" in refusal(tmp_path / "book.toml")
    (tmp_path / "huge.toml").write_bytes(b"#" * (limits.MAX_STUDY_BYTES + 1))
    assert "over 1 MB" in refusal(tmp_path / "huge.toml")


def test_a_model_beyond_the_limits_is_refused_before_it_is_built(monkeypatch):
    with pytest.raises(InputError, match="too large"):
        read_study(CASE, {"horizon.stages": 200, "profiles": [{"synthetic": seed} for seed in range(100)]})
    monkeypatch.setattr(limits.machine, "memory", lambda: 2e9)
    with pytest.raises(InputError, match=r"GB of memory, and this machine has 2\.0 GB"):
        read_study(CASE, {"horizon.stages": 100})


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"wind.capex_per_kw": 5.5e6}, "a cost per MW"),
        ({"wind.capex_per_kw": 5.5e6, "currency": "credits"}, "a cost per MW"),
        ({"solar.capex_per_kw": 3.6}, "far below"),
        ({"horizon.discount_rate": 8}, "write 0.08"),
        ({"coal.coal_kg_per_kwh": 300}, "grams"),
    ],
)
def test_a_likely_slip_gets_one_warning(caplog, overrides, expected):
    load_study(CASE, overrides)
    [warning] = caplog.messages
    assert warning.startswith(next(iter(overrides))) and expected in warning


def test_large_numbers_in_another_currency_are_no_slip(tmp_path, caplog):
    overrides = {"currency": "IDR", "wind.capex_per_kw": 1e7, "coal.capex_per_kw": 2e7, "coal.coal_price_per_t": 1e6}
    load_study(write_study(tmp_path, WIND, COAL), overrides)
    assert caplog.messages == []


def test_values_by_stage():
    assert per_stage({"first": 10, "last": 4}, 4).tolist() == [10, 8, 6, 4]
    assert per_stage({"first": 10, "last": 4}, 1).tolist() == [4]
    assert per_stage(3, 2).tolist() == [3, 3]


@pytest.mark.parametrize("case", [1, 2, 3, 4])
def test_the_commented_study_is_the_packaged_case_with_annuities(tmp_path, caplog, case):
    (file := tmp_path / f"case{case}.toml").write_text(commented_case(case), encoding="utf-8")
    assert (
        load_study(file).model_dump() == load_study(packaged_case(case), {"horizon.accounting": "annuity"}).model_dump()
    )
    assert caplog.messages == []


def test_the_manual_page_is_current_and_its_example_is_valid():
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "study_file_page.py"))
    text = script["PAGE"].read_text(encoding="utf-8")
    assert text == script["page"](), "run scripts/study_file_page.py"
    example = re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1]
    assert validate(tomllib.loads(example), CASE).horizon.periods == [2030, 2035, 2040]


scalars = st.one_of(st.floats(), st.floats(0, 1), st.integers(), st.booleans(), st.text(max_size=5), st.dates())
tables = st.dictionaries(
    st.sampled_from(["first", "last", "file", "wind", "synthetic", "probability", "name"]), scalars
)
values = st.one_of(scalars, tables, st.lists(st.one_of(scalars, tables), max_size=5))


@seeded
@given(st.sampled_from(KEYS), values)
def test_any_value_is_read_as_given_or_refused_by_its_key(key, value):
    section, name = key.split(".")
    try:
        study = load_study(CASE, {key: value})
    except InputError as error:
        # A new number of stages or step shows in the keys that no longer fit it.
        assert key in str(error) or key == "horizon.hours_per_step"
    else:
        read = getattr(getattr(study, section), name)
        assert read in (pytest.approx(value), [value]) and not isinstance(value, bool)
        assert "NaN" not in json.dumps(read)


@seeded
@given(st.sampled_from(["profiles", "name", "currency", "format", *SECTIONS]), values)
def test_any_top_level_value_is_read_or_refused_by_its_key(key, value):
    try:
        load_study(CASE, {key: value})
    except InputError as error:
        assert key in str(error)


@seeded
@given(st.data())
def test_a_damaged_file_is_refused_or_changes_only_the_damaged_line(tmp_path_factory, data):
    lines = CASE.read_bytes().splitlines()
    number = data.draw(st.integers(0, len(lines) - 1))
    place = data.draw(st.integers(0, len(lines[number])))
    damaged = re.match(rb"\w*", lines[number])[0].decode()
    lines[number] = lines[number][:place] + data.draw(st.binary(max_size=3)) + lines[number][place + 1 :]
    (file := tmp_path_factory.getbasetemp() / CASE.name).write_bytes(b"\n".join(lines))
    with contextlib.suppress(InputError):
        assert load_study(file).model_dump(exclude={damaged}) == load_study(CASE).model_dump(exclude={damaged})
