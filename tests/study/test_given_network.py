"""Studies that plan a network which PyPSA saved."""

import pandas as pd
import pypsa
import pytest
from pytest import approx

from pypsa_msep import InputError, read_study, sweep

STUDY = """\
currency = "EUR"
network = "base.nc"
horizon = { first_year = 2030, stages = 2, years_per_stage = 5, discount_rate = 0.0 }
"""
COSTS = "technology,parameter,value,unit\nCCGT,investment,{},EUR/kW\nCCGT,lifetime,5,years\nCCGT,FOM,0,%/year\n"


@pytest.fixture
def study(tmp_path):
    """Two islands with 10 MW on average. The east has a hydrogen bus, and the west an old plant."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2019", periods=4, freq="2190h"), default_snapshot_weightings=2190.0)
    n.add("Carrier", ["AC", "H2", "gas", "old"], co2_emissions=[0, 0, 0.2, 0])
    n.add("Bus", ["east", "west", "east H2"], carrier=["AC", "AC", "H2"], country="XY")
    n.add("Load", "east", bus="east", p_set=pd.Series([5, 15, 8, 12], n.snapshots, float))
    n.add("Load", "west", bus="west", p_set=10)
    gas = {"carrier": "gas", "p_nom_extendable": True, "capital_cost": 1e5, "lifetime": 5, "marginal_cost": 50}
    n.add("Generator", ["east gas", "west gas"], bus=["east", "west"], **gas)
    n.add("Generator", "west coal", bus="west", carrier="old", p_nom=4, build_year=2020, lifetime=1, ramp_limit_up=0.1)
    n.add("Link", "electrolysis", bus0="east", bus1="east H2", carrier="H2", p_nom=1)
    n.export_to_netcdf(tmp_path / "base.nc")
    n.export_to_csv_folder(tmp_path / "base")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def solve(file, overrides):
    n = read_study(file, overrides)
    assert n.optimize_msep(method="direct", progress=False) == ("ok", "optimal")
    return n


def test_a_coarser_pathway_from_a_csv_folder(study):
    pathway = {"demand_factors": [1, 2], "cost_factors": {"gas": {"first": 1, "last": 0.5}}, "ignore_build_years": True}
    n = solve(study, {"network": study.with_name("base"), "horizon.hours_per_step": 4380, "pathway": pathway})
    summary = n.msep.summary()
    assert summary["npc"] == approx(5 * (16 * 1e5 + 36 * 5e4 + (16 + 36) * 8760 * 50))
    assert (summary["name"], summary["currency"], summary["synthetic"]) == ("study", "EUR", False)
    assert n.generators.at["west coal", "ramp_limit_up"] == approx(0.2)


def test_cost_files_price_the_network_and_an_added_section(study):
    for year, cost in (2030, 1000), (2040, 600):
        study.with_name(f"costs_{year}.csv").write_text(COSTS.format(cost))
    turbine = {"technology": "CCGT", "gas_price_per_mwh": 10, "buses": "west"}
    n = solve(study, {"costs": study.parent, "pathway.technologies.gas": "CCGT", "gas_turbine": turbine})
    assert n.msep.summary()["npc"] == approx(25 * (1e6 + 8e5) + 10 * 8760 * 10 * (50 + 25))


def test_added_sections_use_the_hydrogen_buses_that_there_are(study):
    sections = {"haber_bosch.capex_per_t_per_year": 600, "electrolyzer": {"capex_per_kw": 500, "buses": ["west"]}}
    n = solve(study, sections | {"ammonia_offtake": {"t_per_year": 8760, "buses": ["west"]}})
    assert set(n.buses.index) == {"east", "west", "east H2", "west hydrogen", "east ammonia", "west ammonia"}
    assert (n.buses["country"] == "XY").all()
    assert "east H2" in n.msep.haber_bosch_plants.loc["east haber_bosch"].tolist()
    assert n.msep.summary()["final_capacity"]["haber_bosch"] == approx(8000)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"horizon.hours_per_step": 24}, "steps of 2190 h cannot be averaged to 24 h"),
        ({"horizon.accounting": "lifecycle"}, 'must be "annuity"'),
        ({"pathway.cost_factors.gass": 1}, r"\[pathway\]: (?s:.*)Did you mean 'gas'"),
        ({"battery": {"capex_per_kwh": 100, "buses": "east H2"}}, r"\[battery\]: buses: 'east H2' is not an electric"),
        ({"hydrogen_offtake.t_per_year": 1}, "hydrogen_offtake.buses: is missing"),
        ({"coal": {"capex_per_kw": 1500, "coal_price_per_t": 90}}, r"asset 'west coal'. Name the section"),
        ({"network": "."}, "holds no PyPSA network"),
    ],
)
def test_a_fault_names_its_cause(study, overrides, cause):
    with pytest.raises(InputError, match=cause):
        read_study(study, overrides)


@pytest.mark.end_to_end
def test_a_sweep_notices_an_edited_network(study, tmp_path):
    def costs():
        vary = {"carbon.price_per_t": [0, 100]}
        return sweep(study, vary, out=tmp_path / "out", method="direct", progress=False)["npc"].tolist()

    assert costs() == approx([10 * (25e5 + 20 * 8760 * price) for price in (50, 70)])
    n = pypsa.Network(tmp_path / "base.nc")
    n.loads.loc["west", "p_set"] = 0
    n.export_to_netcdf(tmp_path / "base.nc")
    assert costs() == approx([10 * (15e5 + 10 * 8760 * price) for price in (50, 70)])
