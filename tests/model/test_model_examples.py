import runpy
from pathlib import Path

import pytest
from technologies.islands import demand, network

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.end_to_end
def test_added_storage_ends_the_use_of_fuel_and_falls_short_in_a_calmer_year(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr("sys.argv", ["example", "730"])
    result = runpy.run_path(str(EXAMPLES / "stage_dispatch.py"))  # which runs add_storage.py
    n, stage = result["n"], result["stage"]
    assert n.generators_t.p.loc[2040, ["gas", "steam plant"]].max().max() < 1e-2
    assert n.stores.e_nom_opt["ammonia tank"] > 1e4
    assert result["unserved"] > 0
    assert stage.generators_t.p["gas"].max() < 1e-6


@pytest.mark.end_to_end
def test_a_network_like_pypsa_eur_s_reaches_zero_emissions_through_ammonia(monkeypatch, tmp_path):
    n = network(periods=None, steps=2, hours=4380.0)
    n.add("Carrier", ["AC", "H2", "solar", "CCGT"], co2_emissions=[0, 0, 0, 0.2])
    node = demand(n, "XX0 0", 5000)
    n.add("Bus", f"{node} H2", carrier="H2")
    new = {"p_nom_extendable": True, "lifetime": 25}
    n.add("Generator", "solar", bus=node, carrier="solar", p_max_pu=[0.3, 0], capital_cost=3e4, **new)
    n.add("Generator", "CCGT", bus=node, carrier="CCGT", p_nom=7000, efficiency=0.55, marginal_cost=50)
    n.add("Link", "electrolysis", bus0=node, bus1=f"{node} H2", efficiency=0.6, capital_cost=1e5, **new)
    n.add("Store", "cavern", bus=f"{node} H2", e_nom_extendable=True, e_cyclic=True, capital_cost=90)
    n.export_to_netcdf(tmp_path / "base.nc")
    monkeypatch.setattr("sys.argv", ["example", str(tmp_path / "base.nc")])
    n = runpy.run_path(str(EXAMPLES / "pypsa_eur.py"))["n"]
    assert n.generators_t.p.loc[2045, "CCGT"].max() < 1e-3
    assert -n.links_t.p1.loc[2045, f"{node} NH3 turbine"].iloc[1] >= 1.3 * 5000  # the whole load of the dark step
