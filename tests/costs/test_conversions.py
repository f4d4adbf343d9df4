"""Each way from a cost file's unit to an asset's cost, against the cost worked by hand."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

from pypsa_msep import InputError, read_costs

BUSES = {"el": "AC", "low": "low voltage", "heat": "rural heat", "gas": "gas", "H2": "H2", "NH3": "NH3", "oil": "oil"}
BUSES |= {"wood": "solid biomass", "air": "co2", "tank": "co2 stored", "far tank": "co2 stored", "far H2": "H2"}
COP = pd.Series([2.0, 4.0])


def link(*ports, **data):
    """The first bus, and then each other with its efficiency."""
    for i, (bus, efficiency) in enumerate(ports[1:], 1):
        data |= {f"bus{i}": bus, f"efficiency{i if i > 1 else ''}": efficiency}
    return "Link", data | {"bus0": ports[0]}


# By technology: the unit of an investment of 10, the asset, and its overnight cost. The files' efficiency is 3 for heat
# pumps, and their capture rate is 0.8.
BY_HAND = {
    "micro CHP": ("EUR/kW_th", link("gas", ("el", 0.35), ("heat", 0.6)), 6000),
    "central gas CHP": ("EUR/kW", link("gas", ("air", 0.2), ("heat", 0.5), ("el", 0.4)), 4000),
    "reversed heat pump": ("EUR/kW_th", link("heat", ("el", 1 / COP), p_min_pu=-COP / 4, p_max_pu=0), 10_000),
    "forward heat pump": ("EUR/kW_th excluding drive energy", link("el", ("heat", COP)), 30_000),
    "decentral resistive heater": ("EUR/kWhth", link("low", ("heat", 0.9)), 9000),
    "electrolysis": ("EUR/kW_e", link("H2", ("el", 1 / 0.7), p_min_pu=-1, p_max_pu=0), 10_000 / 0.7),
    "SMR": ("EUR/MW_CH4", link("gas", ("H2", 0.76), ("air", 0.2)), 10),
    "Haber-Bosch": ("EUR/kW_NH3", link("el", ("H2", -4.6), ("NH3", 4.0)), 40_000),
    "Fischer-Tropsch": ("EUR/kW_FT/year", link("H2", ("heat", 0.1), ("oil", 0.7), ("tank", -0.2)), 7000),
    "BioSNG": ("EUR/kW_th", link("wood", ("gas", 0.6), ("heat", 0.2), ("air", -0.1)), 6000),
    "direct air capture": ("EUR/(tCO2/h)", link("el", ("heat", -2.8), ("air", -2), ("tank", 2)), 20),
    "cement capture": ("EUR/t_CO2/h", link("gas", ("heat", 0.9), ("air", 0.02), ("tank", 0.18)), 2),
    "biomass CHP capture": ("EUR/(tCO2/h)", link("wood", ("el", 0.2), ("air", -0.32), ("tank", 0.32)), 4),
    "CO2 pipeline": ("EUR/(tCO2/h)/km", link("tank", ("far tank", 1), length=30), 300),
    "H2 pipeline": ("EUR/MW/km", link("H2", ("far H2", 0.98), ("el", -0.01), length=30), 300),
    "CO2 storage tank": ("EUR/t_CO2", ("Store", {"bus": "tank"}), 10),
    "oil tank": ("EUR/m^3", ("Store", {"bus": "oil"}), 10 / 9.04),
    "hydrogen tank": ("€ per kg", ("Store", {"bus": "H2"}), 300),
    "solar thermal": ("EUR/1000m2", ("Generator", {"bus": "heat"}), 10),
    "rooftop": ("EUR2020/kWp", ("Generator", {"bus": "kW"}), 10),
    "offwind": ("M€/MW", ("Generator", {"bus": "el"}), 1e7),
    "imported": ("USD/kW", ("Generator", {"bus": "el"}), 9000),
}


def cost_table(folder, rows, years=(2030,), header="", **options):
    for i, year in enumerate(years):
        cells = [[cell[i] if isinstance(cell, list) else cell for cell in row] for row in rows]
        lines = [f"technology,parameter,value,unit{header}", *(",".join(map(str, row)) for row in cells)]
        (folder / f"costs_{year}.csv").write_text("\n".join(lines), encoding="utf-8")
    return read_costs(folder, **options)


def network():
    n = pypsa.Network(snapshots=range(2))
    n.snapshot_weightings[["objective", "stores", "generators"]] = 4380.0
    n.add("Bus", list(BUSES), carrier=list(BUSES.values()))
    n.add("Bus", "kW", unit="kWh")
    return n


def test_each_conversion(tmp_path):
    n, rows = network(), [("biomass CHP capture", "capture_rate", 0.8, "per unit")]
    for name, (unit, (component, data), _) in BY_HAND.items():
        rows += [(name, "investment", 10, unit), (name, "lifetime", 20, "years")]
        rows += [(name, "efficiency", 3, "per unit")] * name.endswith("heat pump")
        n.add(component, name, carrier=name, **data, **{f"{'e' if component == 'Store' else 'p'}_nom_extendable": True})
    n.add("Link", "H2 pipeline-reversed", bus0="far H2", bus1="H2", carrier="H2 pipeline", p_nom_extendable=True)
    costs = cost_table(tmp_path, rows, exchange_rates={"USD": 0.9})
    n.msep.make_pathway([2030], discount_rate=0.07, costs=costs, technologies={name: name for name in BY_HAND})
    found = n.msep.staged_assets["overnight_cost"].droplevel(["component", "period"]).to_dict()
    assert found == approx({name: cost for name, (*_, cost) in BY_HAND.items()} | {"H2 pipeline-reversed": 0})


def test_efficiencies_variable_costs_and_fuel_prices(tmp_path):
    rows = [("gas", "fuel", [20, 30], "EUR/MWh_th"), ("iron-air battery", "efficiency", 0.49, "per unit")]
    for name, unit in {"CCGT": "kW", "electrolysis": "kW_e", "iron-air battery": "kWh"}.items():
        rows += [(name, "investment", 100, f"EUR/{unit}"), (name, "lifetime", 20, "years")]
    rows += [("CCGT", "efficiency", [0.5, 0.6], "per unit"), ("CCGT", "VOM", [4, 5], "EUR/MWh")]
    rows += [("electrolysis", "efficiency", 0.7, "per unit")]
    costs, n, new = cost_table(tmp_path, rows, (2030, 2040)), network(), {"p_nom_extendable": True}
    n.add("Generator", "well", bus="gas", carrier="gas", p_nom=99)
    n.add("Generator", "plant", bus="el", carrier="plant", **new)
    n.add(
        "Link",
        ["open", "stated"],
        bus0="gas",
        bus1="el",
        carrier="CCGT",
        efficiency=[1, 0.4],
        marginal_cost=[0, 7],
        **new,
    )
    filed = {"technologies": {"CCGT": "CCGT", "plant": "CCGT"}, "fuels": {"gas": "gas", "plant": "gas"}}
    n.msep.make_pathway([2030, 2040], discount_rate=0.07, costs=costs, **filed)
    n.msep.add_battery("iron-air", "el", max_hours=100, costs=costs.loc[["iron-air battery"]])
    n.msep.add_electrolyzer("stack", "el", "H2", costs=costs.loc["electrolysis"])
    n.msep.add_electrolyzer("own stack", "el", "H2", efficiency=0.6, costs=costs.loc["electrolysis"])

    assert n.links["efficiency"].to_dict() == {"open": 0.5, "stated": 0.4, "open-2040": 0.6}
    assert n.msep.staged_assets.loc[("Link", "open-2040", 2040), "overnight_cost"] == approx(60_000)
    assert n.processes["rate1"].tolist() == approx([0.7, 0.6])
    assert n.storage_units.loc["iron-air", ["efficiency_store", "efficiency_dispatch"]].tolist() == approx([0.7, 0.7])
    prices = pd.concat([n.get_switchable_as_dense(kind, "marginal_cost") for kind in ("Generator", "Link")], axis=1)
    by_hand = {"well": [20, 30], "plant": [44, 65], "plant-2040": [20 / 0.6 + 4, 55], "stated": [7, 7]}
    by_hand |= {"open": [2, 2.5], "open-2040": [2.4, 3]}
    assert approx(np.array(list(by_hand.values()))) == prices[list(by_hand)].iloc[[0, 2]].to_numpy().T


def test_the_us_files_need_a_choice_only_for_the_technologies_that_have_one(tmp_path):
    rows = [
        ("wind", "investment", cost, "USD/kW", case, name)
        for name, cost in (("Moderate", 15), ("Advanced", 14))
        for case in ("Market", "R&D")
    ]
    rows += [("sun", "investment", 9, "USD/kW", "", "")]
    header = ",financial_case,scenario"
    unchosen = cost_table(tmp_path, rows, header=header).droplevel("year")
    assert unchosen.at["sun", "overnight_cost"] == 9000 and "differs by scenario" in unchosen.at["wind", "problem"]
    assert cost_table(tmp_path, rows, header=header, scenario="advanced")["overnight_cost"].tolist() == [9000, 14_000]
    with pytest.raises(InputError, match="scenario is 'Bold', but the cost files have 'Moderate', 'Advanced'"):
        cost_table(tmp_path, rows, header=header, scenario="Bold")
    with pytest.raises(InputError, match="exchange_rates has 'GBP', but the files' costs are in 'USD'"):
        cost_table(tmp_path, rows, header=header, exchange_rates={"GBP": 1.2})
