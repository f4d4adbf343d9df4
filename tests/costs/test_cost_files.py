"""Cost files in the layout of technology-data, with made-up values: each unit is converted or refused by name."""

import logging

import numpy as np
import pytest
from study.studies import write_study
from technologies.islands import close, network, series

from pypsa_msep import InputError, read_costs
from pypsa_msep.study import load_study
from pypsa_msep.study.inputs import read_inputs

INVESTMENTS = {
    "onwind": (1000, "EUR/kW"),
    "offwind": (2000, '"EUR/kW_e, 2020"'),
    "OCGT": (500, "EUR/kW"),
    "electrolysis": (800, "EUR/kW_e"),
    "fuel cell": (900, "EUR/kW_e"),
    "Haber-Bosch": (1.5e6, "EUR/MW_NH3"),
    "heat pump": (600, "EUR/kW_th"),
    "battery inverter": (200, "EUR/kW"),
    "battery storage": (100, "EUR/kWh"),
    "overhead line": (700, "EUR/MW/km"),
    "digester": (300, "EUR/kW"),
    "lorry": (1e5, "EUR/vehicle"),
    "imported": (400, "USD/kW"),
}


def text(factor=1.0):
    lines = ["technology,parameter,value,unit,source"]
    for name, (value, unit) in INVESTMENTS.items():
        life = 10 if name == "battery inverter" else 20 / factor
        lines += [f"{name},investment,{value * factor},{unit},", f"{name},lifetime,{life},years,Jülich"]
        lines += [f"{name},FOM,2,%/year,", f"{name},VOM,3,EUR/MWh,"]
    return "\n".join([*lines, "heat pump,efficiency,3,per unit,", "offwind,discount rate,0.04,per unit,"])


@pytest.fixture(scope="module")
def costs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("costs")
    for year, factor in ((2030, 1.0), (2040, 0.5)):
        (folder / f"costs_{year}.csv").write_text(text(factor), encoding="utf-8")
    return read_costs(folder)


def year():
    n = network(periods=None, steps=2, hours=4380.0)
    n.add("Bus", ["power", "gas", "far"])
    new = {"p_nom_extendable": True, "capital_cost": 1}
    n.add("Generator", ["on", "off"], bus="power", carrier=["on", "off"], **new)
    n.add("Link", "turbine", bus0="gas", bus1="power", efficiency=0.4, carrier="turbine", **new)
    backwards = {"p_min_pu": -1, "p_max_pu": 0, "efficiency": 2.5}
    n.add("Link", "reversed", bus0="power", bus1="gas", carrier="turbine", **backwards, **new)
    n.add("Link", "stack", bus0="power", bus1="gas", efficiency=0.7, carrier="stack", **new)
    n.add("Link", "pump", bus0="power", bus1="gas", efficiency=series(n, [2, 4]), carrier="pump", **new)
    n.add("Store", "cells", bus="power", carrier="cells", e_nom_extendable=True)
    n.add("Line", "wire", bus0="power", bus1="far", x=1, length=50, carrier="AC", s_nom_extendable=True)
    return n


@pytest.fixture(scope="module")
def n(costs):
    n = year()
    technologies = {"on": "onwind", "off": "offwind", "turbine": "OCGT", "stack": "electrolysis", "pump": "heat pump"}
    technologies |= {"cells": "battery storage", "AC": "overhead line"}
    n.msep.make_pathway(
        [2030, 2035], discount_rate=0.0, costs=costs, technologies=technologies, cost_factors={"off": [1, 2]}
    )
    n.add("Bus", ["H2", "NH3"])
    n.msep.add_electrolyzer("electrolyzer", "power", "H2", costs=costs.loc["electrolysis"], lifetime=7)
    n.msep.add_fuel_cell("fuel cell", "power", "H2", costs=costs.loc["fuel cell"])
    n.msep.add_haber_bosch("synthesis", "power", "H2", "NH3", costs=costs.loc[["Haber-Bosch"]])
    n.msep.add_battery("battery", "power", max_hours=4, costs=costs.loc[["battery inverter", "battery storage"]])
    return n


def test_each_cost_is_per_unit_of_the_asset_s_own_capacity(n):
    staged = n.msep.staged_assets.droplevel("component")
    expected = {"on": 1e6, "turbine": 0.4 * 5e5, "reversed": 5e5, "stack": 8e5, "pump": 3 * 6e5, "cells": 1e5}
    expected |= {"wire": 50 * 700, "electrolyzer": 8e5, "fuel cell": 9e5, "synthesis": 1.5e6}
    for name, cost in expected.items():
        close(staged.loc[name, "overnight_cost"], [cost, 0.75 * cost])
    close(staged.loc["on", ["lifetime", "om_share", "discount_rate"]], [[20, 0.02, 0], [30, 0.02, 0]])
    close(staged.loc["off", ["overnight_cost", "discount_rate"]], [[2e6, 0.04], [3e6, 0.04]])
    close(staged.loc["electrolyzer", "lifetime"], 7)
    assert staged["capital_cost"].isna().all()


def test_a_battery_s_cost_includes_replacing_its_shorter_lived_part(n):
    battery = n.msep.staged_assets.loc["StorageUnit", "battery", 2030]
    close(battery[["overnight_cost", "lifetime"]], [2 * 2e5 + 4 * 1e5, 20])
    close(battery["overnight_cost"] * battery["om_share"], 0.02 * 6e5)


def test_what_cannot_be_converted_is_refused_by_name(costs):
    n = year()
    technologies = {"on": "lorry", "off": "imported", "turbine": "digester", "cells": "onwind", "stack": "electrolyis"}
    with pytest.raises(InputError) as error:
        n.msep.make_pathway([2030], discount_rate=0.0, costs=costs, technologies=technologies | {"sun": "onwind"})
    for fault in ("'lorry' is in EUR/vehicle", "'imported' is in USD/kW", "'reversed' has 2 ports that may be meant"):
        assert fault in str(error.value)
    for fault in (
        "Store 'cells' has a capacity in MWh",
        "Did you mean 'electrolysis'?",
        "'sun', which is the carrier of no",
    ):
        assert fault in str(error.value)
    assert not n.has_periods and "msep_staged" not in n.generators


def test_a_stage_outside_the_files_takes_the_nearest_year_with_a_warning(costs, caplog):
    n = year()
    with caplog.at_level(logging.WARNING):
        n.msep.make_pathway([2040, 2050], discount_rate=0.0, costs=costs, technologies={"on": "onwind"})
    assert "cover 2030 to 2040, so the stages [2050]" in caplog.text
    close(n.msep.staged_assets.loc["Generator", "on"]["overnight_cost"], 5e5)


def test_a_spreadsheet_s_copy_reads_the_same(costs, tmp_path):
    saved = text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    (tmp_path / "mine.csv").write_bytes(saved.encode("cp1252"))
    found, expected = read_costs({2030: tmp_path / "mine.csv"}), costs.xs(2030, level="year")
    np.testing.assert_array_equal(found["overnight_cost"], expected["overnight_cost"])


def typed(folder, *rows, separator=";", encoding="utf-8"):
    lines = ["technology;parameter;value;unit", *rows]
    (folder / "costs_2030.csv").write_bytes("\n".join(lines).replace(";", separator).encode(encoding))
    return folder


@pytest.mark.parametrize(("separator", "cell", "decimal"), [(";", "1.380", ","), ("\t", "1,380", ".")])
def test_thousands_are_read_only_if_a_value_or_the_user_shows_the_decimal_mark(tmp_path, separator, cell, decimal):
    rows = f"wind;ｉｎｖｅｓｔｍｅｎｔ;{cell};EUR/kW", "gas;investment;581;EUR/kW"
    with pytest.raises(InputError, match="line 2.*may be 1380 or 1.380.*`decimal`"):
        read_costs(typed(tmp_path, *rows, separator=separator))
    close(read_costs(tmp_path, decimal=decimal)["overnight_cost"], [581e3, 1380e3])
    shown = typed(tmp_path, *rows, f"gas;VOM;4{decimal}5;EUR/MWh", separator=separator)
    close(read_costs(shown)["overnight_cost"], [581e3, 1380e3])


def test_rows_typed_in_a_spreadsheet_reach_their_technology(tmp_path):
    rows = ["gas_turbine;FOM;2%;%/year", "Gas turbine;investment;500,5;€/kW", "GAS TURBINE;discount_rate;7%;per unit"]
    rows += ["onshore wind;investment;1000;EUR/kW", "onshore wnd;FOM;2;%/year"]
    found = read_costs(typed(tmp_path, *rows, encoding="cp1252")).droplevel("year")
    close(found.loc["Gas turbine", ["overnight_cost", "om_share", "discount_rate"]], [500_500, 0.02, 0.07])
    assert found.at["Gas turbine", "problem"] == "" and "line 6: 'onshore wnd'" in found.at["onshore wind", "problem"]


def test_a_garbled_unit_names_the_encoding_which_a_study_can_give(tmp_path):
    typed(tmp_path, "wind;investment;1.250;€/kW", encoding="iso8859-15")
    assert "`encoding`" in read_costs(tmp_path, encoding="cp1252", decimal=",")["problem"].item()
    keys = {"costs": tmp_path, "costs.encoding": "iso8859-15", "costs.decimal": ","}
    study = load_study(write_study(tmp_path, '[wind]\ntechnology = "wind"'), keys)
    close(read_inputs(study).costs["overnight_cost"], 1.25e6)


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        ("costs.csv", text(), "does not say the year"),
        ("costs_2030.csv", "name,price\nwind,3", "needs the columns"),
        ("costs_2030.csv", text() + "\nonwind,investment,5,EUR/kW,", "second investment of 'onwind'"),
        ("costs_2030.csv", text() + "\nsun,investment,cheap,EUR/kW,", "line 56, the investment of 'sun': 'cheap'"),
        ("costs_2030.csv", text() + "\nsun,investment,1,383,EUR/kW,", "comma in 1,383 splits it"),
        ("costs_2030.csv", text() + "\nsun,investment,1,EUR/kW,\n,FOM,2,%/year,", "line 57: the technology is empty"),
        ("costs_2030.csv", text() + "\nsun,life time,20,years,", "Name it 'lifetime'"),
        ("costs_2030.csv", text() + "\nsun,Fixed O&M,2,%/year,", "Name it 'FOM'"),
    ],
    ids=["year", "columns", "twice", "text", "comma", "nameless", "misspelt", "renamed"],
)
def test_a_faulty_file_is_refused(tmp_path, name, content, fault):
    (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=fault):
        read_costs(tmp_path / name)
