"""The IAMC table and the workbook."""

import importlib.util
import json
import os
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
from pytest import approx
from results.plans import solved, two_countries

from pypsa_msep import InputError
from pypsa_msep.results.export import workbook
from pypsa_msep.results.export.tables import write_tables
from pypsa_msep.results.solved import Solved

HALF_YEAR = 4380
# pyam holds back several of this package's dependencies, so it may live in an environment of its own.
PYAM_PYTHON = os.environ.get("PYAM_PYTHON") or (sys.executable if importlib.util.find_spec("pyam") else None)
CHECK_WITH_PYAM = """
import json, sys, pandas, pyam
found = []
for table in json.load(sys.stdin):
    data = pyam.IamDataFrame(pandas.DataFrame(table["data"], columns=table["columns"]))
    faults = data.check_internal_consistency()
    negative = data.validate(variable="*Capacity*", lower_bound=0)
    found.append({"consistent": faults is None, "valid": negative is None, "regions": data.region, "years": data.year})
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def odd_names():
    return solved(two_countries(north="NA", wind="=wind|sea"))


def test_iamc_values_by_hand(odd_names):
    table = odd_names.msep.to_iamc("a model", "2030").set_index(["region", "variable"])
    by_hand = {
        ("NA", "Capacity|Electricity|=wind｜sea"): 0.2,
        ("World", "Capacity|Electricity"): 0.35,
        ("NA", "Capacity|Hydrogen|H2"): 0.01,
        ("DE", "Transmission Capacity|Electricity"): 0.0625,
        ("World", "Secondary Energy|Electricity"): 235 * HALF_YEAR / 1e6,
        ("World", "Final Energy"): 205 * HALF_YEAR / 1e6,
        ("DE", "Emissions|CO2"): 40 * HALF_YEAR / 1e6,
        ("World", "System Cost"): (odd_names.objective + odd_names.objective_constant) / 1e6,
        ("World", "Price|Final Energy|Hydrogen"): 8,
    }
    assert table[2030][list(by_hand)].to_dict() == approx(by_hand)
    assert table.at[("World", "Final Energy"), "unit"] == "TWh/yr" and set(table["scenario"]) == {"2030"}


def test_iamc_scales_a_short_year_and_asks_for_its_date(stores, staged):
    with pytest.raises(InputError, match="give the year"):
        stores.msep.to_iamc("model", "plan")
    with pytest.raises(InputError, match="Leave it out"):
        staged.msep.to_iamc("model", "plan", year=2030)
    table = stores.msep.to_iamc("model", "plan", year=2030, region="Site").set_index("variable")
    assert table.at["Final Energy", 2030] == approx(10 * 8760 / 1e6)
    assert "System Cost" not in table.index and set(table["region"]) == {"Site"}


@pytest.mark.skipif(PYAM_PYTHON is None, reason="needs pyam-iamc, here or in the interpreter named by PYAM_PYTHON")
@pytest.mark.end_to_end
def test_pyam_loads_the_table_and_finds_its_aggregates_right(odd_names, staged, tmp_path, monkeypatch):
    monkeypatch.setenv("IAM_UNITS_CACHE", str(tmp_path))  # the user's may name files of an environment that is gone
    tables = [n.msep.to_iamc("model", "plan") for n in (odd_names, staged, staged)]
    tables[2].loc[tables[2]["variable"] == "Capacity|Electricity", 2031] += 1  # which pyam must notice
    given = json.dumps([table.to_dict("split") for table in tables])
    run = subprocess.run([PYAM_PYTHON, "-c", CHECK_WITH_PYAM], input=given, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout.splitlines()[-1]) == [
        {"consistent": True, "valid": True, "regions": ["DE", "NA", "World"], "years": [2030]},
        {"consistent": True, "valid": True, "regions": ["World"], "years": [2030, 2031]},
        {"consistent": False, "valid": True, "regions": ["World"], "years": [2030, 2031]},
    ]


def test_the_workbook_holds_the_tables(odd_names, tmp_path):
    odd_names.msep.to_excel(tmp_path / "plan.xlsx")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None, keep_default_na=False)
    assert sheets["products"]["present_cost"].sum() == approx(odd_names.objective + odd_names.objective_constant)
    assert sheets["capacities_by_country"].iloc[0].tolist() == ["NA", "=wind|sea", "MW", 200]
    for file in (tmp_path / "plan.csv", tmp_path / "missing" / "plan.xlsx"):
        with pytest.raises(InputError, match="plan"):
            odd_names.msep.to_excel(file)
    assert [file.name for file in tmp_path.iterdir()] == ["plan.xlsx"]


def test_files_scale_other_snapshots_to_a_year_and_hold_the_notices(stores, tmp_path):
    write_tables(Solved(stores), tmp_path)
    for table in pd.read_excel(tmp_path / "results.xlsx", "energy"), pd.read_csv(tmp_path / "energy.csv"):
        assert table.set_index("technology").at["demand", "used_mwh_per_year"] == approx(10 * 8760)
    about = pd.read_excel(tmp_path / "results.xlsx", "about")
    assert about["value"][about["item"] == "notice"].tolist() == stores.msep.summary()["notices"] != []


def test_names_stay_text_and_a_long_table_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 5)
    names = ["=1+1", "#N/A", "007", "NA", "TRUE", "a\x07b", "风电"]
    values = [1.5, float("nan"), float("inf"), 0, 0, 0, 0]
    workbook.write_workbook({"names": pd.DataFrame({"=name": names, "value": values})}, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    cells = [cell for sheet in book for cell in sheet["A"][1:]]
    assert [cell.value for cell in cells] == [name.replace("\x07", "_x0007_") for name in names]
    assert {cell.data_type for cell in (*cells, book["names 2"]["A1"])} == {"s"}
    assert [cell.value for cell in book["names"]["B"][1:4]] == [1.5, None, "inf"]
